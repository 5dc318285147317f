//! Writing any machine's values as JSON, without recursion.

use std::fmt::Write;

use hashbrown::HashSet;

use super::read::stands_for_itself;
use crate::builtins::Scalar;
use crate::fault::{Fault, Limit};
use crate::inspect::{Bounded, Inspect, Shape, least_text, require_room};
use crate::types::{Head, TypeId};

/// The JSON text of a value; with `pretty`, each element has a line of its own.
pub fn write<I: Inspect>(machine: &mut I, value: &I::Value, pretty: bool) -> Result<String, I::Error> {
    let text = Bounded::new(machine.room());
    let mut writer = Writer { text, pretty, depth: 0, open: Vec::new(), enclosing: HashSet::new() };
    match writer.write(machine, value) {
        Ok(()) => Ok(writer.text.text),
        Err(error) => machine.count_text(writer.text.text.len()).and(Err(error)),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Array,
    /// Also a struct.
    Record(TypeId),
    Map,
    /// The object whose one key names a variant's case.
    Case,
    /// Written as its only child is.
    Transparent,
}

struct Open<V> {
    value: V,
    form: Form,
    next: usize,
    length: usize,
    storage: Option<usize>,
    keys: Keys,
}

/// What is known of the keys of a map that have been written. Only keys of different types can be written alike.
enum Keys {
    None,
    AllOf(TypeId),
    /// Their names, but for those that are too long to be an Int's.
    Mixed(HashSet<String>),
}

const LONGEST_INT: usize = "-9223372036854775808".len();

impl<V> Open<V> {
    fn new(value: V, form: Form, length: usize, storage: Option<usize>) -> Open<V> {
        Open { value, form, next: 0, length, storage, keys: Keys::None }
    }

    /// The name of the key of a map's next entry, which must differ from all before it.
    fn next_key<I: Inspect<Value = V>>(&mut self, machine: &mut I) -> Result<String, I::Error> {
        let (ty, name) = key_name(machine, &self.value, self.next)?;
        match self.keys {
            Keys::None => self.keys = Keys::AllOf(ty),
            Keys::AllOf(first) if first != ty => {
                let mut names = HashSet::new();
                for entry in 0..self.next {
                    let (_, earlier) = key_name(machine, &self.value, entry)?;
                    names.extend((earlier.len() <= LONGEST_INT).then_some(earlier));
                }
                self.keys = Keys::Mixed(names);
            }
            _ => {}
        }
        if let Keys::Mixed(names) = &mut self.keys
            && name.len() <= LONGEST_INT
            && !names.insert(name.clone())
        {
            return Err(unfit(&format!("a map with two keys that both become {name:?}")).into());
        }
        Ok(name)
    }
}

fn key_name<I: Inspect>(machine: &mut I, map: &I::Value, entry: usize) -> Result<(TypeId, String), I::Error> {
    let key = machine.child(map, 2 * entry)?;
    match machine.shape(&key) {
        Shape::Scalar(key @ (Scalar::Text(_) | Scalar::Char(_) | Scalar::Int(_))) => Ok((key.ty(), key.to_string())),
        _ => Err(unfit("a map key that is not a String, a Char or an Int").into()),
    }
}

struct Writer<V> {
    text: Bounded,
    pretty: bool,
    depth: usize,
    open: Vec<Open<V>>,
    enclosing: HashSet<usize>,
}

impl<V: Clone> Writer<V> {
    fn write<I: Inspect<Value = V>>(&mut self, machine: &mut I, value: &V) -> Result<(), I::Error> {
        let mut next = Some(value.clone());
        while let Some(value) = next {
            self.begin(machine, &value)?;
            next = self.advance(machine)?;
        }
        Ok(())
    }

    /// Writes a scalar, or what comes before the first child of a compound value.
    fn begin<I: Inspect<Value = V>>(&mut self, machine: &I, value: &V) -> Result<(), Fault> {
        let (ty, case, length, identity) = match machine.shape(value) {
            Shape::Scalar(scalar) => return self.scalar(&scalar),
            Shape::Function => return Err(unfit("a function")),
            Shape::Opaque(ty, _) => return Err(unfit(machine.types().head(ty).constructor().noun)),
            Shape::Compound { ty, case, length, identity } => (ty, case, length, identity),
        };
        let held = self.text.text.len() + size_of_val(&self.open[..]) + self.enclosing.allocation_size();
        require_room(machine, held.max(least_text(machine, ty)))?;
        let head = machine.types().head(ty);
        let storage = head.is_storage().then_some(identity);
        if storage.is_some_and(|identity| !self.enclosing.insert(identity)) {
            return Err(unfit("a value that contains itself"));
        }
        let form = match head {
            _ if head.is_keyed() => Form::Map,
            Head::Record(_) | Head::Struct(_) => Form::Record(ty),
            Head::Ref => Form::Transparent,
            Head::Variant(_) => {
                let name = &machine.types().cases(ty)[case].name;
                if length == 0 {
                    self.string(name);
                    return Ok(());
                }
                self.enter(Open { next: 1, ..Open::new(value.clone(), Form::Case, 1, None) });
                self.new_line();
                self.key(name);
                if length == 1 { Form::Transparent } else { Form::Array }
            }
            _ => Form::Array,
        };
        self.enter(Open::new(value.clone(), form, length, storage));
        Ok(())
    }

    fn enter(&mut self, open: Open<V>) {
        if open.form != Form::Transparent {
            self.text.push(if open.form == Form::Array { "[" } else { "{" });
            self.depth += 1;
        }
        self.open.push(open);
    }

    /// Closes what is complete, and gives the next value to write.
    fn advance<I: Inspect<Value = V>>(&mut self, machine: &mut I) -> Result<Option<V>, I::Error> {
        let mut top = loop {
            if self.text.is_cut {
                return Err(Fault::Limit(Limit::Memory).into());
            }
            match self.open.pop() {
                None => return Ok(None),
                Some(top) if top.next < top.length => break top,
                Some(done) => self.leave(&done),
            }
        };
        let mut index = top.next;
        if top.form != Form::Transparent {
            self.text.push(if index == 0 { "" } else { "," });
            self.new_line();
        }
        if let Form::Record(ty) = top.form {
            let name = machine.types().name_of_field(ty, index).expect("each field has a name");
            self.key(machine.types().symbol_text(name));
        } else if top.form == Form::Map {
            self.key(&top.next_key(machine)?);
            index = 2 * index + 1;
        }
        let child = machine.child(&top.value, index)?;
        top.next += 1;
        self.open.push(top);
        Ok(Some(child))
    }

    fn leave(&mut self, done: &Open<V>) {
        if let Some(identity) = done.storage {
            self.enclosing.remove(&identity);
        }
        if done.form != Form::Transparent {
            self.depth -= 1;
            if done.length > 0 {
                self.new_line();
            }
            self.text.push(if done.form == Form::Array { "]" } else { "}" });
        }
    }

    fn scalar(&mut self, scalar: &Scalar<'_>) -> Result<(), Fault> {
        match scalar {
            Scalar::Float(x) if !x.is_finite() => return Err(unfit(&format!("the Float {x}"))),
            Scalar::Int(_) | Scalar::Float(_) => drop(write!(self.text, "{scalar}")),
            Scalar::Bool(b) => self.text.push(if *b { "true" } else { "false" }),
            Scalar::Unit => self.text.push("null"),
            Scalar::Char(_) => self.string(&scalar.to_string()),
            Scalar::Text(text) => self.string(text),
        }
        Ok(())
    }

    fn string(&mut self, text: &str) {
        push_string(&mut self.text, text);
    }

    fn key(&mut self, name: &str) {
        self.string(name);
        self.text.push(if self.pretty { ": " } else { ":" });
    }

    fn new_line(&mut self) {
        if self.pretty {
            self.text.push("\n");
            (0..self.depth).for_each(|_| self.text.push("  "));
        }
    }
}

/// Adds `text` in quotes, with the escapes that JSON requires.
pub(super) fn push_string(json: &mut Bounded, mut text: &str) {
    json.push("\"");
    while let Some(at) = text.bytes().position(|byte| !stands_for_itself(byte)).filter(|_| !json.is_cut) {
        json.push(&text[..at]);
        match text.as_bytes()[at] {
            b'"' => json.push("\\\""),
            b'\\' => json.push("\\\\"),
            0x08 => json.push("\\b"),
            0x0c => json.push("\\f"),
            b'\n' => json.push("\\n"),
            b'\r' => json.push("\\r"),
            b'\t' => json.push("\\t"),
            control => json.push(&format!("\\u{control:04x}")),
        }
        text = &text[at + 1..];
    }
    json.push(text);
    json.push("\"");
}

fn unfit(what: &str) -> Fault {
    Fault::Message(format!("{what} cannot be written as JSON"))
}
