//! Tasks: calls from the host that can wait for an async host function, or pause.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::label::Label;
use gradvm_runtime::lock;
use gradvm_runtime::types::TypeId;

use super::{Id, Status};
use crate::Store;
use crate::error::Trap;
use crate::frame::{Frame, Regs};
use crate::host::label_of;
use crate::proto::ProtoRef;
use crate::unwind::Thrown;
use crate::value::Typed;

/// The tasks of one store that have been dropped unfinished. Its address tells that store from the others.
pub(super) type Dropped = Arc<(AtomicBool, Mutex<Vec<Id>>)>;

/// Owns a coroutine until that ends. It may be dropped on any thread.
pub struct Task {
    id: Option<Id>,
    home: Dropped,
}

impl Task {
    pub fn has_ended(&self) -> bool {
        self.id.is_none()
    }

    /// Ends the task where it is. Its store frees it at the next chance.
    pub fn cancel(&mut self) {
        if let Some(id) = self.id.take() {
            lock(&self.home.1).push(id);
            self.home.0.store(true, Relaxed);
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.cancel();
    }
}

impl Store {
    /// A task that will call a function on arguments of its parameters' types.
    pub fn new_task(&mut self, function: Typed, args: &[Typed]) -> Result<Task, Trap> {
        self.free_dropped_tasks();
        let (params, _) = self.tables.types.signature(function.ty).expect("only a function can be called");
        assert_eq!(args.len(), params.len(), "the number of arguments is that of the function's type");
        args.iter().zip(params).for_each(|(arg, &param)| _ = arg.word_at(param));
        let id = self.new_coroutine(function.word, args.iter().map(|arg| arg.word), 0)?;
        self.coroutines.all[id as usize].is_task = true;
        Ok(Task { id: Some(id), home: self.coroutines.dropped.get_or_insert_default().clone() })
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

    /// Runs a task until it ends, with a value of the type `result`, or until it waits or pauses. If it has waited for
    /// a host function, `reply` gives the result of that, from its type and its label.
    #[inline]
    pub fn resume_task(
        &mut self,
        task: &mut Task,
        result: TypeId,
        reply: impl FnOnce(&mut Store, TypeId, Label) -> Result<Typed, Trap>,
    ) -> Result<Option<Typed>, Trap> {
        let id = task.id.filter(|_| self.has_task(task)).expect("the task is this store's, and has not ended");
        let word = self.as_entry(|store| {
            let entry = store.entry_frame()?;
            let is_new = store.coroutines.all[id as usize].status == Status::New;
            if is_new && store.code.may_await {
                store.prepare_to_park();
            }
            let outer = store.coroutines.task.replace(store.coroutines.chain.len() as u32);
            let frame = store.resume(id, entry);
            let start = match frame.instr() {
                _ if is_new && frame.proto.spend_call() => store.on_hot_call(frame),
                Instr::Await { .. } if !is_new => store.finish_awaiting(frame, reply),
                _ => Ok(frame),
            };
            let word = store.run_from(start);
            store.coroutines.task = outer;
            word
        });
        task.id.take_if(|_| self.coroutines.all[id as usize].status == Status::Free);
        let word = word?;
        Ok(task.has_ended().then_some(Typed { word, ty: result }))
    }

    /// The place in the chain of the task that is running, unless a call from the host lies above it.
    #[inline(always)]
    fn stoppable_task(&self) -> Option<u32> {
        let place = self.coroutines.task?;
        let id = *self.coroutines.chain.get(place as usize)?;
        (self.coroutines.all[id as usize].entries == self.fiber.entries).then_some(place)
    }

    #[inline(always)]
    pub fn can_wait(&self) -> bool {
        self.stoppable_task().is_some()
    }

    /// The instruction `Await`. The host function fails unless the store [can wait](Store::can_wait).
    #[inline(never)]
    pub(crate) fn begin_awaiting(&mut self, proto: ProtoRef, ip: *const Instr, regs: Regs) -> Result<Frame, Thrown> {
        let (regs, closure) = self.call_async_host(proto, regs)?;
        regs.set(Reg::SELF, closure);
        self.cool_callers(regs);
        self.suspend(Frame { proto, ip, regs }, self.stoppable_task().expect("the host function has checked"))
    }

    #[inline(always)]
    fn finish_awaiting(
        &mut self,
        frame: Frame,
        reply: impl FnOnce(&mut Store, TypeId, Label) -> Result<Typed, Trap>,
    ) -> Result<Frame, Thrown> {
        let closure = frame.regs.object(Reg::SELF);
        let (_, ty) = self.tables.types.signature(closure.class().plain_type()).expect("it is a function");
        let result = reply(self, ty, label_of(closure));
        self.return_to_script(frame.regs, |store| store.settle_host_result(result, ty))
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
        self.begin_suspension(frame, self.stoppable_task().expect("the caller has checked"))
    }
}
