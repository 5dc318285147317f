//! The tier as the machine sees it.
//!
//! Native code runs on a stack of its own, keeps the machine's address in `r15`, and passes the closure and the
//! arguments in registers. It has a fast path for most instructions, and leaves the rest to `Vm::execute`.

mod activation;
mod audit;
mod backend;
mod helpers;
mod memory;
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
mod positions;
pub mod preempt;
mod safepoint;
mod stack;
#[cfg(test)]
mod tests;
mod trampolines;
#[forbid(unsafe_code)]
mod translate;

use std::cell::{OnceCell, RefCell};

use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::Tracer;
use gradvm_vm::{NATIVE_STACK_BYTES, NativeExit, NativeTier, ProtoRef, Shared, Vm};

use backend::Backend;
use memory::{CODE_BYTES, CodeMemory, Mapping, Protection};
use safepoint::Safepoints;
use stack::Stacks;

#[derive(Default)]
pub struct CraneliftTier {
    /// Made by the first compilation, so that a short script pays nothing. `None` if the host refuses the memory.
    parts: OnceCell<Option<(RefCell<Backend>, Stacks)>>,
    safepoints: RefCell<Safepoints>,
}

// SAFETY: only its `ProtoRef`s keep a tier from being `Send`. They lead into the machine that owns it, and move with that.
unsafe impl Send for CraneliftTier {}

fn reserve_parts() -> Option<(RefCell<Backend>, Stacks)> {
    // Where address space is limited, as much again must be left, or the heap would run out sooner than without the tier.
    let _left_over = Mapping::new(CODE_BYTES + NATIVE_STACK_BYTES, Protection::Nothing)?;
    let (memory, stacks) = (CodeMemory::new(CODE_BYTES)?, Stacks::new()?);
    Some((RefCell::new(Backend::new(backend::isa(true)?, memory)), stacks))
}

impl NativeTier for CraneliftTier {
    fn bridge(&self) -> usize {
        trampolines::bridge as *const () as usize
    }

    fn compile(&self, vm: &Vm, proto: ProtoRef, loop_head: Option<usize>) -> Option<usize> {
        let parts = self.parts.get_or_init(reserve_parts);
        parts.as_ref()?.0.borrow_mut().compile(vm, proto, loop_head, &mut self.safepoints.borrow_mut())
    }

    unsafe fn enter(&self, vm: &mut Vm, code: usize) -> NativeExit {
        let (_, stacks) = self.parts.get().and_then(Option::as_ref).expect("there is code, so there is a stack");
        // SAFETY: the caller's promise is passed on.
        unsafe { activation::run(vm, code, stacks, &self.safepoints) }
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
