//! A program's text, and the choice of what runs it.

use bumpalo::Bump;
use gradvm_compiler::calculus::Program;
use gradvm_compiler::source::Sources;
use gradvm_reference::{Counts, Machine, Options, Semantics};
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_runtime::label::Labels;
use gradvm_runtime::types::Types;

use crate::error::Error;
use crate::script::{Settings, finish_output};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    /// The interpreter and the JIT.
    Vm,
    /// The paper's reduction rules, one step at a time.
    Reference,
}

impl Engine {
    /// The VM if it has this semantics, and otherwise the reference machines.
    pub fn fastest_for(semantics: Semantics) -> Engine {
        if vm_semantics(semantics).is_some() { Engine::Vm } else { Engine::Reference }
    }
}

pub(crate) fn vm_semantics(semantics: Semantics) -> Option<gradvm_runtime::coercion::Semantics> {
    gradvm_runtime::coercion::Semantics::from_name(semantics.name())
}

/// A program that has not been checked yet.
#[derive(Clone, Debug)]
pub struct Source {
    /// What labels and reports call it.
    pub name: String,
    pub text: String,
    pub dialect: Dialect,
    pub semantics: Semantics,
}

/// What a checked program's ids and spans refer to.
#[derive(Default)]
pub(crate) struct Tables {
    pub sources: Sources,
    pub types: Types,
    pub labels: Labels,
}

impl Source {
    /// Without a `semantics`, the dialect's own is used.
    pub fn new(name: &str, text: String, dialect: Dialect, semantics: Option<Semantics>) -> Source {
        let semantics = semantics.unwrap_or(Semantics::default_for(dialect));
        Source { name: name.into(), text, dialect, semantics }
    }

    pub(crate) fn check(self, arena: &Bump) -> Result<(Program<'_>, Tables), Error> {
        let mut tables = Tables::default();
        let file = tables.sources.add(self.name, self.text, self.dialect);
        match gradvm_compiler::check(arena, &tables.sources, file, &mut tables.types, &mut tables.labels) {
            Ok(program) => Ok((program, tables)),
            Err(problems) => Err(Error::rejected(&problems, &tables.sources)),
        }
    }

    /// Runs the program on the reference machines and prints its final value. The outer error is a rejection.
    pub fn run_reference(self, mut io: Io, settings: Settings) -> Result<(Result<(), Error>, Counts), Error> {
        let (arena, semantics) = (Bump::new(), self.semantics);
        let (program, mut tables) = self.check(&arena)?;
        let options = Options { max_steps: None, gc_stress: settings.gc_stress };
        let mut machine = Machine::new(&program, &mut tables.types, &mut io, semantics, options);
        let (result, counts) = (machine.run(), machine.counts());
        drop(machine);
        let result = result.map_err(|stopped| Error::reference_stopped(&stopped, &tables));
        Ok((finish_output(result, &mut io), counts))
    }
}
