//! Making the compound result of a built-in.

use gradvm_runtime::builtins::{Build, Employer, Io, Positions, Scalar};
use gradvm_runtime::decode::{BuildTyped, Product};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::types::{Head, TypeId};

use super::Machine;
use super::store::{Object, Value};
use super::table::Table;

/// Makes bare values. What they hold are Dyns, unless the result has the type `Array[String]`.
pub(super) struct Builder<'m, 'a, 'b> {
    pub machine: &'m mut Machine<'a, 'b>,
    pub result: TypeId,
}

impl<'a> Builder<'_, 'a, '_> {
    fn add(&mut self, object: Object<'a>) -> Result<Value, Fault> {
        self.machine.store.make_room(0).map_err(Fault::Limit)?;
        Ok(self.machine.store.add(object))
    }
}

impl Build for Builder<'_, '_, '_> {
    type Value = Value;

    fn scalar(&mut self, scalar: Scalar<'_>) -> Result<Value, Fault> {
        self.machine.store.make_room(0).map_err(Fault::Limit)?;
        Ok(self.machine.store.add_scalar(scalar))
    }

    fn array(&mut self, elements: &[Value]) -> Result<Value, Fault> {
        if self.result == TypeId::STRINGS {
            return self.add(Object::Array(self.result, elements.to_vec()));
        }
        let elements = elements.iter().map(|&element| self.machine.injected(element)).collect();
        let ty = self.machine.types.array(TypeId::DYN);
        self.add(Object::Array(ty, elements))
    }

    fn map(&mut self, entries: &[[Value; 2]]) -> Result<Value, Fault> {
        let (machine, mut table) = (&mut *self.machine, Table::default());
        for &[key, value] in entries {
            table.set(machine.key(key)?, machine.injected(key), machine.injected(value));
        }
        let ty = machine.types.map(TypeId::DYN, TypeId::DYN);
        self.add(Object::Map(ty, Box::new(table)))
    }

    fn record(&mut self, fields: &[[Value; 2]]) -> Result<Value, Fault> {
        let Machine { store, types, .. } = &mut *self.machine;
        let before = types.memory();
        let names = fields.iter().map(|&[name, _]| (types.symbol(store.text(name).as_str()), TypeId::DYN));
        let names = Vec::from_iter(names);
        let ty = types.record(&names);
        store.reserve(types.memory() - before);
        let values = fields.iter().map(|&[_, value]| self.machine.injected(value)).collect();
        self.add(Object::Tuple(ty, values))
    }

    fn text(&self, string: Value) -> &str {
        self.machine.store.text(string).as_str()
    }
}

/// Fuel is steps here, and a call of a built-in is one step.
impl Employer for Builder<'_, '_, '_> {
    fn io(&mut self) -> &mut Io {
        self.machine.io
    }

    fn spend(&mut self, _: usize) -> Result<(), Fault> {
        self.poll()
    }

    fn poll(&mut self) -> Result<(), Fault> {
        self.machine.check_interrupt().map_err(Fault::Limit)
    }
}

impl BuildTyped for Builder<'_, '_, '_> {
    fn plain(&mut self, scalar: Scalar<'_>) -> Result<Value, Fault> {
        self.scalar(scalar)
    }

    fn dynamic(&mut self, value: Value) -> Value {
        self.machine.injected(value)
    }

    fn optional(&mut self, held: TypeId, optional: TypeId, value: Value) -> Result<Value, Fault> {
        Ok(self.machine.lifted(held, optional, value))
    }

    fn product(&mut self, &Product { ty, case, .. }: &Product, fields: &[Value]) -> Result<Value, Fault> {
        self.add(match self.machine.types.head(ty) {
            Head::Variant(_) => Object::Variant(ty, case, fields.into()),
            Head::Struct(_) => Object::Struct(ty, fields.into()),
            _ => Object::Tuple(ty, fields.into()),
        })
    }

    fn typed_array(&mut self, ty: TypeId, elements: &[Value]) -> Result<Value, Fault> {
        self.add(Object::Array(ty, elements.to_vec()))
    }

    fn typed_map(&mut self, ty: TypeId, entries: &[[Value; 2]]) -> Result<Option<Value>, Fault> {
        let mut table = Table::default();
        for &[key, value] in entries {
            let found = self.machine.key(key)?;
            if table.find(&found).is_some() {
                return Ok(None);
            }
            table.set(found, key, value);
        }
        self.add(Object::Map(ty, Box::new(table))).map(Some)
    }
}
