//! Bytecode that no compiler should make.

use gradvm_runtime::bytecode::{Args, FunctionId, Global, GlobalId, Instr, Reg, SharedId};
use gradvm_runtime::coercion::Semantics;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::Kind;

use super::*;

const TEXT: Reg = Reg(1);
const INT: Reg = Reg(2);

fn machine() -> Box<Store> {
    Store::new(Tables::new(Semantics::EagerD), Io::default(), Options::default())
}

/// Runs `instr` with a String and an Int at hand, and gives the String.
fn run(store: &mut Store, instr: Instr, globals: &[Global]) -> Result<Option<String>, Cause> {
    let ty = store.tables.types.function(&[], TypeId::DYN);
    let start = [Instr::LoadString { dst: TEXT, string: 0 }, Instr::LoadInt { dst: INT, value: 0 }];
    let code = [&start[..], &[instr, Instr::Return { src: TEXT }]].concat();
    let header = Header::new(Class::plain(Form::Closure, ty), 1, 0);
    let mut main = proto::synthetic(header, 0, vec![Kind::Traced, Kind::Traced, Kind::Int], code);
    main.ty = ty;
    let (functions, globals, strings) = (vec![main], globals.to_vec(), vec!["text".into()]);
    store
        .run_and_show(Program { functions, globals, strings, literals: Vec::new(), main: FunctionId(0) })
        .map_err(|error| error.cause)
}

#[track_caller]
fn assert_refused(result: Result<Option<String>, Cause>, words: &str) {
    assert!(matches!(&result, Err(Cause::Fault(Fault::Message(why))) if why.contains(words)), "{result:?}");
}

#[test]
fn malformed_code_is_an_error_and_the_machine_goes_on() {
    let mut store = machine();
    assert_refused(run(&mut store, Instr::Move { dst: Reg(900), src: INT }, &[]), "`dst` is out of range");
    assert_eq!(run(&mut store, Instr::Move { dst: INT, src: INT }, &[]), Ok(Some("text".into())));
}

#[test]
fn a_shared_global_keeps_its_type() {
    let mut store = machine();
    let global = |ty| [Global { name: "x".into(), ty, mutable: true, shared: Some(SharedId(0)) }];
    let set = |src| Instr::SetGlobal { src, global: GlobalId(0) };
    assert!(run(&mut store, set(INT), &global(TypeId::INT)).is_ok());
    assert_refused(run(&mut store, set(TEXT), &global(TypeId::STRING)), "`x` has another type");
}

#[test]
fn the_machines_own_code_is_verified() {
    let header = Header::new(Class::plain(Form::Closure, TypeId::DYN), 1, 0);
    let function = proto::synthetic(header, 0, vec![Kind::Traced], vec![Instr::Return { src: INT }]);
    assert!(machine().add_own(function, Role::Wrapper).unwrap_err().to_string().contains("`src` is out of range"));
}

#[test]
#[cfg_attr(not(any(debug_assertions, feature = "checked")), ignore = "only a checked build looks")]
fn a_checked_build_stops_ill_typed_code() {
    for (instr, words) in [
        (Instr::ArrayGet { dst: INT, array: TEXT, index: INT }, "ill typed"),
        (Instr::RefSet { cell: TEXT, src: INT }, "ill typed"),
        (Instr::GetSlot { dst: INT, object: TEXT, slot: 0 }, "ill typed"),
        (Instr::MapHas { dst: INT, map: TEXT, key: INT }, "ill typed"),
        (Instr::InjectObject { dst: TEXT, src: TEXT, ty: TypeId::STRINGS }, "ill typed"),
        (Instr::CallClosure { dst: INT, callee: TEXT, args: Args::new(&[], &mut Vec::new()) }, "no function"),
    ] {
        let panic = std::panic::catch_unwind(|| run(&mut machine(), instr, &[])).unwrap_err();
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        assert!(message.is_some_and(|message| message.contains(words)), "{instr:?}: {message:?}");
    }
}

#[test]
fn a_slow_path_is_held_to_its_row() {
    let agrees = |instr: Instr, fault: Option<Fault>, asks_for_collection: bool| {
        std::panic::catch_unwind(|| {
            let mut store = machine();
            if asks_for_collection {
                store.heap.want_full_collection();
            }
            store.check_effects(&instr, &fault.map_or(Ok(()), |fault| Err(fault.into())), false);
        })
        .is_ok()
    };
    let (length, pop) = (Instr::TextLength { dst: INT, text: TEXT }, Instr::ArrayPop { dst: INT, array: TEXT });
    assert!(agrees(length, None, false) && agrees(pop, None, true) && agrees(pop, Some(Fault::EmptyArray), false));
    assert!(!agrees(length, Some(Fault::EmptyArray), false));
    assert!(!agrees(length, None, true));
    assert!(!agrees(Instr::Raise { src: TEXT }, None, false));
}

#[test]
#[should_panic = "the value is no map"]
fn a_number_is_not_taken_for_a_map() {
    _ = inspect::Inspect::find_key(&mut *machine(), &Typed::from(8), &Typed::from(1));
}
