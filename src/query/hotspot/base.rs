//! The paper's Algorithm 1: find every instant at which two objects' boxes meet or part, and sweep
//! all the objects at each. Appearing, disappearing and a change of weight are such instants too.

use super::{incumbent::Incumbent, interval::Interval, paths::ObjectPaths, solver::Solver};

#[derive(Debug)]
pub(super) struct BaseSolver;

impl Solver for BaseSolver {
    fn solve(&mut self, paths: &ObjectPaths, during: Interval, incumbent: &mut Incumbent) {
        let swept = |object| Some((object, paths.swept(object, during)?.outer));
        let present: Vec<_> = paths.objects().filter_map(swept).collect();
        let mut instants = vec![during.first];
        for (index, (object, outer)) in present.iter().enumerate() {
            instants.extend(paths.weight_changes(*object, during));
            for (other, other_outer) in &present[..index] {
                if other_outer.meets(outer) {
                    paths.crossings([*object, *other], during, |time, _| instants.push(time));
                }
            }
        }
        instants.sort_unstable();
        instants.dedup();
        for time in instants {
            incumbent.keep_heaviest_part(paths, time);
            incumbent.challenge(paths, time, present.iter().map(|(object, _)| *object));
            incumbent.commit(time);
        }
    }
}
