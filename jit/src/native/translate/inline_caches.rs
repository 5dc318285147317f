//! Inline caches. An instruction that has missed its fast path does what its slow path last did for an object of the
//! same class. That allocates nothing but a wrapper that is itself the result.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::types::Kind;
use gradvm_vm::InlineCacheEntry;

use super::Translator;
use super::build::Region;
use super::objects::{BUFFER, ELEMENTS, LENGTH, slot_offset};

/// Where in its container an instruction reads or writes.
#[derive(Clone, Copy)]
enum Place {
    Index(Reg),
    DynIndex(Reg),
    Constant(u32),
    Content,
    Field,
}

#[derive(Clone, Copy)]
enum Use {
    Read(Place, Reg),
    Write(Place, Reg),
    Length(Reg),
    Cast(Reg),
    Callee(Reg),
}

/// The object that an instruction is about, whether that is in a Dyn, and what it does with it.
#[derive(Clone, Copy)]
pub struct CachedOperation(Reg, bool, Use);

impl Translator<'_> {
    pub fn cached_operation(&self, instr: Instr) -> Option<CachedOperation> {
        use Place::{Constant, Content, DynIndex, Field, Index};
        use Use::{Callee, Cast, Length, Read, Write};
        let operation = match instr {
            Instr::ArrayGet { dst, array, index } => CachedOperation(array, false, Read(Index(index), dst)),
            Instr::ArrayGetImm { dst, array, index } => CachedOperation(array, false, Read(Constant(index), dst)),
            Instr::ArraySet { array, index, src } | Instr::ArraySetTraced { array, index, src } => {
                CachedOperation(array, false, Write(Index(index), src))
            }
            Instr::ArraySetImm { array, index, src } => CachedOperation(array, false, Write(Constant(index), src)),
            Instr::RefGet { dst, cell } => CachedOperation(cell, false, Read(Content, dst)),
            Instr::RefSet { cell, src } | Instr::RefSetTraced { cell, src } => {
                CachedOperation(cell, false, Write(Content, src))
            }
            Instr::DynArrayGet { dst, array, index, .. } => CachedOperation(array, true, Read(Index(index), dst)),
            Instr::DynArraySet { array, index, src, .. } => CachedOperation(array, true, Write(Index(index), src)),
            Instr::DynIndex { dst, container, key, .. } => CachedOperation(container, true, Read(DynIndex(key), dst)),
            Instr::DynSetIndex { container, key, src, .. } => {
                CachedOperation(container, true, Write(DynIndex(key), src))
            }
            Instr::DynArrayLength { dst, array, .. } | Instr::DynLength { dst, container: array, .. } => {
                CachedOperation(array, true, Length(dst))
            }
            Instr::DynRefGet { dst, cell, .. } => CachedOperation(cell, true, Read(Content, dst)),
            Instr::DynRefSet { cell, src, .. } => CachedOperation(cell, true, Write(Content, src)),
            Instr::DynField { dst, src, .. } | Instr::DynRecordField { dst, src, .. } => {
                CachedOperation(src, true, Read(Field, dst))
            }
            Instr::ProjectCallee { dst, src, .. } => CachedOperation(src, true, Callee(dst)),
            Instr::ProjectObject { dst, src, .. } | Instr::Coerce { dst, src, .. }
                if self.kind(src) == Kind::Traced && self.kind(dst) == Kind::Traced =>
            {
                CachedOperation(src, true, Cast(dst))
            }
            _ => return None,
        };
        Some(operation)
            .filter(|operation| self.job.store.uses_inline_caches() && (operation.1 || self.job.store.may_have_views()))
    }

    /// `entry` is the address of the cache's.
    pub fn try_inline_cache(
        &mut self,
        CachedOperation(subject, is_dyn, what): CachedOperation,
        entry: Value,
        missed: Block,
    ) {
        let object = self.get(subject);
        if is_dyn {
            self.require_pointer(object, missed);
        }
        let class = self.load(I32, Region::Slots, object, 0);
        let known = self.load(I32, Region::Store, entry, offset_of!(InlineCacheEntry, class));
        let is_known = self.b.ins().icmp(IntCC::Equal, class, known);
        self.require(is_known, missed);
        let bare = if let Use::Read(Place::Field, _) = what { object } else { self.unwrap(object, entry) };
        match what {
            Use::Length(dst) => self.load_into(dst, Region::Slots, bare, LENGTH),
            Use::Read(place, dst) => {
                let (region, (base, offset)) = self.locate(bare, place, entry, missed);
                let stored = self.load(I64, region, base, offset);
                let word = self.convert_as_before(stored, entry, missed);
                self.set_word(dst, word);
            }
            Use::Write(place, src) => {
                let ((region, address), given) = (self.locate(bare, place, entry, missed), self.get_word(src));
                let word = self.convert_as_before(given, entry, missed);
                self.write_value(region, (word, self.kind(src)), address, missed);
            }
            Use::Cast(dst) | Use::Callee(dst) => {
                let (header, done) =
                    (self.remembered(entry, offset_of!(InlineCacheEntry, header)), self.b.create_block());
                let (result, wraps) = (self.b.append_block_param(done, I64), self.b.create_block());
                self.b.ins().brif(header, wraps, &[], done, &[bare.into()]);
                self.continue_in(wraps);
                let wrapper = match what {
                    Use::Cast(_) => self.bump(2, missed),
                    _ => self.word(self.job.store.shared.callee_wrapper.as_ptr() as u64),
                };
                let code = self.remembered(entry, offset_of!(InlineCacheEntry, code));
                for (offset, word) in [(0, header), (slot_offset(0), code), (slot_offset(1), bare)] {
                    self.store(Region::Slots, word, wrapper, offset);
                }
                self.b.ins().jump(done, &[wrapper.into()]);
                self.continue_in(done);
                self.set(dst, result);
            }
        }
    }

    fn remembered(&mut self, entry: Value, offset: usize) -> Value {
        self.load(I64, Region::Store, entry, offset)
    }

    fn unwrap(&mut self, object: Value, entry: Value) -> Value {
        let is_wrapped = self.load(I32, Region::Store, entry, offset_of!(InlineCacheEntry, is_wrapped));
        let (wrapped, done) = (self.b.create_block(), self.b.create_block());
        let bare = self.b.append_block_param(done, I64);
        self.b.ins().brif(is_wrapped, wrapped, &[], done, &[object.into()]);
        self.continue_in(wrapped);
        let inner = self.load(I64, Region::Slots, object, BUFFER);
        self.b.ins().jump(done, &[inner.into()]);
        self.continue_in(done);
        bare
    }

    fn locate(&mut self, bare: Value, place: Place, entry: Value, missed: Block) -> (Region, (Value, usize)) {
        let index = match place {
            Place::Content => return (Region::Slots, (bare, slot_offset(0))),
            Place::Field => {
                let offset = self.remembered(entry, offset_of!(InlineCacheEntry, offset));
                return (Region::Slots, (self.b.ins().iadd(bare, offset), 0));
            }
            Place::Index(index) => self.get(index),
            Place::Constant(index) => self.word(index.into()),
            Place::DynIndex(key) => {
                let key = self.get(key);
                self.project_int(key, missed)
            }
        };
        (Region::Elements, (self.current_element(bare, index, missed), ELEMENTS))
    }

    fn convert_as_before(&mut self, word: Value, entry: Value, missed: Block) -> Value {
        let low = self.remembered(entry, offset_of!(InlineCacheEntry, conversion.low));
        let (distance, span) =
            (self.b.ins().isub(word, low), self.remembered(entry, offset_of!(InlineCacheEntry, conversion.span)));
        let fits = self.b.ins().icmp(IntCC::UnsignedLessThanOrEqual, distance, span);
        self.require(fits, missed);
        let bias = self.remembered(entry, offset_of!(InlineCacheEntry, conversion.bias));
        self.b.ins().iadd(word, bias)
    }
}
