use crate::model::{Span, Timestamp};

/// A series over time in bounded memory. It always has the first value and the latest; when it
/// fills, those between are thinned evenly.
#[derive(Debug)]
pub(super) struct Thinned<T> {
    pub values: Vec<(Timestamp, T)>,
    most: usize,
    /// The least time between two values, the latest aside.
    step: Span,
}

impl<T> Thinned<T> {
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
            let whole = (time - self.values[0].0).millis();
            self.step = Span::from_millis((2 * whole / self.most as i64).max(0) + 1);
            let (step, mut next) = (self.step, Timestamp::MIN);
            self.values.retain(|(time, _)| {
                let is_kept = *time >= next;
                next = if is_kept { *time + step } else { next };
                is_kept
            });
        }
        self.values.push((time, value));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stays_small_and_even_and_keeps_both_ends() {
        let mut series = Thinned::new(100);
        (0..100_000).for_each(|number| series.push(Timestamp::from_millis(number * 10), number));
        let kept: Vec<i64> = series.values.iter().map(|(_, number)| *number).collect();
        assert!((50..=100).contains(&kept.len()), "{}", kept.len());
        assert_eq!((kept[0], kept[kept.len() - 1]), (0, 99_999));
        assert!(kept.windows(2).all(|pair| pair[1] - pair[0] < 5_000));
    }
}
