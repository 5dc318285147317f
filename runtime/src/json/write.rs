//! Writing any machine's values as JSON, without recursion.

use hashbrown::HashSet;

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
                self.enter(Open { value: value.clone(), form: Form::Case, next: 1, length: 1, storage: None });
                self.new_line();
                self.key(name);
                if length == 1 { Form::Transparent } else { Form::Array }
            }
            _ => Form::Array,
        };
        self.enter(Open { value: value.clone(), form, next: 0, length, storage });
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
            let key = machine.child(&top.value, 2 * index)?;
            match machine.shape(&key) {
                Shape::Scalar(key @ (Scalar::Text(_) | Scalar::Char(_) | Scalar::Int(_))) => self.key(&key.to_string()),
                _ => return Err(unfit("a map key that is not a String, a Char or an Int").into()),
            }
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
        self.text.push_str(&serde_json::Value::from(text).to_string());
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

fn unfit(what: &str) -> Fault {
    Fault::Message(format!("{what} cannot be written as JSON"))
}
