//! Coroutines: calls that can stop and go on later. A generator is one, and so is a task of the host's.
//!
//! Each has an interpreter's stack of its own, and nothing on any machine stack while it is stopped: its native frames
//! are [parked](crate::ParkedFrames) in ordinary memory. So it needs no mapping, and may go on in another thread.
//!
//! The store runs on one stack at a time. To run a coroutine it swaps frames with it, so a running coroutine's record holds the
//! frames of whoever resumed it.

mod generator;
mod switch;
mod task;
mod trace;

use std::pin::Pin;

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::label::Label;
use gradvm_runtime::slab::ALLOCATION_OVERHEAD;
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::Word;

pub(crate) use generator::VALUE;
pub use task::{Awaited, Task};

use crate::Store;
use crate::error::Trap;
use crate::frame::{Frame, RESULT};
use crate::proto::{ProtoRef, Role, resumption};
use crate::stack::{Frames, STACK_LIMIT_BYTES};

/// The stacks of finished coroutines that are kept for new ones, and the largest that is.
const MOST_SPARE: usize = 16;
const SPARE_BYTES: usize = 2 << 10;

type Id = u32;

/// Where a stack that is not running goes on. The instruction there is yet to finish.
#[derive(Clone, Copy)]
struct Stop {
    proto: ProtoRef,
    ip: *const Instr,
    offset: usize,
    depth: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Free,
    /// Its one frame has arguments, and has not started.
    New,
    Running(Running),
    Stopped,
    /// It has stopped with the coroutine that was running it, and goes on only with that.
    Held,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Running {
    /// In the chain.
    place: u32,
    /// The calls from the host that were in progress when it was resumed. It cannot stop beneath a further one.
    entries: u32,
    /// The calls out that were in progress then, which are not its own.
    outcalls: u32,
}

struct Coroutine {
    frames: Frames,
    stop: Stop,
    status: Status,
    /// Whether it has stopped in the middle of advancing a generator.
    has_inner: bool,
    /// The type of a task's result, and its label. A task lasts until the host drops it, and a generator while its object is
    /// reachable.
    task: Option<(TypeId, Label)>,
    /// Whether it has run since the last collection, and so may point into the nursery.
    is_dirty: bool,
    is_reached: bool,
}

#[derive(Default)]
pub(crate) struct Coroutines {
    all: Vec<Coroutine>,
    free: Vec<Id>,
    /// Those that are running, each resumed by the one before.
    chain: Vec<Id>,
    dirty: Vec<Id>,
    spare: Vec<Frames>,
    /// The functions of a coroutine's bottom frame, and of a frame that stands for parked ones.
    own: Option<[ProtoRef; 2]>,
    suspension: Option<switch::Suspension>,
    /// An error on its way into parked frames.
    failure: Option<Trap>,
    /// The innermost task.
    task: Option<Running>,
    awaited: Option<Pin<Box<dyn Awaited>>>,
    /// That of a task that has ended, for the next one to use again.
    spare_awaited: Option<Pin<Box<dyn Awaited>>>,
    /// While that task is stopping for an async host function: the type of its result, and its label.
    expected: Option<(TypeId, Label)>,
    dropped: Option<task::Dropped>,
    /// What the records take, and the stacks as they were when they last stopped.
    pub bytes: usize,
}

impl Coroutines {
    #[inline(always)]
    pub fn is_any_running(&self) -> bool {
        !self.chain.is_empty()
    }

    pub fn own_functions(&self) -> impl Iterator<Item = ProtoRef> {
        self.own.into_iter().flatten()
    }

    /// How many calls out were in progress when the coroutine below this place in the chain was resumed.
    fn outcalls_below(&self, place: usize) -> usize {
        match place.checked_sub(1).map(|below| self.all[self.chain[below] as usize].status) {
            Some(Status::Running(running)) => running.outcalls as usize,
            _ => 0,
        }
    }

    fn parked_function(&self) -> ProtoRef {
        self.own.expect("the first coroutine made it")[1]
    }
}

impl Stop {
    #[inline(always)]
    fn frame(self, frames: &mut Frames) -> Frame {
        Frame { proto: self.proto, ip: self.ip, regs: frames.at(self.offset) }
    }
}

const RECORD_BYTES: usize = size_of::<Coroutine>() + 3 * size_of::<Id>() + ALLOCATION_OVERHEAD;

impl Store {
    /// A coroutine that will call `closure`, which has that many parameters, at this depth of calls.
    fn new_coroutine(&mut self, closure: Word, args: impl Iterator<Item = Word>, depth: u64) -> Result<Id, Fault> {
        let [base, _] = match self.coroutines.own {
            Some(own) => own,
            None => self.add_coroutine_functions()?,
        };
        let proto = ProtoRef::of_object(crate::Typed::dynamic(closure).object());
        let mut frames = self.coroutines.spare.pop().unwrap_or_default();
        let (bottom, words) = (frames.at(0), base.frame_words + proto.frame_words);
        let regs =
            if frames.has_room(bottom, words) { bottom } else { frames.grow(bottom, words, self.fiber.stack.room)? };
        let regs = Frame::start(base, regs).link_above();
        (0..).zip(std::iter::once(closure).chain(args)).for_each(|(index, word)| regs.set(Reg(index), word));

        frames.counted = frames.bytes();
        let (bytes, stop) = (frames.counted, Stop { proto, ip: proto.code, offset: base.frame_words, depth });
        let Coroutines { all, free, dirty, .. } = &mut self.coroutines;
        let (status, (has_inner, task, is_reached)) = (Status::New, Default::default());
        let new = Coroutine { frames, stop, status, has_inner, task, is_dirty: true, is_reached };
        let id = free.pop().unwrap_or(all.len() as Id);
        let was_dirty = match all.get_mut(id as usize) {
            Some(record) => std::mem::replace(record, new).is_dirty,
            None => {
                all.try_reserve(1).map_err(|_| Fault::Limit(Limit::Memory))?;
                all.push(new);
                false
            }
        };
        dirty.extend((!was_dirty).then_some(id));
        self.count_coroutine_bytes(0, bytes + RECORD_BYTES);
        Ok(id)
    }

    #[cold]
    fn add_coroutine_functions(&mut self) -> Result<[ProtoRef; 2], Fault> {
        let base = self.add_own(resumption(Instr::Finish { src: RESULT }), Role::Base)?;
        let parked = self.add_own(resumption(Instr::Unpark { src: RESULT }), Role::Parked)?;
        Ok(*self.coroutines.own.insert([base, parked]))
    }

    /// Frees a coroutine that is not running.
    fn free_coroutine(&mut self, id: Id) {
        let record = &mut self.coroutines.all[id as usize];
        record.status = Status::Free;
        let mut frames = std::mem::take(&mut record.frames);
        self.coroutines.free.push(id);
        self.count_coroutine_bytes(frames.counted + RECORD_BYTES, 0);
        // The other stacks may have been short of this room.
        if self.fiber.stack.room < STACK_LIMIT_BYTES.min(self.heap.limit_bytes / 2) {
            self.share_memory();
        }
        frames.drop_parked();
        if self.coroutines.spare.len() < MOST_SPARE && frames.bytes() <= SPARE_BYTES {
            self.coroutines.spare.push(frames);
        }
    }

    /// Something that took `before` bytes now takes `after`. The next collection sees to the limit.
    pub(crate) fn count_coroutine_bytes(&mut self, before: usize, after: usize) {
        self.coroutines.bytes = self.coroutines.bytes - before + after;
        self.heap.recount(before, after);
    }
}
