//! The δ rule, and the rules for refs and arrays under casts.

use gradvm_compiler::calculus::{Access, Primitive};
use gradvm_runtime::builtins::{Action, Scalar};
use gradvm_runtime::coercion::{Failure, Position};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Label;
use gradvm_runtime::types::{Head, TypeId};
use gradvm_runtime::{inspect, ops};

use super::casts::TypeCast;
use super::state::{Cast, Focus, Operation};
use super::store::{Object, Value};
use super::{Cause, Machine};
use crate::Rule;
use crate::channel::{READ, WRITE};
use crate::coercion::{Coercion, Form};

/// The label of a cast that cannot fail and that no later failure can name.
const UNBLAMED: Label = Label(0);

impl<'a> Machine<'a> {
    /// The operands are the values from `base` up, and `ty` is the type of the result.
    pub(super) fn primitive(&mut self, primitive: Primitive, ty: TypeId, base: usize) -> Result<Focus<'a>, Cause> {
        self.rule = Rule::Delta;
        let result = match primitive {
            Primitive::Access(access) => match self.unwrap(self.values[base]) {
                Some((casts, inner)) => return Ok(self.access_through(casts, inner, access, ty, base)),
                None => self.access(access, base)?,
            },
            // get(v) ⟶ get(⟨Ref[Dyn] ⇐ Dyn⟩l v)
            Primitive::DynAccess(access, label) => {
                self.rule = Rule::UseDyn;
                let head = if matches!(access, Access::RefGet | Access::RefSet) { Head::Ref } else { Head::Array };
                let ground = self.types.intern(head, &[TypeId::DYN]);
                let casts = [(0, self.cast(TypeId::DYN, ground, label)?)].into_iter();
                return Ok(self.cast_operands(Operation::Primitive(Primitive::Access(access), ty), base, casts));
            }
            Primitive::DynField(index, label) => self.dyn_field(self.values[base], usize::from(index), label)?,
            Primitive::DynArithmetic(_) | Primitive::DynSign(_) => {
                let result = self.dyn_arithmetic(primitive, base)?;
                self.injected(result)
            }
            _ => self.delta(primitive, ty, base)?,
        };
        self.values.truncate(base);
        Ok(Focus::Value(result))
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
                self.store.add(Object::Text(text.into()))
            }
            (Primitive::Builtin(id), operands) => {
                let Action::Native(run) = id.get().action else { unreachable!("other built-ins are primitives") };
                let operands: Vec<_> = operands.iter().filter_map(|&value| self.store.scalar(value)).collect();
                let result = run(self.io, &operands)?;
                self.store.add_scalar(result)
            }
            (Primitive::Field(index), &[tuple]) => self.store.contents(tuple)[usize::from(index)],
            (Primitive::NewRef, &[content]) => self.store.add(Object::Ref(content)),
            (Primitive::NewArray, &[Int(length), element]) => {
                let length = usize::try_from(length).map_err(|_| Fault::NegativeLength(length))?;
                self.store.make_room(length.saturating_mul(size_of::<Value>()))?;
                self.store.add(Object::Array(vec![element; length]))
            }
            (Primitive::ArrayOf, elements) => self.store.add(Object::Array(elements.to_vec())),
            _ => unreachable!("the operands of {primitive:?} have its types"),
        })
    }

    fn concat(&mut self, base: usize) -> Result<Value, Cause> {
        let operands = self.values[base..].iter();
        let pieces: Vec<_> = operands.filter_map(|&value| self.store.scalar(self.store.bare(value))).collect();
        self.store.make_room(pieces.iter().map(|piece| piece.text().len()).sum())?;
        let text: String = pieces.iter().map(Scalar::text).collect();
        Ok(self.store.add(Object::Text(text.into())))
    }

    fn dyn_arithmetic(&mut self, primitive: Primitive, base: usize) -> Result<Value, Cause> {
        use Value::{Float, Int};
        let operands = &self.values[base..];
        let (a, b) = (self.store.bare(operands[0]), self.store.bare(operands[operands.len() - 1]));
        let is_text = |value| matches!(self.store.get(value), Some(Object::Text(_)));
        let (operator, operands) = match (primitive, a, b) {
            (Primitive::DynArithmetic(op), Int(a), Int(b)) => return Ok(Int(op.on_ints().apply(a, b)?)),
            (Primitive::DynArithmetic(op), Float(a), Float(b)) => return Ok(Float(op.on_floats().apply(a, b))),
            (Primitive::DynArithmetic(ops::Arithmetic::Add), ..) if is_text(a) && is_text(b) => {
                return self.concat(base);
            }
            (Primitive::DynArithmetic(op), ..) => {
                (op.symbol(), format!("{} and {}", self.describe(a), self.describe(b)))
            }
            (Primitive::DynSign(op), Int(n), _) => return Ok(Int(op.on_int(n)?)),
            (Primitive::DynSign(op), Float(x), _) => return Ok(Float(op.on_floats().apply(x))),
            (Primitive::DynSign(op), ..) => (op.symbol(), self.describe(a)),
            _ => unreachable!("{primitive:?} is no arithmetic on Dyn"),
        };
        Err(Fault::Operands { operator, operands }.into())
    }

    /// A value of base type as a Dyn.
    fn injected(&mut self, value: Value) -> Value {
        let ty = self.store.scalar(value).map_or(TypeId::DYN, |scalar| scalar.ty());
        self.store.add(match self.semantics.calculus() {
            Some(_) => Object::Coerced(Coercion::new(Form::Inject(ty)), value),
            None => Object::Tagged(TypeCast::new(ty, TypeId::DYN, UNBLAMED), value),
        })
    }

    /// `Dyn_(S, T)((v, w)).0 ⟶ ⟨Dyn ⇐ S⟩l v`; this pushes the cast and gives `v`.
    fn dyn_field(&mut self, value: Value, index: usize, label: Label) -> Result<Value, Cause> {
        self.rule = Rule::UseDyn;
        let found = match self.store.get(value) {
            Some(Object::Tagged(injection, _)) => injection.from,
            Some(Object::Coerced(coercion, _)) => match coercion.pieces().last().map(Coercion::form) {
                Some(&Form::Inject(ty)) => ty,
                _ => unreachable!("the coercion on a Dyn ends in an injection"),
            },
            _ => unreachable!("a Dyn is an injected value"),
        };
        let Some(&ty) = self.types.parts(found).get(index).filter(|_| self.types.head(found) == Head::Tuple) else {
            let expected = self.types.tuple(&vec![TypeId::DYN; (index + 1).max(2)]);
            return Err(self.blame(Failure { label, position: Position::Whole, expected, found }, false));
        };
        if ty != TypeId::DYN {
            let cast = self.cast(ty, TypeId::DYN, label)?;
            self.push_cast(cast);
        }
        Ok(self.store.contents(self.store.bare(value))[index])
    }

    /// An access to storage that has these casts on it, as an access to the storage itself.
    fn access_through(&mut self, casts: Vec<Cast>, inner: Value, access: Access, ty: TypeId, base: usize) -> Focus<'a> {
        let operation = Operation::Primitive(Primitive::Access(access), ty);
        self.values[base] = inner;
        match access {
            // get(⟨Ref[c, d]⟩ s) ⟶ ⟨c⟩ get(s)
            Access::RefGet | Access::ArrayGet => {
                self.rule = Rule::ReadCast;
                self.push_cast(casts[READ].clone());
            }
            // set(⟨Ref[c, d]⟩ s, v) ⟶ set(s, ⟨d⟩ v)
            Access::RefSet | Access::ArraySet => {
                self.rule = Rule::WriteCast;
                let written = (self.values.len() - 1 - base, casts[WRITE].clone());
                return self.cast_operands(operation, base, [written].into_iter());
            }
            Access::ArrayLength => self.rule = Rule::LengthCast,
        }
        Focus::Ready(operation, base)
    }

    fn access(&mut self, access: Access, base: usize) -> Result<Value, Fault> {
        let operands = &self.values[base..];
        let contents = self.store.contents_mut(operands[0]);
        let length = contents.len();
        let index = match (access, operands) {
            (Access::ArrayLength, _) => return Ok(Value::Int(length as i64)),
            (Access::ArrayGet | Access::ArraySet, &[_, Value::Int(index), ..]) => index,
            _ => 0,
        };
        let place = usize::try_from(index).ok().and_then(|index| contents.get_mut(index));
        let place = place.ok_or(Fault::OutOfBounds { index, length })?;
        if matches!(access, Access::RefGet | Access::ArrayGet) {
            return Ok(*place);
        }
        *place = operands[operands.len() - 1];
        Ok(Value::Unit)
    }
}
