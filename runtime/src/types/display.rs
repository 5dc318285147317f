//! Types as text.

use super::{Head, TypeId, Types};

/// A shared type can be exponentially long as text, so the rest is elided after this many bytes.
const LONGEST_TEXT: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// As in source code: `Int -> Int`.
    Ascii,
    /// As in the paper: `Int → Int`.
    Paper,
}

impl Types {
    /// The type as it is written in `.grad`.
    pub fn show(&self, ty: TypeId) -> String {
        self.show_in(ty, Notation::Ascii)
    }

    pub fn show_in(&self, ty: TypeId, notation: Notation) -> String {
        let mut printer = Printer { types: self, notation, text: String::new() };
        printer.write(ty);
        printer.text
    }
}

struct Printer<'a> {
    types: &'a Types,
    notation: Notation,
    text: String,
}

impl Printer<'_> {
    fn write(&mut self, ty: TypeId) {
        if self.text.len() > LONGEST_TEXT {
            return self.text.push_str("...");
        }
        let (head, parts) = (self.types.head(ty), self.types.parts(ty));
        if let Some((params, result)) = self.types.signature(ty) {
            match params {
                [only] if !matches!(self.types.head(*only), Head::Function | Head::Tuple) => self.write(*only),
                _ => self.list("(", params, ")"),
            }
            self.text.push_str(if self.notation == Notation::Paper { " → " } else { " -> " });
            return self.write(result);
        }
        match head {
            Head::Tuple => self.list("(", parts, if parts.len() == 1 { ",)" } else { ")" }),
            _ if parts.is_empty() => self.text.push_str(&format!("{head:?}")),
            _ => self.list(&format!("{head:?}["), parts, "]"),
        }
    }

    fn list(&mut self, open: &str, items: &[TypeId], close: &str) {
        self.text.push_str(open);
        for (index, &item) in items.iter().enumerate() {
            self.text.push_str(if index == 0 { "" } else { ", " });
            self.write(item);
        }
        self.text.push_str(close);
    }
}
