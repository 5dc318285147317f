//! The machine that holds the values of a session's definitions.

use std::mem;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use bumpalo::Bump;
use gradvm_compiler::Environment;
use gradvm_compiler::calculus::{Expr, ExprKind, Program, VarId, Variable};
use gradvm_reference::{Machine, Memory, ReferenceSemantics};
use gradvm_runtime::builtins::Io;
use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::coercion::Tables;
use gradvm_runtime::inspect::show_literal;
use gradvm_runtime::lock;
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Limits, Options, Store, Trap};

use crate::error::Result;
use crate::incident::{Incident, describer};
use crate::loader;
use crate::modes::Jit;
use crate::source::vm_semantics;

/// What all the machines of a session have in common. One has it on loan while it runs.
pub struct Common<'a> {
    pub arena: &'a Bump,
    /// Only its sources, types and labels are in use.
    pub tables: Tables,
    pub names: Arc<Mutex<Names>>,
    pub io: Io,
    pub jit: Jit,
    pub interrupt: Option<Arc<AtomicBool>>,
    pub max_memory: Option<usize>,
}

/// What keeps the session's variables alive. One that a later definition hides is freed, unless some function uses it.
#[derive(Default)]
pub struct Names {
    pub environment: Environment,
    /// Those of the entries that are running, or running again.
    pub in_progress: Vec<SharedId>,
}

impl Trace for Names {
    fn trace(&self, marks: &mut Marks) {
        self.environment.trace(marks);
        marks.shared.extend(&self.in_progress);
    }
}

impl Common<'_> {
    pub fn exchange_tables(&mut self, other: &mut Tables) {
        mem::swap(&mut self.tables.sources, &mut other.sources);
        mem::swap(&mut self.tables.types, &mut other.types);
        mem::swap(&mut self.tables.labels, &mut other.labels);
    }

    fn exchange(&mut self, store: &mut Store) {
        self.exchange_tables(&mut store.tables);
        mem::swap(&mut self.io, &mut store.io);
    }
}

pub enum Runner<'a> {
    Vm(Box<Store>),
    Reference(Box<Memory<'a>>, ReferenceSemantics),
}

impl<'a> Runner<'a> {
    /// On the VM, if it has the semantics.
    pub fn new(semantics: ReferenceSemantics, common: &mut Common<'a>) -> Runner<'a> {
        let Some(semantics) = vm_semantics(semantics) else { return Runner::Reference(Box::default(), semantics) };
        let mut coercions = Tables::new(semantics);
        common.exchange_tables(&mut coercions);
        let options = Options { open: true, keeps_tables: true, ..Options::default() };
        let mut store = loader::new_store(coercions, Io::default(), options, common.jit);
        common.exchange_tables(&mut store.tables);
        store.pin(&common.names);
        store.set_limits(Limits {
            interrupt: common.interrupt.clone(),
            memory: common.max_memory,
            ..Limits::default()
        });
        Runner::Vm(store)
    }

    /// Gives the program's value as a literal or as its `to_string` has it, unless it is Unit.
    pub fn run(&mut self, program: &Program<'a>, common: &mut Common<'a>) -> Result<Option<String>> {
        lock(&common.names).in_progress.extend(program.variables.iter().filter_map(|variable| variable.shared));
        match self {
            Runner::Vm(store) => {
                common.exchange(store);
                let result = gradvm_compiler::with_stack(|| run_on_vm(store, program));
                common.exchange(store);
                result
            }
            Runner::Reference(memory, semantics) => {
                let mut marks = Marks::default();
                lock(&common.names).trace(&mut marks);
                memory.keep_only(&marks.shared);
                let program = &gradvm_compiler::dispatch::echoed(common.arena, program, &mut common.tables.types);
                let Common { tables: Tables { sources, types, labels, .. }, io, interrupt, max_memory, .. } = common;
                let options = gradvm_reference::Options { max_memory: *max_memory, ..Default::default() };
                let describer = describer(sources, labels);
                let mut machine = Machine::after(mem::take(memory), program, types, io, *semantics, options);
                machine.set_error_describer(&describer);
                machine.set_interrupt(interrupt.as_deref());
                machine.quote_value();
                let result = machine.run();
                **memory = machine.into_memory();
                result.map_err(|stopped| Incident::on_reference(&stopped, sources, types, labels).uncaught())
            }
        }
    }

    /// The value of a definition as a literal, for which no method runs. Reading it through a view may fail.
    pub fn show(&mut self, variable: Variable<'a>, common: &mut Common<'a>) -> Result<Option<String>> {
        let body = common.arena.alloc(Expr { kind: ExprKind::Var(VarId(0)), ty: variable.ty, span: variable.span });
        self.run(&Program { variables: vec![variable], body, methods: None, generators: None }, common)
    }
}

fn run_on_vm(store: &mut Store, program: &Program<'_>) -> Result<Option<String>> {
    let code = loader::emit(&mut store.tables, program, true)?;
    let label = program.methods.as_ref().map(|known| known.label);
    let run = || -> Result<_, Trap> {
        let value = store.run(code, None)?;
        if let Some(label) = label
            && let Some(text) = store.text_by_method(value, label)?
        {
            return Ok(Some(text));
        }
        (value.ty() != TypeId::UNIT).then(|| show_literal(store, &value)).transpose()
    };
    let result = run();
    let result = result.map_err(|trap| loader::report(store, &trap));
    // A heap that is still too full says so to the next entry that allocates.
    let _ = match &result {
        Err(error) if error.limit() == Some(crate::Limit::Memory) => store.collect(),
        _ => store.collect_if_wanted(),
    };
    result
}
