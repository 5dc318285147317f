//! The three modes of working out coercions, and the bounds on what they keep.

use std::io;

use gradvm::{Coercions, Engine};
use gradvm_driver::{Script, Settings, Source};
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_runtime::coercion::{self, Held, MEMO_BOUND, Mode, Pending, Step, Use};
use gradvm_runtime::label::Label;
use gradvm_runtime::types::TypeId;
use gradvm_vm::Stats;

const MODES: [Coercions; 3] = [Coercions::Fresh, Coercions::Memo, Coercions::Ahead];

fn stats(text: &str, coercions: Coercions) -> Stats {
    let settings = Settings { coercions, optimize: false, metered: true, ..Settings::default() };
    let source = Source::new("test.grad", text.into(), Dialect::Grad, Some(ReferenceSemantics::LazyD));
    let io = Io::new(Box::new(io::sink()), Box::new(io::empty()));
    let outcome = Script::with_settings(source, settings).unwrap().run(io, settings);
    outcome.result.unwrap();
    outcome.stats
}

fn table(semantics: coercion::Semantics, mode: Mode) -> coercion::Tables {
    let mut table = coercion::Tables::new(semantics);
    table.start(mode);
    table
}

/// Tuples that are inconsistent with one another, each with `last` for its last field.
fn distinct_tuples(table: &mut coercion::Tables, count: usize, last: TypeId) -> Vec<TypeId> {
    let tuple = |number: usize| {
        let bits = (0..10).map(|bit| if number >> bit & 1 == 0 { TypeId::INT } else { TypeId::BOOL });
        table.types.tuple(&bits.chain([last]).collect::<Vec<_>>())
    };
    (0..count).map(tuple).collect()
}

#[test]
fn a_repeated_cast_is_generated_each_time_or_once_or_never() {
    let text = "let id(x : Int) : Int = x
        let use(d : Dyn) : Dyn = (<Dyn -> Int <= Dyn>^out d)(1)
        let rec go(n : Int) : Int = if n = 0 then 0 else go(n - use(id))
        go(100)";
    let [fresh, memo, ahead] = MODES.map(|mode| stats(text, mode));
    assert_eq!([fresh.generated, memo.generated, ahead.generated], [100, 1, 0]);
    assert_eq!([fresh.ahead_entries, memo.ahead_entries, ahead.ahead_entries], [0, 0, 1]);
    assert!(fresh.composition_hits == 0 && memo.composition_hits >= 99);
}

#[test]
fn wrappers_and_views_are_counted() {
    let text = "let id(x : Int) : Int = x
        (<Dyn -> Int <= Int -> Int>^f id, <Array[Dyn] <= Array[Int]>^a [1, 2])";
    assert_eq!(MODES.map(|mode| stats(text, mode).wrappers), [2; 3]);
}

#[test]
fn records_that_only_json_or_an_update_makes_are_built_ahead() {
    let json = r#"let r : { a : Int } = parse_json_records("\{\"a\": 1\}")
        r.a"#;
    let update = "let d : Dyn = { a = 1, b = 2 }
        let r : { a : Int, b : Int } = { d with a = 3 }
        r.a";
    for text in [json, update] {
        assert_eq!([Coercions::Memo, Coercions::Ahead].map(|mode| stats(text, mode).generated), [1, 0], "{text}");
    }
}

#[test]
fn what_reaches_dyn_by_way_of_an_optional_is_built_ahead() {
    let text = "let o = ((1, False) : (Dyn, Dyn)?)\n((o : Dyn) : (Dyn, Bool)?)";
    assert_eq!([Coercions::Memo, Coercions::Ahead].map(|mode| stats(text, mode).generated), [1, 0]);
}

#[test]
fn what_is_assigned_through_a_view_in_a_dyn_is_built_ahead() {
    let text = "type Bag[A] = struct { items : Array[A] }
        let bag = Bag { items = [(1, 2)] }
        ((bag : Bag[(Int, Dyn)]) : Dyn).items := [(3, 4)]";
    assert_eq!(stats(text, Coercions::Ahead).generated, 0);
    assert!(stats(text, Coercions::Memo).generated > 0);
}

#[test]
fn what_printing_hands_to_a_method_is_built_ahead() {
    let declarations = r#"type Cell[A] = struct { a : A }
type Some[A] = None | One(A, A)
let Cell[A].to_string(self) = "cell"
let Some[A].to_string(self) = "some""#;
    for value in ["(Cell { a = 1 } : Cell[Dyn])", "One(1, 2)", "None[Int]", "(One[Dyn](1, 2) : Some[Int])"] {
        let text = format!("{declarations}\nprint([{value}])");
        assert_eq!(stats(&text, Coercions::Ahead).generated, 0, "{value}");
    }
}

#[test]
fn an_engine_gives_the_same_result_and_blame_in_each_mode() {
    for mode in MODES {
        let mut engine = Engine::builder().coercions(mode).build();
        let text = "let id(x : Int) : Int = x\nlet apply(f : Dyn, x : Dyn) : Int = (<Dyn -> Int <= Dyn>^out f)(x)
            let pass(x : Dyn) : Int = apply(id, x)";
        let module = engine.load("test.grad", text).unwrap();
        let good = module.function::<(i64,), i64>(&mut engine, "pass").unwrap();
        assert_eq!(good.call(&mut engine, (7,)).unwrap(), 7);
        let bad = module.function::<(bool,), i64>(&mut engine, "pass").unwrap();
        assert_eq!(bad.call(&mut engine, (true,)).unwrap_err().label(), Some("out"));
    }
}

#[test]
fn inconsistent_pairs_and_labels_take_no_entries() {
    let mut table = table(coercion::Semantics::LazyD, Mode::Ahead);
    let (sources, targets) =
        (distinct_tuples(&mut table, 1000, TypeId::INT), distinct_tuples(&mut table, 1000, TypeId::DYN));
    // In two builds, as when a machine loads a second program.
    table.build_ahead(sources.iter().copied().map(Use::Inject));
    table.build_ahead(targets.iter().copied().map(Use::Project));
    for (index, &target) in targets.iter().enumerate() {
        for label in [Label(0), Label(1)] {
            let projection = table.compile(TypeId::DYN, target, label);
            let step = table.resolve(Held::Plain(sources[index]), projection);
            assert_eq!(step, Step::Fields(table.compile(sources[index], target, label)));
            let step = table.resolve(Held::Plain(sources[index ^ 1]), projection);
            assert_eq!(step, Step::Fail(table.compile(sources[index ^ 1], target, label)));
        }
    }
    assert_eq!((table.ahead_entries(), table.counts.generated), (1000, 0));
}

#[test]
fn past_its_budget_the_build_leaves_pairs_to_be_generated() {
    let mut table = table(coercion::Semantics::ShallowD, Mode::Ahead);
    let types = distinct_tuples(&mut table, 1000, TypeId::INT);
    table.build_ahead(types.iter().flat_map(|&ty| [Use::Inject(ty), Use::Project(ty)]));
    assert!((1000..200_000).contains(&table.ahead_entries()), "{}", table.ahead_entries());
    let projection = table.compile(TypeId::DYN, types[999], Label(0));
    let step = table.resolve(Held::Plain(types[998]), projection);
    assert_eq!(step, Step::Fields(table.compile(types[998], types[999], Label(0))));
    assert_eq!(table.counts.generated, 1);
}

#[test]
fn ever_new_pairs_stay_within_the_bound_and_blame_rightly() {
    let mut table = table(coercion::Semantics::EagerD, Mode::Memo);
    let types = distinct_tuples(&mut table, 300, TypeId::INT);
    assert!(types.len().pow(2) > MEMO_BOUND + 1000);
    for (index, &target) in types.iter().enumerate() {
        let label = Label(index as u32);
        let projection = table.compile(TypeId::DYN, target, label);
        for &source in &types {
            match table.resolve(Held::Plain(source), projection) {
                Step::Fail(failing) => assert!(source != target && table.failure(failing).label == label),
                step => assert_eq!((step, source), (Step::Bare, target)),
            }
            // One operation may add a few entries to a memo that is nearly full.
            assert!(table.largest_memo() < MEMO_BOUND + 16);
        }
    }
}

#[test]
fn merges_that_are_not_remembered_still_ask_for_a_sweep() {
    let mut table = table(coercion::Semantics::LazyD, Mode::Fresh);
    let [there, back] = [(TypeId::INT, TypeId::DYN), (TypeId::DYN, TypeId::INT)]
        .map(|(from, to)| Pending::single(table.compile(from, to, Label(0))));
    for _ in 0..20_000 {
        table.merge(back, there);
    }
    assert!(table.pending_wants_sweep());
    table.sweep_pending(&[]);
    assert!(!table.pending_wants_sweep());
}
