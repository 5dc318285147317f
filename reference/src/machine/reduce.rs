//! Contracting a redex: calls, and the rules for control and variables.

use gradvm_compiler::calculus::{Expr, ExprKind, Statement};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::types::TypeId;

use super::state::{Activation, Cast, Focus, Frame, Operation};
use super::store::{Object, Value};
use super::{Cause, Machine};
use crate::Rule;
use crate::coercion::Form;

const STACK_LIMIT_BYTES: usize = 512 << 20;

const UNIT: Focus<'static> = Focus::Value(Value::Unit);

impl<'a> Machine<'a, '_> {
    /// Applies one rule to the redex in focus, and gives what takes its place.
    pub(super) fn contract(&mut self) -> Result<Focus<'a>, Cause> {
        match self.focus {
            Focus::Expr(expr) => self.contract_expr(expr),
            Focus::Value(value) => self.contract_frame(value),
            Focus::Ready(Operation::Call { from_source }, base) => Ok(self.call(from_source, base)?),
            Focus::Ready(Operation::CallDyn(expr), base) => self.call_dyn(expr, base),
            Focus::Ready(Operation::Primitive(primitive, ty), base) => self.primitive(primitive, ty, base),
            Focus::Ready(Operation::For(expr), base) => Ok(self.next_turn(expr, base)),
        }
    }

    fn call(&mut self, from_source: bool, base: usize) -> Result<Focus<'a>, Limit> {
        if size_of_val(&self.frames[..]) + size_of_val(&self.values[..]) > STACK_LIMIT_BYTES {
            return Err(Limit::Stack);
        }
        let base = if from_source { self.leave_for_tail_call(base) } else { base };
        let callee = self.values[base];
        // ⟨c → d⟩ s v ⟶ ⟨d⟩ (s ⟨c⟩ v)
        if let Some((mut casts, inner)) = self.unwrap(callee) {
            self.rule = if self.semantics.calculus().is_some() { Rule::AppCast } else { Rule::AppCst };
            self.values[base] = inner;
            self.push_cast(casts.pop().expect("a function has a result"));
            let arguments = (1..casts.len() + 1).zip(casts);
            return Ok(self.cast_operands(Operation::Call { from_source: false }, base, arguments));
        }
        // (λx. e) v ⟶ e[x ↦ v]
        self.rule = Rule::Beta;
        let (function, closure) = match self.store.get(callee) {
            Some(Object::Closure(closure)) => (closure.function, callee),
            Some(&Object::Recursive(function, shared)) => (function, shared),
            _ => unreachable!("a callee has a function type"),
        };
        self.frames.push(Frame::Call { caller: self.activation, span: self.span });
        self.activation = Activation { closure, function, base };
        let function = self.scopes.function(function);
        self.values.remove(base);
        self.values.resize(base + function.slots, Value::Unit);
        Ok(Focus::Expr(function.body))
    }

    /// The casts of a wrapper, one for each channel, and the value in it.
    pub(super) fn unwrap(&self, value: Value) -> Option<(Vec<Cast>, Value)> {
        match *self.store.get(value)? {
            Object::Coerced(ref coercion, inner) => {
                let Form::Parts(_, parts) = coercion.pieces()[0].form() else { return None };
                Some((parts.iter().cloned().map(Cast::Coercion).collect(), inner))
            }
            Object::Wrapped(cast, inner) => Some((cast.split(self.types), inner)),
            _ => None,
        }
    }

    /// Drops the running function's variables if only casts wait for this call, and gives the operands' new base.
    /// The casts stay, each in a frame of its own: Fig. 7 does not merge them.
    fn leave_for_tail_call(&mut self, base: usize) -> usize {
        let is_cast = |frame: &Frame<'_>| matches!(frame, Frame::Cast(..));
        let Some(last) = self.frames.iter().rposition(|frame| !is_cast(frame)) else { return base };
        if !matches!(self.frames[last], Frame::Call { .. } | Frame::Return) {
            return base;
        }
        let edge = self.edge_of_function();
        let Frame::Call { caller, span } = self.frames[edge] else { return base };
        // A `return` in the body of a `try` keeps the handler until it has its value.
        if self.frames[edge..last].iter().any(|frame| matches!(frame, Frame::Try { .. })) {
            return base;
        }
        self.frames.drain(edge..=last);
        for frame in &mut self.frames[edge..] {
            if let Frame::Cast(_, place) = frame {
                *place = span;
            }
        }
        self.span = span;
        let left = std::mem::replace(&mut self.activation, caller);
        self.values.drain(left.base..base);
        left.base
    }

    fn edge_of_function(&self) -> usize {
        self.frames.iter().rposition(|frame| frame.caller().is_some()).expect("`return` is inside a function")
    }

    /// `v w ⟶ (⟨S → Dyn ⇐ Dyn⟩l v) w`, where `w` has type S.
    fn call_dyn(&mut self, expr: &'a Expr<'a>, base: usize) -> Result<Focus<'a>, Cause> {
        let ExprKind::CallDyn { args, label, .. } = expr.kind else { unreachable!("the operation has its expression") };
        self.rule = Rule::UseDyn;
        let wanted = self.types.function(&args.iter().map(|arg| arg.ty).collect::<Vec<_>>(), TypeId::DYN);
        let cast = self.cast(TypeId::DYN, wanted, label)?;
        Ok(self.cast_operands(Operation::Call { from_source: true }, base, [(0, cast)].into_iter()))
    }

    fn contract_expr(&mut self, expr: &'a Expr<'a>) -> Result<Focus<'a>, Cause> {
        self.span = expr.span;
        Ok(match expr.kind {
            ExprKind::Var(variable) => {
                self.rule = Rule::Read;
                let place = self.lookup(variable);
                Focus::Value(self.store.contents(place)[0])
            }
            ExprKind::While { test, .. } => {
                self.rule = Rule::While;
                self.frames.push(Frame::WhileTest(expr));
                Focus::Expr(test)
            }
            ExprKind::Break => {
                self.rule = Rule::Break;
                let (_, base) = self.leave_turn();
                self.values.truncate(base);
                UNIT
            }
            ExprKind::Continue => {
                self.rule = Rule::Continue;
                let (expr, base) = self.leave_turn();
                self.rest_of_loop(expr, base)
            }
            ExprKind::Fail(message) => {
                self.rule = Rule::Error;
                return Err(Fault::Message(message.into()).into());
            }
            _ => unreachable!("any other expression is a value or has a redex inside"),
        })
    }

    fn contract_frame(&mut self, value: Value) -> Result<Focus<'a>, Cause> {
        let holds = matches!(value, Value::Bool(true));
        let (rule, focus) = match self.frames.pop() {
            Some(Frame::Cast(cast, span)) => {
                self.span = span;
                return match cast {
                    Cast::Coercion(coercion) => self.contract_coercion(&coercion, value),
                    Cast::Types(cast) => self.contract_cast(cast, value),
                };
            }
            Some(Frame::If(&Expr { kind: ExprKind::If { then, otherwise, .. }, .. })) => {
                (Rule::If, Focus::Expr(if holds { then } else { otherwise }))
            }
            Some(Frame::Block(block @ &Expr { kind: ExprKind::Block { statements, .. }, .. }, index)) => {
                (self.finish_statement(statements[index], value), self.enter_statement(block, index + 1))
            }
            Some(Frame::Assign(&Expr { kind: ExprKind::Assign(variable, _), .. })) => {
                let place = self.lookup(variable);
                self.store.contents_mut(place)[0] = value;
                (Rule::Assign, UNIT)
            }
            Some(Frame::WhileTest(expr @ &Expr { kind: ExprKind::While { body, .. }, .. })) if holds => {
                self.frames.push(Frame::WhileBody { expr, base: self.values.len() });
                (Rule::If, Focus::Expr(body))
            }
            Some(Frame::WhileTest(_)) => (Rule::If, UNIT),
            Some(Frame::WhileBody { expr, base } | Frame::ForBody { expr, base }) => {
                (Rule::Seq, self.rest_of_loop(expr, base))
            }
            Some(Frame::Return) => {
                self.frames.truncate(self.edge_of_function() + 1);
                (Rule::Return, Focus::Value(value))
            }
            Some(Frame::Try { .. }) => (Rule::EndTry, Focus::Value(value)),
            Some(Frame::Running { generator, .. }) => {
                self.end_generator(generator);
                (Rule::EndGenerator, Focus::Value(Value::Bool(false)))
            }
            Some(Frame::Catch(expr)) => (Rule::Catch, self.catch(expr, value)),
            _ => unreachable!("a value in any other frame is no redex"),
        };
        self.rule = rule;
        Ok(focus)
    }

    fn finish_statement(&mut self, statement: Statement<'a>, value: Value) -> Rule {
        match statement {
            Statement::Let(variable, _) => {
                self.bind(variable, value);
                Rule::Let
            }
            Statement::LetRec(group) => {
                self.bind_recursive(group);
                Rule::LetRec
            }
            Statement::Do(_) => Rule::Seq,
        }
    }

    fn next_turn(&mut self, expr: &'a Expr<'a>, base: usize) -> Focus<'a> {
        self.rule = Rule::For;
        match (expr.kind, &self.values[base..]) {
            (ExprKind::For { counter, body, .. }, &[Value::Int(next), Value::Int(end)]) if next < end => {
                self.values[base] = Value::Int(next + 1);
                self.bind(counter, Value::Int(next));
                self.frames.push(Frame::ForBody { expr, base });
                Focus::Expr(body)
            }
            _ => {
                self.values.truncate(base);
                UNIT
            }
        }
    }

    /// Drops the context up to and including the body of the nearest loop, and gives that loop with its base.
    fn leave_turn(&mut self) -> (&'a Expr<'a>, usize) {
        loop {
            let frame = self.frames.pop().expect("`break` and `continue` are inside a loop");
            if let Frame::WhileBody { expr, base } | Frame::ForBody { expr, base } = frame {
                return (expr, base);
            }
        }
    }

    fn rest_of_loop(&mut self, expr: &'a Expr<'a>, base: usize) -> Focus<'a> {
        if let ExprKind::For { .. } = expr.kind {
            self.values.truncate(base + 2);
            return Focus::Ready(Operation::For(expr), base);
        }
        self.values.truncate(base);
        Focus::Expr(expr)
    }
}
