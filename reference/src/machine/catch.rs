//! The rules for raising and catching errors.

use gradvm_compiler::calculus::{Expr, ExprKind};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::inspect;
use gradvm_runtime::types::Types;

use super::state::{Focus, Frame};
use super::store::{Object, Value};
use super::{Cause, MOST_CALLS, Machine, Stopped};
use crate::Rule;

/// What a program is told of an error that it catches. The machine has no source text to make these from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ErrorDescription {
    pub label: String,
    pub message: String,
    pub position: String,
}

pub type ErrorDescriber<'a> = dyn Fn(&Stopped, &Types) -> ErrorDescription + 'a;

impl<'a, 'r> Machine<'a, 'r> {
    /// Without a describer, a caught error has only its kind, its value and a plain message.
    pub fn set_error_describer(&mut self, describer: &'r ErrorDescriber<'r>) {
        self.describer = Some(describer);
    }

    /// `try (throw r) catch x => e ⟶ e[x ↦ r]`
    pub(super) fn catch(&mut self, expr: &'a Expr<'a>, record: Value) -> Focus<'a> {
        let ExprKind::Try { error, handler, .. } = expr.kind else { unreachable!("the frame has its expression") };
        self.bind(error, record);
        Focus::Expr(handler)
    }

    pub(super) fn raise(&mut self, value: Value) -> Cause {
        self.rule = Rule::Raise;
        self.thrown = value;
        inspect::raised_message(self, &value).map_or_else(|cause| cause, |message| Fault::Raised(message).into())
    }

    /// `reraise(v) ⟶ error`, where `error` is the one that was just caught. It goes on from where the function
    /// with the `try` was, so that the calls are those that there would be without the `try`.
    pub(super) fn reraise(&mut self, value: Value) -> Cause {
        let (cause, mut calls) = self.caught.take().expect("an error has just been caught");
        (self.rule, self.thrown) = (Rule::Raise, value);
        self.span = calls.pop().map_or(self.span, |call| call.span);
        self.left = calls;
        cause
    }

    /// `try E[error] ⟶ try (throw record)`, where `E` has no `try`. Gives the cause back if nothing catches it.
    pub(super) fn unwind(&mut self, cause: Cause) -> Result<(), Cause> {
        let kind = match &cause {
            Cause::Blame { .. } | Cause::CastError { .. } => "blame",
            Cause::Fault(Fault::Raised(_)) => "raised",
            Cause::Fault(fault) if fault.can_be_caught() => "error",
            _ => return Err(cause),
        };
        let was_raised = matches!(cause, Cause::Fault(Fault::Raised(_)));
        let handler = self.frames.iter().enumerate().rev().find_map(|(at, frame)| match *frame {
            Frame::Try { expr, activation, base } => Some((at, expr, activation, base)),
            _ => None,
        });
        let Some((at, expr, activation, base)) = handler else { return Err(cause) };
        let ErrorDescription { label, message, position } = self.describe_error(cause.clone());
        let calls = self.calls(&self.frames[at..]).take(MOST_CALLS + 1).collect();
        self.caught = Some((cause, calls));
        self.left.clear();
        let value = if was_raised { self.thrown } else { self.injected(Value::Unit) };
        // In the order of their names.
        let texts = [kind.into(), label, message, position].map(|text| self.store.add_text(text));
        let fields = texts.into_iter().chain([value]).collect();
        self.focus = Focus::Value(self.store.add(Object::Tuple(self.types.caught_error(), fields)));
        self.frames.truncate(at);
        self.frames.push(Frame::Catch(expr));
        self.values.truncate(base);
        self.activation = activation;
        Ok(())
    }

    fn describe_error(&self, cause: Cause) -> ErrorDescription {
        match (self.describer, cause) {
            (Some(describer), cause) => describer(&self.stopped(cause), self.types),
            (None, Cause::Fault(Fault::Raised(message))) => ErrorDescription { message, ..ErrorDescription::default() },
            (None, Cause::Fault(fault)) => {
                ErrorDescription { message: fault.to_string(), ..ErrorDescription::default() }
            }
            (None, _) => ErrorDescription { message: "a cast failed".into(), ..ErrorDescription::default() },
        }
    }
}
