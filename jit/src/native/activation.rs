//! One entry from the interpreter into native code, and the walk over its frames by their frame pointers.

use std::cell::RefCell;

use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::label::Span;
use gradvm_runtime::word::Word;
use gradvm_vm::{Cause, NATIVE_STACK_BYTES, NativeExit, ProtoRef, Shared, Trap, Vm};

use super::safepoint::{LandingPad, Safepoint, Safepoints};
use super::stack::Stacks;
use super::trampolines;

/// The casts that a frame applies to the result of the call it is in. A tail call with a cast whose own caller is that
/// frame merges its cast in here, and so needs no frame itself.
#[repr(C)]
pub struct Waiting {
    pub frame: usize,
    pub casts: Pending,
    pub previous: *const Waiting,
}

#[repr(C)]
pub struct Activation {
    /// The entry trampoline's, whose casts the interpreter takes over.
    pub waiting: Waiting,
    outer: *mut Activation,
    /// The frame of the trampoline through which native code last left.
    pub exit_frame: usize,
    /// The frame and stack pointers for the landing pad that an error is on its way to.
    pub landing: [usize; 2],
    safepoints: *const RefCell<Safepoints>,
    /// Set if native code ends in any other way than by returning.
    pub ending: Option<Ending>,
}

const _: () = assert!(std::mem::offset_of!(Activation, waiting) == 0, "one address stands for both");

pub enum Ending {
    TailCall,
    Failed(Trap),
}

/// Where native code goes on after an error.
pub enum Resume {
    /// After the call that failed, whose own frame has the handler.
    AfterCall,
    LandingPad(usize),
    /// Nowhere: the activation ends.
    Leave,
}

/// # Safety
/// `code` was compiled for this machine with these safepoints, and its arguments are in the exchange buffer.
#[inline(always)]
pub unsafe fn run(vm: &mut Vm, code: usize, stacks: &Stacks, safepoints: &RefCell<Safepoints>) -> NativeExit {
    if vm.is_on_native_stack() {
        // SAFETY: as promised.
        return unsafe { activate(vm, code, 0, safepoints) };
    }
    // With an activation further out, the host has come back on some other stack, such as another machine's. How much
    // of the outer one is in use cannot be told from here, so this takes a new one.
    let Some(stack) = stacks.take() else { return NativeExit::Failed(Fault::Limit(Limit::Stack).into()) };
    let outer = (vm.shared.stack_top, vm.shared.stack_limit);
    (vm.shared.stack_top, vm.shared.stack_limit) = (stack.end(), stack.end() - vm.shared.stack_room);
    // SAFETY: as promised; nothing else runs on this stack.
    let enter = || unsafe { activate(vm, code, stack.end(), safepoints) };
    let exit = gradvm_runtime::stack::declare(stack.end() - NATIVE_STACK_BYTES..stack.end(), enter);
    (vm.shared.stack_top, vm.shared.stack_limit) = outer;
    if matches!(&exit, NativeExit::Failed(trap) if matches!(trap.cause, Cause::Fault(Fault::Limit(_)))) {
        // SAFETY: the code that ran on this stack has ended. A deep recursion may have touched all of it.
        unsafe { stack.discard() };
    }
    stacks.give_back(stack);
    exit
}

/// # Safety
/// As for [`run`]. `stack_top` is that of an unused native stack, or 0 if this already runs on one.
#[inline(always)]
unsafe fn activate(vm: &mut Vm, code: usize, stack_top: usize, safepoints: &RefCell<Safepoints>) -> NativeExit {
    let (outer, previous) = (vm.shared.activation, vm.shared.waiting);
    let waiting = Waiting { frame: 0, casts: Pending::NONE, previous: previous as *const Waiting };
    let mut activation = Activation {
        waiting,
        outer: outer as *mut Activation,
        exit_frame: 0,
        landing: [0; 2],
        safepoints,
        ending: None,
    };
    let address = &raw mut activation;
    vm.shared.activation = address as usize;
    vm.shared.waiting = address as usize;
    // SAFETY: as promised.
    let result = unsafe { trampolines::enter(vm, code, address, stack_top) };
    vm.shared.activation = outer;
    vm.shared.waiting = previous;
    match activation.ending {
        None => NativeExit::Returned(result, activation.waiting.casts),
        Some(Ending::TailCall) => NativeExit::TailCall(activation.waiting.casts),
        Some(Ending::Failed(trap)) => NativeExit::Failed(trap),
    }
}

impl Activation {
    /// Presents each native frame with its return address, innermost first, for as long as `visit` says so. Native code
    /// has left through a trampoline, which is still on the stack.
    fn each_frame(&self, mut visit: impl FnMut(usize, usize, &Safepoint) -> bool) {
        // SAFETY: the tier outlives its activations.
        let safepoints = unsafe { &*self.safepoints }.borrow();
        let mut callee = self.exit_frame;
        let mut last: Option<(usize, &Safepoint)> = None;
        loop {
            // SAFETY: every frame up to the entry's starts with its caller's frame pointer and return address: the
            // trampolines push them, and the audit has seen that compiled code does.
            let [frame, return_address] = unsafe { *(callee as *const [usize; 2]) };
            if frame == self.waiting.frame {
                return;
            }
            // A deep stack mostly repeats one call.
            let safepoint =
                last.filter(|last| last.0 == return_address).map_or_else(|| safepoints.at(return_address), |it| it.1);
            if !visit(frame, return_address, safepoint) {
                return;
            }
            (callee, last) = (frame, Some((return_address, safepoint)));
        }
    }

    /// Finds the innermost handler for an error, and drops the pending casts of the frames above it.
    #[cold]
    pub fn unwind(&mut self, vm: &mut Vm, mut trap: Trap) -> Resume {
        if !trap.can_be_caught() {
            self.fail(trap);
            return Resume::Leave;
        }
        let (mut waiting, mut handler) = (vm.shared.waiting as *const Waiting, None);
        self.each_frame(|frame, return_address, safepoint| {
            add_frames(&mut trap, &safepoint.origins[..safepoint.frames_to_handler.unwrap_or(safepoint.origins.len())]);
            // SAFETY: the chain ends in this activation's own record, whose frame is not among those presented.
            if let Waiting { frame: owner, previous, .. } = unsafe { &*waiting }
                && *owner == frame
            {
                waiting = *previous;
            }
            handler = safepoint.frames_to_handler.map(|_| (frame, return_address, safepoint.landing_pad.get()));
            handler.is_none()
        });
        let Some((frame, return_address, landing_pad)) = handler else {
            self.ending = Some(Ending::Failed(trap));
            return Resume::Leave;
        };
        vm.catch(trap);
        (vm.shared.waiting, vm.shared.has_caught) = (waiting as usize, 1);
        let Some(LandingPad { distance, frame_bytes }) = landing_pad else { return Resume::AfterCall };
        self.landing = [frame, frame - frame_bytes];
        Resume::LandingPad(return_address.wrapping_add_signed(distance))
    }

    /// Adds the native frames to the trace of an error that nothing catches, and keeps it for when they are gone.
    fn fail(&mut self, mut trap: Trap) {
        self.each_frame(|_, _, safepoint| add_frames(&mut trap, &safepoint.origins));
        self.ending = Some(Ending::Failed(trap));
    }

    /// Fails code that was stopped at `address` with the frame pointer `frame`, and says whether it could.
    #[cfg(target_os = "linux")]
    pub fn fail_at(&mut self, address: usize, frame: usize, fault: Fault) -> bool {
        // SAFETY: the tier outlives its activations.
        let safepoints = unsafe { &*self.safepoints }.borrow();
        let function = safepoints.positions.range(..=address).next_back();
        let Some(origins) = function.and_then(|(start, positions)| positions.at(address - start)) else { return false };
        let mut trap = fault.into();
        add_frames(&mut trap, origins);
        // The walk starts at this frame's caller, as it does at a trampoline's.
        self.exit_frame = frame;
        self.fail(trap);
        true
    }
}

/// Says whether the trace has room for more.
fn add_frames(trap: &mut Trap, origins: &[(ProtoRef, Span)]) -> bool {
    origins.iter().all(|(proto, span)| trap.add_frame(&proto.function.name, *span))
}

pub fn visit_roots(shared: &Shared, tracer: &mut Tracer<'_>) {
    let mut next = shared.activation as *const Activation;
    // SAFETY: an activation is in the chain only while its `run` is in progress.
    while let Some(activation) = unsafe { next.as_ref() } {
        activation.each_frame(|frame, _, safepoint| {
            let first = frame.wrapping_add_signed(safepoint.roots_offset.get()) as *mut Word;
            // SAFETY: the frame stored this many words there before the call, and loads them again after it.
            (0..safepoint.roots).for_each(|index| tracer.visit(unsafe { &mut *first.add(index) }));
            tracer.root_work += 2 + safepoint.roots;
            true
        });
        next = activation.outer;
    }
}

pub fn list_pending(shared: &Shared, live: &mut Vec<Pending>) {
    let mut next = shared.waiting as *const Waiting;
    // SAFETY: a record is in the chain only while its frame is on the stack.
    while let Some(waiting) = unsafe { next.as_ref() } {
        live.push(waiting.casts);
        next = waiting.previous;
    }
}
