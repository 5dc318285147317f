//! Coercions as text.

use std::ops::Range;

use gradvm_compiler::with_stack;
use gradvm_runtime::label::Label;
use gradvm_runtime::types::{Head, TypeId, Types};

use super::rewrite::Redex;
use super::{Calculus, Coercion, Form};
use crate::notation::{Notation, Page};

/// What [`Coercion::show`] elides beyond, in characters.
const LONGEST_TEXT: usize = 20_000;

impl Coercion {
    /// The coercion as the paper writes it, with `d ∘ c` applying `c` first.
    pub fn show(&self, types: &Types, notation: Notation, label_text: &dyn Fn(Label) -> String) -> String {
        let mut page = Page::new(notation, LONGEST_TEXT);
        let label_text = Some(label_text);
        Printer { page: &mut page, types, label_text, end: LONGEST_TEXT, redex: None }.write(self, None);
        page.text
    }
}

pub(crate) struct Printer<'p> {
    pub page: &'p mut Page,
    pub types: &'p Types,
    /// `None` leaves the labels out.
    pub label_text: Option<&'p dyn Fn(Label) -> String>,
    /// The length of the page beyond which all but the way to the redex is elided.
    pub end: usize,
    /// The bytes of the page that hold the redex.
    pub redex: Option<Range<usize>>,
}

impl Printer<'_> {
    /// With a calculus, also notes where its next step happens.
    pub fn write(&mut self, coercion: &Coercion, stepping: Option<Calculus>) {
        let redex = stepping.and_then(|calculus| calculus.redex(coercion));
        let start = self.page.text.len();
        match *coercion.form() {
            Form::Identity => self.page.put("ι"),
            Form::Inject(ty) | Form::Lift(ty, _) => self.tag(ty, "!"),
            Form::Choice(_, ref choices) => {
                for (at, (sign, choice)) in ["[", " | "].into_iter().zip(choices).enumerate() {
                    self.page.put(sign);
                    with_stack(|| self.write(choice, stepping.filter(|_| redex == Some(Redex::Inside(at)))));
                }
                self.page.put("]");
            }
            Form::Project(ty, label, _) => {
                self.tag(ty, "?");
                self.label(label);
            }
            Form::Fail(failure) => {
                self.page.put("Fail");
                self.label(failure.label);
            }
            Form::Sequence(ref pieces) => self.sequence(pieces, redex, stepping),
            Form::Parts(ty, ref parts) => with_stack(|| self.parts(ty, parts, redex, stepping)),
        }
        if matches!(redex, Some(Redex::Identities | Redex::FailedPart(_))) {
            self.redex = Some(start..self.page.text.len());
        }
    }

    fn sequence(&mut self, pieces: &[Coercion], redex: Option<Redex>, stepping: Option<Calculus>) {
        let mut previous_start = 0;
        for (at, piece) in pieces.iter().enumerate().rev() {
            self.page.put(if at + 1 < pieces.len() { " ∘ " } else { "" });
            let start = self.page.text.len();
            self.operand(piece, stepping.filter(|_| redex == Some(Redex::Inside(at))));
            if redex == Some(Redex::Pair(at)) {
                self.redex = Some(previous_start..self.page.text.len());
            }
            previous_start = start;
        }
    }

    fn parts(&mut self, ty: TypeId, parts: &[Coercion], redex: Option<Redex>, stepping: Option<Calculus>) {
        let (head, kind) = (self.types.head(ty), self.types.kind_name(ty));
        let within = |at| stepping.filter(|_| redex == Some(Redex::Inside(at)));
        let names = self.types.field_names(ty);
        let mut list = |open: &str, items: &[Coercion], close: &str| {
            self.page.put(open);
            let mut eliding = false;
            for (at, item) in items.iter().enumerate() {
                let elided = self.page.length > self.end && within(at).is_none();
                if !(elided && eliding) {
                    self.page.put(if at > 0 { ", " } else { "" });
                    if let Some(&name) = names.get(at).filter(|_| !elided) {
                        self.page.quote(self.types.symbol_text(name));
                        self.page.put(" : ");
                    }
                    if elided { self.page.put("…") } else { self.write(item, within(at)) }
                }
                eliding = elided;
            }
            self.page.put(close);
        };
        match (head, parts) {
            (Head::Function, [params @ .., result]) => {
                match params {
                    [only] => self.operand(only, within(0)),
                    _ => list("(", params, ")"),
                }
                self.page.put(" → ");
                self.operand(result, within(params.len()));
            }
            (Head::Tuple, _) => list("(", parts, if parts.len() == 1 { ",)" } else { ")" }),
            (Head::Record(_), _) => list("{ ", parts, " }"),
            _ => list(&format!("{kind}["), parts, "]"),
        }
    }

    /// A coercion beside `∘` or `→`.
    fn operand(&mut self, coercion: &Coercion, stepping: Option<Calculus>) {
        let has_operator = match *coercion.form() {
            Form::Parts(ty, _) => self.types.head(ty) == Head::Function,
            Form::Sequence(_) => true,
            _ => false,
        };
        if !has_operator {
            return self.write(coercion, stepping);
        }
        self.page.put("(");
        if self.page.length > self.end && stepping.is_none() {
            self.page.put("…");
        } else {
            self.write(coercion, stepping);
        }
        self.page.put(")");
    }

    fn tag(&mut self, ty: TypeId, sign: &str) {
        let is_function = self.types.head(ty) == Head::Function;
        self.page.put(if is_function { "(" } else { "" });
        self.page.ty(self.types, ty);
        self.page.put(if is_function { ")" } else { "" });
        self.page.put(sign);
    }

    fn label(&mut self, label: Label) {
        if let Some(label_text) = self.label_text {
            self.page.superscript(|page| page.quote(&label_text(label)));
        }
    }
}
