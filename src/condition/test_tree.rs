//! A parsed condition, and its value in SQL's logic of true, false and null.

use std::cmp::Ordering;

use super::{
    like::LikePattern,
    value::{Facts, Operand, Value},
};

/// `None` is null.
type Truth = Option<bool>;

#[derive(Debug)]
pub(super) enum Test {
    And(Vec<Test>),
    Or(Vec<Test>),
    Not(Box<Test>),
    IsNull(Operand),
    Compare(Operand, Comparison, Operand),
    In(Operand, Constants),
    Like(Operand, LikePattern),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Test {
    pub fn evaluate(&self, facts: &Facts<'_>) -> Truth {
        match self {
            Self::And(tests) => evaluate_until(false, tests, facts),
            Self::Or(tests) => evaluate_until(true, tests, facts),
            Self::Not(test) => test.evaluate(facts).map(|truth| !truth),
            Self::IsNull(operand) => Some(operand.value(facts).is_none()),
            Self::Compare(left, comparison, right) => {
                Some(comparison.holds(left.value(facts)?.compare(right.value(facts)?)?))
            }
            Self::In(operand, constants) => constants.contain(operand.value(facts)?),
            Self::Like(operand, pattern) => Some(pattern.matches(operand.value(facts)?.text()?)),
        }
    }

    /// Shows `visit` each operand, and whether it is read as a number.
    pub fn visit_operands<'a>(&'a self, visit: &mut impl FnMut(&'a Operand, bool)) {
        match self {
            Self::And(tests) | Self::Or(tests) => {
                for test in tests {
                    test.visit_operands(visit);
                }
            }
            Self::Not(test) => test.visit_operands(visit),
            Self::IsNull(operand) | Self::Like(operand, _) => visit(operand, false),
            Self::Compare(left, _, right) => {
                visit(left, right.is_a_number());
                visit(right, left.is_a_number());
            }
            Self::In(operand, Constants { numbers, texts }) => {
                visit(operand, texts.is_empty() && !numbers.is_empty());
            }
        }
    }
}

/// One test with the `decisive` value settles them all. Failing that, one null does.
fn evaluate_until(decisive: bool, tests: &[Test], facts: &Facts<'_>) -> Truth {
    let mut outcome = Some(!decisive);
    for test in tests {
        match test.evaluate(facts) {
            Some(truth) if truth == decisive => return Some(decisive),
            Some(_) => {}
            None => outcome = None,
        }
    }
    outcome
}

impl Comparison {
    fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

/// The numbers and texts of an `in`, each sorted, so that a list of a thousand ids is cheap.
#[derive(Debug)]
pub(super) struct Constants {
    numbers: Vec<f64>,
    texts: Vec<String>,
}

impl Constants {
    pub fn new(mut numbers: Vec<f64>, mut texts: Vec<String>) -> Self {
        numbers.sort_unstable_by(f64::total_cmp);
        texts.sort_unstable();
        Self { numbers, texts }
    }

    fn contain(&self, value: Value<'_>) -> Truth {
        if let Some(text) = value.text()
            && self.texts.binary_search_by(|own| own.as_str().cmp(text)).is_ok()
        {
            return Some(true);
        }
        if self.numbers.is_empty() {
            return Some(false);
        }
        let number = value.number()?;
        Some(self.numbers.get(self.numbers.partition_point(|own| *own < number)) == Some(&number))
    }
}
