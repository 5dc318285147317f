//! The rules for refs, arrays and maps, bare and under casts.

use gradvm_compiler::calculus::{Primitive, StorageOp};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::inspect::{self, Inspect};
use gradvm_runtime::types::{Head, TypeId};

use super::state::{Focus, Operation};
use super::store::{Object, Value};
use super::table::Key;
use super::{Cause, Machine};
use crate::Rule;
use crate::channel::{KEY_WRITE, READ, VALUE_READ, VALUE_WRITE, WRITE};

impl<'a> Machine<'a, '_> {
    /// The operands are the values from `base` up, and `ty` is the type of the result.
    pub(super) fn access(&mut self, access: StorageOp, ty: TypeId, base: usize) -> Result<Focus<'a>, Cause> {
        // Here a snapshot is simply the array of the entries.
        let access = match access {
            StorageOp::MapSnapshot => return self.snapshot(ty, base),
            StorageOp::SnapshotGet => StorageOp::ArrayGet,
            access => access,
        };
        let Some((casts, inner)) = self.unwrap(self.values[base]).filter(|_| access != StorageOp::MapEntries) else {
            let result = self.access_storage(access, ty, base)?;
            return Ok(self.replace_operands(base, result));
        };
        // get(⟨Ref[c, d]⟩ s) ⟶ ⟨c⟩ get(s)  and  set(⟨Ref[c, d]⟩ s, v) ⟶ set(s, ⟨d⟩ v)
        // Each access has a channel for its result, and one for each of these operands.
        let (rule, result, operands): (_, _, &[(usize, usize)]) = match access {
            StorageOp::RefGet | StorageOp::ArrayGet | StorageOp::ArrayPop => (Rule::ReadCast, Some(READ), &[]),
            StorageOp::RefSet | StorageOp::ArrayPush => (Rule::WriteCast, None, &[(1, WRITE)]),
            StorageOp::ArraySet | StorageOp::ArrayInsert => (Rule::WriteCast, None, &[(2, WRITE)]),
            StorageOp::ArrayRemove => (Rule::WriteCast, None, &[]),
            StorageOp::MapGet => (Rule::ReadCast, Some(VALUE_READ), &[(1, KEY_WRITE)]),
            StorageOp::MapSet => (Rule::WriteCast, None, &[(1, KEY_WRITE), (2, VALUE_WRITE)]),
            StorageOp::MapHas | StorageOp::MapRemove => (Rule::KeyCast, None, &[(1, KEY_WRITE)]),
            StorageOp::ArrayLength
            | StorageOp::MapLength
            | StorageOp::MapEntries
            | StorageOp::MapSnapshot
            | StorageOp::SnapshotGet => (Rule::LengthCast, None, &[]),
        };
        self.rule = rule;
        self.values[base] = inner;
        if let Some(channel) = result {
            self.push_cast(casts[channel].clone());
        }
        let operands = operands.iter().map(|&(operand, channel)| (operand, casts[channel].clone()));
        Ok(self.cast_operands(Operation::Primitive(Primitive::Access(access), ty), base, operands))
    }

    fn snapshot(&mut self, map: TypeId, base: usize) -> Result<Focus<'a>, Cause> {
        let entry = self.types.tuple(&[self.types.parts(map)[0], self.types.parts(map)[1]]);
        let entries = self.types.array(entry);
        self.access(StorageOp::MapEntries, entries, base)
    }

    fn access_storage(&mut self, access: StorageOp, ty: TypeId, base: usize) -> Result<Value, Cause> {
        let (storage, last) = (self.values[base], self.values[self.values.len() - 1]);
        Ok(match access {
            StorageOp::RefGet | StorageOp::ArrayGet | StorageOp::SnapshotGet => *self.place(access, base)?,
            StorageOp::RefSet | StorageOp::ArraySet => {
                *self.place(access, base)? = last;
                Value::Unit
            }
            StorageOp::ArrayLength | StorageOp::MapLength => Value::Int(self.store.length(storage) as i64),
            StorageOp::ArrayPush => {
                self.store.change_array(storage, |elements| elements.push(last));
                Value::Unit
            }
            StorageOp::ArrayPop => self.store.change_array(storage, Vec::pop).ok_or(Fault::EmptyArray)?,
            StorageOp::ArrayInsert => {
                let index = self.position(base, 1)?;
                self.store.change_array(storage, |elements| elements.insert(index, last));
                Value::Unit
            }
            StorageOp::ArrayRemove => {
                let index = self.position(base, 0)?;
                self.store.change_array(storage, |elements| elements.remove(index));
                Value::Unit
            }
            StorageOp::MapGet => match self.store.table(storage).get(&self.key(last)?) {
                Some(value) => value,
                None => return Err(Fault::MissingKey(inspect::excerpt(self, &last)?).into()),
            },
            StorageOp::MapSet => {
                let written = self.values[base + 1];
                let key = self.key(written)?;
                self.store.change_table(storage, |table| table.set(key, written, last));
                Value::Unit
            }
            StorageOp::MapHas => Value::Bool(self.store.table(storage).find(&self.key(last)?).is_some()),
            StorageOp::MapRemove => {
                let key = self.key(last)?;
                Value::Bool(self.store.change_table(storage, |table| table.remove(&key)))
            }
            StorageOp::MapEntries | StorageOp::MapSnapshot => {
                let entries = self.entries(storage, self.types.parts(ty)[0])?;
                self.store.add(Object::Array(ty, entries))
            }
        })
    }

    fn place(&mut self, access: StorageOp, base: usize) -> Result<&mut Value, Fault> {
        let index = if access.container() == Head::Ref { 0 } else { self.position(base, 0)? };
        Ok(&mut self.store.contents_mut(self.values[base])[index])
    }

    /// The second operand as an index into the first, which may be up to `beyond` places past the last element.
    fn position(&self, base: usize, beyond: usize) -> Result<usize, Fault> {
        let Value::Int(index) = self.values[base + 1] else { unreachable!("an index is an Int") };
        let length = self.store.length(self.values[base]);
        usize::try_from(index).ok().filter(|&at| at < length + beyond).ok_or(Fault::OutOfBounds { index, length })
    }

    pub(super) fn key(&self, value: Value) -> Result<Key, Fault> {
        Key::of(value, &self.store, self.types)
    }

    /// The entries of a map as tuples of type `pair`. Each key and then its value is read through all the map's views.
    pub(super) fn entries(&mut self, map: Value, pair: TypeId) -> Result<Vec<Value>, Cause> {
        let length = self.store.length(self.store.bare(map));
        let entry = |entry| {
            let fields = [self.child(&map, 2 * entry)?, self.child(&map, 2 * entry + 1)?];
            Ok(self.store.add(Object::Tuple(pair, fields.into())))
        };
        (0..length).map(entry).collect()
    }
}
