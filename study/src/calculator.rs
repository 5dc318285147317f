//! The coercions of a chain of casts, and their composition.

use gradvm_compiler::casts::{self, Target};
use gradvm_compiler::source::Sources;
use gradvm_driver::{Error, ErrorKind};
use gradvm_reference::coercion::{Calculus, Coercion, refusal};
use gradvm_reference::{Notation, ReferenceSemantics};
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::label::Label;
use gradvm_runtime::types::{self, Subtyping, TypeId, Types};

/// The types that a value is cast through. The casts between them are labelled `l1`, `l2` and so on.
pub struct Chain {
    types: Types,
    links: Vec<TypeId>,
    notation: Notation,
}

impl Chain {
    /// Each text is one type in the syntax of `.grad`.
    pub fn read(texts: &[String], ascii: bool) -> Result<Chain, Error> {
        let (mut sources, mut types) = (Sources::default(), Types::default());
        let (mut links, mut problems) = (Vec::new(), Vec::new());
        for (index, text) in texts.iter().enumerate() {
            let file = sources.add(format!("<type {}>", index + 1), text, Dialect::Grad);
            match gradvm_compiler::read_type(&sources, file, &mut types) {
                Ok(ty) => links.push(ty),
                Err(errors) => problems.extend(errors),
            }
        }
        let notation = if ascii { Notation::Ascii } else { Notation::Unicode };
        if problems.is_empty() {
            Ok(Chain { types, links, notation })
        } else {
            Err(Error::rejected(&problems, &sources))
        }
    }

    /// The casts, and then a section for each of these semantics that is a coercion calculus.
    pub fn show(&mut self, semantics: &[ReferenceSemantics]) -> Result<String, Error> {
        if let Some(message) = self.casts().into_iter().find_map(|(_, from, to)| refusal(&self.types, from, to)) {
            return Err(Error::new(ErrorKind::Usage, &message));
        }
        let paper = |ty| self.types.show_in(ty, types::Notation::Paper);
        let cast = |(label, from, to)| format!("{}  ⟨{} ⇐ {}⟩\n", label_text(label), paper(to), paper(from));
        let mut text = self.notation_of_lines(&self.casts().into_iter().map(cast).collect::<String>());
        for (name, calculus) in semantics.iter().filter_map(|each| Some((each.name(), each.calculus()?))) {
            text += &format!("\n{name}\n");
            for (heading, line) in self.section(calculus, Subtyping::sound_for(name)).map_err(Fault::Limit)? {
                text += &format!("  {heading:17} {line}\n");
            }
        }
        Ok(text)
    }

    fn notation_of_lines(&self, text: &str) -> String {
        text.lines().map(|line| self.notation.spell(line) + "\n").collect()
    }

    fn casts(&self) -> Vec<(Label, TypeId, TypeId)> {
        (1..).zip(self.links.windows(2)).map(|(number, pair)| (Label(number), pair[0], pair[1])).collect()
    }

    fn section(&mut self, calculus: Calculus, relation: Subtyping) -> Result<Vec<(String, String)>, Limit> {
        // Without the E rules composition is associative, so the whole can be kept small as it grows.
        let lazy = Calculus { eager: false, ..calculus };
        let (mut lines, mut whole, mut stepwise) = (Vec::new(), Coercion::identity(), Coercion::identity());
        for (label, from, to) in self.casts() {
            let coercion = calculus.compile(&mut self.types, from, to, label)?;
            whole = lazy.normalize(&mut self.types, &whole.then(&coercion))?;
            if calculus.eager {
                stepwise = calculus.normalize(&mut self.types, &stepwise.then(&coercion))?;
            }
            let class = casts::classify(from, Target::Type(to), relation, &self.types).class;
            lines.push((format!("{} {}", label_text(label), class.name()), self.text_of(&coercion)));
        }
        let whole = calculus.normalize(&mut self.types, &whole)?;
        let (whole, stepwise) = (self.text_of(&whole), self.text_of(&stepwise));
        let differs = calculus.eager && stepwise != whole;
        lines.push(("composition".into(), whole));
        lines.extend(differs.then(|| ("one at a time".into(), stepwise)));
        Ok(lines)
    }

    fn text_of(&self, coercion: &Coercion) -> String {
        coercion.show(&self.types, self.notation, &label_text)
    }
}

fn label_text(label: Label) -> String {
    format!("l{}", label.0)
}
