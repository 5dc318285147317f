//! What native code remembers about a slow instruction, so that it can do the same again for any object of that class
//! without asking. A class names a type or a coercion, so this is an inline cache on the coercion's number.

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::{CoercionId, Outline, Step};
use gradvm_runtime::layout::{Class, Form};
use gradvm_runtime::types::{Head, Kind, TypeId};
use gradvm_runtime::word::{self, FLOAT_BIAS, INT_BIAS, INT_START, Word};

use crate::Store;
use crate::cast::wrapper_header;
use crate::containers::{READ, Storage, WRITE};
use crate::frame::Regs;
use crate::limits::Metering;
use crate::value::Typed;

/// A first-order cast as data: it takes the words `low..=low + span`, and adds `bias` to them.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Conversion {
    pub low: u64,
    pub span: u64,
    pub bias: u64,
}

impl Conversion {
    const IDENTITY: Conversion = Conversion { low: 0, span: u64::MAX, bias: 0 };

    fn injection(ty: TypeId) -> Conversion {
        match ty {
            TypeId::INT => Conversion { low: INT_START.wrapping_sub(INT_BIAS), span: !INT_START, bias: INT_BIAS },
            TypeId::FLOAT => Conversion { low: 0, span: INT_START - FLOAT_BIAS - 1, bias: FLOAT_BIAS },
            _ if ty.kind() == Kind::Int => {
                Conversion { low: 0, span: u32::MAX.into(), bias: word::small_tag(ty).bits() }
            }
            _ => Conversion::IDENTITY,
        }
    }

    fn inverse(self) -> Conversion {
        Conversion { low: self.low.wrapping_add(self.bias), span: self.span, bias: self.bias.wrapping_neg() }
    }
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct InlineCacheEntry {
    /// No object has the class 0.
    pub class: u32,
    /// Not 0 if the object is a wrapper or a view, and the rest is about what it wraps.
    pub is_wrapped: u32,
    /// For a field: its offset in bytes.
    pub offset: usize,
    /// For a field or an element.
    pub conversion: Conversion,
    /// For a cast: the header and slot 0 of the wrapper to make, or 0 if the result is bare.
    pub header: u64,
    pub code: Word,
}

impl Store {
    /// Not while everything is counted, since a hit counts nothing, nor if every cast is to be worked out afresh.
    pub fn uses_inline_caches(&self) -> bool {
        self.metering() != Metering::Everything && self.tables.remembers()
    }

    /// The cache entry for the operands that an instruction is about to run on, if it can have one.
    pub(crate) fn cache_entry(&mut self, instr: &Instr, regs: Regs) -> Option<InlineCacheEntry> {
        let (subject, direction) = match *instr {
            Instr::Coerce { src, .. } | Instr::ProjectObject { src, .. } | Instr::ProjectCallee { src, .. } => {
                (src, READ)
            }
            Instr::DynField { src, .. } | Instr::DynRecordField { src, .. } => (src, READ),
            Instr::ArrayGet { array, .. } | Instr::ArrayGetImm { array, .. } => (array, READ),
            Instr::DynArrayGet { array, .. } | Instr::DynIndex { container: array, .. } => (array, READ),
            Instr::DynArrayLength { array, .. } | Instr::DynLength { container: array, .. } => (array, READ),
            Instr::RefGet { cell, .. } | Instr::DynRefGet { cell, .. } => (cell, READ),
            Instr::ArraySet { array, .. } | Instr::ArraySetImm { array, .. } => (array, WRITE),
            Instr::ArraySetTraced { array, .. } | Instr::DynArraySet { array, .. } => (array, WRITE),
            Instr::DynSetIndex { container, .. } => (container, WRITE),
            Instr::RefSet { cell, .. } | Instr::RefSetTraced { cell, .. } | Instr::DynRefSet { cell, .. } => {
                (cell, WRITE)
            }
            _ => return None,
        };
        let (word, class) = (regs.get(subject), class_in(regs, subject)?);
        let mut entry = InlineCacheEntry {
            class: class.0,
            is_wrapped: class.coercion().is_some().into(),
            ..InlineCacheEntry::default()
        };
        let value = self.content(Typed::dynamic(word));
        let (types, head) = (&self.tables.types, self.tables.types.head(value.ty));
        let storage = match *instr {
            Instr::Coerce { coercion, .. }
            | Instr::ProjectObject { coercion, .. }
            | Instr::ProjectCallee { coercion, .. } => {
                return self.cast_entry(word, coercion, entry);
            }
            Instr::DynField { index, .. } => {
                let index =
                    Some(usize::from(index)).filter(|&at| head == Head::Tuple && at < types.parts(value.ty).len());
                return Some(self.field_entry(value, index?, entry));
            }
            Instr::DynRecordField { name, .. } => {
                return Some(self.field_entry(value, types.field_index(value.ty, name)?, entry));
            }
            Instr::DynIndex { label, .. } | Instr::DynSetIndex { label, .. } | Instr::DynLength { label, .. } => {
                self.array_in(word, label)?
            }
            Instr::DynArrayGet { coercion, .. }
            | Instr::DynArraySet { coercion, .. }
            | Instr::DynArrayLength { coercion, .. }
            | Instr::DynRefGet { coercion, .. }
            | Instr::DynRefSet { coercion, .. } => self.project_storage(word, coercion).ok()?,
            _ => Storage::from(value.object()),
        };
        if !matches!(instr, Instr::DynArrayLength { .. } | Instr::DynLength { .. }) {
            entry.conversion = match storage.view {
                Some(view) => self.conversion(self.tables.parts(view)[direction])?,
                None => Conversion::IDENTITY,
            };
        }
        Some(entry)
    }

    fn conversion(&self, coercion: CoercionId) -> Option<Conversion> {
        let (source, target) = (self.tables.source(coercion), self.tables.target(coercion));
        match self.tables.outline(coercion) {
            Outline::Identity => Some(Conversion::IDENTITY),
            Outline::Inject => Some(Conversion::injection(source)),
            Outline::Project if target.kind() != Kind::Traced => Some(Conversion::injection(target).inverse()),
            Outline::Project | Outline::Other => None,
        }
    }

    fn field_entry(&mut self, fields: Typed, index: usize, entry: InlineCacheEntry) -> InlineCacheEntry {
        let offset = (1 + usize::from(self.layout(fields.ty, 0).slots[index])) * size_of::<Word>();
        InlineCacheEntry { offset, conversion: Conversion::injection(self.field(fields, index).ty), ..entry }
    }

    fn cast_entry(&mut self, word: Word, coercion: CoercionId, entry: InlineCacheEntry) -> Option<InlineCacheEntry> {
        match self.tables.resolve(Typed::dynamic(word).open().0, coercion) {
            Step::Bare => Some(entry),
            Step::Wrap(wrapping) => {
                let (form, code) = self.wrapper_code(wrapping).ok()?;
                Some(InlineCacheEntry { header: wrapper_header(form, wrapping).0, code, ..entry })
            }
            Step::Fields(_) | Step::FieldsThenFail(..) | Step::Fail(_) => None,
        }
    }
}

fn class_in(regs: Regs, reg: Reg) -> Option<Class> {
    word::is_pointer(regs.get(reg)).then(|| regs.object(reg).class()).filter(|class| !class.is(Form::Boxed))
}
