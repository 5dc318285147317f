//! A program's text, and the choice of what runs it.

use bumpalo::Bump;
use gradvm_compiler::calculus::Program;
use gradvm_compiler::source::Sources;
use gradvm_reference::{Cause, Counts, Machine, Options, ReferenceSemantics};
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_runtime::fault::Limit;
use gradvm_runtime::label::Labels;
use gradvm_runtime::stop;
use gradvm_runtime::types::Types;

use crate::error::Error;
use crate::files::Imports;
use crate::incident::{Incident, describer};
use crate::script::{Settings, finish_output};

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

pub(crate) fn vm_semantics(semantics: ReferenceSemantics) -> Option<gradvm_runtime::coercion::Semantics> {
    gradvm_runtime::coercion::Semantics::from_name(semantics.name())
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
}

/// What a checked program's ids and spans refer to.
#[derive(Default)]
pub(crate) struct ProgramTables {
    pub sources: Sources,
    pub types: Types,
    pub labels: Labels,
}

impl Source {
    /// Without a `semantics`, the dialect's own is used. Imports are refused.
    pub fn new(name: &str, text: String, dialect: Dialect, semantics: Option<ReferenceSemantics>) -> Source {
        let (semantics_chosen, semantics) =
            (semantics.is_some(), semantics.unwrap_or(ReferenceSemantics::default_for(dialect)));
        Source { name: name.into(), text, dialect, semantics, semantics_chosen, imports: Imports::Refused }
    }

    /// Checks the program for the reference machines, and gives the semantics under which they are to run it.
    pub(crate) fn check(self, arena: &Bump) -> Result<(Program<'_>, ProgramTables, ReferenceSemantics), Error> {
        let (mut tables, mut loader) = (ProgramTables::default(), self.imports.loader(&self.name));
        let ProgramTables { sources, types, labels } = &mut tables;
        let file = sources.add(self.name, self.text, self.dialect);
        let program = gradvm_compiler::check(arena, sources, file, &mut *loader, types, labels)
            .map_err(|problems| Error::rejected(&problems, sources))?;
        let semantics =
            if self.semantics_chosen { self.semantics } else { self.semantics.able_to_run(&program, types) };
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
        let (program, ProgramTables { sources, mut types, labels }, semantics) = self.check(&arena)?;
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
