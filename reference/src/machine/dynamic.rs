//! The rules for operations whose operands are Dyns, and the making of Dyns that no cast of the program makes.

use gradvm_compiler::calculus::{Collection, Primitive, StorageOp};
use gradvm_runtime::builtins::Positions;
use gradvm_runtime::coercion::{Failure, Position};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Label;
use gradvm_runtime::ops;
use gradvm_runtime::types::{Head, Symbol, TypeId};

use super::casts::TypeCast;
use super::state::{Focus, Operation};
use super::store::{Object, Value};
use super::{Cause, Machine};
use crate::Rule;
use crate::coercion::{Coercion, Form};

/// The label of a cast that cannot fail and that no later failure can name.
const UNBLAMED: Label = Label(0);

impl<'a> Machine<'a, '_> {
    /// The type at which a Dyn or an optional holds its value.
    pub(super) fn tag(&self, value: Value) -> TypeId {
        match self.store.get(value) {
            Some(Object::Tagged(injection, _)) => injection.from,
            Some(Object::Coerced(coercion, _)) => match coercion.pieces().last().map(Coercion::form) {
                Some(&(Form::Inject(ty) | Form::Lift(ty, _))) => ty,
                _ => unreachable!("the coercion on a Dyn ends in an injection"),
            },
            _ => unreachable!("a Dyn is an injected value"),
        }
    }

    /// A bare value of base or ground type as a Dyn.
    pub(super) fn injected(&mut self, value: Value) -> Value {
        let ty = self.store.type_of(value).expect("only a cast injects a function");
        self.inject_as(TypeCast::new(ty, TypeId::DYN, UNBLAMED), value)
    }

    /// A bare value of type `held` as an optional.
    pub(super) fn lifted(&mut self, held: TypeId, optional: TypeId, value: Value) -> Value {
        self.store.add(match self.semantics.calculus() {
            Some(_) => Object::Coerced(Coercion::new(Form::Lift(held, optional)), value),
            None => Object::Tagged(TypeCast::new(held, optional, UNBLAMED), value),
        })
    }

    fn inject_as(&mut self, injection: TypeCast, value: Value) -> Value {
        self.store.add(match self.semantics.calculus() {
            Some(_) => Object::Coerced(Coercion::new(Form::Inject(injection.from)), value),
            None => Object::Tagged(injection, value),
        })
    }

    /// `get(v) ⟶ get(⟨Ref[Dyn] ⇐ Dyn⟩l v)`
    pub(super) fn dyn_access(
        &mut self,
        access: StorageOp,
        label: Label,
        ty: TypeId,
        base: usize,
    ) -> Result<Focus<'a>, Cause> {
        self.rule = Rule::UseDyn;
        let head = access.container();
        let ground = self.types.intern(head, &[TypeId::DYN]);
        let casts = [(0, self.cast(TypeId::DYN, ground, label)?)].into_iter();
        Ok(self.cast_operands(Operation::Primitive(Primitive::Access(access), ty), base, casts))
    }

    /// `v[k] ⟶ (⟨Array[Dyn] ⇐ Dyn⟩l v)[⟨Int ⇐ Dyn⟩l k]`, or its like for a map or a String, as `v` decides.
    pub(super) fn dyn_index(
        &mut self,
        primitive: Primitive,
        label: Label,
        ty: TypeId,
        base: usize,
    ) -> Result<Focus<'a>, Cause> {
        self.rule = Rule::UseDyn;
        let head = self.types.head(self.tag(self.values[base]));
        let typed_for = |head| Some((head, Collection::of(head)?.typed(primitive)?));
        // A value that does not allow the operation is blamed for not being an array.
        let (head, typed) = typed_for(head).or(typed_for(Head::Array)).expect("an array allows each of these");
        let has_position = !head.is_keyed() && !matches!(primitive, Primitive::DynLength(_) | Primitive::DynTurns(_));
        let operands = &[self.types.ground_of(head), TypeId::INT][..1 + usize::from(has_position)];
        let ty = if typed == Primitive::TextAt { self.inject_result(TypeId::CHAR, label)? } else { ty };
        let casts: Result<Vec<_>, _> = operands.iter().map(|&to| self.cast(TypeId::DYN, to, label)).collect();
        Ok(self.cast_operands(Operation::Primitive(typed, ty), base, casts?.into_iter().enumerate()))
    }

    /// Puts a cast from `ty` to Dyn around the redex, and gives `ty`.
    pub(super) fn inject_result(&mut self, ty: TypeId, label: Label) -> Result<TypeId, Cause> {
        if ty != TypeId::DYN {
            let cast = self.cast(ty, TypeId::DYN, label)?;
            self.push_cast(cast);
        }
        Ok(ty)
    }

    /// What a `for` over this Dyn goes through, as an array in a Dyn.
    pub(super) fn dyn_elements(&mut self, value: Value, label: Label) -> Result<Value, Cause> {
        self.rule = Rule::UseDyn;
        let (found, array) = (self.tag(value), self.types.array(TypeId::DYN));
        let elements: Vec<Value> = match self.types.head(found) {
            Head::Array | Head::Generator => return Ok(value),
            Head::String => {
                let text = self.store.text(self.store.bare(value));
                self.store.make_room(text.count() * (size_of::<Value>() + size_of::<Object>()))?;
                text.as_str().chars().map(|c| Value::Char(u32::from(c).into())).collect()
            }
            head if head.is_keyed() => {
                let (ground, pair) = (self.types.ground(found), self.types.tuple(&[TypeId::DYN; 2]));
                let (floor, cast) = (self.frames.len(), self.cast(TypeId::DYN, ground, label)?);
                self.push_cast(cast);
                let map = self.reduce_within_step(value, floor)?;
                self.entries(map, pair)?
            }
            _ => return Err(self.misuse(label, array, found)),
        };
        let elements = elements.into_iter().map(|element| self.injected(element)).collect();
        let elements = self.store.add(Object::Array(array, elements));
        Ok(self.injected(elements))
    }

    fn misuse(&self, label: Label, expected: TypeId, found: TypeId) -> Cause {
        self.blame(Failure { label, position: Position::Whole, expected, found }, false)
    }

    /// `Dyn_(S, T)((v, w)).0 ⟶ ⟨Dyn ⇐ S⟩l v`; this pushes the cast and gives `v`.
    pub(super) fn dyn_field(&mut self, value: Value, index: usize, label: Label) -> Result<Value, Cause> {
        self.rule = Rule::UseDyn;
        let found = self.tag(value);
        if self.types.head(found) != Head::Tuple || index >= self.types.parts(found).len() {
            let expected = self.types.tuple(&vec![TypeId::DYN; (index + 1).max(2)]);
            return Err(self.misuse(label, expected, found));
        }
        self.field_as_dyn(value, index, label)
    }

    pub(super) fn dyn_record_field(&mut self, value: Value, name: Symbol, label: Label) -> Result<Value, Cause> {
        let index = self.find_field(value, name, label)?;
        self.field_as_dyn(value, index, label)
    }

    fn field_as_dyn(&mut self, value: Value, index: usize, label: Label) -> Result<Value, Cause> {
        self.inject_result(self.types.parts(self.tag(value))[index], label)?;
        Ok(self.store.contents(self.store.bare(value))[index])
    }

    fn find_field(&mut self, record: Value, name: Symbol, label: Label) -> Result<usize, Cause> {
        self.rule = Rule::UseDyn;
        let found = self.tag(record);
        self.types.field_index(found, name).ok_or_else(|| {
            let expected = self.types.record(&[(name, TypeId::DYN)]);
            self.misuse(label, expected, found)
        })
    }

    /// `{ Dyn_{a : S, b : T}({ a = u, b = v }) with a = w } ⟶ Dyn_{a : Dyn, b : T}({ a = w, b = v })`
    pub(super) fn dyn_record_update(&mut self, base: usize, name: Symbol, label: Label) -> Result<Value, Cause> {
        let (record, found) = (self.values[base], self.tag(self.values[base]));
        let index = self.find_field(record, name, label)?;
        let mut parts = self.types.parts(found).to_vec();
        let mut fields: Box<[Value]> = self.store.contents(self.store.bare(record)).into();
        (parts[index], fields[index]) = (TypeId::DYN, self.values[base + 1]);
        let ty = self.types.intern(self.types.head(found), &parts);
        let label = if let Some(Object::Tagged(injection, _)) = self.store.get(record) {
            injection.argument_label
        } else {
            label
        };
        let updated = self.store.add(Object::Tuple(ty, fields));
        Ok(self.inject_as(TypeCast::new(ty, TypeId::DYN, label), updated))
    }

    pub(super) fn dyn_arithmetic(&mut self, primitive: Primitive, base: usize) -> Result<Value, Cause> {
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
}
