//! Reading JSON straight into [`Data`], so that a text too large for the limit is never held whole as a tree.

use std::fmt;

use indexmap::IndexMap;
use serde_core::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::builtins::{Budget, Data, Pasted, Scalar, unify_line_ends, without_mark};
use crate::fault::Fault;

/// What JSON's objects become.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Objects {
    Maps,
    /// Where the number of keys allows it.
    Records,
}

pub(crate) fn read(text: &str, objects: Objects, most_bytes: usize) -> Result<Data, Fault> {
    let text = without_mark(text);
    // Only a text that fails pays for the second look.
    parse(text, objects, most_bytes).or_else(|fault| match fault {
        Fault::Message(_) => parse(&with_plain_spaces(&unify_line_ends(text)), objects, most_bytes),
        fault => Err(fault),
    })
}

/// No-break spaces and their kin become spaces, except in strings.
fn with_plain_spaces(text: &str) -> String {
    let (mut in_string, mut is_escaped) = (false, false);
    let plain = |c: char| {
        in_string ^= c == '"' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        if !in_string && !c.is_ascii() && c.is_whitespace() { ' ' } else { c }
    };
    text.chars().map(plain).collect()
}

fn parse(text: &str, objects: Objects, most_bytes: usize) -> Result<Data, Fault> {
    let mut reader = Reader { objects, budget: Budget(most_bytes), exhausted: None };
    let mut json = serde_json::Deserializer::from_str(text);
    let data = reader.deserialize(&mut json).and_then(|data| json.end().map(|()| data));
    data.map_err(|error| reader.exhausted.unwrap_or_else(|| explain(text, &error)))
}

fn explain(text: &str, error: &serde_json::Error) -> Fault {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    // The parser's column counts bytes.
    let line = text.split('\n').nth(error.line().saturating_sub(1)).unwrap_or("");
    let before = &line[..line.ceil_char_boundary(error.column())];
    let rest = &line[line.floor_char_boundary(before.len().saturating_sub(1))..];
    let cause = match (cause, before.chars().next_back()) {
        ("recursion limit exceeded", _) => "arrays and objects are nested more than 127 deep".into(),
        _ if error.is_eof() => "the text ends too soon".into(),
        (_, Some(quote @ ('“' | '”' | '‘' | '’' | '\''))) => {
            format!("{cause}; JSON's quote is \", not {quote}")
        }
        (_, Some('/' | '#')) => format!("{cause}; JSON has no comments"),
        (_, Some('`')) if line.trim_start().starts_with("```") => format!("{cause}; this is a code fence of Markdown"),
        _ if ["NaN", "Infinity"].iter().any(|word| rest.starts_with(word)) => {
            format!("{cause}; JSON has no NaN or Infinity")
        }
        (_, last) => last.and_then(Pasted::of).map_or(cause.into(), |pasted| format!("{cause}; this is {pasted}")),
    };
    Fault::Message(format!("invalid JSON at line {}, column {}: {cause}", error.line(), before.chars().count().max(1)))
}

struct Reader {
    objects: Objects,
    budget: Budget,
    /// The fault behind an error of the parser's type.
    exhausted: Option<Fault>,
}

impl Reader {
    fn spend<E: de::Error>(&mut self, text_bytes: usize) -> Result<(), E> {
        self.budget.spend(text_bytes).map_err(|fault| E::custom(self.exhausted.insert(fault)))
    }
}

impl<'de> DeserializeSeed<'de> for &mut Reader {
    type Value = Data;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Data, D::Error> {
        self.spend(0)?;
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Reader {
    type Value = Data;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Data, E> {
        Ok(Data::Scalar(Scalar::Unit))
    }

    fn visit_bool<E>(self, b: bool) -> Result<Data, E> {
        Ok(Data::Scalar(Scalar::Bool(b)))
    }

    fn visit_i64<E>(self, n: i64) -> Result<Data, E> {
        Ok(Data::Scalar(Scalar::Int(n)))
    }

    fn visit_u64<E>(self, n: u64) -> Result<Data, E> {
        Ok(Data::Scalar(i64::try_from(n).map_or(Scalar::Float(n as f64), Scalar::Int)))
    }

    fn visit_f64<E>(self, x: f64) -> Result<Data, E> {
        Ok(Data::Scalar(Scalar::Float(x)))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Data, E> {
        self.spend(text.len())?;
        Ok(Data::Scalar(Scalar::Text(text.to_owned().into())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Data, A::Error> {
        let mut elements = Vec::new();
        while let Some(element) = array.next_element_seed(&mut *self)? {
            elements.push(element);
        }
        Ok(Data::Array(elements))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Data, A::Error> {
        let mut entries = IndexMap::new();
        while let Some(key) = object.next_key::<String>()? {
            self.spend(key.len())?;
            entries.insert(key, object.next_value_seed(&mut *self)?);
        }
        let is_record = self.objects == Objects::Records && (1..=255).contains(&entries.len());
        let entries = entries.into_iter().collect();
        Ok(if is_record { Data::Record(entries) } else { Data::Map(entries) })
    }
}
