use crate::model::{Span, Timestamp};

/// A series over time in bounded memory. It always has the first value and the latest; when it
/// fills, those between are thinned evenly.
#[derive(Debug)]
pub(super) struct ThinnedSeries<T> {
    pub values: Vec<(Timestamp, T)>,
    most: usize,
    /// The least time between two values, the latest aside.
    step: Span,
}

impl<T> ThinnedSeries<T> {
    pub fn new(most: usize) -> Self {
        Self { values: Vec::new(), most, step: Span::ZERO }
    }

    pub fn push(&mut self, time: Timestamp, value: T) {
        if let [.., (before, _), (last, _)] = self.values[..]
            && last - before < self.step
        {
            self.values.pop();
        }
        if self.values.len() >= self.most {
            self.thin(time);
        }
        self.values.push((time, value));
    }

    /// Widens the step so that about half of the values are left.
    fn thin(&mut self, now: Timestamp) {
        let (first, _) = self.values[0];
        let millis = 2 * (now - first).millis() / self.most as i64;
        self.step = Span::from_millis(millis.max(0) + 1);
        let mut next = Timestamp::MIN;
        self.values.retain(|(time, _)| {
            let is_kept = *time >= next;
            if is_kept {
                next = *time + self.step;
            }
            is_kept
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stays_small_and_even_and_keeps_both_ends() {
        let mut series = ThinnedSeries::new(100);
        for number in 0..100_000 {
            series.push(Timestamp::from_millis(number * 10), number);
        }
        let kept: Vec<i64> = series.values.iter().map(|(_, number)| *number).collect();
        assert!((50..=100).contains(&kept.len()), "{}", kept.len());
        assert_eq!((kept[0], kept[kept.len() - 1]), (0, 99_999));
        assert!(kept.windows(2).all(|pair| pair[1] - pair[0] < 5_000));
    }
}
