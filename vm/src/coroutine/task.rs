//! Tasks: calls from the host that can wait for an async host function, or pause.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::label::Label;
use gradvm_runtime::lock;
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::Word;

use super::{Id, Running, Status};
use crate::Store;
use crate::error::Trap;
use crate::frame::{Frame, Regs};
use crate::host::label_of;
use crate::proto::ProtoRef;
use crate::unwind::Thrown;
use crate::value::Typed;

/// The tasks of one store that have been dropped unfinished. Its address tells that store from the others.
pub(super) type Dropped = Arc<(AtomicBool, Mutex<Vec<Id>>)>;

/// The work that an async host function has started. Neither method may unwind, and it holds nothing of the
/// host's once it has answered.
pub trait Awaited: Any + Send {
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()>;

    /// The function's result, of type `ty`, once the work is ready. Casts that this makes have the `label`.
    fn answer(self: Pin<&mut Self>, store: &mut Store, ty: TypeId, label: Label) -> Result<Typed, Trap>;
}

/// Owns a coroutine until that ends. It may be dropped on any thread.
pub struct Task {
    id: Option<Id>,
    home: Dropped,
    /// The store keeps these two alive with the coroutine.
    result: TypeId,
    label: Label,
    /// What it last waited for.
    awaited: Option<Pin<Box<dyn Awaited>>>,
    /// While it has stopped at an async host function: the type of the result, and its label.
    expected: Option<(TypeId, Label)>,
    is_waiting: bool,
    /// Its coroutine's status says so too, but each poll asks, and that is two loads away.
    is_new: bool,
}

impl Task {
    #[inline(always)]
    pub fn has_ended(&self) -> bool {
        self.id.is_none()
    }

    #[inline(always)]
    pub fn label(&self) -> Label {
        self.label
    }

    /// Whether it has never run.
    #[inline(always)]
    pub fn is_new(&self) -> bool {
        self.is_new
    }

    /// Whether it has stopped for work that is not ready yet.
    #[inline(always)]
    pub fn is_waiting(&self) -> bool {
        self.is_waiting
    }

    #[inline(always)]
    pub fn poll_awaited(&mut self, context: &mut Context<'_>) -> Poll<()> {
        if let Some(awaited) = self.awaited.as_mut().filter(|_| self.is_waiting) {
            std::task::ready!(awaited.as_mut().poll(context));
        }
        self.is_waiting = false;
        Poll::Ready(())
    }

    /// Ends the task where it is. Its store frees it at the next chance.
    pub fn cancel(&mut self) {
        if let Some(id) = self.id.take() {
            lock(&self.home.1).push(id);
            self.home.0.store(true, Relaxed);
        }
        let awaited = self.awaited.take();
        let _ = catch_unwind(AssertUnwindSafe(|| drop(awaited)));
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.cancel();
    }
}

impl Store {
    /// A task that will call a function on arguments of its parameters' types.
    pub fn new_task(&mut self, function: Typed, args: &[Typed], label: Label) -> Result<Task, Trap> {
        self.free_dropped_tasks();
        let result = self.check_call(function, args);
        let id = self.new_coroutine(function.word, args.iter().map(|arg| arg.word), 0)?;
        self.coroutines.all[id as usize].task = Some((result, label));
        let home = self.coroutines.dropped.get_or_insert_default().clone();
        let awaited = self.coroutines.spare_awaited.take();
        Ok(Task { id: Some(id), home, result, label, awaited, expected: None, is_waiting: false, is_new: true })
    }

    /// Where an async host function leaves its work. What the running task last waited for is there before that.
    #[inline(always)]
    pub fn awaited(&mut self) -> &mut Option<Pin<Box<dyn Awaited>>> {
        &mut self.coroutines.awaited
    }

    #[inline(always)]
    pub fn has_task(&self, task: &Task) -> bool {
        self.coroutines.dropped.as_ref().is_some_and(|own| Arc::ptr_eq(own, &task.home))
    }

    #[inline(always)]
    pub fn free_dropped_tasks(&mut self) {
        if self.coroutines.dropped.as_ref().is_some_and(|dropped| dropped.0.load(Relaxed)) {
            self.free_tasks();
        }
    }

    #[cold]
    fn free_tasks(&mut self) {
        let Some(dropped) = &self.coroutines.dropped else { return };
        dropped.0.store(false, Relaxed);
        let ids = std::mem::take(&mut *lock(&dropped.1));
        ids.into_iter().for_each(|id| self.free_coroutine(id));
    }

    /// Runs a task that is not waiting, until it ends with a value, waits or pauses.
    #[inline(always)]
    pub fn resume_task(&mut self, task: &mut Task) -> Result<Option<Typed>, Trap> {
        let id = task.id.filter(|_| self.has_task(task)).expect("the task is this store's, and has not ended");
        let word = self.as_entry(
            #[inline(always)]
            |store| {
                let entry = store.entry_frame()?;
                let is_new = std::mem::take(&mut task.is_new);
                if is_new {
                    // As a generator does, it counts its calls on from where it starts.
                    store.coroutines.all[id as usize].stop.depth = store.shared.depth;
                }
                let outer = store.coroutines.task.replace(store.next_running());
                let frame = store.resume(id, entry);
                let start = match (task.expected, &mut task.awaited) {
                    (Some((ty, label)), Some(awaited)) => {
                        let result = awaited.as_mut().answer(store, ty, label);
                        let result = store.settle_host_result(result, ty, Some(frame));
                        store.return_to_script(frame.regs, result)
                    }
                    _ => Ok(frame),
                };
                let outer_awaited = std::mem::replace(&mut store.coroutines.awaited, task.awaited.take());
                let start = if is_new { store.start_task(frame.proto, frame.regs) } else { start };
                let word = store.run_from(start);
                task.awaited = std::mem::replace(&mut store.coroutines.awaited, outer_awaited);
                store.coroutines.task = outer;
                word
            },
        );
        task.expected = self.coroutines.expected.take();
        task.is_waiting = task.expected.is_some();
        if !task.is_waiting && self.coroutines.all[id as usize].status == Status::Free {
            task.id = None;
            // After an error it may hold work that was never waited for.
            self.coroutines.spare_awaited = task.awaited.take_if(|_| word.is_ok());
        }
        let word = word?;
        Ok(task.has_ended().then_some(Typed { word, ty: task.result }))
    }

    #[inline(never)]
    fn start_task(&mut self, proto: ProtoRef, regs: Regs) -> Result<Frame, Thrown> {
        let frame = Frame::start(proto, regs);
        if proto.spend_call() { self.on_hot_call(frame) } else { Ok(frame) }
    }

    /// The task that is running, unless a call from the host lies above it.
    #[inline(always)]
    fn stoppable_task(&self) -> Option<Running> {
        self.coroutines.task.filter(|task| task.entries == self.fiber.entries)
    }

    #[inline(always)]
    pub fn can_wait(&self) -> bool {
        self.stoppable_task().is_some()
    }

    pub fn has_running_task(&self) -> bool {
        self.coroutines.task.is_some()
    }

    /// The instruction `Await`, which ends this run of the interpreter. The host function fails unless the store
    /// [can wait](Store::can_wait).
    #[inline(never)]
    pub(crate) fn begin_awaiting(&mut self, proto: ProtoRef, ip: *const Instr, regs: Regs) -> Result<Word, Thrown> {
        let closure = Typed::dynamic(regs.get(Reg::SELF));
        let expected = (closure.host_function().result, label_of(closure.object()));
        let (regs, closure) = self.call_async_host(proto, regs)?;
        regs.set(Reg::SELF, closure);
        let task = self.coroutines.task.expect("the host function has checked");
        self.pay_for_holding(task.place).map_err(|fault| regs.throw_to_caller(fault.into()))?;
        self.coroutines.expected = Some(expected);
        self.cool_callers(regs);
        self.suspend(Frame { proto, ip, regs }, task).map(|_| Word::ZERO)
    }

    /// Stops the task before the instruction at `frame`, which has done nothing yet.
    pub(crate) fn pause(&mut self, frame: Frame) -> Thrown {
        if let Some(callee) = frame.instr().callee() {
            let mut word = frame.regs.get(callee);
            if let Err(fault) = self.move_callee_to_heap(&mut word) {
                return frame.throw(fault.into());
            }
            frame.regs.set(callee, word);
        }
        self.suspend_slowly(
            frame.proto,
            frame.ip,
            frame.regs,
            self.stoppable_task().expect("the caller has checked").place,
        )
    }
}
