//! The tier where the host gives it less than usual.

use gradvm_compiler::source::Sources;
use gradvm_compiler::{Bump, NoImports};
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_runtime::bytecode::FunctionId;
use gradvm_runtime::coercion::{Semantics, Tables};
use gradvm_vm::Options;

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
    store.set_native_tier(
        Box::new(CraneliftTier {
            compiler: Some(Box::new(Compiler::new(Mode::Always, backend).into())).into(),
            ..CraneliftTier::new(Mode::Always)
        }),
        true,
    );
    (store.run_and_show(program).unwrap().unwrap(), store.stats().functions_compiled)
}

#[test]
fn a_processor_without_extensions_needs_no_library_calls() {
    let backend = Backend { isa: backend::isa(false).unwrap(), region: CodeRegion::new(CODE_BYTES).unwrap() };
    let source = "let x = [-2.25][0]; (floor(x), ceil(x), trunc(x), round(x), sqrt(abs(x)), int(x))";
    assert_eq!(run(source, backend), ("(-3.0, -2.0, -2.0, -2.0, 1.5, -2)".into(), 1));
}

#[test]
fn once_the_room_for_code_is_full_the_rest_is_interpreted() {
    let backend = Backend { isa: backend::isa(true).unwrap(), region: CodeRegion::new(3 * 4096).unwrap() };
    let chain = (1..=40).map(|n| format!("let f{n}(x : Int) : Int = f{}(x) + 1\n", n - 1)).collect::<String>();
    assert_eq!(run(&format!("let f0(x : Int) = x\n{chain}f40(2)"), backend), ("42".into(), 3));
}

#[test]
fn a_function_that_takes_too_much_work_is_interpreted() {
    let backend = Backend { isa: backend::isa(true).unwrap(), region: CodeRegion::new(CODE_BYTES).unwrap() };
    let arrays = (0..80).map(|n| format!("let a{n} = [{n}]\n")).collect::<String>();
    let uses = (0..9000).map(|n| format!("push(a{}, 0)\n", n % 80)).collect::<String>();
    assert_eq!(run(&format!("let f() = do\n{arrays}{uses}length(a0) end\nf()"), backend), ("114".into(), 1));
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
        let backend = Backend { isa: backend::isa(true).unwrap(), region: CodeRegion::new(bytes).unwrap() };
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
fn the_code_map_frees_what_is_refused_and_what_a_function_has() {
    let (region, mut map) = (CodeRegion::new(4 * 4096).unwrap(), CodeMap::default());
    let store = Store::new(Tables::new(Semantics::EagerD), Io::default(), Options::default());
    let proto = store.proto(FunctionId(0));
    let [first, _, third] = [None, Some(1), Some(2)].map(|loop_head| {
        let (code, unit) = (region.add(1, |_| {}).ok().unwrap(), Unit { proto, loop_head });
        let (safepoints, dependencies, exits, positions) = Default::default();
        map.insert(Compiled { code, unit, safepoints, dependencies, exits, positions })
    });
    let running = map.starts([first + 10, third]);
    map.retain(|it| running.contains(&it.code.address()));
    assert_eq!(map.iter().map(|it| it.code.address()).collect::<Vec<_>>(), [first, third]);
    map.remove(proto);
    assert_eq!(map.memory(), 0);
}
