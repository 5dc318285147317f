//! JSON whose fields stay in the order in which they are written.
//!
//! serde_json keeps that order only with its feature `preserve_order`, which would reorder the maps of every program
//! that depends on this crate.

mod schema;

use serde_core::Serialize;

pub use schema::{diagnostic, document, span, warning};

/// The text of one value.
pub struct Json(String);

impl Json {
    pub fn text(&self) -> &str {
        &self.0
    }

    /// A string without its quotes and escapes, nothing for `null`, and the text of anything else.
    pub fn plain(&self) -> String {
        serde_json::from_str::<Option<String>>(&self.0).map_or_else(|_| self.0.clone(), Option::unwrap_or_default)
    }
}

/// An array. Its items are held only as text, which takes the least room.
impl<T: ToJson> FromIterator<T> for Json {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Json {
        let mut text = String::from("[");
        for (index, item) in items.into_iter().enumerate() {
            text.extend([if index > 0 { "," } else { "" }, item.to_json().text()]);
        }
        Json(text + "]")
    }
}

/// The names need no escapes.
pub struct Object(pub Vec<(&'static str, Json)>);

impl Object {
    pub fn get(&self, name: &str) -> Option<&Json> {
        self.0.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }
}

/// An [`Object`], written as in JSON: `object! { "line": 1, "file": name }`.
#[macro_export]
macro_rules! object {
    ($($name:literal: $value:expr),* $(,)?) => {
        $crate::json::Object(vec![$(($name, $crate::json::ToJson::to_json(&$value))),*])
    };
}
pub use object;

pub trait ToJson {
    fn to_json(&self) -> Json;
}

impl<T: Serialize + ?Sized> ToJson for T {
    fn to_json(&self) -> Json {
        Json(serde_json::to_string(self).expect("only numbers, texts and lists of them are written"))
    }
}

impl ToJson for Json {
    fn to_json(&self) -> Json {
        Json(self.0.clone())
    }
}

impl ToJson for Object {
    fn to_json(&self) -> Json {
        let mut text = String::from("{");
        for (index, (name, value)) in self.0.iter().enumerate() {
            text.extend([if index > 0 { ",\"" } else { "\"" }, name, "\":", value.text()]);
        }
        Json(text + "}")
    }
}
