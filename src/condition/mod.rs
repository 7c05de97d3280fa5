//! Conditions in SQL, for `where` and `targets`.
//!
//! A condition is parsed once into a tree of tests, which is evaluated without allocating. The parser
//! is our own, since `sqlparser` would add 30 s of compiling and 7 MB for this small part of SQL.

mod interface;
mod like;
mod parser;
mod test_tree;
#[cfg(test)]
mod tests;
mod tokens;
mod value;

pub use interface::Condition;
pub use tokens::ParseConditionError;
pub(crate) use value::Facts;
