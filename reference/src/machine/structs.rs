//! The rules for structs, bare and under casts, and for the table of methods.

use gradvm_compiler::calculus::Primitive;
use gradvm_runtime::coercion::{Failure, Position};
use gradvm_runtime::inspect::Part;
use gradvm_runtime::label::Label;
use gradvm_runtime::types::{Head, Symbol, TypeId};

use super::state::{Focus, Operation};
use super::store::{Object, Value};
use super::{Cause, Machine};
use crate::Rule;
use crate::channel::{READ, WRITE};

impl<'a> Machine<'a, '_> {
    /// `s.a`, or `s.a := v` if there is a second operand. The operands are the values from `base` up.
    pub(super) fn access_field(&mut self, primitive: Primitive, field: usize, ty: TypeId, base: usize) -> Focus<'a> {
        let (object, written) = (self.values[base], self.values.get(base + 1).copied());
        let Some((mut casts, inner)) = self.unwrap(object) else {
            let place = &mut self.store.contents_mut(object)[field];
            let result = written.map_or(*place, |value| {
                *place = value;
                Value::Unit
            });
            return self.replace_operands(base, result);
        };
        // (⟨S[c, d]⟩ s).a ⟶ ⟨c⟩ s.a  and  (⟨S[c, d]⟩ s).a := v ⟶ s.a := ⟨d⟩ v
        self.values[base] = inner;
        self.rule = if written.is_some() { Rule::WriteCast } else { Rule::ReadCast };
        let write = written.map(|_| (1, casts.swap_remove(2 * field + WRITE)));
        if write.is_none() {
            self.push_cast(casts.swap_remove(2 * field + READ));
        }
        self.cast_operands(Operation::Primitive(primitive, ty), base, write.into_iter())
    }

    /// The type of the struct in a Dyn, and the number and the type of its field `name`.
    pub(super) fn struct_with(&self, value: Value, name: Symbol) -> Option<(TypeId, u8, TypeId)> {
        let found = Some(self.tag(value)).filter(|&ty| matches!(self.types.head(ty), Head::Struct(_)))?;
        self.types.field_named(found, name).map(|(index, field)| (found, index as u8, field))
    }

    /// `Dyn_S(s).a ⟶ ⟨Dyn ⇐ T⟩l s.a`, where T is the type of that field of S.
    pub(super) fn dyn_get_field(
        &mut self,
        (found, index, field): (TypeId, u8, TypeId),
        label: Label,
        base: usize,
    ) -> Result<Focus<'a>, Cause> {
        self.rule = Rule::UseDyn;
        self.inject_result(field, label)?;
        let casts = [(0, self.cast(TypeId::DYN, found, label)?)].into_iter();
        Ok(self.cast_operands(Operation::Primitive(Primitive::GetField(index), field), base, casts))
    }

    /// `Dyn_S(s).a := v ⟶ s.a := ⟨T ⇐ Dyn⟩l v`
    pub(super) fn dyn_set_field(&mut self, name: Symbol, label: Label, base: usize) -> Result<Focus<'a>, Cause> {
        self.rule = Rule::UseDyn;
        let Some((found, index, field)) = self.struct_with(self.values[base], name) else {
            let (expected, found) = (self.types.record(&[(name, TypeId::DYN)]), self.tag(self.values[base]));
            return Err(self.blame(Failure { label, position: Position::AssignedField(name), expected, found }, false));
        };
        let casts = [(0, self.cast(TypeId::DYN, found, label)?), (1, self.field_cast(field, name, label)?)].into_iter();
        Ok(self.cast_operands(Operation::Primitive(Primitive::SetField(index), TypeId::UNIT), base, casts))
    }

    /// The types that decide which method two values have. A function has none, and nor has Unit.
    pub(super) fn owners(&self, operands: [Value; 2]) -> [TypeId; 2] {
        operands.map(|value| self.store.type_of(self.store.bare(value)).unwrap_or(TypeId::UNIT))
    }

    pub(super) fn array_of_parts(&mut self, parts: Vec<Part<Value>>, label: Label) -> Result<Value, Cause> {
        let mut elements = Vec::new();
        for part in parts {
            let bare = match part {
                Part::Done(scalar) => self.store.add_scalar(scalar),
                Part::Value(value) => self.store.bare(value),
            };
            let floor = self.frames.len();
            self.inject_result(self.owners([bare; 2])[0], label)?;
            elements.push(self.reduce_within_step(bare, floor)?);
        }
        Ok(self.store.add(Object::Array(self.types.array(TypeId::DYN), elements)))
    }
}
