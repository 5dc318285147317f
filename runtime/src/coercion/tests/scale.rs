//! Types that are very high, or exponentially large as trees.

use super::*;

#[test]
fn high_shared_types_take_little_time_and_stack() {
    let work = || {
        for semantics in Semantics::ALL {
            for (head, count) in [(Head::Function, 2), (Head::Ref, 1)] {
                let table = &mut Tables::new(semantics);
                let [ints, dyns, bools] = [TypeId::INT, TypeId::DYN, TypeId::BOOL]
                    .map(|leaf| (1..1000).fold(leaf, |part, _| table.types.intern(head, &vec![part; count])));
                let casts = casts_along(table, &[ints, dyns, TypeId::DYN, ints, dyns, bools]);
                let pending = push_all(table, &casts);
                let outcome = Value::of(table, ints).return_through(table, pending);
                assert_eq!(outcome.is_err(), semantics.is_eager());
                assert_eq!(outcome, Value::of(table, ints).cast_in_turn(table, &casts));
                assert!(table.count() < 100_000);
                assert!(casts.iter().all(|&cast| table.show(cast, &label_text).len() < 20_000));
            }
        }
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}
