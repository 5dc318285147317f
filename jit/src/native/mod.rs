//! The tier as the machine sees it.
//!
//! Native code runs on a stack of its own, keeps the machine's address in `r15`, and passes the closure and the
//! arguments in registers. It has a fast path for most instructions, and leaves the rest to `Vm::execute`.

mod activation;
mod backend;
mod helpers;
mod site;
mod stack;
mod trampolines;
mod translate;

use std::cell::{OnceCell, RefCell};

use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::Tracer;
use gradvm_vm::{NativeExit, NativeTier, ProtoRef, Shared, Vm};

use backend::Backend;
use site::Sites;
use stack::Stacks;

#[derive(Default)]
pub struct Jit {
    /// Made by the first compilation, so that a short script pays nothing. `None` if the host refuses the memory.
    parts: OnceCell<Option<(RefCell<Backend>, Stacks)>>,
    sites: RefCell<Sites>,
}

// SAFETY: the pointers in a tier lead into its own memory and that of the machine that owns it, and move with them.
unsafe impl Send for Jit {}

impl NativeTier for Jit {
    fn bridge(&self) -> usize {
        trampolines::bridge as *const () as usize
    }

    fn compile(&self, vm: &Vm, proto: ProtoRef, loop_head: Option<usize>) -> Option<usize> {
        let parts = self.parts.get_or_init(|| Some((RefCell::new(Backend::new()?), Stacks::new()?)));
        parts.as_ref()?.0.borrow_mut().compile(vm, proto, loop_head, &mut self.sites.borrow_mut())
    }

    unsafe fn enter(&self, vm: &mut Vm, code: usize) -> NativeExit {
        let (_, stacks) = self.parts.get().and_then(Option::as_ref).expect("there is code, so there is a stack");
        // SAFETY: the caller's promise is passed on.
        unsafe { activation::run(vm, code, stacks, &self.sites) }
    }

    fn forget(&self) {
        if let Some(Some((backend, _))) = self.parts.get() {
            backend.borrow_mut().forget();
        }
    }

    fn visit_roots(&self, shared: &Shared, tracer: &mut Tracer<'_>) {
        activation::visit_roots(shared, tracer);
    }

    fn list_pending(&self, shared: &Shared, live: &mut Vec<Pending>) {
        activation::list_pending(shared, live);
    }
}
