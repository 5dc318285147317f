//! What each primitive gives, and when it is sure to fail.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::Arithmetic;
use gradvm_runtime::types::{Head, Symbol, TypeId};

use super::Run;
use super::value::{Shape, Value};
use crate::calculus::{Constant, Expr, Primitive, StorageOp};

/// Names that are longer get no suggestion.
const LONGEST_NAME: usize = 40;

impl<'a> Run<'a> {
    pub(super) fn primitive(
        &mut self,
        primitive: Primitive,
        operands: &'a [Expr<'a>],
        values: &[Value<'a>],
        expr: &Expr<'a>,
    ) -> Value<'a> {
        use Primitive::*;
        let (types, span) = (self.types, expr.span);
        let answer = |holds| Shape::Constant(Constant::Bool(holds));
        let shapes = || values.iter().map(|value| value.shape);
        let shape = match (primitive, values) {
            (Raise | Reraise, _) => Shape::Never,
            (Builtin(id), _) if id.get().name == "exit" => Shape::Never,
            (Compare(op) | CompareInt(op) | CompareFloat(op), &[a, b]) => self.compare(op, operands, [a, b], span),
            (Not, [only]) => match only.shape {
                Shape::Constant(Constant::Bool(holds)) => answer(!holds),
                Shape::Measure => Shape::Measure,
                _ => Shape::Unknown,
            },
            (DynArithmetic(op), _) => {
                let others = if op == Arithmetic::Add { &[Head::String][..] } else { &[] };
                self.check_operands(op.symbol(), values, others, span)
            }
            (DynSign(sign), _) => self.check_operands(sign.symbol(), values, &[], span),
            (HasType(ty), [only]) if !types.is_tagged(ty) => {
                only.shape.ty().map_or(Shape::Unknown, |own| answer(types.same_shape(own, ty)))
            }
            (HasField(name), [only]) => {
                only.shape.ty().map_or(Shape::Unknown, |own| answer(self.field_in(only.shape, own, name).is_some()))
            }
            (KindName, _) => {
                // Any later test may depend on the answer.
                self.path.doubts += 1;
                Shape::KindName
            }
            (Tuple, _) => Shape::Fields(expr.ty, self.arena.alloc_slice_fill_iter(shapes())),
            (ArrayOf, [_, ..]) => {
                let element = shapes().fold(Shape::Never, |all, shape| all.join(shape, self.arena));
                Shape::Literal(expr.ty, self.arena.alloc(element), self.era)
            }
            (NewVariant(case), _) => Shape::Case(expr.ty, case),
            (VariantCase, &[Value { shape: Shape::Case(_, case), .. }]) => Shape::Constant(Constant::Int(case.into())),
            (Field(index), [whole]) => whole.shape.part(index.into(), self.era, types),
            (DynField(index, _), &[whole]) => match whole.shape.ty() {
                Some(ty) if types.head(ty) != Head::Tuple || types.parts(ty).len() <= index.into() => {
                    self.misuse(whole, &format!("has no field `.{index}`"), span).shape
                }
                _ => whole.shape.part(index.into(), self.era, types),
            },
            (DynRecordField(name, _), &[subject]) => return self.field(subject, name, span),
            (DynRecordUpdate(name, _), &[record, value]) => self.update(record, name, value, span),
            (DynSetField(name, _), &[subject, value]) => self.set_field(subject, name, value, span),
            (DynIndex(_) | Access(StorageOp::ArrayGet | StorageOp::MapGet) | TextAt, &[subject, key]) => {
                return self.index(subject, key, span);
            }
            (DynSetIndex(_), &[subject, key, value]) => {
                if self.head(subject) == Some(Head::String) {
                    self.misuse(subject, "cannot be changed", span);
                } else {
                    self.new_era();
                    self.index(subject, key, span);
                    self.store(subject, value, operands[2].span);
                }
                Shape::Unknown
            }
            (Access(StorageOp::ArrayPush), &[subject, value]) => {
                self.new_era();
                self.store(subject, value, operands[1].span);
                Shape::Unknown
            }
            (Access(access) | DynAccess(access, _), _) if access.changes_container() => {
                self.new_era();
                Shape::Unknown
            }
            // Any code may run meanwhile.
            (Advance | Give, _) => {
                self.new_era();
                Shape::Unknown
            }
            (DynLength(_) | DynTurns(_) | DynElements(_), &[subject]) => match self.head(subject) {
                Some(Head::Generator) if !matches!(primitive, DynLength(_)) => {
                    self.new_era();
                    Shape::Unknown
                }
                Some(Head::Array | Head::Map | Head::String) | None if matches!(primitive, DynElements(_)) => {
                    subject.shape
                }
                Some(Head::Array | Head::Map | Head::String) | None => Shape::Unknown,
                Some(_) => self.misuse(subject, "is not an array, a map or a String", span).shape,
            },
            (DynElement(_), &[subject, _]) => {
                let shape = match self.head(subject) {
                    Some(Head::Array) => subject.shape.part(0, self.era, types),
                    Some(Head::String) => Shape::Typed(TypeId::CHAR),
                    _ => Shape::Unknown,
                };
                // With an element at hand, the loop has a turn.
                return Value { shape, doubts: subject.doubts + u32::from(self.path.doubts_loop) };
            }
            (DefineMethod { owner, name, arity }, &[function]) => {
                self.methods.insert((types.head(owner), name, arity), function);
                Shape::Unknown
            }
            _ => Shape::Unknown,
        };
        Value { shape, doubts: values.iter().fold(self.path.doubts, |least, value| least.min(value.doubts)) }
    }

    fn head(&self, value: Value<'a>) -> Option<Head> {
        value.shape.ty().map(|ty| self.types.head(ty))
    }

    /// Reports an operation that no value of this shape allows.
    pub(super) fn misuse(&mut self, value: Value<'a>, complaint: &str, span: Span) -> Value<'a> {
        if let Some(ty) = value.shape.ty().filter(|_| self.is_sure(value)) {
            self.fail(span, |run| (format!("`{}` {complaint}", run.types.describe(ty)), None));
        }
        Value { shape: Shape::Unknown, ..value }
    }

    pub(super) fn cast(&mut self, value: Value<'a>, target: TypeId, span: Span) -> Value<'a> {
        let Some((wanted, own)) = value.shape.conflict(target, self.era, self.types) else { return value };
        if self.is_sure(value) {
            self.fail(span, |run| {
                let help = match (wanted, own) {
                    (TypeId::INT, TypeId::FLOAT) | (TypeId::FLOAT, TypeId::INT) => Some(NO_MIXING),
                    (TypeId::STRING, TypeId::INT | TypeId::FLOAT | TypeId::CHAR) => Some(TO_TEXT),
                    _ => None,
                };
                let [wanted, own] = run.types.describe_all([wanted, own]);
                (format!("expected `{wanted}`, but it gets `{own}`"), help.map(String::from))
            });
        }
        Value { shape: Shape::Unknown, ..value }
    }

    /// Checks the operands of an operator that takes numbers, and values with these `other` heads. Gives their shape.
    pub(super) fn check_operands(
        &mut self,
        symbol: &str,
        values: &[Value<'a>],
        others: &[Head],
        span: Span,
    ) -> Shape<'a> {
        let types = self.types;
        let takes = |ty| {
            let method = types.find_symbol(symbol).filter(|_| values.len() == 2);
            matches!(ty, TypeId::INT | TypeId::FLOAT)
                || others.contains(&types.head(ty))
                || self.survey.is_foreign(ty, types)
                || method.is_some_and(|name| self.survey.may_have_method(ty, name, types))
        };
        if let Some(&value) = values.iter().find(|value| value.shape.ty().is_some_and(|ty| !takes(ty))) {
            return self.misuse(value, &format!("cannot be an operand of `{symbol}`"), span).shape;
        }
        let mut known = values.iter().filter_map(|value| value.shape.ty());
        match (known.next(), known.next()) {
            (Some(a), Some(b)) if types.head(a) != types.head(b) => {
                if values.iter().all(|&value| self.is_sure(value)) {
                    let help = if [a, b].contains(&TypeId::STRING) { TO_TEXT } else { NO_MIXING };
                    let help = [a, b].iter().any(|&ty| matches!(ty, TypeId::INT | TypeId::FLOAT)).then(|| help.into());
                    self.fail(span, |_| {
                        let [a, b] = types.describe_all([a, b]);
                        (format!("`{symbol}` is given `{a}` and `{b}`"), help)
                    });
                }
                Shape::Unknown
            }
            (Some(ty), _) if types.is_base(ty) => Shape::Typed(ty),
            _ => Shape::Unknown,
        }
    }

    fn field_in(&self, shape: Shape<'a>, ty: TypeId, name: Symbol) -> Option<Shape<'a>> {
        let types = self.types;
        match types.head(ty) {
            Head::Record(_) => types.field_index(ty, name).map(|at| shape.part(at, self.era, types)),
            Head::Struct(_) => types.field_named(ty, name).map(|(_, field)| Shape::of(field, types)),
            Head::Host(_) => Some(Shape::Unknown),
            _ => None,
        }
    }

    pub(super) fn field(&mut self, subject: Value<'a>, name: Symbol, span: Span) -> Value<'a> {
        let (types, unknown) = (self.types, Value { shape: Shape::Unknown, ..subject });
        let Some(ty) = subject.shape.ty() else { return unknown };
        if let Some(shape) = self.field_in(subject.shape, ty, name) {
            return Value { shape, ..subject };
        }
        let (text, head) = (types.symbol_text(name), types.head(ty));
        let is_sure = self.is_sure(subject);
        if !self.may_warn(span) || (!is_sure && self.survey.words.contains(text)) {
            return unknown;
        }
        let has_fields = matches!(head, Head::Record(_) | Head::Struct(_));
        let fields = (0..).map_while(|at| has_fields.then(|| types.name_of_field(ty, at))?);
        let methods = self.survey.methods.keys().take(1000).filter(|it| it.0 == head).map(|it| it.1);
        let known = fields.chain(methods).map(|it| types.symbol_text(it));
        let known = known.filter(|it| it.len().max(text.len()) <= LONGEST_NAME);
        let nearest = known.map(|it| (strsim::osa_distance(it, text), it)).min();
        let nearest = nearest.filter(|&(distance, _)| distance <= text.len() / 3).map(|it| it.1);
        // No test makes sense of a slip of the pen.
        if is_sure || nearest.is_some() {
            let help = nearest.map(|near| match near == text {
                true => format!("it is a method, so call it: `.{near}(…)`"),
                false => format!("did you mean `{near}`?"),
            });
            let noun = if head.declaration().is_some() && nearest != Some(text) { "field or method" } else { "field" };
            self.fail(span, |_| (format!("`{}` has no {noun} `{text}`", types.describe(ty)), help));
        }
        unknown
    }

    fn update(&mut self, record: Value<'a>, name: Symbol, value: Value<'a>, span: Span) -> Shape<'a> {
        self.field(record, name, span);
        let Some(ty) = record.shape.ty().filter(|&ty| matches!(self.types.head(ty), Head::Record(_))) else {
            return Shape::Unknown;
        };
        let changed = self.types.field_index(ty, name);
        let field = |at| if Some(at) == changed { value.shape } else { record.shape.part(at, self.era, self.types) };
        Shape::Fields(ty, self.arena.alloc_slice_fill_with(self.types.parts(ty).len(), field))
    }

    fn set_field(&mut self, subject: Value<'a>, name: Symbol, value: Value<'a>, span: Span) -> Shape<'a> {
        if matches!(self.head(subject), Some(Head::Record(_))) {
            self.misuse(subject, "is a record, whose fields cannot be assigned", span);
        } else if let Shape::Typed(ty) = self.field(subject, name, span).shape {
            self.cast(Value { doubts: value.doubts.min(subject.doubts), ..value }, ty, span);
        }
        Shape::Unknown
    }

    fn index(&mut self, subject: Value<'a>, key: Value<'a>, span: Span) -> Value<'a> {
        let shape = match self.head(subject) {
            None => Shape::Unknown,
            Some(Head::Map) => subject.shape.part(1, self.era, self.types),
            Some(head @ (Head::Array | Head::String)) => {
                let key = self.cast(Value { doubts: key.doubts.min(subject.doubts), ..key }, TypeId::INT, span);
                let may_be_tested = self.path.call.is_some() && self.path.is_conditional;
                if matches!(key.shape, Shape::Constant(Constant::Int(..0))) && self.is_sure(key) && !may_be_tested {
                    let help = "an index does not count from the end; the last is `length(…) - 1`";
                    self.fail(span, |_| ("the index is negative".into(), Some(help.into())));
                }
                if head == Head::Array {
                    subject.shape.part(0, self.era, self.types)
                } else {
                    Shape::Typed(TypeId::CHAR)
                }
            }
            Some(_) => return self.misuse(subject, "cannot be indexed", span),
        };
        Value { shape, ..subject }
    }

    /// Checks a value against the type that its array or map was made with.
    fn store(&mut self, container: Value<'a>, value: Value<'a>, span: Span) {
        if let Some(ty) = container.shape.ty().filter(|&ty| matches!(self.types.head(ty), Head::Array | Head::Map))
            && let Some(&held) = self.types.parts(ty).last()
        {
            self.cast(Value { doubts: value.doubts.min(container.doubts), ..value }, held, span);
        }
    }
}

const NO_MIXING: &str = "Int and Float never mix; convert one with `float` or `int`";
const TO_TEXT: &str = r#"to put a value in a String, write `"{value}"`"#;
