//! Guards, and the ways out to the interpreter.
//!
//! When a guard fails, its instruction *misses*. If it is expected never to, the miss leaves the unit, so the code after
//! the guard may rely on what it tested. Otherwise the miss takes the slow path, and joins the fast one after it.

use std::cell::Cell;
use std::rc::Rc;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::Reg;
use gradvm_runtime::coercion::Pending;
use gradvm_vm::{EXCHANGE_WORDS, ExitCause, Metering};
use hashbrown::HashMap;

use super::Translator;
use super::state::{Checkpoint, Home, Val};
use crate::native::exit::{Exit, Exits, Image, ObjectImage, Part, Source};
use crate::native::safepoint::Action;
use crate::native::trampolines::{self, EXCHANGE};

/// A checkpoint keeps its values in registers or on the stack, so it serves for only so many instructions.
const CHECKPOINT_LIFE: usize = 32;

#[derive(Default)]
struct Snapshot {
    saved: Vec<Value>,
    objects: Vec<ObjectImage>,
    numbers: HashMap<Val, u16>,
}

impl Translator<'_> {
    /// Misses unless `condition` holds.
    pub fn require(&mut self, condition: Value) {
        let missed = self.missed();
        self.require_or(condition, missed);
    }

    /// Where the current instruction goes when it misses. It has not changed anything yet.
    pub fn missed(&mut self) -> Block {
        if let Some(block) = self.step.missed {
            return block;
        }
        let block = if self.step.guesses {
            let cause = self.miss();
            self.exit(cause)
        } else {
            let edge = self.cold_fork();
            self.step.slow_path.insert(edge).block
        };
        *self.step.missed.insert(block)
    }

    pub fn miss(&self) -> ExitCause {
        ExitCause::Miss { proto: self.scope().proto, position: self.state.position(), changes: self.step.site.changes }
    }

    /// The interpreter has no position for the casts that a frame has left behind.
    pub fn can_exit(&self) -> bool {
        self.state.frames.last().is_some_and(|frame| frame.given_up.is_none())
    }

    /// Ends the current code with an exit.
    pub fn exit_now(&mut self, cause: ExitCause) {
        let exit = self.exit(cause);
        self.b.ins().jump(exit, &[]);
        self.is_reachable = false;
    }

    /// A block that has the interpreter go on from the current position, or from before it.
    pub fn exit(&mut self, cause: ExitCause) -> Block {
        let checkpoint = self.state.checkpoint.filter(|checkpoint| self.time - checkpoint.time < CHECKPOINT_LIFE);
        let checkpoint = checkpoint.unwrap_or_else(|| self.checkpoint());
        self.state.checkpoint = Some(checkpoint);
        let (block, number) = (self.cold_block(), self.int(self.exits.len() as i64));
        self.exits.push(Exit { image: checkpoint.image, cause, count: Cell::new(0) });
        self.in_block(block, |this| {
            this.write_to_store(number, EXCHANGE);
            this.b.ins().jump(checkpoint.block, &[]);
        });
        block
    }

    fn checkpoint(&mut self) -> Checkpoint {
        let (mut snapshot, mut parts) = (Snapshot::default(), Vec::new());
        for (index, frame) in self.state.frames.iter().enumerate() {
            let proto = self.scopes[index].proto;
            if let Some(casts) = frame.given_up {
                parts.extend((casts != Pending::NONE).then_some(Part::Casts(casts)));
                continue;
            }
            parts.push(Part::Frame(proto, frame.position));
            let is_top = index + 1 == self.state.frames.len();
            let live = is_top.then(|| proto.liveness().before(&proto.function, frame.position));
            for (reg, &value) in (0..).map(Reg).zip(&frame.registers) {
                if value != Val::Dead && live.as_ref().is_none_or(|live| live.contains(reg)) {
                    parts.push(Part::Register(reg, self.describe(value, &mut snapshot)));
                }
            }
        }
        if snapshot.saved.len() >= EXCHANGE_WORDS || snapshot.objects.len() > usize::from(u16::MAX) {
            self.give_up(());
        }
        self.work += parts.len() / 2 + snapshot.objects.len();
        // The interpreter counts these calls down as they return, even if depth has no limit.
        let depth = if self.store.metering() == Metering::Nothing { 0 } else { self.inlined_calls() as u64 };
        self.images.push(Image { parts: parts.into(), objects: snapshot.objects.into(), depth });
        let block = self.cold_block();
        let way_out = self.way_out.unwrap_or_else(|| self.cold_block());
        self.way_out = Some(way_out);
        self.in_block(block, |this| {
            let base = this.store_address();
            (1..).zip(snapshot.saved).for_each(|(index, value)| this.store(value, base, EXCHANGE + index * 8));
            this.store_fuel();
            this.b.ins().jump(way_out, &[]);
        });
        Checkpoint { block, image: self.images.len() as u32 - 1, time: self.time }
    }

    fn describe(&self, value: Val, snapshot: &mut Snapshot) -> Source {
        let node = match value {
            Val::Raw(raw) => return self.save(raw, snapshot),
            _ => self.state.node(value),
        };
        match (node.home, node.scalar, node.word) {
            (Home::Constant(bits), ..) => return Source::Constant(bits),
            (Home::Global(id), ..) => return Source::Global(id),
            (Home::Root(address), ..) => return Source::Root(address),
            (Home::Slot(slot), ..) => return Source::Slot(slot),
            (_, None, Some(word)) => return self.save(word, snapshot),
            _ => {}
        }
        if let Some(&number) = snapshot.numbers.get(&value) {
            return Source::Object(number);
        }
        let number = snapshot.objects.len();
        snapshot.numbers.insert(value, number as u16);
        if let Some((ty, raw)) = node.scalar {
            let raw = self.save(raw, snapshot);
            snapshot.objects.push(ObjectImage::Scalar(ty, raw));
        } else {
            let header = node.unallocated.expect("a value has been lost").header;
            snapshot.objects.push(ObjectImage::Virtual(header, Box::default()));
            let slots = node.fields.iter().map(|field| self.describe(field.value, snapshot)).collect();
            snapshot.objects[number] = ObjectImage::Virtual(header, slots);
        }
        Source::Object(number as u16)
    }

    fn save(&self, value: Value, snapshot: &mut Snapshot) -> Source {
        if let Some(known) = self.known(value) {
            return Source::Constant(known as u64);
        }
        let index = snapshot.saved.iter().position(|&saved| saved == value).unwrap_or_else(|| {
            snapshot.saved.push(value);
            snapshot.saved.len() - 1
        });
        Source::Saved(1 + index as u16)
    }

    /// Emits what all exits end with: the runtime describes the frames, and a tail call has the interpreter resume them.
    pub fn finish_exits(&mut self) {
        let Some(way_out) = self.way_out else { return };
        self.state.is_cold = true;
        self.switch_to(way_out);
        let exits = Rc::new(Exits {
            unit: self.request.unit,
            images: std::mem::take(&mut self.images).into(),
            exits: std::mem::take(&mut self.exits).into(),
            patience: Cell::new(self.request.patience),
            is_discarded: Cell::new(false),
        });
        self.out.exits = Some(exits.clone());
        let safepoint = self.safepoint(Action::Exit(exits), None);
        self.act(safepoint);
        let (signature, bridge) =
            (self.signature(CallConv::Tail, 1, 0), self.address(trampolines::bridge as *const () as usize));
        let closure = self.constant(I64, self.store.resuming_closure().bits());
        self.without_safepoint(|this| this.b.ins().return_call_indirect(signature, bridge, &[closure]));
    }
}
