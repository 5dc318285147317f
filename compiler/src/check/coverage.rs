//! Looks for a value that no pattern of a list fits, by splitting a table of patterns on one column at a time.
//!
//! The problem is NP-hard, so the search has a budget that grows with the size of the patterns.

use gradvm_runtime::types::{Head, TypeId, Types};
use hashbrown::{HashMap, HashSet};

use crate::{quota, with_stack};

const BASE_BUDGET: usize = 100_000;
const BUDGET_PER_PATTERN: usize = 1000;
/// The parts of an example that are spelled out.
const LONGEST_EXAMPLE: usize = 400;

/// The values that a pattern fits.
pub enum Cover {
    Any,
    /// A case of a variant, False or True, `()` or what an optional holds, or the only case of a tuple, a record or a
    /// struct; with a cover for every field.
    Case(usize, Vec<Cover>),
    /// One of endlessly many values; which, if it is an Int.
    Literal(Option<i64>),
    /// The elements, and the place among them where any number more may stand.
    Array(Vec<Cover>, Option<usize>),
    Or(Vec<Cover>),
}

impl Cover {
    /// No type says how long an array is, so a `let` or a `for` tests that as it runs.
    pub fn allow_any_length(&mut self) {
        match self {
            Cover::Array(..) => *self = Cover::Any,
            Cover::Case(_, parts) | Cover::Or(parts) => {
                with_stack(|| parts.iter_mut().for_each(Cover::allow_any_length))
            }
            Cover::Any | Cover::Literal(_) => {}
        }
    }

    fn size(&self) -> usize {
        match self {
            Cover::Any | Cover::Literal(_) => 1,
            Cover::Case(_, parts) | Cover::Array(parts, _) | Cover::Or(parts) => {
                1 + with_stack(|| parts.iter().map(Cover::size).sum::<usize>())
            }
        }
    }
}

pub enum Coverage {
    Complete,
    /// With an example, written as a pattern.
    Missing(String),
    /// The budget ran out.
    Unknown,
}

pub fn check<'c>(types: &Types, ty: TypeId, covers: impl Iterator<Item = &'c Cover>) -> Coverage {
    let rows: Vec<Row<'c>> = covers.map(|cover| vec![cover]).collect();
    let budget = BASE_BUDGET + BUDGET_PER_PATTERN * rows.iter().map(|row| row[0].size()).sum::<usize>().min(10_000);
    match (Search { types, budget }).missing(rows, &[ty]) {
        Ok(None) => Coverage::Complete,
        Ok(Some(example)) => Coverage::Missing(example.concat()),
        Err(Exhausted) => Coverage::Unknown,
    }
}

/// One cover for each column. Columns are taken from the end.
type Row<'c> = Vec<&'c Cover>;

/// A pattern for each column, if there are values that no row fits.
type Found = Result<Option<Vec<String>>, Exhausted>;

struct Exhausted;

struct Search<'t> {
    types: &'t Types,
    budget: usize,
}

impl Search<'_> {
    fn spend(&mut self, cost: usize) -> Result<(), Exhausted> {
        self.budget = self.budget.checked_sub(cost).ok_or(Exhausted)?;
        if quota::spend(cost * size_of::<&Cover>()) { Ok(()) } else { Err(Exhausted) }
    }

    fn missing(&mut self, mut rows: Vec<Row<'_>>, columns: &[TypeId]) -> Found {
        self.spend((rows.len() + 1) * (columns.len() + 1))?;
        if rows.iter().any(|row| row.iter().all(|cover| matches!(cover, Cover::Any))) {
            return Ok(None);
        }
        let Some((&ty, rest)) = columns.split_last().filter(|_| !rows.is_empty()) else {
            return Ok(Some(vec!["_".to_string(); columns.len()]));
        };
        let (mut general, mut by_case, mut ints) = (Vec::new(), HashMap::<usize, Vec<Row<'_>>>::new(), HashSet::new());
        let mut arrays = Vec::new();
        while let Some(mut row) = rows.pop() {
            match row.pop().unwrap_or(&Cover::Any) {
                Cover::Any => general.push(row),
                Cover::Literal(value) => ints.extend(*value),
                Cover::Case(case, fields) => {
                    row.extend(fields.iter().rev());
                    by_case.entry(*case).or_default().push(row);
                }
                Cover::Array(elements, rest) => arrays.push((row, elements, *rest)),
                Cover::Or(choices) => {
                    self.spend(choices.len() * columns.len())?;
                    rows.extend(choices.iter().map(|choice| [&row[..], &[choice]].concat()));
                }
            }
        }
        // Each length is a case. All from the last one up are alike to the patterns.
        let longest = |side: fn(usize, usize) -> usize| {
            arrays.iter().filter_map(|it| Some(side(it.1.len(), it.2?))).max().unwrap_or(0)
        };
        let exact = arrays.iter().filter(|it| it.2.is_none()).map(|it| it.1.len() + 1).max().unwrap_or(0);
        let lengths = 1 + exact.max(longest(|_, before| before) + longest(|count, before| count - before));
        for (row, elements, rest) in &arrays {
            let (before, after) = elements.split_at(rest.unwrap_or(0));
            for length in elements.len()..if rest.is_some() { lengths } else { elements.len() + 1 } {
                self.spend(length + row.len())?;
                let fields =
                    before.iter().chain(std::iter::repeat_n(&Cover::Any, length - elements.len())).chain(after);
                by_case
                    .entry(length)
                    .or_default()
                    .push(row.iter().copied().chain(Vec::from_iter(fields).into_iter().rev()).collect());
            }
        }
        let count = if arrays.is_empty() { self.case_count(ty) } else { lengths };
        if by_case.is_empty() || by_case.len() < count {
            let Some(mut example) = with_stack(|| self.missing(general, rest))? else { return Ok(None) };
            let absent = (0..count).find(|case| !by_case.contains_key(case)).filter(|_| !by_case.is_empty());
            let other_int = (0..).find(|value| !ints.contains(value)).filter(|_| !ints.is_empty());
            example.push(match absent {
                Some(case) => self.write(ty, case, vec!["_".to_string(); self.fields(ty, case).len()]),
                None => other_int.map_or("_".to_string(), |value| value.to_string()),
            });
            return Ok(Some(example));
        }
        for case in 0..count {
            let (mut rows, fields) = (by_case.remove(&case).unwrap_or_default(), self.fields(ty, case));
            self.spend(general.len() * fields.len())?;
            rows.extend(general.iter().map(|row| [&row[..], &vec![&Cover::Any; fields.len()]].concat()));
            let columns: Vec<TypeId> = rest.iter().chain(fields.iter().rev()).copied().collect();
            if let Some(mut example) = with_stack(|| self.missing(rows, &columns))? {
                let fields = example.drain(rest.len()..).rev().collect();
                example.push(self.write(ty, case, fields));
                return Ok(Some(example));
            }
        }
        Ok(None)
    }

    /// 0 if patterns cannot list them all.
    fn case_count(&self, ty: TypeId) -> usize {
        match self.types.head(ty) {
            Head::Bool | Head::Optional => 2,
            head if head.is_product() => 1,
            Head::Variant(_) | Head::Struct(_) => self.types.cases(ty).len(),
            _ => 0,
        }
    }

    fn fields(&self, ty: TypeId, case: usize) -> Vec<TypeId> {
        match self.types.head(ty) {
            Head::Optional | Head::Array => vec![self.types.parts(ty)[0]; case],
            _ => self.types.fields(ty, case).to_vec(),
        }
    }

    fn write(&self, ty: TypeId, case: usize, mut fields: Vec<String>) -> String {
        fields.iter_mut().filter(|field| field.len() > LONGEST_EXAMPLE).for_each(|field| *field = "…".to_string());
        match self.types.head(ty) {
            Head::Bool => ["False", "True"][case].to_string(),
            Head::Variant(_) if fields.is_empty() => self.types.cases(ty)[case].name.to_string(),
            Head::Variant(_) => format!("{}({})", self.types.cases(ty)[case].name, fields.join(", ")),
            Head::Optional => fields.pop().unwrap_or("()".into()),
            Head::Array => format!("[{}]", fields.join(", ")),
            Head::Record(_) | Head::Struct(_) => {
                let named = (0..)
                    .map_while(|index| self.types.name_of_field(ty, index))
                    .zip(&fields)
                    .filter(|(_, field)| *field != "_");
                let named: Vec<_> =
                    named.map(|(name, it)| format!("{} = {it}", self.types.symbol_text(name))).collect();
                if named.is_empty() { "_".to_string() } else { format!("{{ {} }}", named.join(", ")) }
            }
            _ => format!("({}{})", fields.join(", "), if fields.len() == 1 { "," } else { "" }),
        }
    }
}
