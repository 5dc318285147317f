//! The laws of casts among types with optionals in them.

use super::*;

impl Choices<'_> {
    /// `ty` with Dyn, an optional, Unit or Bool in some places.
    fn loosened(&mut self, types: &mut Types, ty: TypeId) -> TypeId {
        let parts: Vec<TypeId> = types.parts(ty).to_vec().into_iter().map(|part| self.loosened(types, part)).collect();
        let same = types.intern(types.head(ty), &parts);
        match self.below(24) {
            0..10 => same,
            10..18 => types.optional(same),
            18..22 => TypeId::DYN,
            22 => TypeId::UNIT,
            _ => types.optional(TypeId::BOOL),
        }
    }

    /// Casts from a precise type on, which go through Dyn where two types are not consistent.
    fn chain_with_optionals(&mut self, table: &mut Tables, steps: usize) -> Vec<CoercionId> {
        let height = 1 + self.below(3) as u32;
        let precise = self.precise_type(&mut table.types, ALL_FORMS, height);
        let family: Vec<TypeId> = (0..4).map(|_| self.loosened(&mut table.types, precise)).collect();
        let mut path = vec![if self.one_in(4) { TypeId::UNIT } else { precise }];
        for _ in 0..steps {
            let next = family[self.below(family.len())];
            path.extend((!table.types.consistent(path[path.len() - 1], next)).then_some(TypeId::DYN));
            path.push(next);
        }
        casts_along(table, &path)
    }
}

#[test]
fn composition_is_associative() {
    check(1000, |table, choices| {
        let casts = choices.chain_with_optionals(table, 7);
        let [c, d, e] = [&casts[..2], &casts[2..4], &casts[4..]].map(|run| compose_all(table, run));
        let (first_two, last_two) = (table.compose(c, d), table.compose(d, e));
        let [left, right] = [table.compose(first_two, e), table.compose(c, last_two)];
        assert_eq!(left, right, "{} and {}", table.show(left, &label_text), table.show(right, &label_text));
    });
}

#[test]
fn merged_casts_do_what_they_do_singly() {
    check(1000, |table, choices| {
        let casts = choices.chain_with_optionals(table, 12);
        let (value, pending) = (Value::of(table, table.source(casts[0])), push_all(table, &casts));
        assert_eq!(value.clone().return_through(table, pending), value.cast_in_turn(table, &casts));
    });
}

#[test]
fn going_round_stops_adding_to_the_table() {
    check(200, |table, choices| {
        let mut casts = choices.chain_with_optionals(table, 4);
        let (first, last) = (table.source(casts[0]), table.target(casts[casts.len() - 1]));
        casts.extend([table.compile(last, TypeId::DYN, Label(90)), table.compile(TypeId::DYN, first, Label(91))]);
        let round = compose_all(table, &casts);
        let many = (0..8).fold(round, |so_far, _| table.compose(so_far, round));
        assert_eq!(table.compose(many, round), many);
    });
}

#[test]
fn a_cast_from_an_optional_waits_for_its_value() {
    for semantics in Semantics::ALL {
        let mut table = Tables::new(semantics);
        let [ints, bools] = [TypeId::INT, TypeId::BOOL].map(|ty| table.types.optional(ty));
        let casts = casts_along(&mut table, &[ints, TypeId::DYN, bools]);
        let whole = compose_all(&mut table, &casts);
        assert_eq!(table.show(whole, &label_text), "[() | Fail^l2]");
        assert_eq!(table.resolve(Held::Plain(TypeId::UNIT), whole), Step::Bare);
        assert!(matches!(table.resolve(Held::Plain(TypeId::INT), whole), Step::Fail(_)));
        let round = casts_along(&mut table, &[ints, TypeId::DYN, ints]);
        let round = compose_all(&mut table, &round);
        assert!(table.is_identity(round));
    }
}
