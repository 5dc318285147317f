//! Coercions as text, in the notation of Fig. 4, with `^` before a label.

use super::table::{End, Sequence, Term};
use super::{CoercionId, Coercions, Pending};
use crate::label::Label;
use crate::types::{Head, Notation, TypeId};

/// A shared coercion can be exponentially long as text, so what lies beyond this many bytes or levels is elided.
const LONGEST_TEXT: usize = 2000;
const DEEPEST_LEVEL: usize = 64;

impl Coercions {
    /// As in the paper, `d ∘ c` applies c first.
    pub fn show(&self, c: CoercionId, label_text: &dyn Fn(Label) -> String) -> String {
        let mut printer = Printer { table: self, label_text, text: String::new() };
        printer.write(c, 0);
        printer.text
    }

    /// The stages, in the order in which they are applied.
    pub fn show_pending(&self, pending: Pending, label_text: &dyn Fn(Label) -> String) -> String {
        let stages: Vec<String> = self.stages(pending).map(|stage| self.show(stage, label_text)).collect();
        if stages.is_empty() { "ι".to_owned() } else { stages.join(" then ") }
    }
}

struct Printer<'a> {
    table: &'a Coercions,
    label_text: &'a dyn Fn(Label) -> String,
    text: String,
}

impl Printer<'_> {
    fn write(&mut self, c: CoercionId, level: usize) {
        if self.text.len() > LONGEST_TEXT || level > DEEPEST_LEVEL {
            return self.text.push_str("...");
        }
        match self.table.term(c) {
            Term::Identity => self.text.push('ι'),
            Term::Structure(parts) => self.structure(self.head(c), parts, level + 1),
            Term::Sequence(sequence) => self.sequence(*sequence, level),
        }
    }

    fn structure(&mut self, head: Head, parts: &[CoercionId], level: usize) {
        match (head, parts) {
            (Head::Function, [params @ .., result]) => {
                match *params {
                    [only] if self.table.parts(only).is_empty() => self.operand(only, level),
                    _ => self.list("(", params, ")", level),
                }
                self.text.push_str(" → ");
                self.operand(*result, level);
            }
            (Head::Tuple, _) => self.list("(", parts, if parts.len() == 1 { ",)" } else { ")" }, level),
            _ => self.list(&format!("{head:?}["), parts, "]", level),
        }
    }

    fn sequence(&mut self, Sequence { projection, body, end }: Sequence, level: usize) {
        let mut separator = " ∘ ";
        match end {
            End::Open => separator = "",
            End::Inject => self.gate(self.table.target(body), "!"),
            End::Fail(failure) => self.text.push_str(&format!("Fail^{}", (self.label_text)(failure.label))),
        }
        if !self.table.is_identity(body) {
            self.text.push_str(separator);
            self.operand(body, level);
            separator = " ∘ ";
        }
        if let Some(blame) = projection {
            self.text.push_str(separator);
            self.gate(self.table.source(body), &format!("?^{}", (self.label_text)(blame.label)));
        }
    }

    /// Writes `c`, in parentheses if it has an operator of its own.
    fn operand(&mut self, c: CoercionId, level: usize) {
        let has_operator = match *self.table.term(c) {
            Term::Identity => false,
            Term::Structure(_) => self.head(c) == Head::Function,
            Term::Sequence(Sequence { projection, body, end }) => {
                !self.table.is_identity(body) || (projection.is_some() && end != End::Open)
            }
        };
        if has_operator { self.list("(", &[c], ")", level) } else { self.write(c, level) }
    }

    fn list(&mut self, open: &str, items: &[CoercionId], close: &str, level: usize) {
        self.text.push_str(open);
        for (index, &item) in items.iter().enumerate() {
            self.text.push_str(if index == 0 { "" } else { ", " });
            let is_full = self.text.len() > LONGEST_TEXT;
            self.write(item, level);
            if is_full {
                break;
            }
        }
        self.text.push_str(close);
    }

    /// Writes an injection or a projection.
    fn gate(&mut self, ty: TypeId, mark: &str) {
        let name = self.table.types.show_in(ty, Notation::Paper);
        let is_function = self.table.types.head(ty) == Head::Function;
        self.text.push_str(&if is_function { format!("({name}){mark}") } else { name + mark });
    }

    fn head(&self, c: CoercionId) -> Head {
        self.table.types.head(self.table.source(c))
    }
}
