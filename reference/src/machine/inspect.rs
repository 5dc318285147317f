//! The view of values that printing and comparing take.

use gradvm_runtime::builtins::Scalar;
use gradvm_runtime::inspect::{Inspect, Shape};
use gradvm_runtime::types::Head;

use super::state::Focus;
use super::store::{MEMORY_LIMIT_BYTES, Object, Value};
use super::{Cause, Machine};
use crate::channel::READ;

impl Machine<'_> {
    /// What an error calls the type of a value.
    pub(super) fn describe(&self, value: Value) -> String {
        match self.shape(&value) {
            Shape::Scalar(scalar) => self.types.show(scalar.ty()),
            Shape::Function => format!("{:?}", Head::Function),
            Shape::Compound { head, .. } => format!("{head:?}"),
        }
    }
}

impl Inspect for Machine<'_> {
    type Value = Value;
    type Error = Cause;

    fn shape<'v>(&self, value: &'v Value) -> Shape<'v> {
        let bare = self.store.bare(*value);
        match self.store.scalar(bare) {
            Some(Scalar::Text(text)) => return Shape::Scalar(Scalar::Text(text.into_owned().into())),
            Some(scalar) => return Shape::Scalar(Scalar::from_bits(scalar.ty(), scalar.bits())),
            None => {}
        }
        let (head, identity) = match (self.store.get(bare), bare) {
            (Some(Object::Tuple(_)), Value::Object(index)) => (Head::Tuple, index),
            (Some(Object::Ref(_)), Value::Object(index)) => (Head::Ref, index),
            (Some(Object::Array(_)), Value::Object(index)) => (Head::Array, index),
            _ => return Shape::Function,
        };
        Shape::Compound { head, length: self.store.contents(bare).len(), identity }
    }

    /// The casts of the views around `value` are reduced by the ordinary rules, within the step that is inspecting it.
    /// They call no function, so this never nests.
    fn child(&mut self, value: &Value, index: usize) -> Result<Value, Cause> {
        let (floor, rule) = (self.frames.len(), self.rule);
        let mut value = *value;
        while let Some(&(Object::Coerced(_, inner) | Object::Wrapped(_, inner) | Object::Tagged(_, inner))) =
            self.store.get(value)
        {
            if let Some((mut casts, _)) = self.unwrap(value) {
                self.push_cast(casts.swap_remove(READ));
            }
            value = inner;
        }
        self.focus = Focus::Value(self.store.contents(value)[index]);
        let child = loop {
            // The inspector holds values that are no roots.
            match self.find_redex(floor)? {
                Some(child) => break Ok(child),
                None => match self.step_without_collecting() {
                    Ok(()) => {}
                    Err(cause) => break Err(cause),
                },
            }
        };
        self.rule = rule;
        child
    }

    fn longest_text(&self) -> usize {
        MEMORY_LIMIT_BYTES / 4
    }
}
