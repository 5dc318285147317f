//! Casts on records, maps and variants.

use super::*;
use crate::coercion::Position;

#[test]
fn a_record_is_cast_field_by_field_in_the_order_of_the_names() {
    for semantics in Semantics::ALL {
        let table = &mut Tables::new(semantics);
        let [price, name, cost] = ["price", "name", "cost"].map(|text| table.types.symbol(text));
        let loose = table.types.record(&[(price, TypeId::DYN), (name, TypeId::DYN)]);
        let typed = table.types.record(&[(name, TypeId::STRING), (price, TypeId::FLOAT)]);
        let other = table.types.record(&[(name, TypeId::DYN), (cost, TypeId::DYN)]);
        assert_eq!(table.types.show(typed), "{ name : String, price : Float }");
        assert_eq!((table.types.field_index(loose, price), table.types.field_index(loose, cost)), (Some(1), None));
        let cast = table.compile(loose, typed, Label(1));
        assert_eq!(table.show(cast, &label_text), "{ name : String?^l1, price : Float?^l1 }");
        let failure = Value::of(table, loose).cast(table, cast).unwrap_err();
        assert_eq!((failure.position, failure.expected), (Position::NamedField(name), TypeId::STRING));
        let renaming = table.compile(loose, other, Label(1));
        assert_eq!(table.failure(renaming).position, Position::Whole);
    }
}

#[test]
fn a_map_has_a_read_and_a_write_for_its_keys_and_for_its_values() {
    let table = &mut Tables::new(Semantics::ShallowD);
    let (from, to) = (table.types.map(TypeId::STRING, TypeId::INT), table.types.map(TypeId::CHAR, TypeId::BOOL));
    let cast = table.compile(from, to, Label(1));
    let positions: Vec<Position> = table.parts(cast).iter().map(|&part| table.failure(part).position).collect();
    assert_eq!(positions, [Position::KeyRead, Position::KeyWritten, Position::ElementRead, Position::ElementWritten]);
    let ground = table.types.ground(from);
    let cast = table.compile(from, ground, Label(1));
    assert_eq!(table.show(cast, &label_text), "Map[String!, String?^l1, Int!, Int?^l1]");
}

#[test]
fn variants_of_one_name_are_different_base_types() {
    let table = &mut Tables::new(Semantics::LazyUd);
    let [first, second] = ["Shape"; 2].map(|name| {
        let id = table.types.declare(name, "");
        table.types.define(vec![(id, Default::default())]);
        table.types.intern(crate::types::Head::Variant(id), &[])
    });
    let casts = casts_along(table, &[first, TypeId::DYN, second]);
    assert_eq!(table.show(casts[0], &label_text), "Shape!");
    assert_eq!(Value::of(table, first).cast_in_turn(table, &casts).unwrap_err().label, Label(2));
}
