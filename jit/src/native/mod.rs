//! The tier as the store sees it.
//!
//! Native code runs on a stack of its own, keeps the store's address in `r15`, and passes the closure and the
//! arguments in registers. It has a fast path for most instructions, and leaves the rest to `Store::execute`.

mod activation;
mod audit;
mod backend;
mod code_map;
mod helpers;
mod memory;
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
mod positions;
pub mod preempt;
mod region;
mod safepoint;
mod stack;
#[cfg(test)]
mod tests;
mod trampolines;
#[forbid(unsafe_code)]
mod translate;

use std::cell::{Cell, OnceCell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use gradvm_runtime::CHECKED;
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::Tracer;
use gradvm_vm::{NativeExit, NativeTier, ProtoRef, Shared, Store};

use backend::Backend;
use code_map::CodeMap;
use region::NoCode;

#[derive(Default)]
pub struct CraneliftTier {
    /// Made by the first compilation, so that a short script pays nothing. `None` if the host refuses the memory.
    backend: OnceCell<Option<Backend>>,
    code: RefCell<CodeMap>,
    /// Set once the system has refused memory for code, or compiling has panicked. The code that there is stays in use.
    has_given_up: Cell<bool>,
}

// SAFETY: its `ProtoRef`s lead into the store that owns it, and move with that. No `Rc` is shared outside the tier.
unsafe impl Send for CraneliftTier {}

/// Code is of no use without a stack to run it on.
fn start_backend() -> Option<Backend> {
    let backend = Backend::shared()?;
    stack::give_back(stack::take()?);
    Some(backend)
}

impl NativeTier for CraneliftTier {
    fn bridge(&self) -> usize {
        trampolines::bridge as *const () as usize
    }

    fn compile(&self, store: &Store, proto: ProtoRef, loop_head: Option<usize>) -> Option<usize> {
        if self.has_given_up.get() || !translate::is_within_limits(proto) {
            return None;
        }
        let backend = self.backend.get_or_init(start_backend).as_ref()?;
        // This may run beneath native code, where a panic would abort. The interpreter can do without the result.
        match catch_unwind(AssertUnwindSafe(|| backend.compile(store, proto, loop_head))) {
            Ok(Ok(compiled)) => return Some(self.code.borrow_mut().insert(compiled)),
            Ok(Err(NoCode::Unfit | NoCode::RegionIsFull)) => {}
            Err(panic) if CHECKED => resume_unwind(panic),
            Ok(Err(NoCode::Refused)) | Err(_) => self.has_given_up.set(true),
        }
        None
    }

    unsafe fn enter(&self, store: &mut Store, code: usize) -> NativeExit {
        // SAFETY: the caller's promise is passed on.
        unsafe { activation::run(store, code, &self.code) }
    }

    unsafe fn forget(&self, shared: &Shared) {
        let running = activation::return_addresses(shared);
        self.code.borrow_mut().keep_only(running);
    }

    unsafe fn release(&self, proto: ProtoRef) {
        self.code.borrow_mut().remove(proto);
    }

    fn list_running(&self, shared: &Shared, running: &mut Vec<ProtoRef>) {
        let code = self.code.borrow();
        for address in activation::return_addresses(shared) {
            running.extend_from_slice(&code.safepoint(address).functions);
        }
    }

    fn list_inlined(&self, inlined: &mut Vec<ProtoRef>) {
        self.code.borrow().iter().for_each(|compiled| inlined.extend_from_slice(&compiled.inlined));
    }

    fn clear_caches(&self) {
        self.code.borrow().iter().flat_map(|compiled| &compiled.safepoints).for_each(|(_, it)| it.clear_caches());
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

    fn list_pending(&self, shared: &Shared, live: &mut Vec<Pending>) {
        activation::list_pending(shared, live);
    }
}
