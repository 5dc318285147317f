//! The storage of a map, and what makes two keys the same.

use gradvm_runtime::builtins::Positions;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::types::{Head, Types};
use hashbrown::HashMap;

use super::store::{Object, Store, Value};

/// A key written out from left to right, without its tags. Two keys are `=` exactly when these are equal.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Key(Vec<Token>);

#[derive(PartialEq, Eq, Hash)]
enum Token {
    Word(Head, u64),
    Text(Box<str>),
    /// A tuple or a record with its width, or a variant with its case.
    Open(Head, usize),
}

impl Token {
    fn bytes(&self) -> usize {
        size_of::<Token>() + if let Token::Text(text) = self { text.len() } else { 0 }
    }
}

impl Key {
    pub fn of(key: Value, store: &Store, types: &Types) -> Result<Key, Fault> {
        let (mut tokens, mut bytes, mut rest) = (Vec::new(), 0, vec![key]);
        while let Some(part) = rest.pop() {
            let part = store.bare(part);
            let token = match (part, store.get(part)) {
                (Value::Float(x), _) if x.is_nan() => return Err(Fault::BadKey("NaN".into())),
                // Adding zero turns -0.0 into 0.0.
                (Value::Float(x), _) => Token::Word(Head::Float, (x + 0.0).to_bits()),
                (Value::Int(n), _) => Token::Word(Head::Int, n as u64),
                (Value::Char(code), _) => Token::Word(Head::Char, code as u64),
                (Value::Bool(b), _) => Token::Word(Head::Bool, b.into()),
                (Value::Unit, _) => Token::Word(Head::Unit, 0),
                (_, Some(Object::Text(text))) => Token::Text(text.as_str().into()),
                (_, Some(Object::Tuple(ty, fields))) => Token::Open(types.head(*ty), fields.len()),
                (_, Some(&Object::Variant(ty, case, _))) => Token::Open(types.head(ty), case.into()),
                (Value::Object(identity), Some(&Object::Struct(ty, _))) => Token::Word(types.head(ty), identity as u64),
                _ => return Err(Fault::BadKey(store.kind_name(part, types).into())),
            };
            // A key that shares its parts can be far larger written out.
            bytes += token.bytes();
            store.make_room(bytes).map_err(Fault::Limit)?;
            if let Token::Open(..) = token {
                rest.extend(store.contents(part).iter().rev());
            }
            tokens.push(token);
        }
        Ok(Key(tokens))
    }

    fn bytes(&self) -> usize {
        size_of::<(Key, usize)>() + self.0.iter().map(Token::bytes).sum::<usize>()
    }
}

/// Entries in the order of insertion. Removing one leaves a gap, so that it takes constant time.
#[derive(Default)]
pub(super) struct Table {
    /// The key and the value of each entry or gap.
    slots: Vec<Value>,
    entries: HashMap<Key, usize>,
    key_bytes: usize,
}

impl Table {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Keys and values by turns, with two Units for each gap.
    pub fn slots(&self) -> &[Value] {
        &self.slots
    }

    pub fn bytes(&self) -> usize {
        size_of::<Table>() + size_of_val(self.slots()) + self.key_bytes
    }

    /// The number of an entry, counting gaps.
    pub fn find(&self, key: &Key) -> Option<usize> {
        self.entries.get(key).copied()
    }

    pub fn get(&self, key: &Key) -> Option<Value> {
        self.find(key).map(|entry| self.slots[2 * entry + 1])
    }

    /// An entry that exists keeps its place and its first key.
    pub fn set(&mut self, key: Key, written: Value, value: Value) {
        match self.find(&key) {
            Some(entry) => self.slots[2 * entry + 1] = value,
            None => {
                self.key_bytes += key.bytes();
                self.entries.insert(key, self.slots.len() / 2);
                self.slots.extend([written, value]);
            }
        }
    }

    pub fn remove(&mut self, key: &Key) -> bool {
        let Some(entry) = self.entries.remove(key) else { return false };
        self.key_bytes -= key.bytes();
        self.slots[2 * entry..][..2].fill(Value::Unit);
        if self.slots.len() > 4 * self.len() {
            self.close_gaps();
        }
        true
    }

    pub fn close_gaps(&mut self) {
        if self.slots.len() == 2 * self.len() {
            return;
        }
        self.entries.shrink_to_fit();
        let mut entries: Vec<&mut usize> = self.entries.values_mut().collect();
        entries.sort_unstable();
        self.slots = entries.iter().flat_map(|entry| [self.slots[2 * **entry], self.slots[2 * **entry + 1]]).collect();
        entries.into_iter().enumerate().for_each(|(number, entry)| *entry = number);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_its_order_and_its_size_as_entries_come_and_go() {
        let mut store = Store::default();
        store.limit_bytes = usize::MAX;
        let key = |n| Key::of(Value::Int(n), &store, &Types::default()).expect("an Int is a key");
        let (mut table, mut model) = (Table::default(), Vec::new());
        for turn in 0..2000 {
            let n = turn * turn % 37;
            let place = model.iter().position(|&other| other == n);
            if turn % 3 == 0 {
                assert_eq!(table.remove(&key(n)), place.map(|place| model.remove(place)).is_some());
            } else {
                table.set(key(n), Value::Int(n), Value::Int(-n));
                model.extend(place.is_none().then_some(n));
            }
            assert!(table.slots().len() <= 4 * table.len());
            assert!(model.iter().all(|&n| matches!(table.get(&key(n)), Some(Value::Int(found)) if found == -n)));
        }
        table.close_gaps();
        let keys = table.slots().iter().step_by(2).map(|&key| if let Value::Int(n) = key { Some(n) } else { None });
        assert!(keys.eq(model.into_iter().map(Some)));
    }
}
