//! The typed operations that take the place of those on a Dyn.

use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::ops::{Arithmetic, Comparison};
use gradvm_runtime::types::{Head, Symbol, TypeId};

use super::Rewriter;
use crate::calculus::{Collection, Constant, Expr, ExprKind, Primitive, Statement, StorageOp};

impl<'a> Rewriter<'_, 'a> {
    pub(super) fn primitive(&mut self, primitive: Primitive, old: &[Expr<'a>], ty: TypeId, span: Span) -> Expr<'a> {
        if let (Primitive::DynRecordUpdate(name, label), [record, value]) = (primitive, old)
            && ty != TypeId::DYN
        {
            return self.update(record, (name, label, value), ty, span);
        }
        let args = self.list(old);
        if let Primitive::DynArithmetic(op) = primitive {
            let result = self.arithmetic(op, args, span);
            return self.fit(result, ty);
        }
        let subject = args.first().map_or(TypeId::UNIT, |subject| subject.ty);
        let head = self.types.head(subject);
        let is_typed = match primitive {
            Primitive::DynField(_, label)
            | Primitive::DynRecordField(_, label)
            | Primitive::DynRecordUpdate(_, label)
            | Primitive::DynSetField(_, label)
            | Primitive::DynAccess(_, label)
            | Primitive::DynIndex(label)
            | Primitive::DynSetIndex(label)
            | Primitive::DynLength(label)
            | Primitive::DynTurns(label)
            | Primitive::DynElement(label)
            | Primitive::DynElements(label) => self.note(label, subject),
            Primitive::DynSign(_) => subject != TypeId::DYN,
            Primitive::KindName | Primitive::HasType(_) | Primitive::HasField(_) if self.types.is_tagged(subject) => {
                return self.apply(primitive, args, ty, span);
            }
            Primitive::NewStruct | Primitive::GetField(_) | Primitive::SetField(_) | Primitive::DefineMethod { .. } => {
                false
            }
            Primitive::HasMethod(_)
            | Primitive::FindMethod(..)
            | Primitive::ShowParts(_)
            | Primitive::OrderParts(..) => false,
            Primitive::Decode(_) => false,
            Primitive::NewVariant(_) | Primitive::Builtin(_) | Primitive::Raise | Primitive::Reraise => false,
            _ => true,
        };
        if !is_typed {
            args.iter_mut().zip(old).for_each(|(arg, old)| *arg = self.fit(*arg, old.ty));
            return Expr { kind: ExprKind::Primitive(primitive, args), ty, span };
        }
        let typed = match (primitive, head) {
            (Primitive::DynSign(sign), Head::Int) => Primitive::IntSign(sign),
            (Primitive::DynSign(sign), _) => Primitive::Math(sign.on_floats()),
            (Primitive::Compare(op), Head::Tuple)
                if let Some(order) = self.order_by_fields(op, [args[0], args[1]], span) =>
            {
                return order;
            }
            (Primitive::Compare(op), _) if subject == args[1].ty => match (head, op) {
                (Head::Int | Head::Char, _) | (Head::Bool | Head::Unit, Comparison::Eq | Comparison::Ne) => {
                    Primitive::CompareInt(op)
                }
                (Head::Float, _) => Primitive::CompareFloat(op),
                _ => primitive,
            },
            (Primitive::KindName, _) => {
                let name = Constant::String(self.arena.alloc_str(self.types.kind_name(subject)));
                return self.answer(args[0], name, ty, span);
            }
            (Primitive::HasType(wanted), _) => {
                return self.answer(args[0], Constant::Bool(self.types.same_shape(subject, wanted)), ty, span);
            }
            (Primitive::HasField(name), _) => {
                return self.answer(args[0], Constant::Bool(self.types.field_named(subject, name).is_some()), ty, span);
            }
            (Primitive::DynRecordField(name, label) | Primitive::DynSetField(name, label), Head::Struct(_)) => {
                return self.struct_field(args, (name, label), ty, span);
            }
            (Primitive::DynField(index, _), _) => Primitive::Field(index),
            (Primitive::DynRecordField(name, _), _) => Primitive::Field(self.field_index(subject, name) as u16),
            (Primitive::DynAccess(access, _), _) => Primitive::Access(access),
            // The loop is no longer a counted one.
            (Primitive::DynTurns(_), Head::Generator) => {
                return self.apply(Primitive::Advance, args, TypeId::BOOL, span);
            }
            (Primitive::DynElement(_), Head::Generator) => return self.apply(Primitive::Taken, &args[..1], ty, span),
            // A position is an Int, which a key that stays a Dyn must first be cast to.
            (Primitive::DynIndex(label) | Primitive::DynSetIndex(label) | Primitive::DynElement(label), head)
                if !head.is_keyed() =>
            {
                return self.index(args, label, ty, span);
            }
            (_, head) if let Some(typed) = Collection::of(head).and_then(|it| it.typed(primitive)) => typed,
            (Primitive::DynElements(_), _) => return args[0],
            _ => primitive,
        };
        Expr { kind: ExprKind::Primitive(typed, args), ty, span }
    }

    /// Typed if its operands have one type, and otherwise on Dyns.
    fn arithmetic(&self, op: Arithmetic, args: &mut [Expr<'a>], span: Span) -> Expr<'a> {
        let ty = if args[0].ty == args[1].ty { args[0].ty } else { TypeId::DYN };
        args.iter_mut().for_each(|arg| *arg = self.fit(*arg, ty));
        let primitive = match ty {
            TypeId::INT => Primitive::Int(op.on_ints()),
            TypeId::FLOAT => Primitive::Float(op.on_floats()),
            TypeId::STRING => Primitive::Concat,
            _ => Primitive::DynArithmetic(op),
        };
        self.apply(primitive, args, ty, span)
    }

    pub(super) fn apply(&self, primitive: Primitive, args: &[Expr<'a>], ty: TypeId, span: Span) -> Expr<'a> {
        Expr { kind: ExprKind::Primitive(primitive, self.arena.alloc_slice_copy(args)), ty, span }
    }

    /// A question about the type of `subject`, which is still evaluated.
    fn answer(&self, subject: Expr<'a>, answer: Constant<'a>, ty: TypeId, span: Span) -> Expr<'a> {
        self.sequence(&[Statement::Do(self.arena.alloc(subject))], Expr { kind: ExprKind::Constant(answer), ty, span })
    }

    /// A read or a write of a field of a struct, whose type stays as it is declared.
    fn struct_field(&mut self, args: &[Expr<'a>], (name, label): (Symbol, Label), ty: TypeId, span: Span) -> Expr<'a> {
        let (index, field) =
            self.types.field_named(args[0].ty, name).expect("a struct that lacks the field is poisoned");
        match *args {
            [object, value] if value.ty == field => {
                self.apply(Primitive::SetField(index as u8), &[object, value], ty, span)
            }
            // The cast may fail, and its blame names the field.
            [object, value] => {
                self.note(label, TypeId::DYN);
                self.apply(Primitive::DynSetField(name, label), &[self.fit(object, TypeId::DYN), value], ty, span)
            }
            _ => {
                self.note(label, if ty == field || self.types.is_base(field) { field } else { TypeId::DYN });
                self.cast(self.apply(Primitive::GetField(index as u8), args, field, span), ty, label, span)
            }
        }
    }

    fn field_index(&self, record: TypeId, name: Symbol) -> usize {
        self.types.field_index(record, name).expect("a record that lacks the field is poisoned")
    }

    /// A read or write of an array or a String. A key that is still a Dyn is checked once every operand is evaluated.
    fn index(&mut self, args: &mut [Expr<'a>], label: Label, ty: TypeId, span: Span) -> Expr<'a> {
        let mut steps = Vec::new();
        if !self.note_key(label, args[1].ty) {
            args.iter_mut().for_each(|arg| *arg = self.evaluated(*arg, &mut steps));
            args[1] = self.cast(args[1], TypeId::INT, label, span);
        }
        let result = match args.len() {
            3 => self.apply(Primitive::Access(StorageOp::ArraySet), args, ty, span),
            _ if args[0].ty == TypeId::STRING => self.fit(self.apply(Primitive::TextAt, args, TypeId::CHAR, span), ty),
            _ => self.apply(Primitive::Access(StorageOp::ArrayGet), args, ty, span),
        };
        self.sequence(&steps, result)
    }

    fn note_key(&mut self, label: Label, key: TypeId) -> bool {
        key == TypeId::INT || self.note(label, key)
    }

    /// A run of updates, of which `last` is the outermost, makes one copy.
    fn update<'e>(
        &mut self,
        mut record: &'e Expr<'a>,
        last: (Symbol, Label, &'e Expr<'a>),
        ty: TypeId,
        span: Span,
    ) -> Expr<'a> {
        let (mut changes, mut steps) = (vec![last], Vec::new());
        while let ExprKind::Primitive(Primitive::DynRecordUpdate(name, label), [inner, value]) = record.kind {
            self.enter(record);
            changes.push((name, label, value));
            record = inner;
        }
        let record = self.expr(record);
        let record = self.evaluated(record, &mut steps);
        let old = |(index, &ty)| self.apply(Primitive::Field(index as u16), &[record], ty, span);
        let mut fields: Vec<Expr<'a>> = self.types.parts(ty).iter().enumerate().map(old).collect();
        for (name, label, value) in changes.into_iter().rev() {
            self.note(label, ty);
            let value = self.expr(value);
            fields[self.field_index(ty, name)] = self.evaluated(value, &mut steps);
        }
        self.sequence(&steps, self.apply(Primitive::Tuple, &fields, ty, span))
    }
}
