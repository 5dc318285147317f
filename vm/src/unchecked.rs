//! What a native tier asks of the store. These functions take bare words, and cannot check them.
//!
//! # Safety
//! For all of them: each word is a live value of this store, of the type that the instruction or cast is for. Instructions
//! come from verified, well-typed code. For those that may collect, native code has saved its roots at its safepoint.

#![expect(clippy::missing_safety_doc, reason = "the module's documentation has the one contract")]

use gradvm_runtime::bytecode::{Instr, LiteralsId, Reg};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;

use crate::limits::{BYTES_PER_FUEL, Metering};
use crate::quick::object_in;
use crate::{ExecutionTier, FramePart, ProtoRef, Regs, Store, Trap, Typed};

/// The slow path of an instruction of `proto`. It never collects.
#[inline(always)]
pub unsafe fn execute(
    store: &mut Store,
    proto: ProtoRef,
    instr: &Instr,
    lists: &[Reg],
    regs: Regs,
) -> Result<Word, Trap> {
    store.execute(proto, instr, lists, regs)
}

/// Puts an untagged value into Dyn. It never collects.
pub unsafe fn inject(store: &mut Store, ty: TypeId, raw: Word) -> Result<Word, Fault> {
    store.inject(ty, raw)
}

/// The list in which native code describes the frames that it leaves to the interpreter. They are at positions of
/// their functions, with every live register.
pub unsafe fn resumption(store: &mut Store) -> &mut Vec<FramePart> {
    &mut store.fiber.resumption
}

/// Gives the result, and whether it is traced.
#[inline(always)]
pub unsafe fn apply_pending(store: &mut Store, value: Word, casts: Pending) -> Result<(Word, bool), Trap> {
    store.apply_pending(value, casts)
}

/// Whether the call in the exchange buffer is one of a host function.
#[inline(always)]
pub unsafe fn exchange_calls_host(store: &Store) -> bool {
    store.exchange_callee().role == crate::Role::Host
}

/// Makes that call, which may collect.
#[inline(always)]
pub unsafe fn call_host(store: &mut Store) -> Result<Word, Trap> {
    store.call_host_from_exchange(store.exchange_callee())
}

/// Keeps the frames of the innermost entry into native code, which a suspension is about to leave.
pub unsafe fn park(store: &mut Store, frames: crate::ParkedFrames) {
    store.fiber.stack.frames.push_parked(frames);
}

/// Interprets the call in the exchange buffer, which may collect, and gives its result after `casts`.
pub unsafe fn interpret_exchange(store: &mut Store, casts: Pending) -> Result<Word, Trap> {
    store.interpret_exchange(casts)
}

/// `result` is a traced word that no frame holds yet.
pub unsafe fn collect(store: &mut Store, result: Option<&mut Word>) -> Result<(), Fault> {
    store.collect_at(None, result)
}

/// Lets a frame with this root stop between a `ProjectCallee` and its call.
pub unsafe fn move_callee_to_heap(store: &mut Store, root: &mut Word) -> Result<(), Fault> {
    store.move_callee_to_heap(root)
}

/// Notes, in a checked build, the forms of the operands that an instruction has met.
pub unsafe fn record(
    store: &mut Store,
    name: &'static str,
    operands: impl Iterator<Item = (&'static str, Kind, Word)>,
) {
    store.record(ExecutionTier::Native, name, operands);
}

// The fast paths that native code calls. They never fail, allocate only in the nursery, and give `None` if the slow path is needed.

#[inline(always)]
fn entry_word(entry: Option<usize>) -> Word {
    entry.map_or(Word::from(-1i64), Word::from)
}

/// This and the next two give the number of a key's entry in a map that is no view, or -1.
#[inline(always)]
pub unsafe fn map_entry(store: &mut Store, map: Word, key: Word) -> Option<Word> {
    store.try_entry(Typed::dynamic(map).object(), key).map(entry_word)
}

#[inline(always)]
pub unsafe fn untagged_entry(store: &mut Store, map: Word, key: Word) -> Option<Word> {
    Some(entry_word(store.untagged_entry(Typed::dynamic(map).object(), key)))
}

#[inline(always)]
pub unsafe fn traced_entry(store: &mut Store, map: Word, key: Word) -> Option<Word> {
    store.traced_entry(Typed::dynamic(map).object(), key).map(entry_word)
}

#[inline(always)]
pub unsafe fn map_insert(store: &mut Store, map: Word, key: Word, value: Word) -> Option<Word> {
    store.try_map_insert(Typed::dynamic(map).object(), key, value).map(|()| Word::ZERO)
}

/// The entries of a small map that is no view, as they are stored, in an array of type `ty`. Unless `needs_texts` is 0,
/// the keys are traced, and must be Strings.
#[inline(always)]
pub unsafe fn map_entries(store: &mut Store, map: Word, ty: Word, needs_texts: Word) -> Option<Word> {
    let fits = |key| needs_texts == Word::ZERO || object_in(key).is_some_and(Object::is_text);
    store.try_entries(Typed::dynamic(map).object(), TypeId(ty.bits() as u32), |key, value| {
        fits(key).then_some([key, value])
    })
}

#[inline(always)]
pub unsafe fn compare(store: &mut Store, op: Comparison, a: Word, b: Word) -> Option<Word> {
    store.compare_quickly(op, a, b).map(Word::from)
}

/// Unlike the others, this spends fuel.
#[inline(always)]
pub unsafe fn pay_for_equality(store: &mut Store, a: Word, b: Word) -> Option<Word> {
    store.pay_for_equality(a, b).map(Word::from)
}

#[inline(always)]
pub unsafe fn find_literal(store: &mut Store, word: Word, ty: Word, literals: Word) -> Option<Word> {
    let value = Typed { word, ty: TypeId(ty.bits() as u32) };
    let (number, bytes) = store.find_literal(value, LiteralsId(literals.bits() as u32));
    (bytes < BYTES_PER_FUEL || store.metering() == Metering::Nothing).then_some(number)
}

#[inline(always)]
pub unsafe fn join(store: &mut Store, pieces: &[Word]) -> Option<Word> {
    store.heap.try_join(pieces.iter().map(|&piece| Typed::dynamic(piece).object())).map(Object::word)
}

#[inline(always)]
pub unsafe fn add_texts(store: &mut Store, a: Word, b: Word) -> Option<Word> {
    store.try_add_texts(a, b)
}

#[inline(always)]
pub unsafe fn show(store: &mut Store, value: Word) -> Option<Word> {
    store.try_show(value)
}

#[inline(always)]
pub unsafe fn slice(store: &mut Store, text: Word, from: Word, to: Word) -> Option<Word> {
    store.try_slice(Typed::dynamic(text).object(), from.int(), to.int())
}
