//! One entry from the interpreter into native code, and the walk over its frames by their frame pointers.

use std::cell::RefCell;

use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::label::Span;
use gradvm_runtime::word::Word;
use gradvm_vm::{NativeExit, ProtoRef, Shared, Store, Trap, Waiting};
use hashbrown::HashSet;

use super::code_map::CodeMap;
use super::safepoint::{LandingPad, Safepoint};
use super::{parking, stack};

#[repr(C)]
pub struct Activation {
    /// The entry trampoline's, whose casts the interpreter takes over.
    pub waiting: Waiting,
    outer: *mut Activation,
    /// The frame of the trampoline through which native code last left.
    pub exit_frame: usize,
    /// The frame and stack pointers for the landing pad that an error is on its way to.
    pub landing: [usize; 2],
    code_map: *const RefCell<CodeMap>,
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

/// Runs the trampoline `enter` on a native stack, as a new activation. It gets that, and the top of the stack to go to, or 0.
///
/// # Safety
/// `enter` runs code that is in this store's `code_map`.
#[inline(always)]
pub unsafe fn run(store: &mut Store, code_map: &RefCell<CodeMap>, enter: impl Enter) -> NativeExit {
    if store.is_on_native_stack() {
        // SAFETY: as promised.
        return unsafe { activate(store, 0, code_map, enter) };
    }
    // With an activation further out, the host has come back on some other stack, such as another store's. How much
    // of the outer one is in use cannot be told from here, so this takes a new one.
    let Some(stack) = stack::take() else { return NativeExit::NoStack };
    let (outer, top) = (store.shared.stack_top, stack.addresses().end);
    store.shared.set_stack(top, store.shared.stack_room);
    // SAFETY: as promised; nothing else runs on this stack.
    let exit = gradvm_runtime::stack::declare(stack.addresses(), || unsafe { activate(store, top, code_map, enter) });
    store.shared.set_stack(outer, store.shared.stack_room);
    stack::give_back(stack);
    exit
}

pub trait Enter: FnOnce(&mut Store, *mut Activation, usize) -> Word {}
impl<F: FnOnce(&mut Store, *mut Activation, usize) -> Word> Enter for F {}

/// # Safety
/// As for [`run`]. `stack_top` is that of an unused native stack, or 0 if this already runs on one.
#[inline(always)]
unsafe fn activate(store: &mut Store, stack_top: usize, code_map: &RefCell<CodeMap>, enter: impl Enter) -> NativeExit {
    let (outer, previous) = (store.shared.activation, store.shared.waiting);
    let waiting = Waiting { frame: 0, casts: Pending::NONE, previous: previous as *const Waiting };
    let mut activation =
        Activation { waiting, outer: outer as *mut Activation, exit_frame: 0, landing: [0; 2], code_map, ending: None };
    let address = &raw mut activation;
    store.shared.activation = address as usize;
    store.shared.waiting = address as usize;
    let result = enter(store, address, stack_top);
    store.shared.activation = outer;
    store.shared.waiting = previous;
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
        let code_map = unsafe { &*self.code_map }.borrow();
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
            let safepoint = last
                .filter(|last| last.0 == return_address)
                .map_or_else(|| code_map.safepoint(return_address), |it| it.1);
            if !visit(frame, return_address, safepoint) {
                return;
            }
            (callee, last) = (frame, Some((return_address, safepoint)));
        }
    }

    /// Finds the innermost handler for an error, and drops the pending casts of the frames above it.
    #[cold]
    pub fn unwind(&mut self, store: &mut Store, mut trap: Trap) -> Resume {
        if !trap.can_be_caught() {
            if store.is_suspending() {
                // SAFETY: this is the innermost activation, and it has left through a trampoline.
                unsafe { parking::park(store, self) };
                self.ending = Some(Ending::Failed(trap));
            } else {
                self.fail(trap);
            }
            return Resume::Leave;
        }
        let (mut waiting, mut handler) = (store.shared.waiting as *const Waiting, None);
        self.each_frame(|frame, return_address, safepoint| {
            if !trap.truncated {
                let reached = safepoint.frames_to_handler.unwrap_or(safepoint.origins.len());
                add_frames(&mut trap, &safepoint.origins[..reached]);
            }
            // SAFETY: the chain ends in this activation's own record, whose frame is not among those presented.
            if let Waiting { frame: owner, previous, .. } = unsafe { &*waiting }
                && *owner == frame
            {
                waiting = *previous;
            }
            if safepoint.frames_to_handler.is_some() {
                handler = Some((frame, return_address, safepoint.landing_pad.get()));
            }
            safepoint.frames_to_handler.is_none()
        });
        let Some((frame, return_address, landing_pad)) = handler else {
            self.ending = Some(Ending::Failed(trap));
            return Resume::Leave;
        };
        store.catch(trap);
        (store.shared.waiting, store.shared.has_caught) = (waiting as usize, 1);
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
    pub fn fail_at(&mut self, address: usize, frame: usize, fault: gradvm_runtime::fault::Fault) -> bool {
        // SAFETY: the tier outlives its activations.
        let code_map = unsafe { &*self.code_map }.borrow();
        let Some(origins) = code_map.origins(address) else { return false };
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

/// Presents the frames of all a store's activations, as [`Activation::each_frame`] does.
fn each_native_frame(shared: &Shared, mut visit: impl FnMut(usize, usize, &Safepoint)) {
    let mut next = shared.activation as *const Activation;
    // SAFETY: an activation is in the chain only while its `run` is in progress.
    while let Some(activation) = unsafe { next.as_ref() } {
        activation.each_frame(|frame, return_address, safepoint| {
            visit(frame, return_address, safepoint);
            true
        });
        next = activation.outer;
    }
}

pub fn visit_roots(shared: &Shared, tracer: &mut Tracer<'_>) {
    each_native_frame(shared, |frame, _, safepoint| {
        // SAFETY: the frame waits at this safepoint.
        let roots = unsafe { saved_roots(frame, safepoint) };
        tracer.root_work += 2 + roots.len();
        roots.for_each(|root| tracer.visit(root));
    });
}

/// The traced words that a frame has saved.
///
/// # Safety
/// The frame waits at `safepoint`. The result is used only until it goes on, or until the next call of this.
pub unsafe fn saved_roots(frame: usize, safepoint: &Safepoint) -> impl ExactSizeIterator<Item = &mut Word> {
    let slots = safepoint.roots.as_ref().expect("native code collects only where it has saved its roots");
    // SAFETY: the frame stored a word in each of these slots, which all differ, and loads it again after the call.
    slots.iter().map(move |&slot| unsafe { &mut *safepoint.slot(frame, slot) })
}

/// Where the frames go on.
pub fn return_addresses(shared: &Shared) -> HashSet<usize> {
    let (mut addresses, mut last) = (HashSet::new(), 0);
    each_native_frame(shared, |_, address, _| {
        if std::mem::replace(&mut last, address) != address {
            addresses.insert(address);
        }
    });
    addresses
}

pub fn list_pending(shared: &Shared, live: &mut Vec<Pending>) {
    let mut next = shared.waiting as *const Waiting;
    // SAFETY: a record is in the chain only while its frame is on the stack.
    while let Some(waiting) = unsafe { next.as_ref() } {
        live.push(waiting.casts);
        next = waiting.previous;
    }
}
