//! Regular expressions, in linear time and under fuel.
//!
//! `regex-automata` reads a pattern and builds its automata. The loops that run them are here, since its own can be
//! neither charged nor stopped, and take quadratic time to find all the matches of some patterns.

mod cache;
mod compile;
mod dfa;
mod meter;
mod pike;
mod search;
mod template;
#[cfg(test)]
mod tests;

pub use cache::Cache;
pub use compile::Regex;
pub use meter::Meter;
pub use search::Search;
pub use template::Template;

/// The bytes of a text that a match or a group covers.
pub type Span = std::ops::Range<usize>;
