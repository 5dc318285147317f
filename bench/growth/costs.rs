//! The costs that `docs/library.md` states.

use anyhow::{Result, bail};

const PAGE: &str = include_str!("../../docs/library.md");

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cost {
    Constant,
    Linear,
    NLogN,
    /// Linear in something that may stay small while the container grows, such as the result or a key.
    Partial,
}

/// A function or an operation.
pub struct Row {
    /// A function's signature, or an operation's syntax.
    pub code: &'static str,
    pub cost: &'static str,
}

impl Row {
    pub fn name(&self) -> &'static str {
        if self.code.contains(") : ") { self.code.split(['[', '(']).next().unwrap_or_default() } else { self.code }
    }
}

pub fn rows() -> impl Iterator<Item = Row> {
    PAGE.lines().filter_map(|line| {
        let (code, rest) = line.strip_prefix("| `")?.strip_suffix(" |")?.split_once("` | ")?;
        Some(Row { code, cost: rest.rsplit_once(" | ")?.1 })
    })
}

pub fn documented(name: &str) -> Result<Cost> {
    let Some(row) = rows().find(|row| row.name() == name) else { bail!("the library's page lacks `{name}`") };
    Ok(match row.cost {
        "constant" => Cost::Constant,
        "linear" => Cost::Linear,
        "n log n" => Cost::NLogN,
        words if words.starts_with("size of ") || words.starts_with("distance ") => Cost::Partial,
        words => bail!("`{name}` has the unknown cost {words:?}"),
    })
}

impl Cost {
    /// The factor by which the time may grow from one size to another. `is_local` is as for a probe.
    pub fn growth(self, is_local: bool, from: usize, to: usize) -> f64 {
        let (from, to) = (from as f64, to as f64);
        match self {
            Cost::Constant => 1.0,
            Cost::Partial if is_local => 1.0,
            Cost::Partial | Cost::Linear => to / from,
            Cost::NLogN => to / from * to.log(from),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_page_says_how_much_a_call_may_grow() {
        let growth = |name, is_local| documented(name).unwrap().growth(is_local, 100, 1000);
        assert_eq!([growth("length", false), growth("text[i]", false), growth("has", true)], [1.0; 3]);
        assert_eq!([growth("copy", true), growth("substring", false)], [10.0; 2]);
        assert!((growth("sort", false) - 15.0).abs() < 1e-9);
        assert!(rows().all(|row| documented(row.name()).is_ok()) && documented("nothing").is_err());
    }
}
