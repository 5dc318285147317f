//! Casts, and the fields of a tuple or a record in a Dyn. Once a value's class is known, the table says what a cast does
//! to it, so that is worked out here and not as the code runs.

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::{CoercionId, Outline, Step};
use gradvm_runtime::layout::{Class, Form, Layout};
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{Head, Kind, Symbol, TypeId, Types};
use gradvm_runtime::word;
use gradvm_vm::Seen;

use super::memory::{MOST_ITEMS, slot};
use super::state::{Home, Key, Val, alias};
use super::values::classes;
use super::{Attempt, NoFastPath, Translator};

/// How deep a cast goes into tuples within tuples.
const DEEPEST: usize = 2;

impl Translator<'_> {
    /// The casts, and the instructions that look at a tuple or a record in a Dyn.
    pub fn cast(&mut self, instr: Instr) -> Attempt {
        match instr {
            Instr::InjectInt { dst, src } => self.inject_register(dst, src, TypeId::INT),
            Instr::InjectFloat { dst, src } => self.inject_register(dst, src, TypeId::FLOAT),
            Instr::InjectSmall { dst, src, ty } | Instr::InjectObject { dst, src, ty } => {
                self.inject_register(dst, src, ty)
            }
            Instr::ProjectInt { dst, src, coercion }
            | Instr::ProjectFloat { dst, src, coercion }
            | Instr::ProjectSmall { dst, src, coercion, .. }
            | Instr::ProjectObject { dst, src, coercion, .. }
            | Instr::ProjectCallee { dst, src, coercion, .. }
            | Instr::Coerce { dst, src, coercion } => {
                let value = self.get(src);
                self.cast_then(value, Some(coercion), self.step.site.subject, |this, result| this.give(dst, result))
            }
            Instr::DynField { dst, src, index, .. } => self.dyn_field(dst, src, Key::Position(index), |types, ty| {
                Some(index.into()).filter(|&index| types.head(ty) == Head::Tuple && index < types.parts(ty).len())
            }),
            Instr::DynRecordField { dst, src, name, .. } => {
                self.dyn_field(dst, src, Key::Name(name), |types, ty| types.field_index(ty, name))
            }
            Instr::DynRecordUpdate { dst, record, src, name, .. } => self.by_subject(record, |this, record, class| {
                let value = this.get(src);
                let updated = this.update_record(record, this.store.type_of_class(class), name, value)?;
                this.give(dst, updated)
            }),
            // An optional is most often tested for this, and it takes no guess.
            Instr::HasType { dst, src, ty: TypeId::UNIT } if self.has_unknown_class(src) => {
                let (value, unit) = (self.get(src), self.int(word::small_tag(TypeId::UNIT).int()));
                let word = self.machine_value(value);
                let is_unit = self.compare_ints(Comparison::Eq, word, unit);
                self.give(dst, Val::Raw(is_unit))
            }
            Instr::HasType { dst, src, ty } => self.ask(dst, src, |types, found| types.same_shape(found, ty)),
            Instr::HasField { dst, src, name } => self.ask(dst, src, |types, ty| types.field_named(ty, name).is_some()),
            _ => Err(NoFastPath),
        }
    }

    fn has_unknown_class(&mut self, src: Reg) -> bool {
        let value = self.get(src);
        self.known_class(value).is_none()
    }

    /// Finishes an instruction that asks about the type of what a Dyn holds.
    fn ask(&mut self, dst: Reg, src: Reg, question: impl Fn(&Types, TypeId) -> bool) -> Attempt {
        self.by_subject(src, |this, _, class| {
            let answer = question(&this.store.tables.types, this.store.type_of_class(class));
            let answer = this.int(answer.into());
            this.give(dst, Val::Raw(answer))
        })
    }

    /// Finishes an instruction with its result.
    pub fn give(&mut self, dst: Reg, result: Val) -> Attempt {
        self.has_kind(result, self.kind(dst)).then_some(()).ok_or(NoFastPath)?;
        self.set(dst, result);
        Ok(())
    }

    /// Finishes the instruction once for each class that its subject has had.
    pub fn by_subject(&mut self, subject: Reg, mut arm: impl FnMut(&mut Self, Val, Class) -> Attempt) -> Attempt {
        let value = self.get(subject);
        self.by_class(value, &classes(self.step.site.subject), |this, class| arm(this, value, class))
    }

    fn inject_register(&mut self, dst: Reg, src: Reg, ty: TypeId) -> Attempt {
        let value = self.get(src);
        let value = self.inject(ty, value);
        self.give(dst, value)
    }

    /// Finishes the instruction with the outcome of a cast, if there is one: once for each class that the value has had,
    /// if that matters.
    pub fn cast_then(
        &mut self,
        value: Val,
        coercion: Option<CoercionId>,
        seen: Seen<Class>,
        mut then: impl FnMut(&mut Self, Val) -> Attempt,
    ) -> Attempt {
        let Some(coercion) = coercion else { return then(self, value) };
        let (tables, mut seen) = (&self.store.tables, classes(seen));
        // The site may have had containers of several types.
        seen.retain(|class| self.is_source(*class, coercion));
        let depends_on_class = match tables.outline(coercion) {
            Outline::Identity | Outline::Inject => false,
            _ if tables.keeps_word(coercion) => false,
            Outline::Project => tables.target(coercion).kind() == Kind::Traced,
            Outline::Other => tables.source(coercion).kind() == Kind::Traced,
        };
        let mut arm = |this: &mut Self| this.apply(value, coercion, 0).and_then(|result| then(this, result));
        if depends_on_class && !seen.is_empty() { self.by_class(value, &seen, |this, _| arm(this)) } else { arm(self) }
    }

    /// Casts a value. Unless its class is known, it is taken to be a plain one of the cast's type.
    pub fn apply(&mut self, value: Val, coercion: CoercionId, depth: usize) -> Attempt<Val> {
        let tables = &self.store.tables;
        let (source, target, outline) = (tables.source(coercion), tables.target(coercion), tables.outline(coercion));
        match outline {
            _ if !self.has_kind(value, source.kind()) => return Err(NoFastPath),
            _ if tables.keeps_word(coercion) => return Ok(value),
            Outline::Inject => return Ok(self.inject(source, value)),
            Outline::Project if target.kind() != Kind::Traced => return self.unbox(value, target).map(Val::Raw),
            _ => {}
        }
        let plain = |ty: TypeId| match ty.kind() {
            _ if tables.types.is_tagged(ty) => None,
            Kind::Traced => Some(Class::of_plain(&tables.types, ty)),
            _ => Some(Class::immediate(ty)),
        };
        let (plain_source, plain_target) = (plain(source), plain(target));
        let value = self.inject(source, value);
        let class = self.known_class(value).or(plain_source).or(plain_target);
        let class = class.filter(|&class| self.is_source(class, coercion)).ok_or(NoFastPath)?;
        let step = match outline == Outline::Project && Some(class) == plain_target {
            true => Step::Bare,
            false => self.store.step(class, coercion).ok_or(NoFastPath)?,
        };
        match step {
            Step::Bare if target.kind() != Kind::Traced => self.unbox(value, target).map(Val::Raw),
            Step::Bare => self.require_class(value, class).map(|()| self.bare(value, class)),
            Step::Wrap(wrapping) => {
                let (header, code) = self.store.wrapping(wrapping).ok_or(NoFastPath)?;
                self.require_class(value, class)?;
                let slots = [Val::Raw(self.int(code.int())), self.bare(value, class)];
                let wrapper = self.immutable(header, slots);
                let function = self.store.wrapper_of(wrapping).map(|function| self.depend_on_function(function));
                self.state.node_mut(wrapper).function = function;
                Ok(wrapper)
            }
            Step::Fields(fields) if depth < DEEPEST && self.is_product(class) => {
                self.require_class(value, class)?;
                self.owe_fuel(self.store.tables.parts(fields).len());
                self.rebuild(value, fields, depth)
            }
            _ => Err(NoFastPath),
        }
    }

    fn is_source(&self, class: Class, coercion: CoercionId) -> bool {
        self.store.is_source(self.store.type_of_class(class), coercion)
    }

    fn is_product(&self, class: Class) -> bool {
        self.store.tables.types.head(class.plain_type()).is_product()
    }

    /// What a value of this class wraps, or else the value.
    pub fn bare(&mut self, value: Val, class: Class) -> Val {
        let Some(coercion) = class.coercion() else { return value };
        let bare = self.read(value, slot(1), Kind::Traced, alias::IMMUTABLE);
        let tables = &self.store.tables;
        let class = Class::of_plain(&tables.types, tables.source(coercion));
        self.state.node_mut(bare).class = Some(self.depend_on(class));
        bare
    }

    fn rebuild(&mut self, tuple: Val, coercion: CoercionId, depth: usize) -> Attempt<Val> {
        let tables = &self.store.tables;
        let (parts, source, target) =
            (tables.parts(coercion).to_vec(), tables.source(coercion), tables.target(coercion));
        let fields = self.fields(tuple, source)?.into_iter().zip(parts);
        let fields = fields.map(|(field, part)| self.apply(field, part, depth + 1)).collect::<Attempt<Vec<Val>>>()?;
        self.new_fields(target, &fields)
    }

    /// All the fields of a tuple or a record, in the order of its type.
    fn fields(&mut self, object: Val, ty: TypeId) -> Attempt<Vec<Val>> {
        let count = Some(self.store.tables.types.parts(ty).len()).filter(|&count| count <= MOST_ITEMS);
        Ok((0..count.ok_or(NoFastPath)?).map(|index| self.field(object, ty, index).0).collect())
    }

    fn field(&mut self, object: Val, ty: TypeId, index: usize) -> (Val, TypeId) {
        let (part, place) = (self.store.tables.types.parts(ty)[index], self.store.layout(ty, 0).slots[index]);
        (self.read(object, slot(place.into()), part.kind(), alias::IMMUTABLE), part)
    }

    /// Reads the field that `index_in` finds in the type of a Dyn.
    fn dyn_field(
        &mut self,
        dst: Reg,
        src: Reg,
        key: Key,
        index_in: impl Fn(&Types, TypeId) -> Option<usize>,
    ) -> Attempt {
        let object = self.get(src);
        if let Some(known) = self.state.field(object, key) {
            return self.give(dst, known);
        }
        // The later turns of a loop then need not tell its classes apart again.
        let is_kept = self.loop_depth > 0 && self.state.node(object).home != Home::Nowhere;
        self.by_subject(src, |this, object, class| {
            if let Instr::DynRecordField { name, label, .. } = this.step.instr
                && let Some(field) = this.named_field(class, name)
            {
                return this.dyn_struct_field(dst, object, class, field, label);
            }
            let ty = this.store.type_of_class(class);
            let (field, ty) = this.field(object, ty, index_in(&this.store.tables.types, ty).ok_or(NoFastPath)?);
            let field = this.inject(ty, field);
            if is_kept && this.state.node(object).unallocated.is_none() {
                this.state.set_field(object, key, alias::IMMUTABLE, field);
            }
            this.give(dst, field)
        })
    }

    fn new_fields(&mut self, ty: TypeId, fields: &[Val]) -> Attempt<Val> {
        Class::checked(Form::Fields, ty).map_err(|_| NoFastPath)?;
        let (Layout { header, slots }, mut by_slot) = (self.store.layout(ty, 0).clone(), fields.to_vec());
        slots.iter().zip(fields).for_each(|(&slot, &field)| by_slot[usize::from(slot)] = field);
        Ok(self.immutable(header, by_slot))
    }

    fn update_record(&mut self, record: Val, ty: TypeId, name: Symbol, value: Val) -> Attempt<Val> {
        let index = self.store.tables.types.field_index(ty, name).ok_or(NoFastPath)?;
        let mut fields = self.fields(record, ty)?;
        fields[index] = value;
        let ty = self.store.updated_type(ty, index).map_err(|_| NoFastPath)?;
        self.new_fields(ty, &fields)
    }
}
