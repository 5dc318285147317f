//! Recursive types and cyclic coercions. The oracle is the acyclic code, run on finite unfoldings.

use hashbrown::{HashMap, HashSet};

use super::super::table::{End, Term};
use super::*;
use crate::types::{Draft, Part, Subtyping};

const FORMS: &[(Head, usize)] = &[(Head::Function, 2), (Head::Tuple, 2), (Head::Function, 1), (Head::Ref, 1)];
const INT: Part = Part::Known(TypeId::INT);
const DYN: Part = Part::Known(TypeId::DYN);

fn draft(head: Head, parts: &[Part]) -> Draft {
    Draft { head, parts: parts.to_vec() }
}

/// A stream whose elements have these types in turn, and then start again or go on as `rest`.
fn stream(types: &mut Types, elements: &[TypeId], rest: Option<TypeId>) -> TypeId {
    let cell = |(index, &element): (usize, &TypeId)| {
        let last = rest.map_or(Part::Draft(0), Part::Known);
        let next = if index + 1 < elements.len() { Part::Draft(2 * index + 2) } else { last };
        [draft(Head::Tuple, &[Part::Known(element), Part::Draft(2 * index + 1)]), draft(Head::Function, &[next])]
    };
    types.intern_graph(&elements.iter().enumerate().flat_map(cell).collect::<Vec<_>>())[0]
}

impl Choices<'_> {
    /// Drafts that point to one another and to `known`. Tuples point only forwards to tuples, so values are finite.
    fn graph(&mut self, forms: &[(Head, usize)], most: usize, known: &[TypeId]) -> Vec<Draft> {
        let heads: Vec<_> = (0..1 + self.below(most)).map(|_| forms[self.below(forms.len())]).collect();
        let drafts = heads.iter().enumerate().map(|(index, &(head, count))| {
            let parts = (0..count).map(|_| match self.below(heads.len()) {
                next if self.one_in(3) || (next <= index && [head, heads[next].0] == [Head::Tuple; 2]) => {
                    Part::Known(known[self.below(known.len())])
                }
                next => Part::Draft(next),
            });
            Draft { head, parts: parts.collect() }
        });
        drafts.collect()
    }

    /// Two copies of `graph`, with each edge going to either.
    fn unrolled(&mut self, graph: &[Draft]) -> Vec<Draft> {
        let mut both = [graph, graph].concat();
        for part in both.iter_mut().flat_map(|draft| &mut draft.parts) {
            if let Part::Draft(index) = part {
                *index += graph.len() * self.below(2);
            }
        }
        both
    }

    /// A precise recursive type, and then a walk among Dyn and variants of it with Dyn or Bool in some places.
    fn recursive_path(&mut self, types: &mut Types, steps: usize) -> Vec<TypeId> {
        let precise = self.graph(FORMS, 3, &[TypeId::INT]);
        let (mut family, error_odds) = (vec![TypeId::DYN], [256, 8, 3][self.below(3)]);
        for _ in 0..3 {
            let mut drafts = self.unrolled(&precise);
            for part in drafts.iter_mut().flat_map(|draft| &mut draft.parts) {
                if self.one_in(4) {
                    *part = DYN;
                } else if *part == INT && self.one_in(error_odds) {
                    *part = Part::Known(TypeId::BOOL);
                }
            }
            family.push(types.intern_graph(&drafts)[0]);
        }
        family.push(types.intern_graph(&precise)[0]);
        let mut path = vec![family[4]];
        while path.len() <= steps {
            let (last, next) = (path[path.len() - 1], family[self.below(family.len())]);
            path.extend((!types.consistent(last, next)).then(|| types.shared(last, next)));
            path.push(next);
        }
        path
    }
}

/// `ty` down to `depth`, with Dyn below.
fn cut(types: &mut Types, ty: TypeId, depth: u32, done: &mut HashMap<(TypeId, u32), TypeId>) -> TypeId {
    if depth == 0 {
        return TypeId::DYN;
    }
    done.get(&(ty, depth)).copied().unwrap_or_else(|| {
        let parts = types.parts(ty).to_vec();
        let parts: Vec<TypeId> = parts.into_iter().map(|part| cut(types, part, depth - 1, done)).collect();
        *done.entry((ty, depth)).or_insert(types.intern(types.head(ty), &parts))
    })
}

/// Deep enough to hold the nearest conflict between any two of the small types here.
fn unfold(types: &mut Types, path: &[TypeId]) -> Vec<TypeId> {
    let done = &mut HashMap::new();
    path.iter().map(|&ty| cut(types, ty, 24, done)).collect()
}

/// The checks of `c` down to `depth`, where ι is spelled out as a structure.
fn checks(table: &mut Tables, c: CoercionId, depth: u32, with_fail_labels: bool) -> String {
    let sequence = table.sequence(c);
    let end = match sequence.ends.end {
        End::Fail(failure) => format!("Fail {:?}", with_fail_labels.then_some(failure.label)),
        end => format!("{end:?}"),
    };
    let (from, to) = (table.source(sequence.body), table.target(sequence.body));
    let mut text =
        format!("({:?} {:?} {:?} {end}", sequence.ends.projection, table.types.head(from), table.types.head(to));
    for (index, flow) in table.flows(from).into_iter().enumerate().filter(|_| depth > 0) {
        let part = table.parts(sequence.body).get(index).copied();
        let part = part.unwrap_or_else(|| table.identity(table.types.parts(from)[flow.part]));
        text += &checks(table, part, depth - 1, with_fail_labels);
    }
    text + ")"
}

/// Whether no two nodes unfold alike, by refining their classes until nothing changes.
fn is_minimal(nodes: &[(String, Vec<u32>)]) -> bool {
    let (mut classes, mut count) = (vec![0; nodes.len()], 1);
    loop {
        let mut numbers = HashMap::new();
        let refined = nodes.iter().map(|(label, parts)| {
            let unused = numbers.len();
            let parts: Vec<usize> = parts.iter().map(|&part| classes[part as usize]).collect();
            *numbers.entry((label, parts)).or_insert(unused)
        });
        classes = refined.collect();
        if std::mem::replace(&mut count, numbers.len()) == numbers.len() {
            return count == nodes.len();
        }
    }
}

fn types_are_minimal(types: &Types) -> bool {
    let node = |ty| (format!("{:?}", types.head(ty)), types.parts(ty).iter().map(|part| part.0).collect());
    is_minimal(&(0..types.count() as u32).map(TypeId).map(node).collect::<Vec<_>>())
}

#[test]
fn types_are_interned_faithfully_and_in_minimal_form() {
    check(300, |table, choices| {
        let (types, mut known) = (&mut table.types, vec![TypeId::INT]);
        // With few forms, many graphs are alike.
        let forms = &FORMS[..1 + choices.below(3)];
        for _ in 0..4 {
            let graph = choices.graph(forms, 7, &known);
            let ids = types.intern_graph(&graph);
            let resolve = |part: &Part| match *part {
                Part::Known(ty) => ty,
                Part::Draft(index) => ids[index],
            };
            for (draft, &id) in graph.iter().zip(&ids) {
                assert_eq!(types.intern(draft.head, &draft.parts.iter().map(resolve).collect::<Vec<_>>()), id);
            }
            let mut copy = choices.unrolled(&graph);
            for part in copy.iter_mut().flat_map(|draft| &mut draft.parts) {
                match *part {
                    Part::Draft(index) if choices.one_in(5) => *part = Part::Known(ids[index % ids.len()]),
                    _ => {}
                }
            }
            assert_eq!(types.intern_graph(&copy), ids.repeat(2));
            known.push(ids[0]);
        }
        assert!(types_are_minimal(types));
    });
}

#[test]
fn relations_agree_with_finite_unfoldings() {
    check(100, |table, choices| {
        let types = &mut table.types;
        let path = choices.recursive_path(types, 6);
        let (a, b) = (path[1], path[path.len() - 1]);
        let [flat_a, flat_b] = unfold(types, &[a, b])[..] else { unreachable!() };
        for relation in Subtyping::ALL {
            assert_eq!(types.is_subtype(relation, a, b), types.is_subtype(relation, flat_a, flat_b));
        }
        let (shared, merged) = (types.shared(a, b), types.merge(a, b));
        assert_eq!(unfold(types, &[shared])[0], types.shared(flat_a, flat_b));
        assert_eq!(merged.map(|merged| unfold(types, &[merged])[0]), types.merge(flat_a, flat_b));
    });
}

#[test]
fn coercions_agree_with_finite_unfoldings() {
    check(200, |table, choices| {
        let steps = 1 + choices.below(6);
        let path = choices.recursive_path(&mut table.types, steps);
        let flat = unfold(&mut table.types, &path);
        let [cyclic, finite] = [&path, &flat].map(|path| {
            let casts = casts_along(table, path);
            let composed = compose_all(table, &casts);
            // An unfolding always has a leftmost Fail, which a cycle may lack.
            let (detected, shape) = (table.detect(composed), table.shape(composed));
            let texts = [(composed, true), (detected, false), (shape, true)];
            (texts.map(|(c, with_fail_labels)| checks(table, c, 4, with_fail_labels)), table.can_fail(composed))
        });
        assert_eq!(cyclic.0, finite.0);
        // The Dyns at the bottom of an unfolding are the same on both sides, so they add no check.
        assert_eq!(cyclic.1, finite.1);
    });
}

#[test]
fn composition_is_associative_and_its_results_are_minimal() {
    check(300, |table, choices| {
        let path = choices.recursive_path(&mut table.types, 8);
        let casts = casts_along(table, &path);
        let [c, d, e] = [&casts[..3], &casts[3..5], &casts[5..]].map(|run| compose_all(table, run));
        let (first_two, last_two) = (table.compose(c, d), table.compose(d, e));
        let whole = table.compose(first_two, e);
        assert_eq!(whole, table.compose(c, last_two));
        let detected = table.detect(whole);
        assert_eq!(table.detect(detected), detected);
        let node = |c: CoercionId| {
            let (around, parts) = match table.term(c) {
                Term::Sequence(sequence) => {
                    (Some((sequence.ends.projection, sequence.ends.end)), vec![sequence.body.0])
                }
                _ => (None, table.parts(c).iter().map(|part| part.0).collect()),
            };
            (format!("{:?}", (table.source(c), table.target(c), around)), parts)
        };
        assert!(is_minimal(&(0..table.count() as u32).map(CoercionId).map(node).collect::<Vec<_>>()));
    });
}

#[test]
fn a_cast_is_fail_exactly_when_its_types_conflict_and_names_the_leftmost_conflict() {
    check(300, |table, choices| {
        let path = choices.recursive_path(&mut table.types, 6);
        for (&from, &to) in
            path.iter().zip(&path[2..]).filter(|_| table.semantics().has_fail_clause()).collect::<Vec<_>>()
        {
            let compiled = table.compile(from, to, Label(0));
            assert_eq!(table.as_fail(compiled).is_none(), table.types.consistent(from, to));
        }
    });
    let table = &mut Tables::new(Semantics::LazyD);
    let from = stream(&mut table.types, &[TypeId::INT], None);
    let to = stream(&mut table.types, &[TypeId::DYN, TypeId::INT, TypeId::BOOL, TypeId::CHAR], None);
    let compiled = table.compile(from, to, Label(0));
    assert_eq!(table.failure(compiled).expected, TypeId::BOOL);
}

#[test]
fn merged_casts_act_as_they_do_in_turn() {
    check(500, |table, choices| {
        let path = choices.recursive_path(&mut table.types, 14);
        let chain = casts_along(table, &path);
        let (earlier, casts) = chain.split_at(choices.below(4));
        let Ok(value) = Value::of(table, path[0]).cast_in_turn(table, earlier) else { return };
        let pending = push_all(table, casts);
        assert_eq!(value.clone().return_through(table, pending), value.cast_in_turn(table, casts));
    });
}

#[test]
fn round_trips_stop_adding_to_the_table() {
    check(100, |table, choices| {
        let mut path = choices.recursive_path(&mut table.types, 5);
        path.extend([TypeId::DYN, path[0]]);
        let casts = casts_along(table, &path);
        let (mut carried, mut pending) = (table.identity(path[0]), Pending::NONE);
        let sizes = [(); 2].map(|()| {
            for _ in 0..12 {
                for (&cast, &earlier) in casts.iter().zip(casts.iter().rev()) {
                    carried = table.compose(carried, cast);
                    carried = if table.semantics().is_eager() { table.detect(carried) } else { carried };
                    pending = table.merge(Pending::single(earlier), pending);
                }
            }
            (table.count(), table.types.count(), table.stages(pending).count())
        });
        assert_eq!(sizes[0], sizes[1]);
    });
}

#[test]
fn a_partly_typed_stream_is_soon_cast_by_memo_hits_alone() {
    for semantics in Semantics::ALL {
        let table = &mut Tables::new(semantics);
        let [ints, dyns] = [TypeId::INT, TypeId::DYN].map(|element| stream(&mut table.types, &[element], None));
        let once = stream(&mut table.types, &[TypeId::INT], Some(TypeId::DYN));
        let mut path = vec![ints, dyns, TypeId::DYN, once, dyns, once, TypeId::DYN, ints];
        // As in a sieve: the stream goes round, and then its tail is taken and goes round.
        path.extend_from_within(1..);
        let casts = casts_along(table, &path);
        let mut value = Value::of(table, ints);
        let misses = [(); 2].map(|()| {
            for _ in 0..10 {
                value = value.clone().cast_in_turn(table, &casts).unwrap();
                if let Held::Wrapped(wrapper) = value.fields[1].held {
                    value = Value::of(table, ints).cast(table, table.parts(wrapper)[0]).unwrap();
                }
            }
            (table.count(), table.counts.compositions - table.counts.composition_hits)
        });
        assert_eq!(misses[0], misses[1]);
        let there_and_back = casts_along(table, &[ints, dyns, ints]);
        assert_eq!(compose_all(table, &there_and_back), table.identity(ints));
    }
}

#[test]
fn eager_detection_takes_the_leftmost_fail_or_else_the_nearest() {
    let table = &mut Tables::new(Semantics::EagerD);
    let (int, bool) = (TypeId::INT, TypeId::BOOL);
    // The tail comes first, so a way down to the left never ends.
    let endless = |types: &mut Types, [a, b]: [TypeId; 2]| {
        let cell = |next, element| draft(Head::Function, &[Part::Draft(next), Part::Known(element)]);
        types.intern_graph(&[cell(1, a), cell(0, b)])[0]
    };
    let ending = |types: &mut Types, [a, b]: [TypeId; 2]| stream(types, &[a, b], None);
    for make in [endless, ending] {
        let any = TypeId::DYN;
        let path = [[int, int], [any, any], [any, bool], [bool, bool]].map(|elements| make(&mut table.types, elements));
        let casts = casts_along(table, &path);
        let composed = compose_all(table, &casts);
        let detected = table.detect(composed);
        assert_eq!(table.failure(detected).label, Label(3));
    }
}

#[test]
fn cycles_are_shown_with_a_binder_or_an_alias() {
    let table = &mut Tables::new(Semantics::LazyD);
    let [ints, dyns] = [TypeId::INT, TypeId::DYN].map(|element| stream(&mut table.types, &[element], None));
    let consumer = table.types.function(&[ints], ints);
    assert_eq!(table.types.show(consumer), "(Rec X. (Int, () -> X)) -> Rec Y. (Int, () -> Y)");
    let cast = table.compile(dyns, ints, Label(1));
    assert_eq!(table.show(cast, &label_text), "μx. (Int?^l1, () → x)");
    table.types.name_type(ints, "Stream", "");
    table.types.name_type(TypeId::INT, "Count", "");
    assert_eq!(table.types.show(consumer), "Stream -> Stream");
    assert_eq!(table.types.show(TypeId::INT), "Int");
}

#[test]
fn a_cycle_that_points_often_into_another_is_still_found_in_it() {
    let mut types = Types::default();
    let ring = |hub: Part, odd: Head| -> Vec<Draft> {
        let link =
            |index: usize| draft(if index == 0 { odd } else { Head::Tuple }, &[hub, Part::Draft((index + 1) % 5000)]);
        (0..5000).map(link).collect()
    };
    let ids = types.intern_graph(&ring(Part::Draft(0), Head::Function));
    let mut copy = ring(Part::Known(ids[0]), Head::Function);
    assert_eq!(types.intern_graph(&copy), ids);
    copy[7].head = Head::Map;
    let others: HashSet<TypeId> = types.intern_graph(&copy).into_iter().chain(ids).collect();
    assert_eq!(others.len(), 10_000);
}

#[test]
fn long_cycles_take_little_time_and_stack() {
    let work = || {
        for semantics in [Semantics::EagerUd, Semantics::LazyD] {
            let table = &mut Tables::new(semantics);
            let [ints, dyns, bools] = [TypeId::INT, TypeId::DYN, TypeId::BOOL]
                .map(|last| stream(&mut table.types, &[vec![TypeId::INT; 9_999], vec![last]].concat(), None));
            assert_eq!(ints, stream(&mut table.types, &[TypeId::INT], None));
            assert_eq!((table.types.merge(dyns, bools), table.types.shared(ints, bools)), (Some(bools), dyns));
            let casts = casts_along(table, &[ints, dyns, TypeId::DYN, dyns, bools]);
            let pending = push_all(table, &casts);
            let outcome = Value::of(table, ints).return_through(table, pending);
            assert_eq!(outcome.is_err(), semantics.is_eager());
            assert!(casts.iter().all(|&cast| table.show(cast, &label_text).len() < 20_000));
        }
    };
    std::thread::Builder::new().stack_size(512 << 10).spawn(work).unwrap().join().unwrap();
}
