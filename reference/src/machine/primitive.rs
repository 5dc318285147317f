//! The δ rule.

use gradvm_compiler::calculus::{Primitive, StorageOp};
use gradvm_runtime::builtins::{Action, BuiltinId, Positions, Product, Scalar, build, employ};
use gradvm_runtime::decode::{Plan, decode};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::types::{Head, TypeId};
use gradvm_runtime::{csv, inspect, json, ops};

use super::build::Builder;
use super::state::Focus;
use super::store::{Object, Value};
use super::{Cause, Machine};
use crate::Rule;

impl<'a> Machine<'a, '_> {
    /// The operands are the values from `base` up, and `ty` is the type of the result.
    pub(super) fn primitive(&mut self, primitive: Primitive, ty: TypeId, base: usize) -> Result<Focus<'a>, Cause> {
        self.rule = Rule::Delta;
        let result = match primitive {
            Primitive::Access(access) => return self.access(access, ty, base),
            Primitive::DynAccess(access, label) => return self.dyn_access(access, label, ty, base),
            Primitive::DynElement(label) => return self.dyn_access(StorageOp::ArrayGet, label, ty, base),
            Primitive::DynTurns(_) if self.types.head(self.tag(self.values[base])) == Head::Generator => Value::Int(-1),
            Primitive::DynIndex(label)
            | Primitive::DynSetIndex(label)
            | Primitive::DynLength(label)
            | Primitive::DynTurns(label) => {
                return self.dyn_index(primitive, label, ty, base);
            }
            Primitive::Advance | Primitive::Taken => return self.use_generator(primitive, ty, base),
            Primitive::Give => return self.give(base),
            Primitive::Raise => return Err(self.raise(self.values[base], self.values[self.values.len() - 1])),
            Primitive::Reraise => return Err(self.reraise(self.values[base])),
            Primitive::GetField(field) | Primitive::SetField(field) => {
                return Ok(self.access_field(primitive, field.into(), ty, base));
            }
            Primitive::DynSetField(name, label) => return self.dyn_set_field(name, label, base),
            Primitive::DynRecordField(name, label) if let Some(field) = self.struct_with(self.values[base], name) => {
                return self.dyn_get_field(field, label, base);
            }
            Primitive::DynElements(label) => self.dyn_elements(self.values[base], label)?,
            Primitive::DynField(index, label) => self.dyn_field(self.values[base], usize::from(index), label)?,
            Primitive::DynRecordField(name, label) => self.dyn_record_field(self.values[base], name, label)?,
            Primitive::DynRecordUpdate(name, label) => self.dyn_record_update(base, name, label)?,
            Primitive::DynArithmetic(_) | Primitive::DynSign(_) => {
                let result = self.dyn_arithmetic(primitive, base)?;
                self.injected(result)
            }
            _ => self.delta(primitive, ty, base)?,
        };
        Ok(self.replace_operands(base, result))
    }

    pub(super) fn replace_operands(&mut self, base: usize, result: Value) -> Focus<'a> {
        self.values.truncate(base);
        Focus::Value(result)
    }

    fn delta(&mut self, primitive: Primitive, ty: TypeId, base: usize) -> Result<Value, Cause> {
        use Value::{Bool, Float, Int};
        let bits = |value| self.store.scalar(value).map_or(0, |scalar| scalar.bits());
        Ok(match (primitive, &self.values[base..]) {
            (Primitive::Int(op), &[Int(a), Int(b)]) => Int(op.apply(a, b)?),
            (Primitive::IntSign(op), &[Int(n)]) => Int(op.on_int(n)?),
            (Primitive::Float(op), &[Float(a), Float(b)]) => Float(op.apply(a, b)),
            (Primitive::Math(function), &[Float(x)]) => Float(function.apply(x)),
            (Primitive::CompareInt(op), &[a, b]) => Bool(op.holds(bits(a) as i64, bits(b) as i64)),
            (Primitive::CompareFloat(op), &[Float(a), Float(b)]) => Bool(op.holds(a, b)),
            (Primitive::Compare(op), &[a, b]) => {
                Bool(inspect::compare(self, op, (&a, &b), |machine, &value| machine.describe(value))?)
            }
            (Primitive::Not, &[Bool(b)]) => Bool(!b),
            (Primitive::IntToFloat, &[Int(n)]) => Float(n as f64),
            (Primitive::FloatToInt, &[Float(x)]) => Int(ops::float_to_int(x)?),
            (Primitive::Retype, &[value]) => self.store.add_scalar(Scalar::from_bits(ty, bits(value))),
            (Primitive::Concat, _) => self.concat(base)?,
            (Primitive::Show, &[value]) => {
                let text = inspect::show(self, &value)?;
                self.store.add_text(text)
            }
            (Primitive::ToJson, &[value, Bool(pretty)]) => {
                let text = json::write(self, &value, pretty)?;
                self.store.add_text(text)
            }
            (Primitive::ToCsv, &[rows]) => {
                let text = csv::write(self, &rows)?;
                self.store.add_text(text)
            }
            (Primitive::Decode(format), &[text]) => {
                let plan = Plan::new(self.types, format, ty).map_err(Fault::Message)?;
                let (text, room) = (self.store.text(text).as_str().to_owned(), self.io.room);
                decode(&mut Builder { machine: self, result: TypeId::DYN }, &plan, &text, room)?
            }
            (Primitive::KindName, &[value]) => self.store.add_text(self.store.kind_name(value, self.types)),
            (Primitive::HasType(ty), &[value]) => Bool(self.types.same_shape(self.tag(value), ty)),
            (Primitive::HasField(name), &[value]) => Bool(self.types.field_named(self.tag(value), name).is_some()),
            (Primitive::NewStruct, fields) => self.store.add(Object::Struct(ty, fields.into())),
            (Primitive::DefineMethod { owner, name, arity }, &[function]) => {
                self.methods.define(self.types.head(owner).declaration(), name, arity, function);
                Value::Unit
            }
            (Primitive::HasMethod(name), &[a, b]) => {
                Bool(self.methods.find(self.types, self.owners([a, b]), name, 0).is_some())
            }
            (Primitive::FindMethod(name, arity), &[a, b]) => {
                self.methods.find(self.types, self.owners([a, b]), name, arity).expect("`HasMethod` has found it")
            }
            (Primitive::ShowParts(label), &[value]) => {
                let parts = inspect::show_parts(self, &value)?;
                self.array_of_parts(parts, label)?
            }
            (Primitive::OrderParts(op, label), &[a, b, Int(ties)]) => {
                let parts =
                    inspect::order_parts(self, op, (&a, &b), ties as usize, |machine, &value| machine.describe(value))?;
                self.array_of_parts(parts, label)?
            }
            (Primitive::TextLength, &[text]) => Int(self.store.text(text).count() as i64),
            (Primitive::TextAt, &[text, Int(index)]) => {
                let text = self.store.text(text);
                let found = text.at(index).ok_or_else(|| Fault::OutOfBounds { index, length: text.count() })?;
                Value::Char(u32::from(found).into())
            }
            (Primitive::TextSlice, &[text, Int(from), Int(to)]) => {
                self.store.add_text(self.store.text(text).slice(from, to).to_owned())
            }
            (Primitive::Builtin(id), _) => self.builtin(id, ty, base)?,
            (Primitive::Field(index) | Primitive::VariantField { index, .. }, &[whole]) => {
                self.store.contents(whole)[usize::from(index)]
            }
            (Primitive::VariantCase, &[variant]) => Int(self.store.case(variant) as i64),
            (Primitive::NewGenerator, &[body]) => self.new_generator(ty, body),
            (Primitive::NewMap, []) => self.store.add(Object::Map(ty, Box::default())),
            (Primitive::NewRef, &[content]) => self.store.add(Object::Ref(ty, content)),
            (Primitive::NewArray, &[Int(length), element]) => {
                let length = usize::try_from(length).map_err(|_| Fault::NegativeLength(length))?;
                self.store.make_room(length.saturating_mul(size_of::<Value>()))?;
                self.store.add(Object::Array(ty, vec![element; length]))
            }
            (Primitive::ArrayOf, elements) => self.store.add(Object::Array(ty, elements.to_vec())),
            _ => unreachable!("the operands of {primitive:?} have its types"),
        })
    }

    fn builtin(&mut self, id: BuiltinId, ty: TypeId, base: usize) -> Result<Value, Cause> {
        let operands: Vec<_> = self.values[base..].iter().filter_map(|&value| self.store.scalar(value)).collect();
        match id.get().action {
            Action::Native(run) => {
                let result = self.io.perform(id, run, &operands)?;
                Ok(self.store.add_scalar(result))
            }
            Action::Job(run) => {
                let operands = Vec::from_iter(operands.into_iter().map(Scalar::into_owned));
                Ok(match employ(&mut Builder { machine: self, result: ty }, run, &operands, ty)? {
                    Product::Scalar(scalar) => self.store.add_scalar(scalar),
                    Product::Array(array) => array,
                })
            }
            Action::Search(run) => {
                let (result, _) = run(self.store.text(self.values[base]), &operands);
                Ok(self.store.add_scalar(result))
            }
            Action::Produce(run, objects) => {
                let (operands, room) = (Vec::from_iter(operands.into_iter().map(Scalar::into_owned)), self.io.room);
                let result = build(&mut Builder { machine: self, result: ty }, (run, objects), &operands, room)?;
                Ok(if ty == TypeId::DYN { self.injected(result) } else { result })
            }
            _ => unreachable!("other built-ins are primitives"),
        }
    }

    pub(super) fn concat(&mut self, base: usize) -> Result<Value, Cause> {
        let operands = self.values[base..].iter();
        let pieces: Vec<_> = operands.filter_map(|&value| self.store.scalar(self.store.bare(value))).collect();
        self.store.make_room(pieces.iter().map(|piece| piece.text().len()).sum())?;
        let text: String = pieces.iter().map(Scalar::text).collect();
        Ok(self.store.add_text(text))
    }
}
