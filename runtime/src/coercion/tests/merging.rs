//! Pending casts: merging them is invisible, and takes bounded space.

use super::*;

/// Gives a value some of a chain's casts, and then the others both in turn and merged.
fn check_merging(forms: &[(Head, usize)], merge: impl Fn(&mut Tables, &mut Choices, &[CoercionId]) -> Pending) {
    check(1500, |table, choices| {
        let chain = choices.chain(table, forms, 4, 20);
        let (earlier, casts) = chain.split_at(choices.below(4));
        let Ok(value) = Value::of(table, table.source(chain[0])).cast_in_turn(table, earlier) else { return };
        let pending = merge(table, choices, casts);
        assert_eq!(
            value.clone().return_through(table, pending),
            value.cast_in_turn(table, casts),
            "{:?}: after {:#?}, the casts {:#?} were merged into {}",
            table.semantics(),
            earlier.iter().map(|&cast| table.show(cast, &label_text)).collect::<Vec<_>>(),
            casts.iter().map(|&cast| table.show(cast, &label_text)).collect::<Vec<_>>(),
            table.show_pending(pending, &label_text),
        );
    });
}

#[test]
fn merged_function_casts_act_as_they_do_in_turn() {
    check_merging(FUNCTIONS, |table, _, casts| push_all(table, casts));
}

#[test]
fn merged_casts_of_every_form_act_as_they_do_in_turn() {
    check_merging(ALL_FORMS, |table, _, casts| push_all(table, casts));
}

#[test]
fn merged_lists_act_as_their_casts_do_in_turn() {
    check_merging(ALL_FORMS, |table, choices, casts| {
        casts.rchunks(1 + choices.below(6)).fold(Pending::NONE, |pending, casts| {
            let constant = table.constant_pending(casts);
            table.merge(constant, pending)
        })
    });
}

#[test]
fn casts_on_base_values_and_lazy_casts_on_functions_need_one_stage() {
    check(300, |table, choices| {
        let casts = match table.semantics().is_eager() {
            true => {
                let path = (0..12).flat_map(|_| [TypeId::DYN, [TypeId::INT, TypeId::BOOL][choices.below(2)]]);
                casts_along(table, &path.collect::<Vec<_>>())
            }
            false => choices.chain(table, FUNCTIONS, 1, 20),
        };
        let pending = push_all(table, &casts);
        assert_eq!(table.stage(pending, 1), None);
    });
}

/// Functions that return these types, and tail-call each other in an irregular order.
struct Loop {
    results: Vec<TypeId>,
    current: usize,
    pending: Pending,
    seed: u64,
}

impl Loop {
    fn new(table: &mut Tables, head: Head) -> Loop {
        let (int, any) = (TypeId::INT, TypeId::DYN);
        let results = [[int, int], [int, any], [any, int], [any, any]].map(|parts| table.types.intern(head, &parts));
        Loop { results: [&results[..], &[any]].concat(), current: 0, pending: Pending::NONE, seed: 1 }
    }

    /// Makes one tail call, and returns its cast.
    fn call(&mut self, table: &mut Tables) -> CoercionId {
        self.seed = self.seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        let callee = (self.seed >> 33) as usize % self.results.len();
        let label = Label((self.current * self.results.len() + callee) as u32);
        let cast = table.compile(self.results[callee], self.results[self.current], label);
        self.pending = table.merge(Pending::single(cast), self.pending);
        self.current = callee;
        if table.pending_wants_sweep() {
            table.sweep_pending(&[self.pending]);
        }
        cast
    }
}

#[test]
fn pending_lists_and_their_memory_stay_bounded() {
    for (semantics, head) in Semantics::ALL.into_iter().flat_map(|each| [(each, Head::Function), (each, Head::Tuple)]) {
        let mut table = Tables::new(semantics);
        let mut calls = Loop::new(&mut table, head);
        let mut longest = 0;
        for _ in 0..50_000 {
            calls.call(&mut table);
            longest = longest.max(table.stages(calls.pending).count());
        }
        assert!(longest <= 12, "{semantics:?} had {longest} stages");
        assert!(table.memory() < 4 << 20, "{semantics:?} took {} bytes", table.memory());
    }
}

#[test]
fn sweeping_keeps_live_and_constant_lists_and_changes_no_outcome() {
    let mut table = Tables::new(Semantics::EagerD);
    let mut calls = Loop::new(&mut table, Head::Function);
    let fixed = casts_along(&mut table, &calls.results[..4]);
    let constant = table.constant_pending(&fixed);
    let constant_stages: Vec<CoercionId> = table.stages(constant).collect();
    assert!(constant_stages.len() > 1);
    let mut casts = Vec::new();
    for _ in 0..300 {
        let before = calls.pending;
        casts.insert(0, calls.call(&mut table));
        table.sweep_pending(&[Pending::NONE, calls.pending]);
        assert!(table.stages(constant).eq(constant_stages.iter().copied()));
        if before.as_single().is_none() && before != calls.pending && before != constant {
            assert_eq!(table.stage(before, 0), None, "a list that nothing holds was kept");
        }
        let mut value = Value::of(&table, calls.results[0]);
        let entry = table.compile(calls.results[0], calls.results[calls.current], Label(99));
        value = value.cast(&mut table, entry).unwrap();
        assert_eq!(value.clone().return_through(&mut table, calls.pending), value.cast_in_turn(&mut table, &casts));
    }
}
