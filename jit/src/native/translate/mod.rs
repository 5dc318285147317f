//! Bytecode to Cranelift's IR: the walk over a function's blocks. Each register becomes a variable.

mod build;
mod calls;
mod casts;
mod handlers;
mod inline;
mod inline_caches;
mod numbers;
mod objects;
mod slow;
mod switch;

use std::rc::Rc;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{
    self, AliasRegionData, Block, InstBuilder, MemFlagsData, SigRef, SourceLoc, StackSlot, StackSlotData,
    StackSlotKind, Value,
};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use gradvm_runtime::bytecode::{Instr, Offset, Reg};
use gradvm_runtime::types::Kind;
use gradvm_runtime::word::Word;
use gradvm_vm::{EXCHANGE_WORDS, Metering, ProtoRef, Store};
use hashbrown::HashMap;

use super::safepoint::{Origins, Safepoint};
use build::{Region, machine_type};
pub use calls::entry_signature;
use inline::Exit;

/// Beyond these, compiling would take longer than it could save.
const MOST_INSTRUCTIONS: usize = 20_000;
const MOST_INSTRUCTIONS_TIMES_REGISTERS: usize = 2_000_000;
/// Each call saves and restores every traced register that outlasts it.
const MOST_INSTRUCTIONS_TIMES_ROOTS: usize = 200_000;

pub struct Job<'a> {
    pub store: &'a Store,
    pub proto: ProtoRef,
    pub loop_head: Option<usize>,
    pub isa: &'a dyn TargetIsa,
    /// Where the code leaves the sources of a slow path.
    pub sources: *mut Word,
}

pub struct Translated {
    /// The code holds their addresses.
    pub safepoints: Vec<Rc<Safepoint>>,
    pub inlined: Vec<ProtoRef>,
    /// By the index in its external name: the code that a direct call goes to, or `None` for this code itself.
    pub callees: Vec<Option<usize>>,
    /// Where a frame saves its traced values around a call.
    pub roots: StackSlot,
    /// The position of each bytecode instruction that was translated, if the code may be preempted.
    pub instructions: Vec<Origins>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    Never,
    Normally,
    AfterError,
}

/// One function's share of the translation. There are several while callees are translated in place.
struct Scope {
    proto: ProtoRef,
    /// Those of the outer scopes, and this one.
    functions: Rc<[ProtoRef]>,
    /// The function's registers, and then any that the translation adds.
    registers: Vec<(Variable, Kind)>,
    /// By position: where forward jumps arrive, and where backward ones do.
    arrivals: HashMap<usize, Block>,
    loop_heads: HashMap<usize, Block>,
    position: usize,
    /// Whether the frame has, as the program sees it, been given up: nothing in it is live, and traces leave it out.
    given_up: bool,
    exit: Exit,
    /// The depth of calls in it, if that is counted and it has handlers.
    depth: Option<Value>,
}

impl Scope {
    fn new(proto: ProtoRef, outer: &[ProtoRef], exit: Exit, b: &mut FunctionBuilder<'_>) -> Scope {
        let registers = proto.function.kinds.iter().map(|&kind| (b.declare_var(machine_type(kind)), kind)).collect();
        Scope {
            proto,
            functions: outer.iter().copied().chain([proto]).collect(),
            registers,
            arrivals: HashMap::new(),
            loop_heads: HashMap::new(),
            position: 0,
            given_up: false,
            exit,
            depth: None,
        }
    }
}

struct Translator<'a> {
    job: Job<'a>,
    b: FunctionBuilder<'a>,
    scope: Scope,
    /// The scopes whose calls are being translated in place, outermost first.
    outer: Vec<Scope>,
    inline_budget: usize,
    /// What the code being emitted is marked with, outside a call.
    location: SourceLoc,
    /// Where the function starts again, with new arguments.
    start: Option<Block>,
    checks_stack: bool,
    /// Whether only an error leads to the current instruction.
    is_cold: bool,
    /// Whether the code changes the length of arrays without a call.
    resizes_arrays: bool,
    out: Translated,
    regions: [ir::AliasRegion; 3],
    signatures: HashMap<(CallConv, usize, usize), SigRef>,
}

pub fn is_within_limits(proto: ProtoRef) -> bool {
    let function = &proto.function;
    let fits_exchange = |instr: &Instr| {
        let mut sources = 0;
        instr.each_source(&function.lists, |_| sources += 1);
        sources <= EXCHANGE_WORDS
    };
    let roots_across = |position| {
        let live = proto.liveness().across(function, position);
        live.iter().filter(|reg| function.kinds[reg.index()] == Kind::Traced).count()
    };
    let size = function.code.len() * function.kinds.len();
    function.code.len() <= MOST_INSTRUCTIONS
        && size <= MOST_INSTRUCTIONS_TIMES_REGISTERS
        && (size <= MOST_INSTRUCTIONS_TIMES_ROOTS
            || (0..function.code.len()).map(roots_across).sum::<usize>() <= MOST_INSTRUCTIONS_TIMES_ROOTS)
        && function.code.iter().all(fits_exchange)
}

pub fn translate(job: Job<'_>, func: &mut ir::Function, context: &mut FunctionBuilderContext) -> Translated {
    let regions = [0, 1, 2]
        .map(|user_id| func.dfg.alias_regions.insert(AliasRegionData { user_id, description: "region".into() }));
    let config = job.isa.frontend_config();
    let mut b = FunctionBuilder::new(func, context);
    let code = &job.proto.function.code;
    let roots = b.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 0, 3));
    let mut translator = Translator {
        scope: Scope::new(job.proto, &[], Exit::Return, &mut b),
        outer: Vec::new(),
        inline_budget: inline::BUDGET,
        location: SourceLoc::default(),
        start: None,
        is_cold: false,
        checks_stack: code.iter().any(calls::keeps_frame),
        resizes_arrays: code.iter().any(|instr| matches!(instr, Instr::ArrayPush { .. } | Instr::ArrayPop { .. })),
        job,
        b,
        out: Translated {
            safepoints: Vec::new(),
            inlined: Vec::new(),
            callees: Vec::new(),
            roots,
            instructions: Vec::new(),
        },
        regions,
        signatures: HashMap::new(),
    };
    translator.function();
    translator.b.seal_all_blocks();
    translator.b.finalize(config);
    translator.out
}

impl Translator<'_> {
    fn function(&mut self) {
        let entry = self.b.create_block();
        self.b.append_block_params_for_function_params(entry);
        self.b.switch_to_block(entry);
        self.b.seal_block(entry);
        let params = self.b.block_params(entry).to_vec();
        match self.job.loop_head {
            Some(head) => self.load_interpreter_frame(params[0], head),
            None => self.receive_arguments(&params),
        }
        if self.checks_stack {
            self.check_stack();
        }
        let is_tail_call = |instr: &Instr| instr.is_tail_call() && !instr.is_cast();
        if self.job.loop_head.is_none() && self.scope.proto.function.code.iter().any(is_tail_call) {
            let start = *self.start.insert(self.b.create_block());
            self.b.ins().jump(start, &[]);
            self.b.switch_to_block(start);
        }
        self.body(self.job.loop_head.unwrap_or(0));
    }

    /// Ends the current block with the code of the current scope, from `start` on.
    fn body(&mut self, start: usize) {
        let proto = self.scope.proto;
        let code = &proto.function.code;
        let (reach, is_cold) = (self.find_blocks(start), self.is_cold);
        self.remember_depth();
        self.jump_forward(start);
        let mut falls_in = false;
        for (position, &instr) in code.iter().enumerate().filter(|&(position, _)| reach[position] != Reach::Never) {
            // Its `Switch` has ended the block.
            if matches!(instr, Instr::Case { .. }) {
                continue;
            }
            if falls_in
                && (self.scope.arrivals.contains_key(&position) || self.scope.loop_heads.contains_key(&position))
            {
                self.jump_forward(position);
            }
            self.is_cold = is_cold || reach[position] == Reach::AfterError;
            // A handler has a block even if nothing in its range can fail.
            if matches!(instr, Instr::Caught { .. }) {
                self.arrival(position);
            }
            // A loop is entered through a block of its own, to which Cranelift can hoist.
            if let Some(&arrival) = self.scope.arrivals.get(&position) {
                // Refuelling and handlers come back to it.
                let comes_back = self.job.store.metering() != Metering::Nothing || !proto.function.handlers.is_empty();
                if !(comes_back && self.scope.loop_heads.contains_key(&position)) {
                    self.b.seal_block(arrival);
                }
                self.switch_to(arrival);
            }
            if let Some(&head) = self.scope.loop_heads.get(&position) {
                if self.scope.arrivals.contains_key(&position) {
                    self.b.ins().jump(head, &[]);
                }
                self.switch_to(head);
            }
            self.scope.position = position;
            self.mark_instruction();
            if self.job.store.metering() == Metering::Everything && instr.is_cast() {
                self.add_to_counter(std::mem::offset_of!(Store, shared.casts), 1);
            }
            if self.job.store.records_coverage() {
                self.record(instr);
            }
            self.instruction(instr);
            falls_in = instr.falls_through() && !matches!(instr, Instr::Switch { .. });
        }
        self.is_cold = is_cold;
    }

    /// Makes the blocks of the loop heads, and says how each instruction is reached.
    fn find_blocks(&mut self, start: usize) -> Vec<Reach> {
        let proto = self.scope.proto;
        let code = &proto.function.code;
        let mut reach = vec![Reach::Never; code.len()];
        let (mut open, mut handlers, mut how) = (vec![start], Vec::new(), Reach::Normally);
        while let Some(position) = open.pop().or_else(|| handlers.pop().inspect(|_| how = Reach::AfterError)) {
            if reach[position] != Reach::Never {
                continue;
            }
            reach[position] = how;
            if let Some(to) = code[position].jump() {
                open.push(to.from(position));
                if to.0 <= 0 {
                    self.scope.loop_heads.entry(to.from(position)).or_insert_with(|| self.b.create_block());
                }
            }
            open.extend(code[position].falls_through().then_some(position + 1));
            handlers.extend(proto.function.handler_at(position));
        }
        reach
    }

    fn load_interpreter_frame(&mut self, frame: Value, head: usize) {
        let proto = self.scope.proto;
        for reg in proto.liveness().before(&proto.function, head).iter() {
            let ty = machine_type(self.kind(reg));
            let value = self.b.ins().load(ty, MemFlagsData::trusted(), frame, reg.index() as i32 * 8);
            self.set(reg, value);
        }
    }

    fn arrival(&mut self, position: usize) -> Block {
        *self.scope.arrivals.entry(position).or_insert_with(|| self.b.create_block())
    }

    fn jump_forward(&mut self, position: usize) {
        let block = self.arrival(position);
        self.b.ins().jump(block, &[]);
    }

    fn target(&mut self, to: Offset) -> Block {
        let position = to.from(self.scope.position);
        if to.0 > 0 {
            return self.arrival(position);
        }
        // A handler gives every traced value a new name, so it enters a hot loop afresh, as refuelling does.
        let head = self.scope.loop_heads[&position];
        let leaves_handler = self.is_cold && !self.b.func.layout.is_cold(head);
        self.scope.arrivals.get(&position).copied().filter(|_| leaves_handler).unwrap_or(head)
    }

    /// Jumps if `condition` comes out as `when`.
    fn jump_if(&mut self, condition: Value, when: bool, to: Offset) {
        let target = self.target(to);
        self.leave_if(condition, when, target);
    }

    fn jump_if_int(&mut self, cc: IntCC, a: Reg, b: Reg, to: Offset) {
        let (a, b) = (self.get(a), self.get(b));
        let condition = self.b.ins().icmp(cc, a, b);
        self.jump_if(condition, true, to);
    }

    fn jump_if_constant(&mut self, cc: IntCC, a: Reg, b: i64, to: Offset) {
        let a = self.get(a);
        let condition = self.compare_with(cc, a, b);
        self.jump_if(condition, true, to);
    }

    fn jump_if_float(&mut self, cc: FloatCC, when: bool, (a, b): (Reg, Reg), to: Offset) {
        let (a, b) = (self.get(a), self.get(b));
        let condition = self.b.ins().fcmp(cc, a, b);
        self.jump_if(condition, when, to);
    }

    fn instruction(&mut self, instr: Instr) {
        match instr {
            Instr::Move { dst, src } | Instr::InjectObject { dst, src, .. } => {
                let value = self.get(src);
                self.set(dst, value);
            }
            Instr::LoadInt { dst, value } => self.set_bits(dst, value as u64),
            Instr::LoadFloat { dst, value } => self.set_bits(dst, value.to_bits()),
            Instr::LoadWord { dst, word } => self.set_bits(dst, word),
            Instr::LoadFunction { dst, function } => {
                self.set_bits(dst, self.job.store.proto(function).closure().bits())
            }
            Instr::GetGlobal { dst, global } => match self.job.store.constant_global(global) {
                Some(word) => self.set_bits(dst, word.bits()),
                None => {
                    let globals = self.load_from_store(std::mem::offset_of!(Store, shared.globals));
                    self.load_into(dst, Region::Slots, globals, global.0 as usize * 8);
                }
            },
            Instr::SetGlobal { src, global } => {
                let (globals, value) =
                    (self.load_from_store(std::mem::offset_of!(Store, shared.globals)), self.get(src));
                self.store(Region::Slots, value, globals, global.0 as usize * 8);
            }

            Instr::Jump { to } | Instr::Loop { to } => {
                if matches!(instr, Instr::Loop { .. }) {
                    // Refuelling gives every traced value a new name. If it enters the loop afresh, the other turns keep
                    // the old names, and what depends on those can still be hoisted.
                    self.burn_fuel(self.scope.arrivals.get(&to.from(self.scope.position)).copied());
                }
                let target = self.target(to);
                self.b.ins().jump(target, &[]);
            }
            Instr::ForLoop { counter, limit, to } => {
                let before = self.get(counter);
                let next = self.add_constant(before, 1);
                self.set(counter, next);
                if self.job.store.metering() == Metering::Nothing {
                    return self.jump_if_int(IntCC::SignedLessThan, counter, limit, to);
                }
                let (limit, done) = (self.get(limit), self.b.create_block());
                let goes_on = self.b.ins().icmp(IntCC::SignedLessThan, next, limit);
                self.require(goes_on, done);
                self.instruction(Instr::Loop { to });
                self.continue_in(done);
            }
            Instr::JumpIfEq { a, b, to } => self.jump_if_int(IntCC::Equal, a, b, to),
            Instr::JumpIfNe { a, b, to } => self.jump_if_int(IntCC::NotEqual, a, b, to),
            Instr::JumpIfLt { a, b, to } => self.jump_if_int(IntCC::SignedLessThan, a, b, to),
            Instr::JumpIfLe { a, b, to } => self.jump_if_int(IntCC::SignedLessThanOrEqual, a, b, to),
            Instr::JumpIfEqImm { a, b, to } => self.jump_if_constant(IntCC::Equal, a, b, to),
            Instr::JumpIfNeImm { a, b, to } => self.jump_if_constant(IntCC::NotEqual, a, b, to),
            Instr::JumpIfLtImm { a, b, to } => self.jump_if_constant(IntCC::SignedLessThan, a, b, to),
            Instr::JumpIfGeImm { a, b, to } => self.jump_if_constant(IntCC::SignedGreaterThanOrEqual, a, b, to),
            Instr::JumpFloatEq { when, a, b, to } => self.jump_if_float(FloatCC::Equal, when, (a, b), to),
            Instr::JumpFloatLt { when, a, b, to } => self.jump_if_float(FloatCC::LessThan, when, (a, b), to),
            Instr::JumpFloatLe { when, a, b, to } => self.jump_if_float(FloatCC::LessThanOrEqual, when, (a, b), to),
            Instr::Switch { index, count, first } => self.switch(index, count, first),
            Instr::Caught { .. } => self.start_handler(instr),
            // The slow path charges for reading a String.
            Instr::FindLiteral { dst, src, ty, literals }
                if ty.kind() != Kind::Traced || self.job.store.metering() == Metering::Nothing =>
            {
                self.find_literal(dst, src, ty, literals);
            }

            _ if self.number(instr) || self.call(instr) || self.object(instr) || self.cast(instr) => {}
            _ => self.without_fast_path(instr),
        }
    }
}
