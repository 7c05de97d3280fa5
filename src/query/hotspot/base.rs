//! The paper's Algorithm 1: find every instant at which two zones meet or part, and sweep all the
//! objects at each. Appearing, disappearing and a change of weight are such instants too.

use super::{Crowd, Interval, Paths, Solver};

#[derive(Debug)]
pub(super) struct Base;

impl Solver for Base {
    fn solve(&mut self, paths: &Paths, during: Interval, crowd: &mut Crowd) {
        let swept = |object| Some((object, paths.swept(object, during)?.outer));
        let present: Vec<_> = paths.objects().filter_map(swept).collect();
        let mut instants = vec![during.first];
        for (index, (object, reach)) in present.iter().enumerate() {
            instants.extend(paths.upheavals(*object, during));
            for (other, _) in present[..index].iter().filter(|(_, other)| other.meets(reach)) {
                paths.crossings([*object, *other], during, |time, _| instants.push(time));
            }
        }
        instants.sort_unstable();
        instants.dedup();
        for time in instants {
            crowd.review(paths, time);
            crowd.challenge(paths, time, present.iter().map(|(object, _)| *object));
            crowd.commit(time);
        }
    }
}
