//! The Rust functions behind the trampolines, and the maths that native code calls directly.

use gradvm_runtime::CHECKED;
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::ops::{Comparison, FloatOp, MathFn};
use gradvm_runtime::word::Word;
use gradvm_vm::{Regs, Store, Trap, Waiting, unchecked};

use super::activation::{Activation, Ending, Resume, saved_roots};
use super::safepoint::{Action, Safepoint};

/// Comes back in two registers.
#[repr(C)]
pub struct Reply {
    value: Word,
    /// Not 0 if the trampoline must drop frames. `value` is then the landing pad, or 0 to drop the whole activation.
    unwind: usize,
}

/// Runs `work` for the native code that called the trampoline whose frame is `exit_frame`.
///
/// # Safety
/// The caller is that trampoline's helper.
#[inline(always)]
pub unsafe fn serve(
    store: &mut Store,
    exit_frame: usize,
    work: impl FnOnce(&mut Store) -> Result<Word, Trap>,
) -> Reply {
    let activation = store.shared.activation as *mut Activation;
    if CHECKED {
        assert!(exit_frame.is_multiple_of(16) && store.is_on_native_stack(), "native code has left its stack");
    }
    // SAFETY: native code runs only within the innermost activation.
    unsafe { (*activation).exit_frame = exit_frame };
    match work(store) {
        Ok(value) => Reply { value, unwind: 0 },
        // SAFETY: as above; any activation that `work` began has ended.
        Err(trap) => match unsafe { (*activation).unwind(store, trap) } {
            Resume::AfterCall => Reply { value: Word::ZERO, unwind: 0 },
            Resume::LandingPad(address) => Reply { value: Word::from(address), unwind: 1 },
            Resume::Leave => Reply { value: Word::ZERO, unwind: 1 },
        },
    }
}

/// Calls an interpreted function, or hands a tail call of one back to the interpreter.
///
/// # Safety
/// Only the bridge calls this.
pub unsafe extern "sysv64" fn interpret(store: &mut Store, exit_frame: usize) -> Reply {
    let (activation, waiting) = (store.shared.activation as *mut Activation, store.shared.waiting as *mut Waiting);
    // SAFETY: as in `serve`; a frame starts with its caller's frame pointer, and the bridge has filled the exchange buffer.
    // The innermost record is the activation's own, or lies in a frame that is on the stack.
    unsafe {
        if unchecked::exchange_calls_host(store) {
            return serve(store, exit_frame, |store| unchecked::call_host(store));
        }
        if *(exit_frame as *const usize) != (*waiting).frame {
            return serve(store, exit_frame, |store| unchecked::interpret_exchange(store, Pending::NONE));
        }
        if waiting.cast() == activation {
            (*activation).ending = Some(Ending::TailCall);
            return Reply { value: Word::ZERO, unwind: 1 };
        }
        // The callee's casts must be merged with these, as they would be in either tier alone, or fuel would differ.
        let casts = std::mem::replace(&mut (*waiting).casts, Pending::NONE);
        serve(store, exit_frame, |store| unchecked::interpret_exchange(store, casts))
    }
}

/// # Safety
/// Only the trampolines call this, with the safepoint that native code gave them.
pub unsafe extern "sysv64" fn act(safepoint: &Safepoint, store: &mut Store, exit_frame: usize) -> Reply {
    let work = |store: &mut Store| match safepoint.action {
        Action::Execute { proto, ref instr, ref lists, sources } => {
            // SAFETY: native code has stored each source of the renumbered instruction, which the translation has seen to
            // fit. The buffer is no part of the store, and nothing writes it until the instruction is done.
            unsafe { unchecked::execute(store, proto, instr, lists, Regs::new(sources)) }
        }
        Action::Apply => {
            let (value, casts) = (store.shared.exchange[0], Pending(store.shared.exchange[1].bits() as u32));
            // SAFETY: these casts waited for this value, and the frame has saved its roots.
            unsafe {
                let (mut result, is_traced) = unchecked::apply_pending(store, value, casts)?;
                if casts != Pending::NONE && store.heap.wants_collection() {
                    unchecked::collect(store, is_traced.then_some(&mut result))?;
                }
                Ok(result)
            }
        }
        Action::Merge(first) => {
            // SAFETY: the innermost record is the activation's own, or lies in a frame that is on the stack.
            let waiting = unsafe { &mut (*(store.shared.waiting as *mut Waiting)).casts };
            let (then, merged) = (*waiting, store.tables.merge(first, *waiting));
            *waiting = merged;
            // The number of a list may be used again.
            if store.tables.remembers()
                && [then, merged].iter().all(|&casts| casts == Pending::NONE || casts.as_single().is_some())
            {
                safepoint.cache[0].set(then.0);
                safepoint.cache[1].set(merged.0);
            }
            if store.tables.pending_wants_sweep() {
                store.sweep_pending_from_native();
            }
            Ok(Word::ZERO)
        }
        Action::Record(instruction, ref operands) if CHECKED => {
            let words = operands.iter().zip(store.shared.exchange).map(|(&(name, kind), word)| (name, kind, word));
            // SAFETY: native code has stored the operands, each of its kind.
            unsafe { unchecked::record(store, instruction, words) };
            Ok(Word::ZERO)
        }
        Action::Record(..) => unreachable!("only a checked build records"),
        Action::Refuel => Ok(store.try_refuel().into()),
        Action::Collect => {
            // SAFETY: a frame starts with its caller's frame pointer, and the caller waits here.
            unsafe {
                for root in saved_roots(*(exit_frame as *const usize), safepoint) {
                    unchecked::move_callee_to_heap(store, root)?;
                }
                unchecked::collect(store, None)?;
            }
            Ok(Word::ZERO)
        }
        Action::Allocate(header) => Ok(store.heap.allocate(header)?.word()),
        // SAFETY: native code has stored a scalar of this type.
        Action::Box(ty) => Ok(unsafe { unchecked::inject(store, ty, store.shared.exchange[0])? }),
        Action::Remember => {
            // SAFETY: native code is about to write a traced word to this slot.
            unsafe { store.heap.remember_slot(store.shared.exchange[0].pointer()) };
            Ok(Word::ZERO)
        }
        Action::Exit(ref exits) => {
            // SAFETY: a frame starts with its caller's frame pointer, and the caller has come by one of these exits.
            unsafe { exits.take(store, |slot| *safepoint.slot(*(exit_frame as *const usize), slot))? };
            Ok(Word::ZERO)
        }
        Action::Fail(Fault::Limit(Limit::Stack)) => Err(store.stack_fault().into()),
        Action::Fail(ref fault) => Err(fault.clone().into()),
        Action::Call => unreachable!("a script function is called directly"),
    };
    // SAFETY: this is the helper of the trampoline.
    unsafe { serve(store, exit_frame, work) }
}

/// The reply of a fast path in Rust, which says in `unwind` whether it missed.
#[inline(always)]
fn reply(result: Option<Word>) -> Reply {
    Reply { value: result.unwrap_or(Word::ZERO), unwind: result.is_none().into() }
}

/// Defines a function that calls its namesake in [`unchecked`].
macro_rules! fast_paths {
    ($($name:ident($($word:ident),*);)*) => {$(
        /// # Safety
        /// As for its namesake.
        pub unsafe extern "sysv64" fn $name(store: &mut Store $(, $word: Word)*) -> Reply {
            // SAFETY: the promise is passed on.
            reply(unsafe { unchecked::$name(store $(, $word)*) })
        }
    )*};
}

fast_paths! {
    map_entry(map, key);
    untagged_entry(map, key);
    traced_entry(map, key);
    map_insert(map, key, value);
    map_entries(map, ty, needs_texts);
    pay_for_equality(a, b);
    find_literal(word, ty, literals);
    add_texts(a, b);
    show(value);
    slice(text, from, to);
}

/// # Safety
/// `pieces` is the address of so many Strings, outside the store.
pub unsafe extern "sysv64" fn join(store: &mut Store, pieces: *const Word, count: usize) -> Reply {
    // SAFETY: as promised.
    reply(unsafe { unchecked::join(store, std::slice::from_raw_parts(pieces, count)) })
}

/// A function of the store and two traced words.
pub fn comparison(op: Comparison) -> usize {
    macro_rules! table {
        ($($name:ident)*) => {
            match op {
                $(Comparison::$name => {
                    unsafe extern "sysv64" fn apply(store: &mut Store, a: Word, b: Word) -> Reply {
                        // SAFETY: these are the operands of a `Compare`.
                        reply(unsafe { unchecked::compare(store, Comparison::$name, a, b) })
                    }
                    apply as *const () as usize
                })*
            }
        };
    }
    table!(Eq Ne Lt Le Gt Ge Before)
}

pub fn math_function(op: MathFn) -> usize {
    macro_rules! table {
        ($($name:ident)*) => {
            match op {
                $(MathFn::$name => {
                    extern "sysv64" fn apply(x: f64) -> f64 {
                        MathFn::$name.apply(x)
                    }
                    apply as *const () as usize
                })*
            }
        };
    }
    table!(Negate Abs Sqrt Floor Ceil Round Trunc Exp Log Log2 Log10 Sin Cos Tan Asin Acos Atan)
}

pub fn float_function(op: FloatOp) -> usize {
    macro_rules! table {
        ($($name:ident)*) => {
            match op {
                $(FloatOp::$name => {
                    extern "sysv64" fn apply(a: f64, b: f64) -> f64 {
                        FloatOp::$name.apply(a, b)
                    }
                    apply as *const () as usize
                })*
            }
        };
    }
    table!(Add Sub Mul Div Rem Min Max Pow Atan2)
}
