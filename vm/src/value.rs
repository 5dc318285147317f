//! Words with their types: going into and out of Dyn, and the view of them that printing and comparing take.

use gradvm_runtime::builtins::Scalar;
use gradvm_runtime::coercion::Held;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::Object;
use gradvm_runtime::inspect::{Inspect, Shape};
use gradvm_runtime::layout::{Class, Form, Header, Layout, MAX_CLASS_IDS, MAX_SLOTS};
use gradvm_runtime::types::{Head, Kind, TypeId, Types};
use gradvm_runtime::word::{self, Word};

use crate::Store;
use crate::error::{Cause, Trap};
use crate::host::HostFunction;
use crate::limits::BYTES_PER_FUEL;

/// A value as it sits in a register of type `ty`. Any traced word may be taken for a Dyn. It is good only in its own
/// store, and only until that next runs code or collects; a [`Root`](crate::Root) lasts longer.
#[derive(Clone, Copy)]
pub struct Typed {
    pub(crate) word: Word,
    pub(crate) ty: TypeId,
}

impl Typed {
    /// # Safety
    /// `word` is a live value of the type `ty`.
    #[inline(always)]
    pub unsafe fn new(word: Word, ty: TypeId) -> Typed {
        Typed { word, ty }
    }

    #[inline(always)]
    pub(crate) fn dynamic(word: Word) -> Typed {
        Typed { word, ty: TypeId::DYN }
    }

    /// What the value brings to a cast, and its word outside Dyn.
    #[inline(always)]
    pub(crate) fn open(self) -> (Held, Word) {
        if self.ty.kind() != Kind::Traced {
            return (Held::Plain(self.ty), self.word);
        }
        if !word::is_pointer(self.word) {
            let (ty, raw) = word::to_raw(self.word);
            return (Held::Plain(ty), raw);
        }
        let class = self.object().class();
        match class.coercion() {
            Some(coercion) => (Held::Wrapped(coercion), self.word),
            None if class.is(Form::Boxed) => (Held::Plain(class.plain_type()), self.object().slot(0)),
            None => (Held::Plain(class.plain_type()), self.word),
        }
    }

    /// What the closure of a host function holds.
    #[inline(always)]
    pub(crate) fn host_function<'a>(self) -> &'a HostFunction {
        let held = self.object().foreign();
        assert!(!gradvm_runtime::CHECKED || held.is::<HostFunction>(), "it is no host function");
        // SAFETY: the callers have seen the role of its function, and `host_closure` makes all the closures of such functions.
        unsafe { &*std::ptr::from_ref(held).cast() }
    }

    /// The object of a value that is known to be one.
    #[inline(always)]
    pub(crate) fn object(self) -> Object {
        // SAFETY: the callers have tested the word or know its type. It comes from a live register, root or object, and
        // nothing that holds a `Typed` collects.
        unsafe { Object::from_word(self.word) }
    }
}

impl Store {
    /// Puts a value into Dyn at its own type.
    #[inline]
    pub(crate) fn inject(&mut self, ty: TypeId, raw: Word) -> Result<Word, Fault> {
        match word::from_raw(ty, raw) {
            Some(word) => Ok(word),
            None => Ok(self.heap.object(Header::new(Class::plain(Form::Boxed, ty), 1, 0), &[raw])?.word()),
        }
    }

    #[inline]
    pub(crate) fn dyn_scalar(&mut self, scalar: Scalar<'_>) -> Result<Word, Fault> {
        match scalar {
            Scalar::Text(text) => self.new_text(&text),
            scalar => self.inject(scalar.ty(), Word::from_bits(scalar.bits())),
        }
    }

    /// A value at its own type, which is never Dyn.
    #[inline]
    pub fn content(&self, value: Typed) -> Typed {
        match value.open() {
            (Held::Plain(ty), word) => Typed { word, ty },
            (Held::Wrapped(coercion), word) => Typed { word, ty: self.tables.target(coercion) },
        }
    }

    /// As `content`, for a value that another crate says is a map.
    fn as_map(&self, value: Typed) -> Typed {
        let map = self.content(value);
        assert!(self.tables.types.head(map.ty) == Head::Map, "the value is no map");
        map
    }

    /// What an error calls the type of a value. It is the same under every semantics.
    pub(crate) fn describe(&self, value: Typed) -> String {
        self.tables.types.kind_name(self.content(value).ty).into()
    }

    pub fn layout(&mut self, ty: TypeId, case: usize) -> &Layout {
        self.caches.layouts.entry((ty, case as u32)).or_insert_with(|| Layout::of_fields(&self.tables.types, ty, case))
    }

    /// A field of a tuple or record that is at its own type.
    pub(crate) fn field(&mut self, tuple: Typed, index: usize) -> Typed {
        let slot = self.layout(tuple.ty, 0).slots[index];
        Typed { word: tuple.object().slot(usize::from(slot)), ty: self.tables.types.parts(tuple.ty)[index] }
    }

    /// A field of a variant that is at its own type, and of this case.
    pub(crate) fn case_field(&mut self, variant: Typed, case: usize, index: usize) -> Typed {
        let word = variant.object().slot(self.layout(variant.ty, case).slots[index + 1].into());
        Typed { word, ty: self.tables.types.fields(variant.ty, case)[index] }
    }

    /// A tuple or record, from its fields in the order of its type.
    #[inline]
    pub(crate) fn new_fields(
        &mut self,
        ty: TypeId,
        fields: impl ExactSizeIterator<Item = Word>,
    ) -> Result<Word, Fault> {
        self.new_case(ty, 0, fields)
    }

    /// As `new_fields`, for any case of a variant too. The number that it or a struct starts with is among the `fields`.
    #[inline]
    pub(crate) fn new_case(
        &mut self,
        ty: TypeId,
        case: usize,
        fields: impl ExactSizeIterator<Item = Word>,
    ) -> Result<Word, Fault> {
        if ty.0 as usize >= MAX_CLASS_IDS || fields.len() >= MAX_SLOTS {
            return Err(Fault::Limit(Limit::Memory));
        }
        let layout = self
            .caches
            .layouts
            .entry((ty, case as u32))
            .or_insert_with(|| Layout::of_fields(&self.tables.types, ty, case));
        assert_eq!(fields.len(), layout.slots.len(), "a slot that is not filled would mislead the collector");
        let object = self.heap.allocate(layout.header)?;
        fields.zip(&layout.slots).for_each(|(word, &slot)| object.init_slot(usize::from(slot), word));
        Ok(object.word())
    }

    pub(crate) fn new_array(
        &mut self,
        ty: TypeId,
        elements: impl ExactSizeIterator<Item = Word>,
    ) -> Result<Word, Fault> {
        let array = self.heap.array(ty, self.tables.types.parts(ty)[0].kind(), elements.len(), Word::ZERO)?;
        for (index, word) in elements.enumerate() {
            self.heap.set_any_element(array, index, word);
        }
        Ok(array.word())
    }
}

impl Inspect for Store {
    type Value = Typed;
    type Error = Trap;

    fn shape<'a>(&self, value: &'a Typed) -> Shape<'a> {
        let value = self.content(*value);
        let types = &self.tables.types;
        let (case, length) = match types.head(value.ty) {
            Head::String => return Shape::Scalar(Scalar::Text(value.object().text().into())),
            Head::Function => return Shape::Function,
            Head::Host(_) => return Shape::Opaque(value.ty, value.word.index()),
            Head::Generator => return Shape::Opaque(value.ty, value.object().bare().word().index()),
            Head::Array | Head::Map => (0, value.object().bare().length()),
            Head::Ref | Head::Tuple | Head::Record(_) => (0, types.parts(value.ty).len()),
            Head::Struct(_) => (0, types.struct_fields(value.ty).len()),
            Head::Variant(_) => (value.object().slot(0).index(), value.object().header().slots() - 1),
            _ => return Shape::Scalar(Scalar::from_bits(value.ty, value.word.bits())),
        };
        Shape::Compound { ty: value.ty, case, length, identity: value.object().bare().word().index() }
    }

    fn child(&mut self, value: &Typed, index: usize) -> Result<Typed, Trap> {
        self.spend(1)?;
        let value = self.content(*value);
        let (word, part) = match self.tables.types.head(value.ty) {
            Head::Array => (self.array_get(value.object().into(), index as i64)?, 0),
            Head::Ref => (self.ref_get(value.object().into())?, 0),
            Head::Map => {
                let entry = self.entry_at(value.object().bare(), index / 2);
                (self.map_part(value.object().into(), entry, index % 2)?, index % 2)
            }
            Head::Variant(_) => return Ok(self.case_field(value, value.object().slot(0).index(), index)),
            Head::Struct(_) => {
                let word = self.struct_get(value.object(), index)?;
                return Ok(Typed { word, ty: self.tables.types.fields(value.ty, 0)[index] });
            }
            _ => return Ok(self.field(value, index)),
        };
        Ok(Typed { word, ty: self.tables.types.parts(value.ty)[part] })
    }

    fn find_key(&mut self, map: &Typed, key: &Typed) -> Result<Option<usize>, Trap> {
        self.entry_of(self.as_map(*map).object().bare(), *key)
    }

    fn found_value(&mut self, map: &Typed, entry: usize) -> Result<Typed, Trap> {
        self.spend(1)?;
        let map = self.as_map(*map);
        let ty = self.tables.types.parts(map.ty)[1];
        assert!(crate::map::has_entry(map.object().bare(), entry), "the map has no such entry");
        Ok(Typed { word: self.map_part(map.object().into(), entry, 1)?, ty })
    }

    fn has_method(&self, operands: [&Typed; 2], name: &str) -> bool {
        let (types, owners) = (&self.tables.types, operands.map(|&value| self.content(value).ty));
        types.find_symbol(name).is_some_and(|name| self.code.methods.has_own(types, owners, name))
    }

    fn test_opaque(&mut self, symbol: &str, operands: [&Typed; 2]) -> Result<Option<bool>, Trap> {
        let outcome = self.host_operation(symbol, &operands.map(|&value| self.content(value)), TypeId::BOOL)?;
        Ok(outcome.map(|holds| holds.word.bits() != 0))
    }

    fn write_opaque(
        &mut self,
        value: &Typed,
        text: &mut dyn std::fmt::Write,
    ) -> Result<Option<std::fmt::Result>, Trap> {
        self.write_host_object(self.content(*value), text)
    }

    fn is_blame(error: &Trap) -> bool {
        matches!(error.cause, Cause::Blame(_))
    }

    #[inline]
    fn count_text(&mut self, bytes: usize) -> Result<(), Trap> {
        Ok(self.spend((bytes / BYTES_PER_FUEL) as u64)?)
    }

    fn types(&self) -> &Types {
        &self.tables.types
    }

    fn room(&self) -> usize {
        self.io.room
    }
}
