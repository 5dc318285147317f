//! Pieces of a term as text, and the parentheses between them.

use gradvm_runtime::label::Label;
use gradvm_runtime::types::{Head, TypeId};

use super::Reader;
use crate::ReferenceSemantics;
use crate::coercion::Calculus;
use crate::coercion::print::Printer;
use crate::machine::casts::TypeCast;
use crate::machine::state::Cast;
use crate::notation::Page;

/// Control characters of a program are always escaped, so these cannot come from one.
pub const REDEX_START: char = '\u{2}';
pub const REDEX_END: char = '\u{3}';

/// How tightly a term holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// It has an infix operator, or reaches as far right as it can.
    Open,
    /// A cast or a prefix operator, with its operand.
    Prefix,
    Atom,
}

pub struct Text {
    pub text: String,
    pub length: usize,
    pub level: Level,
}

impl Text {
    pub fn marked(self) -> Text {
        Text { text: format!("{REDEX_START}{}{REDEX_END}", self.text), ..self }
    }
}

impl Reader<'_, '_, '_> {
    fn page(&self) -> Page {
        Page::new(self.notation, self.detail.piece)
    }

    fn atom(&self, write: impl FnOnce(&mut Page)) -> Text {
        let mut page = self.page();
        write(&mut page);
        Text { text: page.text, length: page.length, level: Level::Atom }
    }

    pub fn word(&self, word: &str) -> Text {
        self.atom(|page| page.put(word))
    }

    pub fn quoted(&self, text: &str) -> Text {
        self.atom(|page| page.quote(text))
    }

    pub fn ty(&self, ty: TypeId) -> Text {
        self.atom(|page| page.ty(self.machine.types, ty))
    }

    /// Fills the holes of a template: `□` takes any term, `▫` at least a [`Level::Prefix`], and `▪` an atom.
    pub fn form(&self, level: Level, template: &str, fillings: impl IntoIterator<Item = Text>) -> Text {
        const HOLES: [char; 3] = ['□', '▫', '▪'];
        let mut fillings = fillings.into_iter();
        let text = self.atom(|page| {
            for piece in template.split_inclusive(HOLES) {
                page.put(piece.trim_end_matches(HOLES));
                let Some(hole) = HOLES.iter().position(|&hole| piece.ends_with(hole)) else { continue };
                let Some(filling) = fillings.next() else { continue };
                let is_loose = filling.level < [Level::Open, Level::Prefix, Level::Atom][hole];
                page.put(if is_loose { "(" } else { "" });
                page.text += &filling.text;
                page.length += filling.length;
                page.put(if is_loose { ")" } else { "" });
            }
        });
        Text { level, ..text }
    }

    pub fn joined(&self, separator: &str, items: Vec<Text>) -> Text {
        self.form(Level::Open, &vec!["□"; items.len()].join(separator), items)
    }

    /// The first few of `count` items, and `…` for any others.
    pub fn some_of(&mut self, count: usize, mut item: impl FnMut(&mut Self, usize) -> Text) -> Vec<Text> {
        let mut items: Vec<Text> = (0..count.min(self.detail.width)).map(|index| item(self, index)).collect();
        items.extend((count > items.len()).then(|| self.word("…")));
        items
    }

    /// `⟨c⟩ e`. With a calculus, the redex of its next step in the coercion is marked.
    pub fn cast(&self, cast: &Cast, stepping: Option<Calculus>, operand: Text) -> Text {
        let cast = self.atom(|page| {
            page.put("⟨");
            match cast {
                Cast::Coercion(coercion) => {
                    let label_text = self.machine.semantics.tracks_blame().then_some(self.label_text);
                    let (types, end) = (&*self.machine.types, self.detail.piece);
                    let mut printer = Printer { page, types, label_text, end, redex: None };
                    printer.write(coercion, stepping);
                    if let Some(redex) = printer.redex {
                        page.text.insert(redex.end, REDEX_END);
                        page.text.insert(redex.start, REDEX_START);
                    }
                    page.put("⟩");
                }
                Cast::Types(cast) => {
                    page.ty(self.machine.types, cast.to);
                    page.put(" ⇐ ");
                    page.ty(self.machine.types, cast.from);
                    page.put("⟩");
                    self.labels(page, cast);
                }
            }
        });
        self.form(Level::Prefix, "□ ▫", [cast, operand])
    }

    fn labels(&self, page: &mut Page, cast: &TypeCast) {
        let semantics = self.machine.semantics;
        if !semantics.tracks_blame() {
            return;
        }
        page.superscript(|page| {
            self.label(page, cast.label, cast.negative && semantics == ReferenceSemantics::Wf2);
            if cast.argument_label != cast.label {
                page.put("/");
                self.label(page, cast.argument_label, false);
            }
        });
    }

    fn label(&self, page: &mut Page, label: Label, negative: bool) {
        page.label(&(self.label_text)(label), negative);
    }

    /// `Dyn_S(e)`
    pub fn tagged(&self, injection: &TypeCast, operand: Text) -> Text {
        let types = &*self.machine.types;
        let tag = self.atom(|page| {
            page.put("Dyn");
            let is_function = types.head(injection.from) == Head::Function;
            page.subscript(|page| {
                page.put(if is_function { "(" } else { "" });
                page.ty(types, injection.from);
                page.put(if is_function { ")" } else { "" });
            });
            // Only here does the label of an injection outlive it.
            if self.machine.semantics == ReferenceSemantics::Wf1
                && injection.to == TypeId::DYN
                && !types.is_base(injection.from)
            {
                page.superscript(|page| self.label(page, injection.argument_label, false));
            }
        });
        self.form(Level::Atom, "□(□)", [tag, operand])
    }
}
