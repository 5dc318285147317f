//! The rules for raising and catching errors.

use gradvm_compiler::calculus::{Expr, ExprKind};
use gradvm_runtime::builtins::Positions;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::inspect;
use gradvm_runtime::types::Types;

use super::state::{Focus, Frame};
use super::store::{Object, Value};
use super::{Call, Cause, MOST_CALLS, Machine, Stopped};
use crate::Rule;

/// What a program is told of an error that it catches. The machine has no source text to make these from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ErrorDescription {
    pub label: String,
    pub message: String,
    pub position: String,
}

pub type ErrorDescriber<'a> = dyn Fn(&Stopped, &Types) -> ErrorDescription + 'a;

/// An error that was caught. It lives as long as the String in the `kind` of its record.
pub(super) struct Origin {
    cause: Cause,
    /// Up to the one that has the `try`.
    calls: Vec<Call>,
    /// The kind, the label, the message and the position in its record.
    texts: [String; 4],
    has_value: bool,
    /// Whether those texts are the program's own.
    is_retold: bool,
}

impl Origin {
    pub fn bytes(&self) -> usize {
        size_of::<Origin>() + size_of_val(&self.calls[..]) + 2 * self.texts.iter().map(String::len).sum::<usize>()
    }
}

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

    pub(super) fn raise(&mut self, value: Value, shown: Value) -> Cause {
        self.rule = Rule::Raise;
        self.thrown = value;
        inspect::raised_message(self, &shown).map_or_else(|cause| cause, |message| Fault::Raised(message).into())
    }

    /// `reraise(r) ⟶ error`, where `error` is the one that the record `r` was made from. A record that the program has
    /// made or changed gives an error with just those fields.
    pub(super) fn reraise(&mut self, record: Value) -> Cause {
        let fields = self.store.contents(record);
        let (texts, value) = ([0, 1, 2, 3].map(|at| self.store.text(fields[at]).as_str().to_owned()), fields[4]);
        let origin = self.store.origin(fields[0]);
        let is_unchanged = |origin: &&Origin| {
            origin.texts == texts && (origin.has_value || matches!(self.store.bare(value), Value::Unit))
        };
        let (cause, is_retold) = match origin.filter(is_unchanged) {
            Some(origin) => (origin.cause.clone(), origin.is_retold),
            None if texts[0] == "raised" => (Fault::Raised(texts[2].clone()).into(), true),
            None => (Fault::Message(texts[2].clone()).into(), true),
        };
        self.left = origin.map_or(Vec::new(), |origin| origin.calls.clone());
        (self.rule, self.thrown, self.retold) = (Rule::Raise, value, is_retold.then_some(texts));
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
        let is_retold = self.retold.is_some();
        let texts = self.retold.take().unwrap_or_else(|| {
            let ErrorDescription { label, message, position } = self.describe_error(cause.clone());
            [kind.into(), label, message, position]
        });
        let (calls, has_value) =
            (self.calls(&self.frames[at..]).take(MOST_CALLS + 1).collect(), was_raised || is_retold);
        self.left.clear();
        let value = if has_value { self.thrown } else { self.injected(Value::Unit) };
        // In the order of their names.
        let strings = texts.each_ref().map(|text| self.store.add_text(text.as_str()));
        self.store.keep_origin(strings[0], Origin { cause, calls, texts, has_value, is_retold });
        let fields = strings.into_iter().chain([value]).collect();
        self.focus = Focus::Value(self.store.add(Object::Tuple(self.types.caught_error(), fields)));
        self.abandon_frames(at);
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
