//! Splitting the term into an evaluation context and a redex. Nothing here is a step: the term stays the same.

use gradvm_compiler::calculus::{Constant, Expr, ExprKind, Primitive, Statement};
use gradvm_runtime::label::Label;
use gradvm_runtime::types::TypeId;

use super::casts::TypeCast;
use super::state::{Cast, Casting, Focus, Frame, Operation, operand};
use super::store::{Object, Value};
use super::{Cause, Machine};
use crate::coercion::refusal;

impl<'a> Machine<'a, '_> {
    /// Moves the focus to the next redex, or gives the value that the frames above `floor` have come to.
    ///
    /// A value in focus makes a redex together with the innermost frame.
    pub(super) fn find_redex(&mut self, floor: usize) -> Result<Option<Value>, Cause> {
        loop {
            let next = match self.focus {
                Focus::Expr(expr) => self.descend(expr)?,
                Focus::Value(value) if self.frames.len() == floor => return Ok(Some(value)),
                Focus::Value(value) => self.ascend(value),
                Focus::Ready(Operation::Primitive(Primitive::Tuple, ty), base) => {
                    let fields = self.values.drain(base..).collect();
                    Some(Focus::Value(self.store.add(Object::Tuple(ty, fields))))
                }
                Focus::Ready(Operation::Primitive(Primitive::NewVariant(case), ty), base) => {
                    let fields = self.values.drain(base..).collect();
                    Some(Focus::Value(self.store.add(Object::Variant(ty, case, fields))))
                }
                Focus::Ready(..) => None,
            };
            let Some(next) = next else { return Ok(None) };
            self.focus = next;
        }
    }

    /// `None` if the expression is a redex.
    fn descend(&mut self, expr: &'a Expr<'a>) -> Result<Option<Focus<'a>>, Cause> {
        let (frame, inner) = match expr.kind {
            ExprKind::Constant(constant) => return Ok(Some(Focus::Value(self.constant(constant)))),
            ExprKind::Undefined => return Ok(Some(Focus::Value(Value::Unit))),
            ExprKind::Var(variable) if self.is_mutable(variable) => return Ok(None),
            ExprKind::Var(variable) => return Ok(Some(Focus::Value(self.lookup(variable)))),
            ExprKind::Lambda(lambda) => return Ok(Some(Focus::Value(self.close(lambda)))),
            ExprKind::Break | ExprKind::Continue | ExprKind::Fail(_) | ExprKind::While { .. } => return Ok(None),
            ExprKind::Block { .. } => return Ok(Some(self.enter_statement(expr, 0))),
            ExprKind::Call { .. } | ExprKind::CallDyn { .. } | ExprKind::Primitive(..) | ExprKind::For { .. } => {
                return Ok(Some(self.enter_operand(expr, self.values.len())));
            }
            ExprKind::Cast { value, label } => {
                self.span = expr.span;
                (Frame::Cast(self.cast(value.ty, expr.ty, label)?, expr.span), value)
            }
            ExprKind::Assign(_, value) => (Frame::Assign(expr), value),
            ExprKind::If { test, .. } => (Frame::If(expr), test),
            ExprKind::Try { body, .. } => {
                (Frame::Try { expr, activation: self.activation, base: self.values.len() }, body)
            }
            ExprKind::Return(value) => (Frame::Return, value),
        };
        self.frames.push(frame);
        Ok(Some(Focus::Expr(inner)))
    }

    /// `None` if the value makes a redex with the innermost frame.
    fn ascend(&mut self, value: Value) -> Option<Focus<'a>> {
        let frame = self.frames.pop()?;
        Some(match frame {
            Frame::Operands { expr, base } => {
                self.values.push(value);
                self.enter_operand(expr, base)
            }
            Frame::Casting(casting) => {
                self.values[casting.base + casting.hole] = value;
                self.enter_cast_operand(casting)
            }
            Frame::Call { caller, .. } => {
                self.values.truncate(self.activation.base);
                self.activation = caller;
                Focus::Value(value)
            }
            Frame::Tag(cast) => Focus::Value(self.store.add(Object::Tagged(cast, value))),
            Frame::Cast(Cast::Coercion(coercion), _) if self.is_coerced_value(&coercion, value) => {
                Focus::Value(self.store.add(Object::Coerced(coercion, value)))
            }
            Frame::Cast(Cast::Types(cast), _) if self.is_wrapped_value(cast, value) => {
                self.counts.higher_order_meetings +=
                    u64::from(matches!(self.store.get(value), Some(Object::Wrapped(..))));
                Focus::Value(self.store.add(Object::Wrapped(cast, value)))
            }
            _ => {
                self.frames.push(frame);
                return None;
            }
        })
    }

    fn enter_operand(&mut self, expr: &'a Expr<'a>, base: usize) -> Focus<'a> {
        let Some(next) = operand(expr, self.values.len() - base) else {
            self.span = expr.span;
            return Focus::Ready(Operation::of(expr), base);
        };
        self.frames.push(Frame::Operands { expr, base });
        Focus::Expr(next)
    }

    /// The term in which these operands, counted from `base`, have these casts on them.
    pub(super) fn cast_operands(
        &mut self,
        operation: Operation<'a>,
        base: usize,
        casts: impl DoubleEndedIterator<Item = (usize, Cast)>,
    ) -> Focus<'a> {
        let waiting = casts.rev().collect();
        self.enter_cast_operand(Box::new(Casting { operation, base, hole: 0, waiting, span: self.span }))
    }

    fn enter_cast_operand(&mut self, mut casting: Box<Casting<'a>>) -> Focus<'a> {
        self.span = casting.span;
        let Some((hole, cast)) = casting.waiting.pop() else { return Focus::Ready(casting.operation, casting.base) };
        casting.hole = hole;
        let value = self.values[casting.base + hole];
        self.frames.push(Frame::Casting(casting));
        self.push_cast(cast);
        Focus::Value(value)
    }

    pub(super) fn push_cast(&mut self, cast: Cast) {
        self.frames.push(Frame::Cast(cast, self.span));
    }

    /// The result of a block is in tail position, so it has no frame.
    pub(super) fn enter_statement(&mut self, block: &'a Expr<'a>, index: usize) -> Focus<'a> {
        let ExprKind::Block { statements, result } = block.kind else { unreachable!("only a block has statements") };
        let Some(statement) = statements.get(index) else { return Focus::Expr(result) };
        self.frames.push(Frame::Block(block, index));
        match *statement {
            Statement::Let(_, value) | Statement::Do(value) => Focus::Expr(value),
            Statement::LetRec(_) => Focus::Value(Value::Unit),
        }
    }

    /// A cast of the source, as this machine's kind of cast.
    pub(super) fn cast(&mut self, from: TypeId, to: TypeId, label: Label) -> Result<Cast, Cause> {
        let Some(calculus) = self.semantics.calculus() else { return Ok(Cast::Types(TypeCast::new(from, to, label))) };
        if let Some(message) = refusal(self.types, from, to) {
            return Err(Cause::RecursiveCast(message));
        }
        let compiled = self.compiled.entry((from, to, label)).or_insert_with(|| {
            self.store.make_room(0)?;
            let coercion = calculus.compile(self.types, from, to, label)?;
            self.store.reserve(coercion.unshared_bytes());
            Ok(coercion)
        });
        Ok(Cast::Coercion(compiled.clone()?))
    }

    /// The cast of a Dyn that is assigned to the field `name`, of type `to`.
    pub(super) fn field_cast(
        &mut self,
        to: TypeId,
        name: gradvm_runtime::types::Symbol,
        label: Label,
    ) -> Result<Cast, Cause> {
        let position = gradvm_runtime::coercion::Position::NamedField(name);
        Ok(match (self.cast(TypeId::DYN, to, label)?, self.semantics.calculus()) {
            (Cast::Types(cast), _) => Cast::Types(TypeCast { position, ..cast }),
            (whole, None) => whole,
            (_, Some(calculus)) => Cast::Coercion(calculus.compile_at(self.types, TypeId::DYN, to, label, position)?),
        })
    }

    fn constant(&mut self, constant: Constant<'_>) -> Value {
        match constant {
            Constant::Int(n) => Value::Int(n),
            Constant::Float(x) => Value::Float(x),
            Constant::Bool(b) => Value::Bool(b),
            Constant::Char(code) => Value::Char(code),
            Constant::Unit => Value::Unit,
            Constant::String(text) => self.store.add_text(text),
        }
    }
}
