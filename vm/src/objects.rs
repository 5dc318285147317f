//! The operators, the text and the hash of the host's objects.

use std::fmt;
use std::hash::Hasher;

use gradvm_runtime::types::{Head, TypeId};

use crate::Store;
use crate::error::Trap;
use crate::limits::Metering;
use crate::value::Typed;

/// What the host has defined for its types. These run inside slow paths, so none may collect, call a script or unwind.
pub trait HostTypes: Sync {
    /// Applies an operator to one or two objects of one type, if that has it.
    fn operate(
        &self,
        store: &mut Store,
        symbol: &str,
        operands: &[Typed],
        result: TypeId,
    ) -> Result<Option<Typed>, Trap>;

    /// Writes an object, if its type has a printed form.
    fn write(&self, store: &Store, value: Typed, text: &mut dyn fmt::Write) -> Result<Option<fmt::Result>, Trap>;

    /// Hashes an object, and says whether it did. Otherwise the object is equal only to itself.
    fn hash(&self, store: &Store, value: Typed, hasher: &mut dyn Hasher) -> Result<bool, Trap>;
}

impl Store {
    fn host_types_for(&self, value: Typed) -> Option<&'static dyn HostTypes> {
        self.host_types.filter(|_| matches!(self.tables.types.head(value.ty), Head::Host(_)))
    }

    /// The outcome of the host's operator for these operands, if it has one. None of them is a Dyn.
    pub(crate) fn host_operation(
        &mut self,
        symbol: &str,
        operands: &[Typed],
        result: TypeId,
    ) -> Result<Option<Typed>, Trap> {
        let are_alike = operands.iter().all(|operand| operand.ty == operands[0].ty);
        let Some(host) = self.host_types_for(operands[0]).filter(|_| are_alike) else { return Ok(None) };
        self.start_clock();
        let outcome = host.operate(self, symbol, operands, result);
        self.after_host_code()?;
        outcome
    }

    pub(crate) fn write_host_object(
        &mut self,
        value: Typed,
        text: &mut dyn fmt::Write,
    ) -> Result<Option<fmt::Result>, Trap> {
        let Some(host) = self.host_types_for(value) else { return Ok(None) };
        self.start_clock();
        let outcome = host.write(self, value, text);
        self.after_host_code()?;
        outcome
    }

    /// Says whether the hash comes from the object's contents, which may change.
    pub(crate) fn hash_host_object(&mut self, value: Typed, hasher: &mut dyn Hasher) -> Result<bool, Trap> {
        self.start_clock();
        let is_by_value = self.host_types.map_or(Ok(false), |host| host.hash(self, value, hasher))?;
        if !is_by_value {
            // The object moves, but what it holds does not.
            hasher.write_usize(std::ptr::from_ref(self.host_object(value)).addr());
        }
        Ok(is_by_value)
    }

    pub(crate) fn after_host_code(&mut self) -> Result<(), Trap> {
        if self.metering() == Metering::Nothing { Ok(()) } else { Ok(self.poll()?) }
    }
}
