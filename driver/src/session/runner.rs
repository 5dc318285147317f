//! The machine that holds the values of a session's definitions.

use std::mem;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use bumpalo::Bump;
use gradvm_compiler::calculus::{Expr, ExprKind, Program, VarId, Variable};
use gradvm_compiler::source::Sources;
use gradvm_reference::{Machine, Memory, ReferenceSemantics};
use gradvm_runtime::builtins::Io;
use gradvm_runtime::coercion::Coercions;
use gradvm_runtime::inspect::show_literal;
use gradvm_runtime::label::Labels;
use gradvm_runtime::types::{TypeId, Types};
use gradvm_runtime::word;
use gradvm_vm::{Limits, Options, Trap, Typed, Vm};

use crate::contain::lock;
use crate::error::Result;
use crate::incident::{Incident, narrator};
use crate::modes::Jit;
use crate::open::open_vm;
use crate::source::vm_semantics;

/// What all the machines of a session have in common. One has it on loan while it runs.
pub struct Common<'a> {
    pub arena: &'a Bump,
    pub sources: Arc<Mutex<Sources>>,
    pub types: Types,
    pub labels: Labels,
    pub io: Io,
    pub jit: Jit,
    pub interrupt: Option<Arc<AtomicBool>>,
    pub max_memory: Option<usize>,
}

impl Common<'_> {
    fn exchange(&mut self, vm: &mut Vm) {
        mem::swap(&mut self.types, &mut vm.coercions.types);
        mem::swap(&mut self.labels, &mut vm.coercions.labels);
        mem::swap(&mut self.io, &mut vm.io);
    }
}

pub enum Runner<'a> {
    Vm(Box<Vm>),
    Reference(Box<Memory<'a>>, ReferenceSemantics),
}

impl<'a> Runner<'a> {
    /// On the VM, if it has the semantics.
    pub fn new(semantics: ReferenceSemantics, common: &mut Common<'a>) -> Runner<'a> {
        let Some(semantics) = vm_semantics(semantics) else { return Runner::Reference(Box::default(), semantics) };
        let mut coercions = Coercions::new(semantics);
        mem::swap(&mut common.types, &mut coercions.types);
        let mut vm = open_vm(coercions, Io::default(), Options::default(), common.jit, common.sources.clone());
        mem::swap(&mut common.types, &mut vm.coercions.types);
        vm.set_limits(Limits { interrupt: common.interrupt.clone(), memory: common.max_memory, ..Limits::default() });
        Runner::Vm(vm)
    }

    /// Gives the program's value as a literal, unless that is Unit.
    pub fn run(&mut self, program: &Program<'a>, common: &mut Common<'a>) -> Result<Option<String>> {
        match self {
            Runner::Vm(vm) => {
                common.exchange(vm);
                let result = gradvm_compiler::with_stack(|| run_on_vm(vm, program, common));
                common.exchange(vm);
                result
            }
            Runner::Reference(memory, semantics) => {
                let Common { sources, types, labels, io, interrupt, max_memory, .. } = common;
                let options = gradvm_reference::Options { max_memory: *max_memory, ..Default::default() };
                let sources = lock(sources);
                let narrator = narrator(&sources, labels);
                let mut machine = Machine::after(mem::take(memory), program, types, io, *semantics, options);
                machine.set_narrator(&narrator);
                machine.set_interrupt(interrupt.as_deref());
                machine.quote_value();
                let result = machine.run();
                **memory = machine.into_memory();
                result.map_err(|stopped| Incident::on_reference(&stopped, &sources, types, labels).uncaught())
            }
        }
    }

    /// The value of a definition as a literal. Reading it through a view may fail.
    pub fn show(&mut self, variable: Variable<'a>, common: &mut Common<'a>) -> Result<Option<String>> {
        let body = common.arena.alloc(Expr { kind: ExprKind::Var(VarId(0)), ty: variable.ty, span: variable.span });
        self.run(&Program { variables: vec![variable], body }, common)
    }
}

fn run_on_vm<'a>(vm: &mut Vm, program: &Program<'a>, common: &Common<'a>) -> Result<Option<String>> {
    let code = gradvm_compiler::emit_optimized(&Bump::new(), program, &mut vm.coercions)
        .map_err(|problem| crate::Error::rejected(&[problem], &lock(&common.sources)))?;
    let run = || -> Result<_, Trap> {
        let main = vm.load(code)?;
        let word = vm.call(main, &[])?;
        (word != word::small_tag(TypeId::UNIT)).then(|| show_literal(vm, &Typed::dynamic(word))).transpose()
    };
    let result = run();
    let result = result.map_err(|trap| Incident::on_vm(&trap, &lock(&common.sources), &vm.coercions).uncaught());
    // A heap that is still too full says so to the next entry that allocates.
    let _ = match &result {
        Err(error) if error.limit() == Some(crate::Limit::Memory) => vm.collect(),
        _ => vm.collect_if_wanted(),
    };
    result
}
