//! A checked program that is ready for the reference machines, for a caller that runs them itself, as a trace does.

use std::sync::atomic::AtomicBool;

use bumpalo::Bump;
use gradvm_compiler::calculus::Program;
use gradvm_compiler::source::Sources;
use gradvm_reference::{Memory, ReferenceSemantics};
use gradvm_runtime::builtins::Io;
use gradvm_runtime::coercion::Tables;
use gradvm_runtime::label::{FileId, Labels};
use gradvm_runtime::stop;
use gradvm_runtime::types::Types;

use crate::error::Result;
use crate::source::Source;

pub struct ReferenceRun<'r, 'a> {
    pub program: &'r Program<'a>,
    /// The values of the earlier definitions that the program uses.
    pub memory: Memory<'a>,
    pub sources: &'r Sources,
    pub types: &'r mut Types,
    pub labels: &'r Labels,
    pub io: &'r mut Io,
    pub semantics: ReferenceSemantics,
    /// The main file.
    pub file: FileId,
    pub interrupt: Option<&'r AtomicBool>,
}

impl Source {
    /// Checks the program, and hands it to `run`.
    pub fn with_reference_run(self, io: &mut Io, run: impl FnOnce(ReferenceRun) -> Result<()>) -> Result<()> {
        let arena = Bump::new();
        let (program, Tables { sources, mut types, labels, .. }, semantics) = self.check(&arena)?;
        run(ReferenceRun {
            program: &program,
            memory: Memory::default(),
            sources: &sources,
            types: &mut types,
            labels: &labels,
            io,
            semantics,
            file: FileId(0),
            interrupt: Some(&stop::REQUESTED),
        })
    }
}
