//! The table's results against the paper's syntax, type system and lemmas.

use super::super::table::{End, Term};
use super::*;
use crate::coercion::Outline;
use crate::types::Variance;

/// A coercion in the syntax of Fig. 4 is a composition of these, first to last. ι is the empty one.
enum Atom {
    Project(TypeId),
    Structure { source: TypeId, target: TypeId, parts: Vec<Vec<Atom>> },
    Inject(TypeId),
    Fail,
}

fn atoms(table: &Tables, c: CoercionId) -> Vec<Atom> {
    match table.term(c) {
        Term::Identity => Vec::new(),
        Term::Structure(parts) => {
            let parts = parts.iter().map(|&part| atoms(table, part)).collect();
            vec![Atom::Structure { source: table.source(c), target: table.target(c), parts }]
        }
        Term::Sequence(sequence) => {
            let first = sequence.ends.projection.map(|_| Atom::Project(table.source(sequence.body)));
            let last = match sequence.ends.end {
                End::Open => None,
                End::Inject => Some(Atom::Inject(table.target(sequence.body))),
                End::Fail(_) => Some(Atom::Fail),
            };
            first.into_iter().chain(atoms(table, sequence.body)).chain(last).collect()
        }
    }
}

/// Whether a rule applies anywhere in `c`.
fn can_step(c: &[Atom], eager: bool) -> bool {
    use Atom::*;
    let pair_steps = |pair: &[Atom]| {
        matches!(pair, [Inject(_), Project(_) | Fail] | [Structure { .. }, Structure { .. }] | [Fail, _])
    };
    let structure_steps = |parts: &[Vec<Atom>]| {
        parts.iter().all(Vec::is_empty)
            || parts.iter().any(|part| can_step(part, eager) || (eager && matches!(part[..], [Fail])))
    };
    c.windows(2).any(pair_steps)
        || c.iter().any(|atom| matches!(atom, Structure { parts, .. } if structure_steps(parts)))
}

/// ⊢ c : to ⇐ from, where UD also requires that injections and projections are at ground types.
fn has_type(table: &Tables, c: &[Atom], from: TypeId, to: TypeId) -> bool {
    let types = &table.types;
    let is_gate = |ty: TypeId| {
        let is_ground = types.parts(ty).iter().all(|&part| part == TypeId::DYN);
        ty != TypeId::DYN && (is_ground || !table.semantics().injects_at_ground())
    };
    match c {
        [] => from == to,
        [Atom::Fail, ..] => true,
        [Atom::Project(ty), rest @ ..] => from == TypeId::DYN && is_gate(*ty) && has_type(table, rest, *ty, to),
        [Atom::Inject(ty), rest @ ..] => from == *ty && is_gate(*ty) && has_type(table, rest, TypeId::DYN, to),
        [Atom::Structure { source, target, parts }, rest @ ..] => {
            let ends = types.parts(*source).iter().zip(types.parts(*target)).enumerate();
            let ends: Vec<(TypeId, TypeId)> =
                (ends.flat_map(|(index, (&s, &t))| match types.variance(*source, index) {
                    Variance::Covariant => vec![(s, t)],
                    Variance::Contravariant => vec![(t, s)],
                    Variance::Invariant => vec![(s, t), (t, s)],
                }))
                .collect();
            (from == *source && types.same_shape(*source, *target) && parts.len() == ends.len())
                && parts.iter().zip(ends).all(|(part, (from, to))| has_type(table, part, from, to))
                && has_type(table, rest, *target, to)
        }
    }
}

/// The number of nodes, each ∘ among them.
fn size(c: &[Atom]) -> usize {
    let atom_size = |atom: &Atom| match atom {
        Atom::Structure { parts, .. } => 1 + parts.iter().map(|part| size(part)).sum::<usize>(),
        _ => 1,
    };
    if c.is_empty() { 1 } else { c.iter().map(atom_size).sum::<usize>() + c.len() - 1 }
}

/// An injection or a projection is as high as its type.
fn height(types: &Types, c: &[Atom]) -> u32 {
    let atom_height = |atom: &Atom| match atom {
        Atom::Structure { parts, .. } => 1 + parts.iter().map(|part| height(types, part)).max().unwrap(),
        Atom::Project(ty) | Atom::Inject(ty) => types.height(*ty),
        Atom::Fail => 1,
    };
    c.iter().map(atom_height).max().unwrap_or(1)
}

fn height_of(table: &Tables, c: CoercionId) -> u32 {
    height(&table.types, &atoms(table, c))
}

/// Three coercions that compose, each made of a few casts.
fn three_coercions(table: &mut Tables, choices: &mut Choices, forms: &[(Head, usize)]) -> [CoercionId; 3] {
    let casts = choices.chain(table, forms, 3, 10);
    let first = 1 + choices.below(casts.len() - 2);
    let second = first + 1 + choices.below(casts.len() - first - 1);
    [&casts[..first], &casts[first..second], &casts[second..]].map(|run| compose_all(table, run))
}

#[test]
fn results_are_normal_and_well_typed() {
    check(500, |table, choices| {
        let (_, family) = choices.family(&mut table.types, ALL_FORMS);
        let compiled = table.compile(family[0], family[1], Label(0));
        let [_, c, d] = three_coercions(table, choices, ALL_FORMS);
        let composed = table.compose(c, d);
        for (lazy, from, to) in [(compiled, family[0], family[1]), (composed, table.source(c), table.target(d))] {
            for (result, eager) in [(lazy, false), (table.detect(lazy), true)] {
                let (atoms, text) = (atoms(table, result), table.show(result, &label_text));
                assert_eq!((table.source(result), table.target(result)), (from, to));
                assert!(has_type(table, &atoms, from, to), "{text} is ill typed");
                assert!(!can_step(&atoms, eager), "{text} is not normal");
            }
        }
    });
}

#[test]
fn lazy_composition_is_associative() {
    check(1000, |table, choices| {
        let [c, d, e] = three_coercions(table, choices, ALL_FORMS);
        let (first_two, last_two) = (table.compose(c, d), table.compose(d, e));
        assert_eq!(table.compose(first_two, e), table.compose(c, last_two));
    });
}

#[test]
fn lemma_4_size_is_bounded_by_height() {
    check(500, |table, choices| {
        let [_, c, d] = three_coercions(table, choices, FUNCTIONS);
        let composed = table.compose(c, d);
        for result in [c, composed, table.detect(composed)] {
            assert!(size(&atoms(table, result)) <= 5 * ((1 << height_of(table, result)) - 1));
        }
    });
}

#[test]
fn lemma_5_a_compiled_coercion_is_no_higher_than_its_types() {
    check(500, |table, choices| {
        let (_, family) = choices.family(&mut table.types, ALL_FORMS);
        let compiled = table.compile(family[0], family[1], Label(0));
        assert!(height_of(table, compiled) <= table.types.height(family[0]).max(table.types.height(family[1])));
    });
}

#[test]
fn lemma_6_height_never_increases() {
    check(500, |table, choices| {
        let [_, c, d] = three_coercions(table, choices, ALL_FORMS);
        let composed = table.compose(c, d);
        let detected = table.detect(composed);
        assert!(height_of(table, composed) <= height_of(table, c).max(height_of(table, d)));
        assert!(height_of(table, detected) <= height_of(table, composed));
    });
}

#[test]
fn a_compiled_coercion_is_fail_exactly_when_its_types_are_inconsistent() {
    check(500, |table, choices| {
        let (_, family) = choices.family(&mut table.types, ALL_FORMS);
        let (from, to) = (family[0], family[1]);
        let compiled = table.compile(from, to, Label(0));
        let is_checked = table.semantics().has_fail_clause() || !table.types.same_shape(from, to);
        assert_eq!(table.as_fail(compiled).is_some(), is_checked && !table.types.consistent(from, to));
    });
}

#[test]
fn outlines_name_single_atoms() {
    check(300, |table, choices| {
        for c in three_coercions(table, choices, ALL_FORMS) {
            let expected = match atoms(table, c)[..] {
                [] => Outline::Identity,
                [Atom::Inject(_)] => Outline::Inject,
                [Atom::Project(_)] => Outline::Project,
                _ => Outline::Other,
            };
            assert_eq!(table.outline(c), expected);
        }
    });
}

#[test]
fn only_a_cast_that_can_fail_does() {
    check(1000, |table, choices| {
        let casts = choices.chain(table, ALL_FORMS, 1, 10);
        let mut value = Value::of(table, table.source(casts[0]));
        for cast in casts {
            match value.cast(table, cast) {
                Ok(next) => value = next,
                Err(_) => return assert!(table.can_fail(cast), "{} failed", table.show(cast, &label_text)),
            }
        }
    });
}
