//! Compiling a script against an engine's API and shared modules.

use std::path::Path;
use std::sync::Arc;

use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::expression::{Heading, Typing};
use gradvm_compiler::quota::{self, Exceeded};
use gradvm_compiler::warn::Wanted;
use gradvm_compiler::{Additions, Bump, Environment, NoImports};
use gradvm_driver::loader::{self, Checked, Input};
use gradvm_driver::{Error, ErrorKind, Report, Result, Warning, dialect_of};
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::bytecode;
use gradvm_runtime::coercion::Tables;
use gradvm_runtime::fault::Limit;
use gradvm_runtime::label::{FileId, Label, ScopeId, Span};
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::types::TypeId;
use gradvm_vm::Store;

use crate::resolver::{Imports, Supplied};
use crate::state::{State, tidy};
use crate::types::Type;

/// Enough for the trees of a small script.
const FIRST_ARENA_BYTES: usize = 8 << 10;

/// A script in the numbers of an engine's tables. They are good until the next collection, unless it is pinned.
pub struct Compiled {
    pub code: bytecode::Program,
    pub file: FileId,
    pub additions: Additions,
    pub imports: Supplied,
}

/// Checks and compiles a script that sees `environment`. Its value must be consistent with `wanted`.
pub fn compile(
    store: &mut Store,
    (name, text): (&str, String),
    environment: &Environment,
    scope: ScopeId,
    wanted: &Type,
) -> Result<Compiled> {
    within_quota(store, name, |store| {
        let (wanted, arena) = (wanted.intern(store)?, Bump::with_capacity(FIRST_ARENA_BYTES));
        let (state, tables) = State::with_tables(store);
        let imports = &mut Imports::new(state);
        let input =
            Input { name, text, dialect: dialect_of(Path::new(name)), imports, environment: Some(environment), scope };
        let Checked { file, program, additions } = loader::check(&arena, tables, input)?;
        if wanted != TypeId::UNIT && !tables.types.consistent(program.body.ty, wanted) {
            return Err(inconsistent("the value", program.body.ty, wanted, last_line(tables, file), tables));
        }
        Ok(Compiled {
            code: loader::emit(tables, &program, true)?,
            file,
            additions,
            imports: std::mem::take(&mut imports.supplied),
        })
    })
}

/// The type of a variable of an expression.
pub enum Variable<'a> {
    Rust(Type),
    Written(&'a str),
}

/// As [`compile`], for code that gives an expression as a function of its variables.
pub fn compile_expression(
    store: &mut Store,
    (name, text): (&str, String),
    environment: &Environment,
    scope: ScopeId,
    variables: &[(&str, Variable)],
    result: &Type,
) -> Result<Compiled> {
    within_quota(store, name, |store| {
        let variables = variables.iter().map(|(name, variable)| {
            let typing = match variable {
                Variable::Rust(ty) => Typing::Known(ty.intern(store)?),
                Variable::Written(ty) => {
                    let text = quota::admit(ty.to_string());
                    Typing::Written(store.tables.sources.add(format!("<type of {name}>"), text, Dialect::Grad))
                }
            };
            Ok((*name, typing))
        });
        let variables = &variables.collect::<Result<Vec<_>>>()?;
        let (heading, arena) =
            (Heading { variables, result: result.intern(store)? }, Bump::with_capacity(FIRST_ARENA_BYTES));
        let (imports, tables) = (&mut NoImports, &mut store.tables);
        let input = Input { name, text, dialect: Dialect::Grad, imports, environment: Some(environment), scope };
        let Checked { file, program, additions } = loader::check_as(&arena, tables, input, Some(&heading))?;
        Ok(Compiled { code: loader::emit(tables, &program, true)?, file, additions, imports: Supplied::default() })
    })
}

fn within_quota(store: &mut Store, name: &str, work: impl FnOnce(&mut Store) -> Result<Compiled>) -> Result<Compiled> {
    let quota = State::of(store).settings.compiling;
    quota.enforce(|| work(store)).unwrap_or_else(|limit| Err(too_costly(name, limit))).inspect_err(|_| tidy(store))
}

/// Checks a script that sees `environment`, and finds its warnings.
pub fn warnings(store: &mut Store, name: &str, text: String, environment: &Environment) -> Result<Vec<Warning>> {
    let quota = State::of(store).settings.compiling;
    let found = quota.enforce(|| {
        let (arena, (state, tables)) = (Bump::with_capacity(FIRST_ARENA_BYTES), State::with_tables(store));
        let (imports, dialect, scope) = (&mut Imports::new(state), dialect_of(Path::new(name)), ScopeId::fresh());
        let input = Input { name, text, dialect, imports, environment: Some(environment), scope };
        let Checked { file, program, .. } = loader::check(&arena, tables, input)?;
        loader::emit(tables, &program, false)?;
        Ok(Warning::all_of(&program, file, tables, Wanted::All))
    });
    tidy(store);
    found.unwrap_or_else(|limit| Err(too_costly(name, limit)))
}

#[cold]
fn too_costly(name: &str, exceeded: Exceeded) -> Error {
    let (limit, cost, method) = match exceeded {
        Exceeded::Time(time) => (Limit::Deadline, format!("longer than {time:?}"), "compile_timeout"),
        Exceeded::Bytes(bytes) => (Limit::Memory, format!("more than {bytes} bytes"), "max_compile_memory"),
    };
    let mut error = Error::new(ErrorKind::Limit, &format!("compiling `{name}` takes {cost}"));
    error.0.limit = Some(limit);
    error.0.reports.push(Report::note(&format!("the host sets the limit with `Builder::{method}`")));
    error
}

/// Keeps a file, and the definitions that it is making, while its top level runs.
pub struct Running {
    pub file: FileId,
    pub additions: Additions,
}

impl Trace for Running {
    fn trace(&self, marks: &mut Marks) {
        marks.span(Span { file: self.file, start: 0, end: 0 });
        self.additions.trace(marks);
    }
}

impl Running {
    pub fn pinned(store: &mut Store, file: FileId, additions: Additions) -> Arc<Running> {
        let running = Arc::new(Running { file, additions });
        store.pin(&running);
        running
    }
}

/// The label of a cast between the host and what `name` means.
pub fn host_label(tables: &mut Tables, name: &str, span: Span) -> Label {
    tables.labels.intern(Some(&["host:", name].concat()), span)
}

pub fn inconsistent(what: &str, found: TypeId, wanted: TypeId, span: Span, tables: &Tables) -> Error {
    let [found, wanted] = tables.types.describe_all([found, wanted]);
    let message = format!("{what} has the type {found}, but the host wants {wanted}");
    Error::rejected(&[Diagnostic::new(span, message)], &tables.sources)
}

/// Where a file's value comes from, near enough for a report.
pub fn last_line(tables: &Tables, file: FileId) -> Span {
    let text = tables.sources.get(file).text.trim_end();
    let line = text.rsplit('\n').next().unwrap_or(text).trim_start();
    Span { file, start: (text.len() - line.len()) as u32, end: text.len() as u32 }
}
