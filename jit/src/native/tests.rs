//! The tier where the host gives it less than usual.

use gradvm_compiler::source::Sources;
use gradvm_compiler::{Bump, NoImports};
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_runtime::bytecode::FunctionId;
use gradvm_runtime::coercion::{Semantics, Tables};
use gradvm_vm::Options;

use super::code_map::Compiled;
use super::region::{CODE_BYTES, CodeRegion};
use super::*;

/// The value of a program in which every function is offered to `backend`, and how many it compiled.
fn run(source: &str, backend: Backend) -> (String, u64) {
    let (arena, mut sources, mut table) = (Bump::new(), Sources::default(), Tables::new(Semantics::EagerD));
    let file = sources.add("t", source, Dialect::Grad);
    let checked =
        gradvm_compiler::check(&arena, &mut sources, file, &mut NoImports, &mut table.types, &mut table.labels);
    let program = gradvm_compiler::emit(&checked.unwrap(), &mut table).unwrap();
    let mut store = Store::new(table, Io::default(), Options::default());
    store.set_native_tier(Box::new(CraneliftTier { backend: Some(backend).into(), ..CraneliftTier::default() }), true);
    (store.run_and_show(program).unwrap().unwrap(), store.stats().functions_compiled)
}

#[test]
fn a_processor_without_extensions_needs_no_library_calls() {
    let backend = Backend::new(backend::isa(false).unwrap(), CodeRegion::new(CODE_BYTES).unwrap());
    let source = "let x = [-2.25][0]; (floor(x), ceil(x), trunc(x), round(x), sqrt(abs(x)), int(x))";
    assert_eq!(run(source, backend), ("(-3.0, -2.0, -2.0, -2.0, 1.5, -2)".into(), 1));
}

#[test]
fn once_the_room_for_code_is_full_the_rest_is_interpreted() {
    let backend = Backend::new(backend::isa(true).unwrap(), CodeRegion::new(3 * 4096).unwrap());
    let chain = (1..=40).map(|n| format!("let f{n}(x : Int) : Int = f{}(x) + 1\n", n - 1)).collect::<String>();
    assert_eq!(run(&format!("let f0(x : Int) = x\n{chain}f40(2)"), backend), ("42".into(), 3));
}

#[test]
fn a_function_with_very_many_roots_to_save_is_interpreted() {
    let backend = Backend::new(backend::isa(true).unwrap(), CodeRegion::new(CODE_BYTES).unwrap());
    let arrays = (0..80).map(|n| format!("let a{n} = [{n}]\n")).collect::<String>();
    let uses = (0..3000).map(|n| format!("push(a{}, 0)\n", n % 80)).collect::<String>();
    assert_eq!(run(&format!("let f() = do\n{arrays}{uses}length(a0) end\nf()"), backend), ("39".into(), 1));
}

#[test]
fn arguments_cross_between_the_tiers_in_every_register_and_beyond() {
    // Only the top level gets code, so its call goes through the bridge; then everything does.
    let params = (0..10).map(|n| format!("i{n} : Int, x{n} : Float")).collect::<Vec<_>>().join(", ");
    let args = (0..10).map(|n| format!("{n}, {n}.5")).collect::<Vec<_>>().join(", ");
    let fields = (0..10).map(|n| format!("i{n}, x{n}")).collect::<Vec<_>>().join(", ");
    let padding = "push(log, 0); ".repeat(50);
    let source = format!("let log : Array[Int] = []\nlet f({params}) = do {padding} ({fields}) end\nf({args})");
    for (bytes, compiled) in [(4096, 1), (CODE_BYTES, 2)] {
        let backend = Backend::new(backend::isa(true).unwrap(), CodeRegion::new(bytes).unwrap());
        assert_eq!(run(&source, backend), (format!("({args})"), compiled));
    }
}

#[test]
fn the_pages_of_dropped_code_are_used_again() {
    let region = CodeRegion::new(3 * 4096).unwrap();
    let add = |bytes| region.add(bytes, |code| code.fill(0xC3)).ok();
    let [first, second, _third] = [1, 4096, 100].map(|bytes| add(bytes).unwrap());
    let address = first.address();
    assert!(add(1).is_none());
    drop((first, second));
    assert_eq!(add(5000).map(|code| (code.address(), code.bytes())), Some((address, 8192)));
}

#[test]
fn forgetting_keeps_only_the_given_code_and_what_that_calls() {
    let (region, mut map) = (CodeRegion::new(4 * 4096).unwrap(), CodeMap::default());
    let store = Store::new(Tables::new(Semantics::EagerD), Io::default(), Options::default());
    let mut add = |callees: &[usize]| {
        let (code, proto) = (region.add(1, |_| {}).ok().unwrap(), store.proto(FunctionId(0)));
        let (safepoints, inlined, positions) = Default::default();
        map.insert(Compiled { code, proto, safepoints, inlined, callees: callees.into(), positions })
    };
    let leaf = add(&[]);
    let (middle, _idle) = (add(&[leaf]), add(&[leaf]));
    let running = add(&[middle]);
    map.keep_only([running + 10]);
    assert_eq!(map.iter().map(|it| it.code.address()).collect::<Vec<_>>(), [leaf, middle, running]);
    map.remove(store.proto(FunctionId(0)));
    assert_eq!(map.memory(), 0);
}
