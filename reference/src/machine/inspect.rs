//! The view of values that printing and comparing take.

use gradvm_runtime::inspect::{Inspect, Shape};
use gradvm_runtime::types::Types;

use super::state::Focus;
use super::store::{Object, Value};
use super::table::Table;
use super::{Cause, Machine};
use crate::channel::{READ, VALUE_READ};

impl Machine<'_, '_> {
    /// What an error calls the type of a value.
    pub(super) fn describe(&self, value: Value) -> String {
        self.store.kind_name(value, self.types).into()
    }

    /// Reduces the casts above `floor` on a value by the ordinary rules, within the step that needs the result. They
    /// call no function, so this never nests.
    pub(super) fn reduce_within_step(&mut self, value: Value, floor: usize) -> Result<Value, Cause> {
        let rule = self.rule;
        self.focus = Focus::Value(value);
        let result = loop {
            // The step holds values that are no roots.
            match self.find_redex(floor)? {
                Some(result) => break Ok(result),
                None => match self.step_without_collecting() {
                    Ok(()) => {}
                    Err(cause) => break Err(cause),
                },
            }
        };
        self.rule = rule;
        result
    }
}

impl Inspect for Machine<'_, '_> {
    type Value = Value;
    type Error = Cause;

    fn shape<'v>(&self, value: &'v Value) -> Shape<'v> {
        let bare = self.store.bare(*value);
        if let Some(scalar) = self.store.scalar(bare) {
            return Shape::Scalar(scalar.into_owned());
        }
        let (Some(ty), Value::Object(identity)) = (self.store.type_of(bare), bare) else { return Shape::Function };
        if let Some(Object::Generator(..)) = self.store.get(bare) {
            return Shape::Opaque(ty, identity);
        }
        Shape::Compound { ty, case: self.store.case(bare), length: self.store.length(bare), identity }
    }

    fn child(&mut self, value: &Value, index: usize) -> Result<Value, Cause> {
        let (floor, mut value) = (self.frames.len(), *value);
        let channel = match self.store.get(self.store.bare(value)) {
            Some(Object::Map(..)) if index % 2 == 1 => VALUE_READ,
            Some(Object::Struct(..)) => 2 * index + READ,
            _ => READ,
        };
        while let Some(&(Object::Coerced(_, inner) | Object::Wrapped(_, inner) | Object::Tagged(_, inner))) =
            self.store.get(value)
        {
            if let Some((mut casts, _)) = self.unwrap(value) {
                self.push_cast(casts.swap_remove(channel));
            }
            value = inner;
        }
        let child = self.store.child(value, index);
        self.reduce_within_step(child, floor)
    }

    fn find_key(&mut self, map: &Value, key: &Value) -> Result<Option<usize>, Cause> {
        let map = self.store.bare(*map);
        self.store.change_table(map, Table::close_gaps);
        Ok(self.store.table(map).find(&self.key(*key)?))
    }

    fn types(&self) -> &Types {
        self.types
    }

    fn found_value(&mut self, map: &Value, entry: usize) -> Result<Value, Cause> {
        self.child(map, 2 * entry + 1)
    }

    fn has_method(&self, operands: [&Value; 2], name: &str) -> bool {
        let owners = self.owners(operands.map(|&value| value));
        self.types.find_symbol(name).is_some_and(|name| self.methods.has_own(self.types, owners, name))
    }

    fn is_blame(error: &Cause) -> bool {
        matches!(error, Cause::Blame { .. } | Cause::CastError { .. })
    }

    /// Here fuel counts only the steps of reduction.
    fn count_text(&mut self, _: usize) -> Result<(), Cause> {
        Ok(())
    }

    fn room(&self) -> usize {
        self.io.room
    }
}
