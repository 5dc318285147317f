//! The message for JSON that does not have the type that is wanted. It reads the text again, so that decoding need keep
//! no account of where it is.

use hashbrown::HashSet;

use super::decode::DEEPEST;
use super::read::{Ignore, Reader, Sink};
use super::syntax_error::place;
use crate::builtins::Scalar;
use crate::decode::{Field, Form, NotWhole, Plan, Product, Want, listed, quoted, shortened};
use crate::fault::Fault;
use crate::types::TypeId;

/// What is wrong with a value.
pub(super) enum Cause<'p> {
    Expected(Want),
    NotWhole(NotWhole),
    /// It names this case, but does not have its fields.
    FormOfCase(&'p Product),
    Missing(&'p Field),
    RepeatedField(&'p Field),
    RepeatedKey,
    /// It has this key, which is not of this type.
    Key(TypeId, String),
}

/// A reader for all that decoding accepts, where a case takes two levels.
fn reader_at(text: &str, at: usize) -> Reader<'_> {
    Reader::within(text, at, 3 * DEEPEST)
}

/// The value starts at the offset `at`.
#[cold]
pub(super) fn explain(plan: &Plan, text: &str, at: usize, cause: Cause<'_>) -> Fault {
    // A text that is not JSON at all is the likelier cause.
    let mut whole = reader_at(text, 0);
    if let Err(fault) = whole.value(&mut Ignore).and_then(|()| require_end(&mut whole)) {
        return fault;
    }
    let mut path = Path::default();
    // This stops with an error, where the value would start.
    _ = reader_at(&text[..at], 0).value(&mut path);
    let but_found = |expected: &str| format!("expected {expected}, but found {}", found(text, at));
    let cause = match cause {
        Cause::Expected(want) => but_found(&expected(plan, want)),
        Cause::NotWhole(why) => format!("{}, {}", but_found("an Int"), why.reason()),
        Cause::FormOfCase(case) => form_of_case(case, text, at),
        Cause::Missing(field) => {
            path.0.push(Turn::Key(field.name.to_string()));
            format!("expected {}, but the key is missing{}", expected(plan, field.want), field.about_default())
        }
        Cause::RepeatedField(field) => {
            path.0.push(Turn::Key(field.name.to_string()));
            "the object has this key twice".into()
        }
        Cause::RepeatedKey => {
            path.0.extend(repeated_key(text, at).map(Turn::Key));
            "the object has this key twice".into()
        }
        Cause::Key(ty, key) => {
            let expected = if ty == TypeId::INT { "Ints" } else { "Chars" };
            format!("expected keys that are {expected}, but found the key {}", quoted(&key))
        }
    };
    let (line, column) = place(text, at);
    Fault::Message(format!("cannot decode the JSON at {} (line {line}, column {column}): {cause}", path.text()))
}

/// How the value at `at`, which names `case`, differs from it.
fn form_of_case(Product { name, fields, .. }: &Product, text: &str, at: usize) -> String {
    let mut reader = reader_at(text, at);
    if !fields.is_empty() && reader.take_token(b'{') && reader.key().is_ok() && reader.colon().is_ok() {
        reader.peek_token();
        let inside = reader.at;
        let has_more = reader.value(&mut Ignore).is_ok() && reader.take_token(b',');
        return match has_more.then(|| reader.key()) {
            Some(Ok(key)) => format!("expected no key beside \"{name}\", but found the key {}", quoted(key)),
            _ => format!("expected {} for \"{name}\", but found {}", elements(fields.len()), found(text, inside)),
        };
    }
    let expected = match fields.len() {
        0 => format!("\"{name}\""),
        1 => format!("{{\"{name}\": …}}"),
        count => format!("{{\"{name}\": […]}} with {count} elements"),
    };
    format!("expected {expected}, but found {}", found(text, at))
}

/// Fails unless only white space is left.
pub(super) fn require_end(reader: &mut Reader<'_>) -> Result<(), Fault> {
    match reader.peek_token() {
        None => Ok(()),
        Some(b'{' | b'[') => {
            Err(reader.error("a second value follows the first; if this is JSON Lines, decode each of `lines(text)`"))
        }
        Some(_) => Err(reader.error("trailing characters")),
    }
}

fn elements(count: usize) -> String {
    format!("an array of {count} element{}", if count == 1 { "" } else { "s" })
}

fn expected(plan: &Plan, want: Want) -> String {
    let kind = match plan.form(want) {
        Form::Int => "an Int".into(),
        Form::Float => "a Float".into(),
        Form::Bool => "a Bool".into(),
        Form::Char => "a Char".into(),
        Form::String => "a String".into(),
        Form::Unit => "null".into(),
        Form::Dyn => "a value".into(),
        Form::Array(_) => "an array".into(),
        Form::Map(..) | Form::Object(_) => "an object".into(),
        Form::Tuple(tuple) => elements(tuple.fields.len()),
        Form::Variant(_, cases) => format!("one of the cases {}", listed(cases.iter().map(|case| &*case.name))),
    };
    if want.is_optional { kind + " or null" } else { kind }
}

/// The text is valid.
fn found(text: &str, at: usize) -> String {
    let mut reader = reader_at(text, at);
    if reader.take_token(b'{') {
        return reader.key().map_or("an empty object".into(), |key| format!("an object with the key {}", quoted(key)));
    }
    if reader.take_token(b'[') {
        let mut count = 0;
        while reader.value(&mut Ignore).is_ok() {
            count += 1;
            if !reader.take_token(b',') {
                break;
            }
        }
        return elements(count);
    }
    if reader.peek_token() == Some(b'"') {
        return format!("the string {}", quoted(reader.string().unwrap_or_default()));
    }
    _ = reader.value(&mut Ignore);
    match &text[at..reader.at] {
        word @ ("null" | "true" | "false") => word.into(),
        numeral => format!("the number {}", shortened(numeral)),
    }
}

fn repeated_key(text: &str, object: usize) -> Option<String> {
    let (mut reader, mut keys) = (reader_at(text, object + 1), HashSet::new());
    loop {
        if let repeated @ Some(_) = keys.replace(reader.key().ok()?.to_owned()) {
            return repeated;
        }
        reader.colon().and_then(|()| reader.value(&mut Ignore)).ok()?;
        reader.take_token(b',');
    }
}

enum Turn {
    Index(usize),
    Key(String),
}

/// The way to the value that comes next.
#[derive(Default)]
struct Path(Vec<Turn>);

impl Path {
    fn text(&self) -> String {
        const KEPT_AT_EACH_END: usize = 12;
        let is_name = |key: &str| {
            key.starts_with(|c: char| !c.is_numeric()) && key.chars().all(|c| c.is_alphanumeric() || c == '_')
        };
        let turns = self.0.iter().enumerate().map(|(at, turn)| match turn {
            _ if at >= KEPT_AT_EACH_END && at + KEPT_AT_EACH_END < self.0.len() => {
                if at == KEPT_AT_EACH_END { "…" } else { "" }.into()
            }
            Turn::Index(index) => format!("[{index}]"),
            Turn::Key(key) if is_name(key) => format!("{}{}", if at == 0 { "" } else { "." }, shortened(key)),
            Turn::Key(key) => format!("[{}]", quoted(key)),
        });
        if self.0.is_empty() { "the top level".into() } else { turns.collect() }
    }

    fn end_value(&mut self) -> Result<(), Fault> {
        if let Some(Turn::Index(index)) = self.0.last_mut() {
            *index += 1;
        }
        Ok(())
    }
}

impl Sink for Path {
    fn scalar(&mut self, _: Scalar<'_>) -> Result<(), Fault> {
        self.end_value()
    }

    fn begin_array(&mut self) -> Result<(), Fault> {
        self.0.push(Turn::Index(0));
        Ok(())
    }

    fn end_array(&mut self) -> Result<(), Fault> {
        self.0.pop();
        self.end_value()
    }

    fn begin_object(&mut self) -> Result<(), Fault> {
        self.0.push(Turn::Key(String::new()));
        Ok(())
    }

    fn key(&mut self, key: &str) -> Result<(), Fault> {
        if let Some(Turn::Key(latest)) = self.0.last_mut() {
            key.clone_into(latest);
        }
        Ok(())
    }

    fn end_object(&mut self) -> Result<(), Fault> {
        self.end_array()
    }
}
