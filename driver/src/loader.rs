//! The one way from source text to code that runs, for the command, the REPL and the embedding API alike.
//!
//! [`check`] and [`emit`] need only tables. What they give runs in a store that has those tables, through [`Store::run`].

use bumpalo::Bump;
use gradvm_compiler::{Additions, CheckContext, Environment, Loader, calculus, expression, quota};
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_runtime::bytecode;
use gradvm_runtime::coercion::Tables;
use gradvm_runtime::label::{FileId, ScopeId};
use gradvm_vm::{Options, Store};

use crate::error::{Error, Result};
use crate::incident::Incident;
use crate::modes::Jit;

/// A script, and what it can see.
pub struct Input<'a> {
    /// What labels and reports call it.
    pub name: &'a str,
    pub text: String,
    pub dialect: Dialect,
    pub imports: &'a mut dyn Loader,
    /// The definitions so far. Without any, the script is a closed program: nothing else will reach its own.
    pub environment: Option<&'a Environment>,
    pub scope: ScopeId,
}

pub struct Checked<'a> {
    pub file: FileId,
    pub program: calculus::Program<'a>,
    /// What the script adds to its environment.
    pub additions: Additions,
}

/// Reads and checks a script and its imports.
pub fn check<'a>(arena: &'a Bump, tables: &mut Tables, input: Input<'_>) -> Result<Checked<'a>> {
    check_as(arena, tables, input, None)
}

/// As [`check`]. With a `heading` and an environment, the text is one expression, and the program gives it as a function.
pub fn check_as<'a>(
    arena: &'a Bump,
    tables: &mut Tables,
    input: Input<'_>,
    heading: Option<&expression::Heading<'_>>,
) -> Result<Checked<'a>> {
    let Input { name, text, dialect, imports: loader, environment, scope } = input;
    let Tables { sources, types, labels, .. } = tables;
    (sources.scope, types.scope) = (scope, scope);
    let file = sources.add(name, quota::admit(text), dialect);
    let checked = gradvm_compiler::with_stack(|| match environment {
        Some(environment) => {
            let tables = CheckContext { sources, loader, types, labels, environment, index: None };
            match heading {
                Some(heading) => expression::check(arena, file, heading, tables),
                None => gradvm_compiler::check_pending(arena, file, tables),
            }
        }
        None => {
            gradvm_compiler::check(arena, sources, file, loader, types, labels).map(|it| (it, Additions::default()))
        }
    });
    // Reports take memory too, and a host that has run out of it sees none of them.
    let (program, additions) =
        checked.map_err(|problems| Error::rejected(if quota::is_exceeded() { &[] } else { &problems }, sources))?;
    Ok(Checked { file, program, additions })
}

/// Makes the bytecode of a checked program. With `optimize`, the casts that cannot fail are left out.
pub fn emit(tables: &mut Tables, program: &calculus::Program<'_>, optimize: bool) -> Result<bytecode::Program> {
    let emitted = gradvm_compiler::with_stack(|| match optimize {
        true => gradvm_compiler::emit_optimized(&Bump::with_capacity(4 << 10), program, tables),
        false => gradvm_compiler::emit(program, tables),
    });
    emitted.map_err(|problem| Error::rejected(&[problem], &tables.sources))
}

/// A store that has no code yet.
pub fn new_store(tables: Tables, io: Io, options: Options, jit: Jit) -> Box<Store> {
    let mut store = Store::new(tables, io, options);
    store.set_error_describer(Box::new(|error, tables| Incident::on_vm(error, tables).caught()));
    jit.install(&mut store);
    store
}

/// The report of an error that nothing in the store has caught.
pub fn report(store: &mut Store, error: &gradvm_vm::Error) -> Error {
    error.focus(&mut store.tables);
    Incident::on_vm(error, &store.tables).uncaught()
}
