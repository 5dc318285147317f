//! Tests of the table, and the random casts and model values that they share.

mod data;
mod examples;
mod laws;
mod merging;
mod optionals;
mod recursive;
mod scale;

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

use super::{CoercionId, Failure, Held, Pending, Semantics, Step, Tables};
use crate::label::Label;
use crate::types::{Head, TypeId, Types};

/// Checks a property under every semantics, on as many cases as `PROPTEST_CASES` asks for or else on `cases`.
fn check(cases: u32, property: impl Fn(&mut Tables, &mut Choices)) {
    let usual = ProptestConfig::default();
    let cases = if std::env::var_os("PROPTEST_CASES").is_some() { usual.cases } else { cases };
    let config = ProptestConfig { cases, rng_seed: RngSeed::Fixed(2009), failure_persistence: None, ..usual };
    let outcome = TestRunner::new(config).run(&prop::collection::vec(any::<u8>(), 300), |bytes| {
        for semantics in Semantics::ALL {
            property(&mut Tables::new(semantics), &mut Choices(bytes.iter()));
        }
        Ok(())
    });
    outcome.unwrap();
}

/// Random decisions. Zero is always the simplest, so that shrinking the bytes shrinks the case.
struct Choices<'a>(std::slice::Iter<'a, u8>);

impl Choices<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.0.next().map_or(0, |&byte| usize::from(byte) % bound)
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    /// A type without Dyn, whose constructors are drawn from `forms`.
    fn precise_type(&mut self, types: &mut Types, forms: &[(Head, usize)], height: u32) -> TypeId {
        if height == 1 || self.below(6) == 0 {
            return TypeId::INT;
        }
        let (head, count) = forms[self.below(forms.len())];
        let parts: Vec<TypeId> = (0..count).map(|_| self.precise_type(types, forms, height - 1)).collect();
        types.intern(head, &parts)
    }

    /// `ty` with Dyn in some places and, one time in `error_odds`, Bool for a leaf.
    fn variant(&mut self, types: &mut Types, ty: TypeId, error_odds: usize) -> TypeId {
        if self.one_in(4) {
            return TypeId::DYN;
        }
        if types.is_base(ty) {
            return if self.one_in(error_odds) { TypeId::BOOL } else { ty };
        }
        let parts = types.parts(ty).to_vec();
        let parts: Vec<TypeId> = parts.into_iter().map(|part| self.variant(types, part, error_odds)).collect();
        types.intern(types.head(ty), &parts)
    }

    /// A precise type, and a few variants of it.
    fn family(&mut self, types: &mut Types, forms: &[(Head, usize)]) -> (TypeId, Vec<TypeId>) {
        let height = 2 + self.below(3) as u32;
        let precise = self.precise_type(types, forms, height);
        let error_odds = [256, 12, 4][self.below(3)];
        (precise, (0..2 + self.below(4)).map(|_| self.variant(types, precise, error_odds)).collect())
    }

    /// Between `least` and `most` steps among a family of types. Each is a cast with a label of its own, or two where
    /// its types are not consistent.
    fn chain(&mut self, table: &mut Tables, forms: &[(Head, usize)], least: usize, most: usize) -> Vec<CoercionId> {
        let (precise, family) = self.family(&mut table.types, forms);
        let mut path = vec![if self.one_in(2) { family[0] } else { precise }];
        for _ in 0..least + self.below(most - least + 1) {
            let (last, next) = (path[path.len() - 1], family[self.below(family.len())]);
            if !table.types.consistent(last, next) {
                path.push(table.types.shared(last, next));
            }
            path.push(next);
        }
        casts_along(table, &path)
    }
}

const FUNCTIONS: &[(Head, usize)] = &[(Head::Function, 2)];
const ALL_FORMS: &[(Head, usize)] = &[
    (Head::Function, 2),
    (Head::Tuple, 2),
    (Head::Ref, 1),
    (Head::Tuple, 3),
    (Head::Function, 3),
    (Head::Function, 1),
    (Head::Array, 1),
    (Head::Map, 2),
    (Head::Generator, 1),
];

/// The casts from each type to the next, labelled from 1.
fn casts_along(table: &mut Tables, path: &[TypeId]) -> Vec<CoercionId> {
    path.windows(2).zip(1..).map(|(ends, number)| table.compile(ends[0], ends[1], Label(number))).collect()
}

fn compose_all(table: &mut Tables, casts: &[CoercionId]) -> CoercionId {
    casts[1..].iter().fold(casts[0], |so_far, &cast| table.compose(so_far, cast))
}

/// The casts of a frame after tail calls that wait with these, the last call's first.
fn push_all(table: &mut Tables, casts: &[CoercionId]) -> Pending {
    casts.iter().rev().fold(Pending::NONE, |pending, &cast| table.merge(Pending::single(cast), pending))
}

fn label_text(label: Label) -> String {
    format!("l{}", label.0)
}

/// All that a cast can see of a value. A Dyn is the value inside it.
#[derive(Clone, Debug, PartialEq)]
struct Value {
    held: Held,
    /// Those of a tuple or record.
    fields: Vec<Value>,
}

impl Value {
    /// A value of `ty` that has met no cast. Where `ty` has Dyn, it has an Int.
    fn of(table: &Tables, ty: TypeId) -> Value {
        let ty = if ty == TypeId::DYN { TypeId::INT } else { ty };
        let fields = if table.types.is_rebuilt(ty) { table.types.parts(ty) } else { &[] };
        Value { held: Held::Plain(ty), fields: fields.iter().map(|&field| Value::of(table, field)).collect() }
    }

    fn cast(self, table: &mut Tables, c: CoercionId) -> Result<Value, Failure> {
        let held = match (table.resolve(self.held, c), self.held) {
            (Step::Bare, Held::Wrapped(wrapper)) => Held::Plain(table.source(wrapper)),
            (Step::Bare, plain) => plain,
            (Step::Wrap(wrapper), _) => Held::Wrapped(wrapper),
            (Step::Fields(body), _) => return self.cast_fields(table, body),
            (Step::FieldsThenFail(body, fail), _) => {
                return self.cast_fields(table, body).and(Err(table.failure(fail)));
            }
            (Step::Fail(fail), _) => return Err(table.failure(fail)),
        };
        Ok(Value { held, ..self })
    }

    fn cast_fields(self, table: &mut Tables, body: CoercionId) -> Result<Value, Failure> {
        let parts = table.parts(body).to_vec();
        let fields = self.fields.into_iter().zip(parts).map(|(field, part)| field.cast(table, part));
        Ok(Value { fields: fields.collect::<Result<_, _>>()?, held: Held::Plain(table.target(body)) })
    }

    fn cast_in_turn(self, table: &mut Tables, casts: &[CoercionId]) -> Result<Value, Failure> {
        casts.iter().try_fold(self, |value, &cast| value.cast(table, cast))
    }

    fn return_through(self, table: &mut Tables, pending: Pending) -> Result<Value, Failure> {
        let stages: Vec<CoercionId> = table.stages(pending).collect();
        self.cast_in_turn(table, &stages)
    }
}
