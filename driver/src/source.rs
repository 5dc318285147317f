//! A program's text, and the choice of what runs it.

use bumpalo::Bump;
use gradvm_compiler::calculus::Program;
use gradvm_compiler::warn::Wanted;
use gradvm_reference::{Cause, Counts, Machine, Options, ReferenceSemantics};
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_runtime::coercion::{Semantics, Tables};
use gradvm_runtime::fault::Limit;
use gradvm_runtime::label::ScopeId;
use gradvm_runtime::stop;

use crate::error::Error;
use crate::files::Imports;
use crate::incident::{Incident, describer};
use crate::loader::{self, Input};
use crate::script::{Settings, finish_output};
use crate::warning::Warning;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evaluator {
    /// The interpreter and the JIT.
    Vm,
    /// The paper's reduction rules, one step at a time.
    Reference,
}

impl Evaluator {
    /// The VM if it has this semantics, and otherwise the reference machines.
    pub fn fastest_for(semantics: ReferenceSemantics) -> Evaluator {
        if vm_semantics(semantics).is_some() { Evaluator::Vm } else { Evaluator::Reference }
    }
}

pub(crate) fn vm_semantics(semantics: ReferenceSemantics) -> Option<Semantics> {
    Semantics::from_name(semantics.name())
}

/// A program that has not been checked yet.
#[derive(Clone, Debug)]
pub struct Source {
    /// What labels and reports call it.
    pub name: String,
    pub text: String,
    pub dialect: Dialect,
    pub semantics: ReferenceSemantics,
    /// Whether the semantics was asked for, rather than being the dialect's own.
    pub semantics_chosen: bool,
    pub imports: Imports,
    /// Takes each warning, other than of what is unused, before the program runs. Without it, none is looked for.
    pub on_warning: Option<fn(&Warning)>,
}

impl Source {
    /// Without a `semantics`, the dialect's own is used. Imports are refused.
    pub fn new(name: &str, text: String, dialect: Dialect, semantics: Option<ReferenceSemantics>) -> Source {
        let (semantics_chosen, semantics) =
            (semantics.is_some(), semantics.unwrap_or(ReferenceSemantics::default_for(dialect)));
        Source {
            name: name.into(),
            text,
            dialect,
            semantics,
            semantics_chosen,
            imports: Imports::Refused,
            on_warning: None,
        }
    }

    /// Checks it as a closed program.
    pub(crate) fn check_into<'a>(self, arena: &'a Bump, tables: &mut Tables) -> Result<Program<'a>, Error> {
        let Source { name, text, dialect, imports, on_warning, .. } = self;
        let imports = &mut *imports.loader(&name);
        let input = Input { name: &name, text, dialect, imports, environment: None, scope: ScopeId::default() };
        let loader::Checked { file, program, .. } = loader::check(arena, tables, input)?;
        if let Some(tell) = on_warning {
            Warning::all_of(&program, file, tables, Wanted::AllButUnused).iter().for_each(tell);
        }
        Ok(program)
    }

    /// Checks the program for the reference machines, and gives the semantics under which they are to run it.
    pub(crate) fn check(self, arena: &Bump) -> Result<(Program<'_>, Tables, ReferenceSemantics), Error> {
        // The machines use only the sources, types and labels.
        let mut tables = Tables::new(Semantics::EagerD);
        let (chosen, wanted) = (self.semantics_chosen, self.semantics);
        let program = self.check_into(arena, &mut tables)?;
        let program = gradvm_compiler::dispatch::lower(arena, &program, &mut tables.types).into_owned();
        let semantics = if chosen { wanted } else { wanted.able_to_run(&program, &tables.types) };
        Ok((program, tables, semantics))
    }

    /// Runs the program on the reference machines and prints its final value. A unit of `fuel` is a reduction step.
    /// The outer error is a rejection.
    pub fn run_reference(
        self,
        mut io: Io,
        settings: Settings,
        limits: &gradvm_vm::Limits,
    ) -> Result<(Result<(), Error>, Counts), Error> {
        let arena = Bump::new();
        let (program, Tables { sources, mut types, labels, .. }, semantics) = self.check(&arena)?;
        let (options, describer) = (
            Options { max_steps: limits.fuel, max_memory: limits.memory, gc_stress: settings.gc_stress },
            describer(&sources, &labels),
        );
        let mut machine = Machine::new(&program, &mut types, &mut io, semantics, options);
        machine.set_error_describer(&describer);
        machine.set_interrupt(Some(&stop::REQUESTED));
        let (result, counts) = (machine.run(), machine.counts());
        drop(machine);
        let result = result.map_err(|mut stopped| {
            if stopped.cause == Cause::OutOfSteps {
                stopped.cause = Limit::Fuel.into();
            }
            Incident::on_reference(&stopped, &sources, &types, &labels).uncaught()
        });
        Ok((finish_output(result, &mut io), counts))
    }
}
