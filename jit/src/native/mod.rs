//! The tier as the store sees it.
//!
//! Native code runs on a stack of its own, keeps the store's address in `r15`, and passes the closure and the
//! arguments in registers. It has a fast path for most instructions, and leaves the rest to `Store::execute`.

mod activation;
mod audit;
mod backend;
mod code_map;
mod compiler;
mod constants;
mod exit;
mod helpers;
mod memory;
mod parking;
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
mod positions;
pub mod preempt;
mod region;
mod safepoint;
mod slices;
mod stack;
#[cfg(test)]
mod tests;
mod trampolines;
#[forbid(unsafe_code)]
mod translate;
mod worker;

use std::cell::{Cell, OnceCell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use gradvm_runtime::CHECKED;
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::word::Word;
use gradvm_vm::{
    Dependencies, Finished, NativeExit, NativeTier, ParkedFrames, ProtoRef, Request, Shared, Store, Trap, Unit,
};
use hashbrown::HashSet;

use crate::Mode;
use backend::Backend;
use code_map::{CodeMap, Compiled};
use compiler::{Compiler, Done};
use region::NoCode;

pub struct CraneliftTier {
    mode: Mode,
    /// Made by the first compilation, so that a short script pays nothing. `None` if the host refuses the memory.
    compiler: OnceCell<Option<Box<RefCell<Compiler>>>>,
    code: RefCell<CodeMap>,
    /// Set once the system has refused memory for code, or compiling has panicked. The code that there is stays in use.
    has_given_up: Cell<bool>,
}

// SAFETY: its `ProtoRef`s lead into the store that owns it, and move with that. No `Rc` is shared outside the tier,
// and a paused translation holds nothing else that belongs to a thread.
unsafe impl Send for CraneliftTier {}

impl CraneliftTier {
    pub fn new(mode: Mode) -> CraneliftTier {
        CraneliftTier { mode, compiler: OnceCell::new(), code: RefCell::default(), has_given_up: Cell::new(false) }
    }

    fn compiler(&self) -> Option<&RefCell<Compiler>> {
        self.compiler.get()?.as_deref()
    }

    /// Code is of no use without a stack to run it on.
    fn start_compiler(&self) -> Option<Box<RefCell<Compiler>>> {
        let backend = Backend::shared()?;
        stack::give_back(stack::take()?);
        Some(Box::new(Compiler::new(self.mode, backend).into()))
    }

    /// Where the code starts that has frames.
    fn running(&self, shared: &Shared, parked: &[&ParkedFrames]) -> HashSet<usize> {
        let mut addresses = activation::return_addresses(shared);
        addresses.extend(parked.iter().flat_map(|frames| frames.return_addresses()));
        self.code.borrow().starts(addresses)
    }

    fn retain_unfinished(&self, keep: impl FnMut(Unit, &Dependencies) -> bool) {
        self.compiler().inspect(|compiler| compiler.borrow_mut().retain(keep));
    }

    /// This may run beneath native code, where a panic would abort. The interpreter can do without the result.
    fn survive(&self, panic: Box<dyn std::any::Any + Send>) {
        if CHECKED {
            resume_unwind(panic);
        }
        self.has_given_up.set(true);
    }
}

impl NativeTier for CraneliftTier {
    fn bridge(&self) -> usize {
        trampolines::bridge as *const () as usize
    }

    fn is_ready(&self, has_stayed_hot: bool) -> bool {
        self.compiler().is_none_or(|compiler| compiler.borrow().is_ready(has_stayed_hot))
    }

    fn compile(&self, request: Request) -> bool {
        let compiler =
            self.compiler.get_or_init(|| self.start_compiler()).as_ref().filter(|_| !self.has_given_up.get());
        compiler.inspect(|compiler| compiler.borrow_mut().begin(request)).is_some()
    }

    fn can_advance(&self) -> bool {
        self.compiler().is_some_and(|compiler| compiler.borrow().can_advance())
    }

    fn advance(&self, store: &mut Store) {
        if let Some(compiler) = self.compiler()
            && let Err(panic) = catch_unwind(AssertUnwindSafe(|| compiler.borrow_mut().advance(store)))
        {
            compiler.borrow_mut().end_translation(None);
            self.survive(panic);
        }
    }

    fn take_finished(&self) -> Option<Finished> {
        let Done { unit, time, result } = self.compiler()?.borrow_mut().take_done()?;
        let code = result.and_then(|(translated, (outcome, _))| {
            let built = outcome.map_err(|panic| self.survive(panic)).ok()?;
            if matches!(built, Err(NoCode::Refused)) {
                self.has_given_up.set(true);
            }
            Some(self.code.borrow_mut().insert(Compiled::new(unit, translated, built.ok()?)))
        });
        Some(Finished { unit, code, time })
    }

    unsafe fn enter(&self, store: &mut Store, code: usize) -> NativeExit {
        // SAFETY: the caller's promise is passed on.
        unsafe {
            activation::run(store, &self.code, |store: &mut Store, it, top| trampolines::enter(store, code, it, top))
        }
    }

    unsafe fn resume(&self, store: &mut Store, frames: ParkedFrames, outcome: Result<Word, Trap>) -> NativeExit {
        // SAFETY: the caller's promise is passed on.
        unsafe { parking::resume(store, &self.code, frames, outcome) }
    }

    unsafe fn forget(&self, shared: &Shared, parked: &[&ParkedFrames]) {
        self.retain_unfinished(|_, _| false);
        let running = self.running(shared, parked);
        self.code.borrow_mut().retain(|compiled| {
            compiled.exits.iter().for_each(|exits| exits.is_discarded.set(true));
            running.contains(&compiled.code.address())
        });
    }

    unsafe fn release(&self, proto: ProtoRef) {
        self.retain_unfinished(|unit, _| unit.proto != proto);
        self.code.borrow_mut().remove(proto);
    }

    fn list_dependencies(&self, shared: &Shared, visit: &mut dyn FnMut(Unit, &Dependencies, bool)) {
        let code = self.code.borrow();
        let running = code.starts(activation::return_addresses(shared));
        code.iter().for_each(|it| visit(it.unit, &it.dependencies, running.contains(&it.code.address())));
        self.retain_unfinished(|unit, dependencies| {
            visit(unit, dependencies, false);
            true
        });
    }

    fn list_parked(&self, frames: &ParkedFrames, visit: &mut dyn FnMut(Unit, &Dependencies)) {
        // A deep stack mostly repeats one call.
        let (code, mut last) = (self.code.borrow(), 0);
        let addresses = frames.return_addresses().filter(|&address| std::mem::replace(&mut last, address) != address);
        addresses.filter_map(|address| code.containing(address)).for_each(|it| visit(it.unit, &it.dependencies));
    }

    unsafe fn sweep(
        &self,
        shared: &Shared,
        parked: &[&ParkedFrames],
        keep: &mut dyn FnMut(Unit, &Dependencies) -> bool,
    ) {
        self.compiler().inspect(|compiler| compiler.borrow_mut().restart());
        self.retain_unfinished(&mut *keep);
        let running = self.running(shared, parked);
        self.code.borrow_mut().retain(|it| {
            running.contains(&it.code.address()) || (!it.is_discarded() && keep(it.unit, &it.dependencies))
        });
    }

    fn forget_merges(&self) {
        self.code.borrow().iter().flat_map(|compiled| &compiled.safepoints).for_each(|(_, it)| it.forget_merge());
    }

    fn bytes(&self) -> usize {
        self.code.borrow().memory()
    }

    fn trim_stacks(&self) {
        stack::trim();
    }

    fn visit_roots(&self, shared: &Shared, tracer: &mut Tracer<'_>) {
        activation::visit_roots(shared, tracer);
    }

    fn visit_parked(&self, frames: &mut ParkedFrames, tracer: &mut Tracer<'_>) {
        parking::visit_roots(frames, &self.code.borrow(), tracer);
    }

    fn list_pending(&self, shared: &Shared, live: &mut Vec<Pending>) {
        activation::list_pending(shared, live);
    }
}
