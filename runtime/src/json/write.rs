//! Writing any machine's values as JSON, without recursion.

use hashbrown::HashSet;

use super::read::stands_for_itself;
use crate::builtins::Scalar;
use crate::fault::{Fault, Limit};
use crate::inspect::{Inspect, Shape, is_mutable, require_room};
use crate::types::{Head, TypeId};

/// The JSON text of a value; with `pretty`, each element has a line of its own.
pub fn write<I: Inspect>(machine: &mut I, value: &I::Value, pretty: bool) -> Result<String, I::Error> {
    let mut writer = Writer { text: String::new(), pretty, depth: 0, open: Vec::new(), enclosing: HashSet::new() };
    let mut next = Some(value.clone());
    while let Some(value) = next {
        writer.begin(machine, &value)?;
        next = writer.advance(machine)?;
    }
    Ok(writer.text)
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Array,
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
    text: String,
    pretty: bool,
    depth: usize,
    open: Vec<Open<V>>,
    enclosing: HashSet<usize>,
}

impl<V: Clone> Writer<V> {
    /// Writes a scalar, or what comes before the first child of a compound value.
    fn begin<I: Inspect<Value = V>>(&mut self, machine: &I, value: &V) -> Result<(), Fault> {
        let (ty, case, length, identity) = match machine.shape(value) {
            Shape::Scalar(scalar) => return self.scalar(&scalar),
            Shape::Function => return Err(unfit("a function")),
            Shape::Opaque(..) => return Err(unfit("an object of the host")),
            Shape::Compound { ty, case, length, identity } => (ty, case, length, identity),
        };
        require_room(machine, ty)?;
        let head = machine.types().head(ty);
        let storage = is_mutable(head).then_some(identity);
        if storage.is_some_and(|identity| !self.enclosing.insert(identity)) {
            return Err(unfit("a value that contains itself"));
        }
        let form = match head {
            Head::Map => Form::Map,
            Head::Record(_) => Form::Record(ty),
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
            self.text.push(if open.form == Form::Array { '[' } else { '{' });
            self.depth += 1;
        }
        self.open.push(open);
    }

    /// Closes what is complete, and gives the next value to write.
    fn advance<I: Inspect<Value = V>>(&mut self, machine: &mut I) -> Result<Option<V>, I::Error> {
        let mut top = loop {
            if self.text.len() > machine.longest_text() {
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
            self.text.push_str(if index == 0 { "" } else { "," });
            self.new_line();
        }
        if let Form::Record(ty) = top.form {
            self.key(machine.types().symbol_text(machine.types().field_names(ty)[index]));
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
            self.text.push(if done.form == Form::Array { ']' } else { '}' });
        }
    }

    fn scalar(&mut self, scalar: &Scalar<'_>) -> Result<(), Fault> {
        match scalar {
            Scalar::Float(x) if !x.is_finite() => return Err(unfit(&format!("the Float {x}"))),
            Scalar::Int(_) | Scalar::Float(_) => self.text.push_str(&scalar.to_string()),
            Scalar::Bool(b) => self.text.push_str(if *b { "true" } else { "false" }),
            Scalar::Unit => self.text.push_str("null"),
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
        self.text.push_str(if self.pretty { ": " } else { ":" });
    }

    fn new_line(&mut self) {
        if self.pretty {
            self.text.push('\n');
            self.text.extend(std::iter::repeat_n("  ", self.depth));
        }
    }
}

/// Adds `text` in quotes, with the escapes that JSON requires.
pub(super) fn push_string(json: &mut String, mut text: &str) {
    json.push('"');
    while let Some(at) = text.bytes().position(|byte| !stands_for_itself(byte)) {
        json.push_str(&text[..at]);
        match text.as_bytes()[at] {
            b'"' => json.push_str("\\\""),
            b'\\' => json.push_str("\\\\"),
            0x08 => json.push_str("\\b"),
            0x0c => json.push_str("\\f"),
            b'\n' => json.push_str("\\n"),
            b'\r' => json.push_str("\\r"),
            b'\t' => json.push_str("\\t"),
            control => json.push_str(&format!("\\u{control:04x}")),
        }
        text = &text[at + 1..];
    }
    json.push_str(text);
    json.push('"');
}

fn unfit(what: &str) -> Fault {
    Fault::Message(format!("{what} cannot be written as JSON"))
}
