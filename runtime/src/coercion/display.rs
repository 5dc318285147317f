//! Coercions as text, in the notation of Fig. 4, with `^` before a label.

use super::table::{Absent, End, Ends, Sequence, Term};
use super::{CoercionId, Pending, Tables};
use crate::label::Label;
use crate::types::{Head, Notation, Symbol, TypeId};

/// A shared coercion can be exponentially long as text, so what lies beyond this many bytes or levels is elided.
const LONGEST_TEXT: usize = 2000;
const DEEPEST_LEVEL: usize = 64;

impl Tables {
    /// As in the paper, `d ∘ c` applies c first. A coercion that contains itself is written `μx. ...`.
    pub fn show(&self, c: CoercionId, label_text: &dyn Fn(Label) -> String) -> String {
        let mut printer = Printer { table: self, label_text, text: String::new(), enclosing: Vec::new(), variables: 0 };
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
    table: &'a Tables,
    label_text: &'a dyn Fn(Label) -> String,
    text: String,
    /// The structural coercions that are being written, each with its variable once that has been used.
    enclosing: Vec<(CoercionId, Option<String>)>,
    variables: usize,
}

impl Printer<'_> {
    fn write(&mut self, c: CoercionId, level: usize) {
        if self.text.len() > LONGEST_TEXT || level > DEEPEST_LEVEL {
            return self.text.push_str("...");
        }
        match self.table.term(c) {
            Term::Identity => self.text.push('ι'),
            Term::Structure(_) => self.bind(c, level + 1),
            Term::Sequence(sequence) => self.choice(*sequence, level),
        }
    }

    /// Writes a structural coercion, or its variable if it lies inside itself.
    fn bind(&mut self, c: CoercionId, level: usize) {
        if let Some((_, variable)) = self.enclosing.iter_mut().find(|(outer, _)| *outer == c) {
            return self.text.push_str(variable.get_or_insert_with(|| {
                self.variables += 1;
                ["x", "y", "z"].get(self.variables - 1).map_or(format!("x{}", self.variables), |&name| name.into())
            }));
        }
        let start = self.text.len();
        self.enclosing.push((c, None));
        self.structure(c, level);
        if let Some((_, Some(variable))) = self.enclosing.pop() {
            self.text.insert_str(start, &format!("μ{variable}. "));
        }
    }

    fn structure(&mut self, c: CoercionId, level: usize) {
        let (types, source, parts) = (&self.table.types, self.table.source(c), self.table.parts(c));
        match (self.head(c), parts) {
            (Head::Function, [params @ .., result]) => {
                match *params {
                    [only] if self.table.parts(only).is_empty() => self.operand(only, level),
                    _ => self.list("(", params, ")", level),
                }
                self.text.push_str(" → ");
                self.operand(*result, level);
            }
            (Head::Tuple, _) => self.list("(", parts, if parts.len() == 1 { ",)" } else { ")" }, level),
            (Head::Record(_), _) => self.named_list("{ ", parts, types.field_names(source), " }", level),
            _ => self.list(&format!("{}[", types.kind_name(source)), parts, "]", level),
        }
    }

    /// One that sets `()` aside is written `[what () meets | what the rest meets]`.
    fn choice(&mut self, Sequence { ends, body }: Sequence, level: usize) {
        let Some(absent) = ends.absent else { return self.sequence(ends, body, level) };
        match absent {
            Absent::Passes => self.text.push_str("[() | "),
            Absent::Fails(failure) => self.text.push_str(&format!("[Fail^{} | ", (self.label_text)(failure.label))),
        }
        match (Ends { absent: None, ..ends }) {
            Ends::OPEN => self.write(body, level),
            _ => self.sequence(ends, body, level),
        }
        self.text.push(']');
    }

    fn sequence(&mut self, Ends { projection, end, .. }: Ends, body: CoercionId, level: usize) {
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
            Term::Structure(_) => self.head(c) == Head::Function && self.enclosing.iter().all(|&(outer, _)| outer != c),
            Term::Sequence(Sequence { ends: Ends { absent, projection, end }, body }) => {
                absent.is_none() && (!self.table.is_identity(body) || (projection.is_some() && end != End::Open))
            }
        };
        if has_operator {
            return self.list("(", &[c], ")", level);
        }
        let start = self.text.len();
        self.write(c, level);
        if self.text[start..].starts_with('μ') {
            self.text.insert(start, '(');
            self.text.push(')');
        }
    }

    fn list(&mut self, open: &str, items: &[CoercionId], close: &str, level: usize) {
        self.named_list(open, items, &[], close, level);
    }

    fn named_list(&mut self, open: &str, items: &[CoercionId], names: &[Symbol], close: &str, level: usize) {
        self.text.push_str(open);
        for (index, &item) in items.iter().enumerate() {
            self.text.push_str(if index == 0 { "" } else { ", " });
            if let Some(&name) = names.get(index) {
                self.text.extend([self.table.types.symbol_text(name), " : "]);
            }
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
        let runs_on = self.table.types.head(ty) == Head::Function || name.starts_with("Rec ");
        self.text.push_str(&if runs_on { format!("({name}){mark}") } else { name + mark });
    }

    fn head(&self, c: CoercionId) -> Head {
        self.table.types.head(self.table.source(c))
    }
}
