//! Bytecode to Cranelift's IR, in one pass that follows the code with an abstract [`State`].
//!
//! That state is the SSA form. A register holds a value with all that is known of it, so a test is made once, a Dyn stays
//! unboxed until it must be stored, and an object is not allocated until something needs its address. The interpreter's
//! feedback says what to test for, and [`exits`] what happens when a test fails.

mod build;
mod calls;
mod casts;
mod containers;
mod early;
mod exits;
mod flow;
mod fuel;
mod handlers;
mod inline;
mod loops;
mod maps;
mod memory;
mod merge;
mod numbers;
mod operators;
mod ranges;
mod slow;
mod split;
mod state;
mod structs;
mod texts;
mod values;

use std::collections::BTreeMap;
use std::rc::Rc;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{
    self, Block, InstBuilder, SigRef, SourceLoc, StackSlot, StackSlotData, StackSlotKind, Type, Value,
};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::{Control, Instr};
use gradvm_runtime::types::Kind;
use gradvm_runtime::word::Word;
use gradvm_vm::{Dependencies, ProtoRef, Request, Site, Store, is_always_observed};
use hashbrown::HashMap;

use super::exit::{Exit, Exits, Image};
use super::safepoint::{Origins, Safepoint};
use loops::Loops;
use ranges::Range;
use state::{Edge, Frame, Node, State, Val};

/// Beyond these, even finding out what is live would take longer than compiling could save.
const MOST_INSTRUCTIONS: usize = 20_000;
const MOST_INSTRUCTIONS_TIMES_REGISTERS: usize = 2_000_000;

/// After so much work, no more is peeled or split. The unit of work is one instruction of the IR.
const SPARE_WORK: usize = 6000;

#[derive(Clone, Copy)]
pub struct Job {
    pub request: Request,
    /// Whether the processor can round a Float.
    pub can_round: bool,
    pub most_work: usize,
    /// Where the code leaves the sources of a slow path.
    pub sources: *mut Word,
}

/// Is called between instructions. It may let the script go on for a while, and then replaces the reference to the store.
pub type Pause<'a> = dyn FnMut(&mut &mut Store) + 'a;

pub type Translation = (ir::Function, Translated);

pub struct Translated {
    /// The code holds their addresses.
    pub safepoints: Vec<Rc<Safepoint>>,
    pub dependencies: Dependencies,
    pub exits: Option<Rc<Exits>>,
    /// Where a frame saves its traced values around a call.
    pub roots: StackSlot,
    /// The position of each bytecode instruction that was translated, if the code may be preempted.
    pub instructions: Vec<Origins>,
}

/// Says that on this way through it, an instruction has done nothing yet and must take its slow path.
struct NoFastPath;

type Attempt<T = ()> = Result<T, NoFastPath>;

/// What belongs to one frame of the state, whichever way the code has come.
struct Scope {
    proto: ProtoRef,
    loops: Rc<Loops>,
    /// By position.
    edges: BTreeMap<usize, Vec<Edge>>,
    /// Those of the two registers in which a frame that has been given up applies a cast.
    cast_kinds: [Kind; 2],
}

/// The instruction that is being translated.
struct Step {
    instr: Instr,
    site: Site,
    /// Whether it is expected never to miss.
    guesses: bool,
    meets_wide_ints: bool,
    missed: Option<Block>,
    slow_path: Option<Edge>,
}

struct Translator<'a> {
    store: &'a mut Store,
    pause: &'a mut Pause<'a>,
    request: Request,
    can_round: bool,
    sources: *mut Word,
    b: FuncCursor<'a>,
    entry: Block,
    /// Where a whole function starts again, with new arguments.
    start: Option<Block>,
    /// The block that all exits end in.
    way_out: Option<Block>,
    state: State,
    is_reachable: bool,
    scopes: Vec<Scope>,
    step: Step,
    /// What the code being emitted is marked with, outside a call.
    location: SourceLoc,
    ranges: SecondaryMap<Value, Range>,
    constants: HashMap<(Type, u64), Value>,
    signatures: HashMap<(CallConv, usize, usize), SigRef>,
    loops: HashMap<ProtoRef, Option<Rc<Loops>>>,
    images: Vec<Image>,
    exits: Vec<Exit>,
    /// These count instructions, mutable virtual objects and loops.
    time: usize,
    identities: u32,
    loops_begun: usize,
    loop_depth: usize,
    /// The roots that the heads of the loops around the current code rely on, whatever it has learnt about them since.
    loop_slots: Vec<u32>,
    inline_budget: usize,
    /// What has been spent besides on the IR.
    work: usize,
    most_work: usize,
    /// Whether the code puts other script frames on top of its own.
    keeps_frames: bool,
    out: Translated,
}

/// `None` if the unit is too large.
pub fn translate(store: &mut &mut Store, job: Job, pause: &mut Pause<'_>) -> Option<Translation> {
    let (unit, mut func) = (job.request.unit, ir::Function::new());
    func.signature = calls::entry_signature(unit);
    let entry = func.dfg.make_block();
    func.layout.append_block(entry);
    let types: Vec<Type> = func.signature.params.iter().map(|param| param.value_type).collect();
    let params: Vec<Value> = types.into_iter().map(|ty| func.dfg.append_block_param(entry, ty)).collect();
    let roots = func.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 0, 3));
    let (safepoints, dependencies, exits, instructions) = Default::default();
    let mut translator = Translator {
        store,
        pause,
        request: job.request,
        can_round: job.can_round,
        sources: job.sources,
        b: FuncCursor::new(&mut func).at_bottom(entry),
        entry,
        start: None,
        way_out: None,
        state: State { nodes: vec![Node::default()], ..State::default() },
        is_reachable: true,
        scopes: Vec::new(),
        step: Step::new(unit.proto.function.code[0], Site::default(), false, false),
        location: SourceLoc::default(),
        ranges: SecondaryMap::new(),
        constants: HashMap::new(),
        signatures: HashMap::new(),
        loops: HashMap::new(),
        images: Vec::new(),
        exits: Vec::new(),
        time: 0,
        identities: 0,
        loops_begun: 0,
        loop_depth: 0,
        loop_slots: Vec::new(),
        inline_budget: inline::BUDGET,
        work: 0,
        most_work: job.most_work,
        keeps_frames: false,
        out: Translated { safepoints, dependencies, exits, roots, instructions },
    };
    translator.unit(&params)?;
    let translated = translator.out;
    Some((func, translated))
}

impl Step {
    fn new(instr: Instr, site: Site, guesses: bool, meets_wide_ints: bool) -> Step {
        Step { instr, site, guesses, meets_wide_ints, missed: None, slow_path: None }
    }
}

impl Translator<'_> {
    fn unit(&mut self, params: &[Value]) -> Option<()> {
        let unit = self.request.unit;
        self.loops_of(unit.proto)?;
        // The entry block stays open for the constants, and for the test of the stack if that turns out to be needed.
        let body = self.block();
        self.switch_to(body);
        self.push_frame(unit.proto);
        match unit.loop_head {
            Some(head) => self.translate_hot_loop(params[0], head),
            None => {
                self.receive_arguments(params);
                self.walk(0..=unit.proto.function.code.len() - 1, false);
            }
        }
        (!self.has_given_up()).then_some(())?;
        // As in the interpreter, the trace of a full stack starts at the call that did not fit.
        self.state = State::default();
        let prologue = self.block();
        self.switch_to(prologue);
        if self.keeps_frames {
            self.check_stack();
        }
        self.b.ins().jump(body, &[]);
        self.finish_exits();
        self.b.set_srcloc(SourceLoc::default());
        self.switch_to(self.entry);
        self.b.ins().jump(prologue, &[]);
        Some(())
    }

    fn spent(&self) -> usize {
        self.work + self.b.func.dfg.num_insts()
    }

    fn has_work_to_spare(&self) -> bool {
        self.spent() < SPARE_WORK.min(self.most_work)
    }

    fn has_given_up(&self) -> bool {
        self.spent() > self.most_work
    }

    /// Leaves the unit to the interpreter. The translation winds down, with a value that does not matter.
    fn give_up<T>(&mut self, any: T) -> T {
        self.most_work = 0;
        any
    }

    /// `None` if the function cannot be compiled.
    fn loops_of(&mut self, proto: ProtoRef) -> Option<Rc<Loops>> {
        let (function, length) = (&proto.function, proto.function.code.len());
        let fits = length <= MOST_INSTRUCTIONS
            && length * function.kinds.len() <= MOST_INSTRUCTIONS_TIMES_REGISTERS
            && function.kinds.len() < usize::from(u16::MAX) - 2;
        self.loops
            .entry(proto)
            .or_insert_with(|| (fits && proto.can_be_compiled()).then(|| Loops::of(function).map(Rc::new))?)
            .clone()
    }

    fn push_frame(&mut self, proto: ProtoRef) {
        let loops = self.loops_of(proto).expect("the caller has seen that it can be compiled");
        self.scopes.push(Scope { proto, loops, edges: BTreeMap::new(), cast_kinds: [Kind::Traced; 2] });
        let registers = proto.function.kinds.iter().map(|_| Val::Dead).collect();
        self.state.frames.push(Frame { registers, position: 0, given_up: None });
    }

    /// That of the top frame.
    fn scope(&self) -> &Scope {
        &self.scopes[self.state.frames.len() - 1]
    }

    /// Translates the instruction at the current position.
    fn instruction(&mut self) {
        (self.pause)(&mut self.store);
        let (proto, position) = (self.scope().proto, self.state.position());
        let (instr, site) = (proto.function.code[position], proto.site(position));
        self.time += 1;
        self.mark_instruction();
        if self.request.guesses && !site.is_some_and(|site| site.has_run) && is_always_observed(&instr) {
            // It has never run.
            return self.exit_now(gradvm_vm::ExitCause::Miss { proto, position, changes: 0 });
        }
        if instr.is_cast() && !instr.is_tail_call() {
            self.count_cast();
        }
        if self.store.records_coverage() {
            self.record(instr);
        }
        self.translate(instr, site);
    }

    fn translate(&mut self, instr: Instr, feedback: Option<Site>) {
        let site = feedback.unwrap_or_default();
        // An instruction that is observed only on its slow path, and has no classes to tell of, has needed that path.
        let has_missed = site.has_run && !is_always_observed(&instr) && site.subject.iter().next().is_none();
        let expects_misses = site.needs_slow_path || site.subject.has_more || has_missed;
        let guesses = self.request.guesses && self.can_exit() && !expects_misses;
        let has_wide_ints = site.subject.iter().chain(site.other.iter()).any(|class| class == values::WIDE_INT);
        let step = Step::new(instr, site, guesses, has_wide_ints || (self.request.guesses && expects_misses));
        let outer = std::mem::replace(&mut self.step, step);
        let attempt = self.fast_path(instr);
        self.finish(attempt);
        if let Some(slow_path) = self.step.slow_path.take() {
            if self.is_reachable {
                self.park();
            }
            self.enter(slow_path);
            self.execute(true);
            self.finish(Ok(()));
        }
        self.step = outer;
    }

    fn fast_path(&mut self, instr: Instr) -> Attempt {
        use Instr::*;
        match instr {
            _ if matches!(instr.effects().control, Control::Branch | Control::Jump) => self.jump(instr),
            _ if matches!(instr.effects().control, Control::Call | Control::TailCall | Control::Return) => {
                self.call(instr)
            }
            Move { dst, src } => {
                let value = self.get(src);
                self.give(dst, value)
            }
            LoadInt { dst, .. } | LoadFloat { dst, .. } | LoadWord { dst, .. } | LoadFunction { dst, .. } => {
                let value = self.loaded_constant(instr).ok_or(NoFastPath)?;
                self.give(dst, value)
            }
            GetGlobal { .. } | SetGlobal { .. } | NewClosure { .. } | NewFields { .. } | NewCell { .. } => {
                self.object(instr)
            }
            GetSlot { .. } | SetSlot { .. } | SetSlotTraced { .. } => self.object(instr),
            InjectInt { .. } | InjectFloat { .. } | InjectSmall { .. } | InjectObject { .. } => self.cast(instr),
            ProjectInt { .. } | ProjectFloat { .. } | ProjectSmall { .. } | ProjectObject { .. } => self.cast(instr),
            ProjectCallee { .. } | Coerce { .. } | HasType { .. } | HasField { .. } => self.cast(instr),
            NewStruct { .. } | GetField { .. } | SetField { .. } | DynSetField { .. } => self.structure(instr),
            HasMethod { .. } | FindMethod { .. } => self.structure(instr),
            DynField { .. } | DynRecordField { .. } | DynRecordUpdate { .. } => self.cast(instr),
            DynArithmetic { .. } | DynSign { .. } | Compare { .. } => self.operator(instr),
            NewMap { .. } | MapGet { .. } | MapSet { .. } | MapHas { .. } => self.map(instr),
            MapSnapshot { .. } | MapEntries { .. } => self.map(instr),
            TextLength { .. } | TextAt { .. } | CallBuiltin { .. } | FindLiteral { .. } | KindName { .. } => {
                self.text(instr)
            }
            Concat { .. } | Show { .. } | TextSlice { .. } => self.text(instr),
            Caught { .. } => {
                self.start_handler();
                Err(NoFastPath)
            }
            _ => match self.number(instr) {
                Some(value) => self.give(instr.dst().ok_or(NoFastPath)?, Val::Raw(value)),
                None => self.container(instr),
            },
        }
    }

    /// What an instruction loads, if that is one of its operands.
    fn loaded_constant(&mut self, instr: Instr) -> Option<Val> {
        Some(match instr {
            Instr::LoadInt { value, .. } => Val::Raw(self.int(value)),
            Instr::LoadFloat { value, .. } => Val::Raw(self.float(value)),
            Instr::LoadWord { word, .. } => self.constant_word(Word::from_bits(word)),
            Instr::LoadFunction { function, .. } => self.closure_of(self.store.proto(function)),
            _ => return None,
        })
    }
}
