//! Copying an activation's frames off the stack when their coroutine stops, and back on when it goes on.

use std::cell::RefCell;

use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::word::Word;
use gradvm_vm::{NativeExit, ParkedFrames, Store, Trap, unchecked};

use super::activation::{self, Activation};
use super::code_map::CodeMap;
use super::helpers::{Reply, serve};
use super::trampolines;

const WORD: usize = size_of::<usize>();

/// Frames that are to go on, and the outcome of the call that they wait at.
pub struct Resumption(Option<(ParkedFrames, Result<Word, Trap>)>);

/// # Safety
/// This is the store's innermost activation, which has left through the bridge and is about to end.
pub unsafe fn park(store: &mut Store, activation: &Activation) {
    let (top, mut bottom) = (activation.exit_frame, activation.exit_frame);
    // SAFETY: every frame up to the entry's starts with its caller's frame pointer and return address, and they lie
    // together on one stack.
    unsafe {
        while *(bottom as *const usize) != activation.waiting.frame {
            bottom = *(bottom as *const usize);
        }
        let words = std::slice::from_raw_parts(top as *const usize, (bottom - top) / WORD + 2);
        unchecked::park(store, ParkedFrames::new(words, store.shared.waiting, activation.waiting.casts));
    }
}

/// # Safety
/// The frames were parked in this store, and their code is still in its `code_map`.
pub unsafe fn resume(
    store: &mut Store,
    code_map: &RefCell<CodeMap>,
    frames: ParkedFrames,
    outcome: Result<Word, Trap>,
) -> NativeExit {
    let (bytes, mut resumption) = (frames.length() * WORD, Resumption(Some((frames, outcome))));
    // The frames tested the stack when they were made, but that may have been anywhere else.
    let here = &raw const resumption as usize;
    if store.is_on_native_stack() && here.saturating_sub(bytes) < store.shared.stack_limit {
        return NativeExit::Failed(store.stack_fault().into());
    }
    // SAFETY: as promised.
    let exit = unsafe {
        activation::run(store, code_map, |store: &mut Store, activation, top| {
            trampolines::resume(store, &mut resumption, activation, top, bytes)
        })
    };
    if matches!(exit, NativeExit::NoStack) { NativeExit::Failed(Fault::Limit(Limit::Stack).into()) } else { exit }
}

/// Writes the frames to the stack at `top`, and replies as the bridge's helper would.
///
/// # Safety
/// Only [`trampolines::resume`] calls this, having made room there.
pub unsafe extern "sysv64" fn restore(store: &mut Store, resumption: &mut Resumption, top: usize) -> Reply {
    let (frames, outcome) = resumption.0.take().expect("frames are resumed once");
    store.shared.has_gone_deep |= usize::from(top < store.shared.stack_mark);
    store.shared.kept_registers = frames.registers;
    // SAFETY: as promised, and the trampoline belongs to the innermost activation.
    unsafe {
        let activation = store.shared.activation as *mut Activation;
        let stack = std::slice::from_raw_parts_mut(top as *mut usize, frames.length());
        let last_link = [(*activation).waiting.frame, trampolines::leave_keeping_registers as *const () as usize];
        store.shared.waiting = frames.restore(stack, last_link, activation as usize);
        (*activation).waiting.casts = frames.casts;
        serve(store, top, |_| outcome)
    }
}

pub fn visit_roots(frames: &mut ParkedFrames, code_map: &CodeMap, tracer: &mut Tracer<'_>) {
    frames.each_frame(|return_address, words, frame| {
        let safepoint = code_map.safepoint(return_address);
        let slots = safepoint.roots.as_ref().expect("a call saves its roots");
        for &slot in slots {
            let saved = &mut words[safepoint.slot(frame * WORD, slot) as usize / WORD];
            let mut word = Word::from(*saved);
            tracer.visit(&mut word);
            *saved = word.index();
        }
        tracer.root_work += 2 + slots.len();
    });
}
