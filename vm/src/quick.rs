//! The common cases of instructions that have no room in a tier's own fast path. They cannot fail, or start a slice of fuel.
//!
//! A cast does the same to all objects of one class, so its outcome is cached by the class.

use std::cell::Cell;

use gradvm_runtime::builtins::Positions;
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::{CoercionId, Held, Outline, Step};
use gradvm_runtime::heap::{Object, Tracer};
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::ops::Arithmetic;
use gradvm_runtime::types::{Head, Kind, Symbol, TypeId};
use gradvm_runtime::word::{self, Word};

use crate::Store;
use crate::cast::wrapper_header;
use crate::containers::{READ, VALUE, WRITE};
use crate::feedback::class_of;
use crate::frame::Regs;
use crate::limits::Metering;
use crate::map::MapShape;
use crate::text::text_at;
use crate::value::Typed;

/// A cast that makes no object.
#[derive(Clone, Copy)]
enum Conversion {
    Same,
    Inject(TypeId),
    Project(TypeId),
    /// It leaves a value of this class as it is.
    Check(Class),
    Other,
}

impl Conversion {
    #[inline(always)]
    fn apply(self, value: Word) -> Option<Word> {
        match self {
            Conversion::Same => Some(value),
            Conversion::Inject(ty) => word::from_raw(ty, value),
            Conversion::Project(TypeId::INT) => word::to_int(value).map(Word::from),
            Conversion::Project(TypeId::FLOAT) => word::to_float(value).map(Word::from),
            Conversion::Project(ty) => word::to_small(ty, value),
            Conversion::Check(class) => object_in(value).filter(|object| object.class() == class).map(Object::word),
            Conversion::Other => None,
        }
    }
}

/// The casts of what goes into and out of a container.
#[derive(Clone, Copy)]
struct Access {
    key: Conversion,
    key_read: Conversion,
    read: Conversion,
    write: Conversion,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Question {
    Cast(CoercionId),
    /// Whether the container is in a Dyn.
    Access(bool),
    Field(u16),
}

#[derive(Clone, Copy)]
enum Answer {
    Slow,
    Bare,
    Wrap(Header, Word),
    Access(Access),
    Field(u16, TypeId),
}

type Entry = Option<(Class, Question, Answer)>;

/// Direct mapped, and empty until it is first needed.
#[derive(Default)]
pub(crate) struct ClassCache {
    answers: Option<Box<[Entry; ClassCache::SIZE]>>,
    /// A class of maps in a Dyn that need no cast but a test that the key is a String, as most objects do.
    pub string_map: Option<Class>,
}

impl ClassCache {
    const SIZE: usize = 128;

    #[inline(always)]
    fn index(class: Class, question: Question) -> usize {
        let number = match question {
            Question::Cast(coercion) => coercion.0,
            Question::Access(is_dyn) => is_dyn.into(),
            Question::Field(index) => index.into(),
        };
        (class.0 ^ number << 16).wrapping_mul(0x9E37_79B1) as usize >> 25
    }

    /// Sends the next use of a container of this class to its slow path.
    pub(crate) fn forget_access(&mut self, class: Class, instr: &Instr) {
        self.string_map.take_if(|known| *known == class);
        if let Some(cache) = &mut self.answers {
            cache[ClassCache::index(class, Question::Access(instr.is_cast()))] = None;
        }
    }
}

/// The Strings that `type_of` gives, once they have been made. The index is the form of an object, halved, or
/// [`KindNames::SCALARS`] plus the type of a scalar. The forms that several kinds have are left at 0.
#[derive(Default)]
#[repr(transparent)]
pub struct KindNames([Cell<Word>; KindNames::SCALARS + 8]);

impl KindNames {
    pub const SCALARS: usize = 13;

    pub(crate) fn visit(&mut self, tracer: &mut Tracer<'_>) {
        self.0.iter_mut().for_each(|name| tracer.visit(name.get_mut()));
    }

    /// Tuples and records come after the scalars.
    fn index(class: Class, head: impl FnOnce() -> Head) -> Option<usize> {
        if class.is_immediate() {
            return Some(KindNames::SCALARS + class.plain_type().0 as usize);
        }
        let of_form = |form: Form| form as usize / 2;
        if ![Form::Fields, Form::Struct, Form::View, Form::Boxed].into_iter().any(|form| class.is(form)) {
            return Some(class.0 as u8 as usize / 2);
        }
        match head() {
            Head::Array => Some(of_form(Form::Array)),
            Head::Map => Some(of_form(Form::Map)),
            Head::Tuple => Some(KindNames::SCALARS + 6),
            Head::Record(_) => Some(KindNames::SCALARS + 7),
            _ => None,
        }
    }
}

#[inline(always)]
pub(crate) fn object_in(value: Word) -> Option<Object> {
    word::is_pointer(value).then(|| Typed::dynamic(value).object())
}

/// Whether a Dyn holds a generator, or a view of one.
#[inline]
pub(crate) fn is_generator(value: Word) -> bool {
    object_in(value).is_some_and(|object| object.bare().class().is(Form::Generator))
}

impl Store {
    /// Whether the outcome of a cast may be used again. Not while everything is counted, since that would count nothing,
    /// nor if every cast is to be worked out afresh.
    #[inline]
    pub fn caches_casts(&self) -> bool {
        self.metering() != Metering::Everything && self.tables.remembers()
    }

    /// The type of the values of a class.
    #[inline]
    pub fn type_of_class(&self, class: Class) -> TypeId {
        class.coercion().map_or(class.plain_type(), |coercion| self.tables.target(coercion))
    }

    /// Whether a coercion can meet a value whose own type is `ty`.
    pub fn is_source(&self, ty: TypeId, coercion: CoercionId) -> bool {
        let source = self.tables.source(coercion);
        let is_held = |present| ty == present || ty == TypeId::UNIT;
        source == TypeId::DYN || source == ty || self.tables.types.present(source).is_some_and(is_held)
    }

    /// What a coercion does to the values of a class, if it has met one. Asking adds nothing to the tables.
    pub fn step(&self, class: Class, coercion: CoercionId) -> Option<Step> {
        let held = class.coercion().map_or(Held::Plain(class.plain_type()), Held::Wrapped);
        self.tables.resolved(held, coercion).filter(|_| self.caches_casts())
    }

    /// The header and slot 0 of a wrapper or view.
    pub fn wrapping(&mut self, coercion: CoercionId) -> Option<(Header, Word)> {
        self.wrapper_code(coercion).ok().map(|(form, code)| (wrapper_header(form, coercion), code))
    }

    /// The function of the wrappers with this coercion, once [`Store::wrapping`] has made it. A view has none.
    pub fn wrapper_of(&self, coercion: CoercionId) -> Option<crate::ProtoRef> {
        self.code.wrappers.get(&coercion).copied()
    }

    /// The view, if any, through which an instruction uses a container of this class; `None` if it would fail, or has not been tried.
    pub fn view_for(&mut self, instr: &Instr, class: Class) -> Option<Option<CoercionId>> {
        use Instr::*;
        let cast = match *instr {
            DynRefGet { coercion, .. } | DynRefSet { coercion, .. } => coercion,
            DynArrayGet { coercion, .. } | DynArraySet { coercion, .. } | DynArrayLength { coercion, .. } => coercion,
            DynIndex { label, .. }
            | DynSetIndex { label, .. }
            | DynLength { label, .. }
            | DynTurns { label, .. }
            | DynElements { label, .. } => match self.tables.types.head(self.type_of_class(class)) {
                _ if class == self.shared.dyn_array || class == self.shared.dyn_map => return Some(None),
                head @ (Head::Array | Head::Map) => self.ground_cast(head, label),
                _ => return None,
            },
            _ => return Some(class.coercion()),
        };
        let head = |ty| self.tables.types.head(ty);
        (head(self.type_of_class(class)) == head(self.tables.target(cast))).then_some(())?;
        match self.step(class, cast)? {
            Step::Bare => Some(None),
            Step::Wrap(view) => Some(Some(view)),
            _ => None,
        }
    }

    /// The casts of a view for a key that comes out and one that goes in, if it has keys, and likewise for a value.
    pub fn casts_of_view(&self, view: CoercionId) -> [Option<CoercionId>; 4] {
        match self.tables.parts(view) {
            parts if parts.len() > VALUE => [READ, WRITE, VALUE + READ, VALUE + WRITE].map(|part| Some(parts[part])),
            parts => [None, None, Some(parts[READ]), Some(parts[WRITE])],
        }
    }

    fn conversion(&self, coercion: CoercionId) -> Conversion {
        match (self.tables.outline(coercion), self.tables.target(coercion)) {
            (Outline::Identity, _) => Conversion::Same,
            (Outline::Inject, _) => Conversion::Inject(self.tables.source(coercion)),
            (Outline::Project, ty) if ty.kind() != Kind::Traced => Conversion::Project(ty),
            (Outline::Project, ty) => Conversion::Check(Class::of_plain(&self.tables.types, ty)),
            (Outline::Other, _) if self.tables.keeps_word(coercion) => Conversion::Same,
            (Outline::Other, _) => Conversion::Other,
        }
    }

    #[inline(always)]
    fn ask(&mut self, instr: &Instr, class: Class, question: Question) -> Answer {
        match self.caches.classes.answers.as_ref().and_then(|cache| cache[ClassCache::index(class, question)].as_ref())
        {
            Some(&(known, asked, answer)) if known == class && asked == question => answer,
            _ => self.work_out(instr, class, question),
        }
    }

    #[cold]
    fn work_out(&mut self, instr: &Instr, class: Class, question: Question) -> Answer {
        let answer = match question {
            _ if !self.caches_casts() || class.is(Form::Boxed) => return Answer::Slow,
            Question::Cast(coercion) => match self.step(class, coercion) {
                None => return Answer::Slow,
                Some(Step::Bare) => Answer::Bare,
                Some(Step::Wrap(view)) => {
                    self.wrapping(view).map_or(Answer::Slow, |(header, code)| Answer::Wrap(header, code))
                }
                _ => Answer::Slow,
            },
            Question::Access(_) => {
                // The slow path is yet to try it, or only another instruction can use it.
                let Some(view) = self.view_for(instr, class) else { return Answer::Slow };
                let casts = view.map(|view| self.casts_of_view(view)).unwrap_or_default();
                let [key_read, key, read, write] =
                    casts.map(|cast| cast.map_or(Conversion::Same, |cast| self.conversion(cast)));
                if let (Conversion::Check(key), Conversion::Same, Conversion::Same, None) =
                    (key, read, write, class.coercion())
                    && key.is(Form::Text)
                {
                    self.caches.classes.string_map = Some(class);
                }
                Answer::Access(Access { key, key_read, read, write })
            }
            Question::Field(index) => {
                let (ty, index) = (self.type_of_class(class), usize::from(index));
                match self.tables.types.parts(ty).get(index).copied() {
                    Some(field) if self.tables.types.head(ty) == Head::Tuple => {
                        Answer::Field(self.layout(ty, 0).slots[index], field)
                    }
                    _ => Answer::Slow,
                }
            }
        };
        let cache = self.caches.classes.answers.get_or_insert_with(|| Box::new([None; ClassCache::SIZE]));
        cache[ClassCache::index(class, question)] = Some((class, question, answer));
        answer
    }

    /// A container of this form without its view, and how the instruction uses it.
    #[inline(always)]
    fn access(&mut self, instr: &Instr, container: Word, form: Form) -> Option<(Object, Access)> {
        let object = object_in(container).filter(|object| object.bare().class().is(form))?;
        match self.ask(instr, object.class(), Question::Access(instr.is_cast())) {
            Answer::Access(access) => Some((object.bare(), access)),
            _ => None,
        }
    }

    #[inline(always)]
    fn read_element(&mut self, instr: &Instr, array: Word, index: usize) -> Option<Word> {
        let (array, access) = self.access(instr, array, Form::Array)?;
        access.read.apply(array.element(index)?)
    }

    #[inline(always)]
    fn write_element(&mut self, instr: &Instr, array: Word, index: usize, value: Word) -> Option<Word> {
        let (array, access) = self.access(instr, array, Form::Array)?;
        self.heap.set_any_element(array, index, access.write.apply(value)?).map(|()| Word::ZERO)
    }

    #[inline(always)]
    fn read_entry_quickly(&mut self, instr: &Instr, map: Word, key: Word) -> Option<Word> {
        let (map, access) = self.access(instr, map, Form::Map)?;
        access.read.apply(self.try_map_get(map, access.key.apply(key)?)?)
    }

    #[inline(always)]
    fn write_entry(&mut self, instr: &Instr, map: Word, key: Word, value: Word) -> Option<Word> {
        let (map, access) = self.access(instr, map, Form::Map)?;
        let (key, value) = (access.key.apply(key)?, access.write.apply(value)?);
        let is_shaped = MapShape::of(map) != MapShape::NONE;
        if is_shaped { self.try_map_set(map, key, value) } else { self.try_map_insert(map, key, value) }
            .map(|()| Word::ZERO)
    }

    /// An array of type `ty` with the entries of a small map.
    #[inline(always)]
    fn copy_entries(&mut self, instr: &Instr, map: Word, ty: TypeId) -> Option<Word> {
        let (map, access) = self.access(instr, map, Form::Map)?;
        self.try_entries(map, ty, |key, value| Some([access.key_read.apply(key)?, access.read.apply(value)?]))
    }

    #[inline(always)]
    fn cast_quickly(&mut self, instr: &Instr, value: Word, coercion: CoercionId) -> Option<Word> {
        let Some(object) = (self.tables.source(coercion).kind() == Kind::Traced).then(|| object_in(value))? else {
            // A scalar that passes from Dyn to an optional keeps its word.
            let is_tagged = self.tables.types.is_tagged(self.tables.target(coercion));
            let passes =
                is_tagged && matches!(self.ask(instr, class_of(value), Question::Cast(coercion)), Answer::Bare);
            return passes.then_some(value);
        };
        match self.ask(instr, object.class(), Question::Cast(coercion)) {
            Answer::Bare => Some(object.bare().word()),
            Answer::Wrap(header, code) if matches!(instr, Instr::ProjectCallee { .. }) => {
                self.shared.callee_wrapper.set([Word::from_bits(header.0), code, object.bare().word()]);
                Some(Word::from(self.shared.callee_wrapper.as_ptr()))
            }
            Answer::Wrap(header, code) => {
                let wrapper = self.heap.try_allocate(header)?;
                wrapper.init_slot(0, code);
                wrapper.init_slot(1, object.bare().word());
                self.counts.wrappers += 1;
                Some(wrapper.word())
            }
            _ => None,
        }
    }

    /// Gives what the instruction writes, or `None` if it needs its slow path.
    #[inline(never)]
    pub(crate) fn try_quickly(&mut self, instr: &Instr, lists: &[Reg], regs: Regs) -> Option<Word> {
        use Instr::*;
        let get = |reg| regs.get(reg);
        match *instr {
            ProjectObject { src, coercion, .. }
            | ProjectCallee { src, coercion, .. }
            | Coerce { src, coercion, .. } => self.cast_quickly(instr, get(src), coercion),
            ArrayGet { array, index, .. } | DynArrayGet { array, index, .. } => {
                self.read_element(instr, get(array), get(index).index())
            }
            ArrayGetImm { array, index, .. } => self.read_element(instr, get(array), index as usize),
            ArraySet { array, index, src }
            | ArraySetTraced { array, index, src }
            | DynArraySet { array, index, src, .. } => {
                self.write_element(instr, get(array), get(index).index(), get(src))
            }
            ArraySetImm { array, index, src } => self.write_element(instr, get(array), index as usize, get(src)),
            ArrayPush { array, src } => {
                let (array, access) = self.access(instr, get(array), Form::Array)?;
                self.heap.try_push(array, access.write.apply(get(src))?).map(|()| Word::ZERO)
            }
            RefGet { cell, .. } | DynRefGet { cell, .. } => {
                let (cell, access) = self.access(instr, get(cell), Form::Ref)?;
                access.read.apply(cell.slot(0))
            }
            RefSet { cell, src } | RefSetTraced { cell, src } | DynRefSet { cell, src, .. } => {
                let (cell, access) = self.access(instr, get(cell), Form::Ref)?;
                self.set_ref(cell, access.write.apply(get(src))?);
                Some(Word::ZERO)
            }
            MapGet { map, key, .. } => self.read_entry_quickly(instr, get(map), get(key)),
            MapSet { map, key, src } => self.write_entry(instr, get(map), get(key), get(src)),
            MapHas { map, key, .. } => {
                let (map, access) = self.access(instr, get(map), Form::Map)?;
                Some(self.try_entry(map, access.key.apply(get(key))?)?.is_some().into())
            }
            DynIndex { container, key, .. } => match object_in(get(container))?.bare() {
                map if map.class().is(Form::Map) => self.read_entry_quickly(instr, get(container), get(key)),
                text if text.is_text() => word::from_small(TypeId::CHAR, text_at(text, word::to_int(get(key))?).ok()?),
                _ => self.read_element(instr, get(container), word::to_int(get(key))? as usize),
            },
            DynSetIndex { container, key, src, .. } => match object_in(get(container))?.bare().class().is(Form::Map) {
                true => self.write_entry(instr, get(container), get(key), get(src)),
                false => self.write_element(instr, get(container), word::to_int(get(key))? as usize, get(src)),
            },
            DynTurns { container, .. } if is_generator(get(container)) => Some((-1_i64).into()),
            DynElements { container, .. } if is_generator(get(container)) => Some(get(container)),
            DynLength { container, .. } | DynTurns { container, .. } => match object_in(get(container))?.bare() {
                text if text.is_text() => Some(text.count().into()),
                map if map.class().is(Form::Map) => Some(self.access(instr, get(container), Form::Map)?.0.slot(0)),
                _ => Some(self.access(instr, get(container), Form::Array)?.0.slot(0)),
            },
            DynArrayLength { array, .. } => Some(self.access(instr, get(array), Form::Array)?.0.slot(0)),
            DynElements { container, .. } if object_in(get(container))?.bare().class().is(Form::Array) => {
                self.access(instr, get(container), Form::Array).map(|_| get(container))
            }
            DynElements { container, .. } => {
                self.copy_entries(instr, get(container), self.shared.dyn_array.plain_type())
            }
            MapSnapshot { map, ty, .. } | MapEntries { map, ty, .. } => self.copy_entries(instr, get(map), ty),
            DynField { src, index, .. } => {
                let tuple = object_in(get(src))?;
                let Answer::Field(slot, ty) = self.ask(instr, tuple.class(), Question::Field(index)) else {
                    return None;
                };
                word::from_raw(ty, tuple.slot(slot.into()))
            }
            DynRecordField { src, name, .. } => self.caches.fields.read(get(src), name),
            DynSetField { object, src, name, .. } => {
                self.try_set_field(get(object), name, get(src)).map(|()| Word::ZERO)
            }
            HasType { src, ty, .. } => Some(self.has_type(get(src), ty).into()),
            HasField { src, name, .. } => {
                Some(self.tables.types.field_named(self.type_of_class(class_of(get(src))), name).is_some().into())
            }
            HasMethod { a, b, name, .. } => Some(self.find_method([get(a), get(b)], name, 0).is_some().into()),
            FindMethod { arity, a, b, name, .. } => {
                Some(self.find_method([get(a), get(b)], name, arity).unwrap_or(Typed::DYN_UNIT.word))
            }
            Compare { op, a, b, .. } => self.try_compare(op, get(a), get(b)).map(Word::from),
            TextAt { text, index, .. } => text_at(regs.object(text), regs.int(index)).ok(),
            TextSlice { text, from, until, .. } => self.try_slice(regs.object(text), regs.int(from), regs.int(until)),
            Concat { ref args, .. } => {
                self.heap.try_join(args.regs(lists).iter().map(|&reg| regs.object(reg))).map(Object::word)
            }
            DynArithmetic { op: Arithmetic::Add, a, b, .. } => self.try_add_texts(get(a), get(b)),
            Show { src, .. } => self.try_show(get(src)),
            KindName { src, .. } => self.known_kind_name(get(src)),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn try_set_field(&mut self, object: Word, name: Symbol, value: Word) -> Option<()> {
        let (object, slot, word) = self.caches.fields.plan_write(object, name, value)?;
        self.set_any_slot(object, slot, word);
        Some(())
    }

    #[inline(always)]
    pub(crate) fn has_type(&self, value: Word, ty: TypeId) -> bool {
        match ty {
            TypeId::UNIT => value == Typed::DYN_UNIT.word,
            _ => self.tables.types.same_shape(self.type_of_class(class_of(value)), ty),
        }
    }

    #[inline]
    pub fn kind_index(&self, class: Class) -> Option<usize> {
        KindNames::index(class, || self.tables.types.head(self.type_of_class(class)))
    }

    #[inline]
    fn known_kind_name(&self, value: Word) -> Option<Word> {
        let name = self.caches.kind_names.as_ref()?.0[self.kind_index(class_of(value))?].get();
        Some(name).filter(|&name| name != Word::ZERO)
    }

    /// What `type_of` gives.
    pub(crate) fn kind_name(&mut self, value: Word) -> Result<Word, gradvm_runtime::fault::Fault> {
        let name = self.new_text(&self.describe(Typed::dynamic(value)))?;
        if let Some(index) = self.kind_index(class_of(value)) {
            self.kind_names().0[index].set(name);
        }
        Ok(name)
    }

    /// They stay at one address.
    pub fn kind_names(&mut self) -> &KindNames {
        self.caches.kind_names.get_or_insert_default()
    }
}
