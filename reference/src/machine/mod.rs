//! One machine for both kinds of cast. Its state is a term `E[e]`: a stack of frames for `E`, and a focus for `e`.
//!
//! A step first moves the focus to the next redex (`focus`), which leaves the term as it is, and then contracts that
//! redex by one rule: of Fig. 7 (`coercions`), of Section 3 (`casts`), or of the language (`reduce`, `primitive`,
//! `storage`, `dynamic`, `catch`, `generators`).

mod build;
mod casts;
mod catch;
mod coercions;
mod dynamic;
mod focus;
mod generators;
mod inspect;
mod primitive;
mod readback;
mod reduce;
mod scope;
mod state;
mod storage;
mod store;
mod structs;
mod table;
mod text;

use std::sync::atomic::{AtomicBool, Ordering};

use gradvm_compiler::calculus::{Program, VarId};
use gradvm_runtime::builtins::Io;
use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::coercion::Failure;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::room_within;
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::methods::Methods;
use gradvm_runtime::types::{TypeId, Types};
use hashbrown::HashMap;

use crate::coercion::Coercion;
use crate::{ReferenceSemantics, Rule};
pub use catch::{ErrorDescriber, ErrorDescription};
pub use readback::{Event, Term};
use scope::Scopes;
use state::{Activation, Focus, Frame};
use store::{Closure, Object, Store, Value};

/// Less than the VM has, since these machines use Rust's allocator, which aborts when the system refuses it.
pub const DEFAULT_MEMORY_LIMIT: usize = 1 << 30;

/// The most calls that [`Stopped`] lists.
const MOST_CALLS: usize = 17;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub max_steps: Option<u64>,
    /// In bytes. There is a default.
    pub max_memory: Option<usize>,
    /// Collect garbage before every step that follows an allocation.
    pub gc_stress: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Uses of a reduction rule.
    pub steps: u64,
    /// How often a cast met a value, not of base type, that was wrapped or injected already.
    pub higher_order_meetings: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// `negative` is the polarity of the label, which only `wf2` has.
    Blame {
        failure: Failure,
        negative: bool,
    },
    /// A cast failed under a semantics without blame.
    CastError {
        expected: TypeId,
        found: TypeId,
    },
    Fault(Fault),
    OutOfSteps,
    /// Fig. 7's machine met a cast with a recursive type in it. This is the message for the user.
    RecursiveCast(String),
}

impl Cause {
    fn is_limit(&self) -> bool {
        matches!(self, Cause::OutOfSteps | Cause::RecursiveCast(_) | Cause::Fault(Fault::Limit(_)))
    }
}

impl From<Fault> for Cause {
    fn from(fault: Fault) -> Cause {
        Cause::Fault(fault)
    }
}

impl From<Limit> for Cause {
    fn from(limit: Limit) -> Cause {
        Cause::Fault(Fault::Limit(limit))
    }
}

/// A call in progress, and the place that it has reached.
#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub function: Box<str>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stopped {
    pub cause: Cause,
    /// Innermost first.
    pub calls: Vec<Call>,
    /// Whether there were more calls than these.
    pub truncated: bool,
}

pub struct Machine<'a, 'r> {
    /// The source of the whole program.
    whole: Span,
    types: &'r mut Types,
    io: &'r mut Io,
    semantics: ReferenceSemantics,
    options: Options,
    scopes: Scopes<'a>,
    compiled: HashMap<(TypeId, TypeId, Label), Result<Coercion, Limit>>,
    store: Store<'a>,
    shared: HashMap<SharedId, Value>,
    methods: Methods<Value>,
    focus: Focus<'a>,
    /// The evaluation context, outermost first.
    frames: Vec<Frame<'a>>,
    /// The variables of the calls in progress, and the operands that have been evaluated.
    values: Vec<Value>,
    activation: Activation,
    /// The source of what is being reduced.
    span: Span,
    /// The rule of the latest step. It is set before the rule can fail.
    rule: Rule,
    counts: Counts,
    describer: Option<&'r ErrorDescriber<'r>>,
    interrupt: Option<&'r AtomicBool>,
    /// Whether a final String or Char has its quotes.
    quotes: bool,
    /// The value that is being raised.
    thrown: Value,
    /// The texts of the record that is being sent on, if the program has made or changed it.
    retold: Option<[String; 4]>,
    /// The calls that an error had reached before it was caught and sent on.
    left: Vec<Call>,
}

/// What programs leave to those that run after them: their shared variables, and all that those lead to.
#[derive(Default)]
pub struct Memory<'a> {
    scopes: Scopes<'a>,
    store: Store<'a>,
    shared: HashMap<SharedId, Value>,
    methods: Methods<Value>,
}

impl Memory<'_> {
    /// Forgets the other variables. A closure has its own copy of those that it uses.
    pub fn keep_only(&mut self, variables: &[SharedId]) {
        self.shared = variables.iter().filter_map(|&id| Some((id, *self.shared.get(&id)?))).collect();
    }
}

impl<'a, 'r> Machine<'a, 'r> {
    /// `types` is the table that the program was checked with, and [lowered](gradvm_compiler::dispatch::lower) with.
    pub fn new(
        program: &Program<'a>,
        types: &'r mut Types,
        io: &'r mut Io,
        semantics: ReferenceSemantics,
        options: Options,
    ) -> Self {
        Machine::after(Memory::default(), program, types, io, semantics, options)
    }

    /// A machine for a program that uses the shared variables of earlier ones, which ran under the same semantics.
    pub fn after(
        Memory { mut scopes, mut store, shared, methods }: Memory<'a>,
        program: &Program<'a>,
        types: &'r mut Types,
        io: &'r mut Io,
        semantics: ReferenceSemantics,
        options: Options,
    ) -> Self {
        store.limit_bytes = options.max_memory.unwrap_or(DEFAULT_MEMORY_LIMIT);
        io.room = room_within(store.limit_bytes);
        let variables = (0..).map(VarId).zip(&program.variables);
        let (borrowed, mut values): (Vec<VarId>, Vec<Value>) =
            variables.filter_map(|(id, variable)| Some((id, *shared.get(&variable.shared?)?))).unzip();
        let main = scopes.add(program, borrowed.into_iter());
        values.resize(scopes.function(main).slots, Value::Unit);
        let closure = store.add(Object::Closure(Closure { function: main, captured: Box::new([]) }));
        Machine {
            values,
            methods,
            activation: Activation { closure, function: main, base: 0 },
            focus: Focus::Expr(program.body),
            frames: Vec::new(),
            compiled: HashMap::new(),
            span: program.body.span,
            rule: Rule::Beta,
            counts: Counts::default(),
            describer: None,
            thrown: Value::Unit,
            retold: None,
            left: Vec::new(),
            interrupt: None,
            quotes: false,
            whole: program.body.span,
            shared,
            types,
            io,
            semantics,
            options,
            scopes,
            store,
        }
    }

    /// Reduces the program to a value, and gives its text unless it is Unit.
    pub fn run(&mut self) -> Result<Option<String>, Stopped> {
        self.finish().map_err(|cause| self.stopped(cause))
    }

    /// The machine stops at its next step once the flag is set.
    pub fn set_interrupt(&mut self, flag: Option<&'r AtomicBool>) {
        self.interrupt = flag;
    }

    /// For a program that is [echoed](gradvm_compiler::dispatch::echoed). The text of its value is a literal, even if that
    /// is a String or a Char.
    pub fn quote_value(&mut self) {
        self.quotes = true;
    }

    pub fn into_memory(mut self) -> Memory<'a> {
        self.abandon_frames(0);
        Memory { scopes: self.scopes, store: self.store, shared: self.shared, methods: self.methods }
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    fn finish(&mut self) -> Result<Option<String>, Cause> {
        let value = loop {
            match self.find_redex(0)? {
                Some(value) => break value,
                None => self.step()?,
            }
        };
        self.final_text(value)
    }

    fn final_text(&mut self, mut value: Value) -> Result<Option<String>, Cause> {
        use gradvm_runtime::inspect::Inspect;
        self.span = self.whole;
        if self.quotes {
            let text = self.child(&value, 0)?;
            if !matches!(self.store.bare(text), Value::Unit) {
                return gradvm_runtime::inspect::show(self, &text).map(Some);
            }
            value = self.child(&value, 1)?;
        }
        match self.store.bare(value) {
            Value::Unit => Ok(None),
            _ if self.quotes => gradvm_runtime::inspect::show_literal(self, &value).map(Some),
            _ => gradvm_runtime::inspect::show(self, &value).map(Some),
        }
    }

    /// Contracts the redex in focus.
    fn step(&mut self) -> Result<(), Cause> {
        if self.store.wants_collection(self.options.gc_stress) {
            let in_frames = self.frames.iter().filter_map(Frame::root).chain([self.activation.closure]);
            let roots = self.values.iter().copied().chain(self.focus.value()).chain([self.thrown]);
            let roots =
                roots.chain(self.shared.values().copied()).chain(self.methods.entries().map(|(.., function)| function));
            self.store.collect(roots.chain(in_frames));
        }
        self.step_without_collecting().or_else(|cause| self.unwind(cause))
    }

    fn step_without_collecting(&mut self) -> Result<(), Cause> {
        if self.options.max_steps.is_some_and(|most| self.counts.steps >= most) {
            return Err(Cause::OutOfSteps);
        }
        self.check_interrupt()?;
        self.store.make_room(0)?;
        self.counts.steps += 1;
        self.focus = self.contract()?;
        Ok(())
    }

    fn check_interrupt(&self) -> Result<(), Limit> {
        if self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) { Err(Limit::Interrupted) } else { Ok(()) }
    }

    /// `E[e] ⟼ blame l`
    fn blame(&self, failure: Failure, negative: bool) -> Cause {
        match self.semantics.tracks_blame() {
            true => Cause::Blame { failure, negative: negative && self.semantics == ReferenceSemantics::Wf2 },
            false => Cause::CastError { expected: failure.expected, found: failure.found },
        }
    }

    fn stopped(&self, cause: Cause) -> Stopped {
        let mut calls = self.calls(&self.frames);
        Stopped { cause, calls: calls.by_ref().take(MOST_CALLS).collect(), truncated: calls.next().is_some() }
    }

    /// The calls that an error passes through on its way out of `frames`, innermost first.
    fn calls(&self, frames: &[Frame<'a>]) -> impl Iterator<Item = Call> {
        let callers = frames.iter().rev().filter_map(|frame| match *frame {
            Frame::Call { caller, span } => Some((caller, span)),
            _ => None,
        });
        let calls = [(self.activation, self.span)]
            .into_iter()
            .chain(callers)
            .map(|(activation, span)| Call { function: self.scopes.function(activation.function).name.into(), span });
        // The call that caught the error keeps its place, and its handler's calls get none.
        let room = (MOST_CALLS + 1).saturating_sub(self.left.len());
        let catcher =
            self.left.last().and_then(|last| calls.clone().take(room).position(|it| it.function == last.function));
        self.left.iter().cloned().chain(calls.skip(catcher.map_or(0, |at| at + 1)))
    }
}
