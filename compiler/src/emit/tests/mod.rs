mod calls;
mod control;
mod limits;
mod switch;
mod values;
mod verifier;

use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::bytecode::Program;
use gradvm_runtime::coercion::{Semantics, Tables};

use crate::Bump;
use crate::diagnostic::Diagnostic;
use crate::source::Sources;

/// The verified bytecode of a `.grad` program, and its listing.
fn compile(source: &str) -> Result<(Program, String), Diagnostic> {
    let (arena, mut sources, mut table) = (Bump::new(), Sources::default(), Tables::new(Semantics::EagerD));
    let file = sources.add("t", source, Dialect::Grad);
    let checked = crate::check(&arena, &mut sources, file, &mut crate::NoImports, &mut table.types, &mut table.labels)
        .expect("it type-checks");
    let program = crate::emit(&checked, &mut table)?;
    assert_eq!(program.verify(), Ok(()));
    let listing = program.disassemble(&table, &|label| sources.label_text(table.labels.get(label)));
    Ok((program, listing))
}

/// `expected` is a run of whole lines of the listing, without their numbers and with ` | ` between them.
#[track_caller]
fn check(source: &str, expected: &str) {
    let (_, listing) = compile(source).unwrap();
    let unnumbered = |line: &str| {
        line.split_whitespace().skip_while(|word| word.parse::<u32>().is_ok()).collect::<Vec<&str>>().join(" ")
    };
    let lines = listing.lines().map(unnumbered).collect::<Vec<String>>().join(" | ");
    assert!(format!("| {lines} |").contains(&format!("| {expected} |")), "expected {expected}\nin {lines}");
}
