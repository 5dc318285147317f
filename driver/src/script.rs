//! The way from source text to a finished run on the VM.

use bumpalo::Bump;
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_runtime::bytecode::Program;
use gradvm_runtime::coercion::Tables;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_vm::{Cause, Hotness, Limits, Options, Stats, Store};

use crate::error::{Error, ErrorKind};
use crate::loader;
use crate::modes::Jit;
use crate::report::{printable, printable_lines};
use crate::source::{Source, vm_semantics};

/// How to run a script. No setting changes what the script does.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub jit: Jit,
    pub coercions: crate::Coercions,
    /// Collect garbage at every allocation.
    pub gc_stress: bool,
    /// Count casts and stack depth too, which takes time.
    pub metered: bool,
    /// When [`Jit::Auto`] compiles a function.
    pub hotness: Hotness,
    /// Remove the casts that cannot fail. It takes effect in [`Script::with_settings`].
    pub optimize: bool,
    /// In a checked build, record the forms of operand that each instruction meets.
    pub coverage: bool,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            jit: Jit::Auto,
            coercions: crate::Coercions::Memo,
            gc_stress: false,
            metered: false,
            hotness: Hotness::default(),
            optimize: true,
            coverage: false,
        }
    }
}

pub struct Outcome {
    pub result: Result<(), Error>,
    /// The limit that ended the run, if one did.
    pub limit: Option<Limit>,
    pub stats: Stats,
}

/// A program that has been checked and compiled to bytecode.
pub struct Script {
    tables: Tables,
    program: Program,
    limits: Limits,
}

impl Script {
    /// `name` is what labels and reports call the source. Without a `semantics`, the dialect's own is used.
    pub fn compile(
        name: &str,
        text: String,
        dialect: Dialect,
        semantics: Option<ReferenceSemantics>,
    ) -> Result<Script, Error> {
        Script::new(Source::new(name, text, dialect, semantics))
    }

    pub fn new(source: Source) -> Result<Script, Error> {
        Script::with_settings(source, Settings::default())
    }

    pub fn with_settings(source: Source, settings: Settings) -> Result<Script, Error> {
        let Some(semantics) = vm_semantics(source.semantics) else {
            let name = source.semantics.name();
            let message = format!("the VM does not have the semantics `{name}`: only the reference engine does");
            return Err(Error::new(ErrorKind::Usage, &message));
        };
        let (arena, mut tables) = (Bump::new(), Tables::new(semantics));
        let checked = source.check_into(&arena, &mut tables)?;
        let program = loader::emit(&mut tables, &checked, settings.optimize)?;
        Ok(Script { tables, program, limits: Limits::default() })
    }

    pub fn with_limits(self, limits: Limits) -> Script {
        Script { limits, ..self }
    }

    /// The bytecode as text, with its coercions in the paper's notation.
    pub fn disassemble(&self) -> String {
        let label_text = |label| printable(&self.tables.sources.label_text(self.tables.labels.get(label)));
        printable_lines(&self.program.disassemble(&self.tables, &label_text))
    }

    /// Runs the program and prints its final value. The output is flushed however the run ends.
    pub fn run(self, io: Io, settings: Settings) -> Outcome {
        let (result, mut store) = self.execute(io, settings);
        let limit = match result.as_ref().map_err(|error| &error.cause) {
            Err(&Cause::Fault(Fault::Limit(limit))) => Some(limit),
            _ => None,
        };
        let result = result.map_err(|error| loader::report(&mut store, &error));
        Outcome { result: finish_output(result, &mut store.io), limit, stats: store.stats() }
    }

    pub(crate) fn execute(self, io: Io, settings: Settings) -> (Result<Option<String>, gradvm_vm::Error>, Box<Store>) {
        let options = Options {
            gc_stress: settings.gc_stress,
            metered: settings.metered,
            hotness: settings.hotness,
            coercions: settings.coercions.of_machine(),
            coverage: settings.coverage,
            ..Options::default()
        };
        let mut store = loader::new_store(self.tables, io, options, settings.jit);
        store.set_limits(self.limits);
        (store.run_and_show(self.program), store)
    }
}

/// Prints the final value, if there is one, and flushes the output however the run ended.
pub(crate) fn finish_output(result: Result<Option<String>, Error>, io: &mut Io) -> Result<(), Error> {
    let printed = result.and_then(|value| match value {
        Some(value) => Ok(io.write((value + "\n").as_bytes())?),
        None => Ok(()),
    });
    match (printed, io.flush()) {
        // An exit code must not hide that output was lost.
        (Err(error), Err(fault)) if matches!(error.kind(), ErrorKind::Exit(_)) && fault != Fault::OutputClosed => {
            Err(fault.into())
        }
        (printed, flushed) => printed.and(flushed.map_err(Error::from)),
    }
}
