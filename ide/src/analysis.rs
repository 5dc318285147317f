//! What can be said of a program without running it: its errors, its warnings and its casts.

use std::collections::HashMap;

use bumpalo::Bump;
use gradvm_compiler::casts::{self, Cast, Origin, Safety, Verdict};
use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::flow::{self, Proofs};
use gradvm_compiler::source::Sources;
use gradvm_compiler::warn::{self, Wanted, Warning};
use gradvm_compiler::{CheckContext, Checked, Environment};
use gradvm_driver::{CheckedEntry, Colour, Error, Session, Source, printable};
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::coercion::{Semantics, Tables};
use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::types::Subtyping;

use crate::listing::cast_listing;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CastInfo {
    /// What a blame report calls the cast. Several casts may share it.
    pub label: String,
    pub span: Span,
    pub from: String,
    pub to: String,
    pub origin: Origin,
    pub class: Safety,
    /// The worst class of any cast with this label. A label that is safe is never blamed.
    pub label_class: Safety,
    /// Why the cast has its class.
    pub reason: String,
}

#[non_exhaustive]
pub struct Analysis {
    pub sources: Sources,
    /// The file that was analysed.
    pub file: FileId,
    /// Why the program is rejected; empty if it is not.
    pub diagnostics: Vec<Diagnostic>,
    /// Only a program that is not rejected has any.
    pub warnings: Vec<Warning>,
    /// File by file in the order of the source, each before those inside it. The library's own are left out.
    pub casts: Vec<CastInfo>,
}

/// [`Analysis::of`] for a program without imports. `name` is what labels and reports call it.
pub fn analyse(name: &str, text: &str, dialect: Dialect, relation: Subtyping) -> Analysis {
    Analysis::of(&Source::new(name, text.into(), dialect, None), relation)
}

/// An entry of the REPL with its casts marked, as by `gradvm check --casts`.
pub fn entry_casts(session: &mut Session, source: &Source, colour: Colour) -> Result<String, Error> {
    let relation = Subtyping::sound_for(session.semantics().name());
    session.inspect(source, |CheckedEntry { arena, checked, sources, file, table }| {
        let Findings { diagnostics, mut casts, .. } = Findings::of(arena, checked, (sources, file), table, relation);
        casts.retain(|cast| cast.span.file == file);
        match (diagnostics.is_empty(), casts.is_empty()) {
            (false, _) => Err(Error::rejected(&diagnostics, sources)),
            (true, true) => Ok("no casts\n".into()),
            (true, false) => Ok(cast_listing(sources.get(file), &casts, colour)),
        }
    })
}

impl Analysis {
    /// Checks the program and the modules that it imports, and classes their casts by `relation`, or else by flow
    /// analysis. That assumes nothing of how a host or an importer uses the top-level definitions.
    pub fn of(source: &Source, relation: Subtyping) -> Analysis {
        Analysis::against(source, None, relation)
    }

    /// As [`Analysis::of`], for a program whose host has the declarations file `api`. If that file has errors, they
    /// are the only ones reported, since every use of the host would add another.
    pub fn against(source: &Source, api: Option<&Source>, relation: Subtyping) -> Analysis {
        let (mut sources, mut loader) = (Sources::default(), source.imports.loader(&source.name));
        let file = sources.add(&source.name, &source.text, source.dialect);
        let (mut table, mut environment) = (Tables::new(Semantics::EagerD), Environment::default());
        if let Some(api) = api {
            let declarations = sources.add(&api.name, &api.text, Dialect::Grad);
            if let Err(diagnostics) = environment.declare(&sources, declarations, &mut table.types) {
                return Analysis { sources, file, diagnostics, warnings: Vec::new(), casts: Vec::new() };
            }
        }
        let (arena, Tables { types, labels, .. }) = (Bump::new(), &mut table);
        let (loader, environment) = (&mut *loader, &environment);
        let context = CheckContext { sources: &mut sources, loader, types, labels, environment, index: None };
        let checked = gradvm_compiler::check_leniently(&arena, file, context);
        let Findings { diagnostics, warnings, casts, .. } =
            Findings::of(&arena, checked, (&sources, file), &mut table, relation);
        Analysis { sources, file, diagnostics, warnings, casts }
    }

    /// An error for each unsafe cast, for a build that allows none.
    pub fn denials(&self) -> Vec<Diagnostic> {
        let deny = |cast: &CastInfo| {
            Diagnostic::new(cast.span, format!("unsafe cast from `{}` to `{}`", cast.from, cast.to))
                .with_help(&cast.reason)
        };
        self.casts.iter().filter(|cast| cast.class == Safety::Unsafe).map(deny).collect()
    }

    /// The report of some problems in this program, if there are any.
    pub fn reject(&self, problems: &[Diagnostic]) -> Result<(), Error> {
        if problems.is_empty() { Ok(()) } else { Err(Error::rejected(problems, &self.sources)) }
    }

    /// The source, with each cast marked under its line, and then likewise each imported file that has casts.
    pub fn listing(&self, colour: Colour) -> String {
        let (own, imported) = self.casts.split_at(self.casts.partition_point(|cast| cast.span.file == self.file));
        let mut text = cast_listing(self.sources.get(self.file), own, colour);
        for casts in imported.chunk_by(|one, next| one.span.file == next.span.file) {
            let file = self.sources.get(casts[0].span.file);
            text += &format!("\n{}:\n{}", printable(&file.name), cast_listing(file, casts, colour));
        }
        text
    }
}

/// The errors and the casts of a checked program, as in an [`Analysis`].
#[derive(Default)]
pub(crate) struct Findings {
    pub diagnostics: Vec<Diagnostic>,
    pub warnings: Vec<Warning>,
    pub casts: Vec<CastInfo>,
    /// The same casts, as the checker has them.
    pub found: Vec<Cast>,
}

impl Findings {
    pub fn of<'a>(
        arena: &'a Bump,
        checked: Checked<'a>,
        (sources, file): (&Sources, FileId),
        table: &mut Tables,
        relation: Subtyping,
    ) -> Findings {
        let Checked { program, errors: mut diagnostics, labelled } = checked;
        if diagnostics.is_empty() {
            // Only the emitter can tell that a program is too large to run.
            diagnostics.extend(gradvm_compiler::emit(&program, table).err());
        }
        let Tables { types, labels, .. } = table;
        let warnings =
            if diagnostics.is_empty() { warn::find(&program, file, sources, types, Wanted::All) } else { Vec::new() };
        let proofs = if diagnostics.is_empty() { flow::prove(arena, &program, types) } else { Proofs::new() };
        let mut found = casts::find(&labelled, types, labels);
        found.retain(|cast| !sources.is_library(labels.get(cast.label).span.file));
        let (mut by_types, mut by_proof) = (HashMap::new(), HashMap::new());
        let describe = |cast: &Cast| {
            let (verdict, from, to) = by_types.entry((cast.from, cast.to)).or_insert_with(|| {
                (casts::classify(cast.from, cast.to, relation, types), types.show(cast.from), cast.to.show(types))
            });
            let Verdict { class, reason } = match proofs.get(&(cast.label, cast.from)) {
                Some(&Some(held)) if verdict.class == Safety::Unsafe => {
                    by_proof.entry(held).or_insert_with(|| casts::proved(held, types)).clone()
                }
                _ => verdict.clone(),
            };
            let (info, from, to) = (labels.get(cast.label), from.clone(), to.clone());
            let label = sources.label_text(info);
            CastInfo { label, span: info.span, from, to, origin: cast.origin, class, label_class: class, reason }
        };
        let mut casts: Vec<CastInfo> = found.iter().map(describe).collect();
        class_labels(&mut casts);
        Findings { diagnostics, warnings, casts, found }
    }
}

fn class_labels(casts: &mut [CastInfo]) {
    let mut worst: HashMap<String, Safety> = HashMap::new();
    for cast in casts.iter().filter(|cast| cast.class != Safety::Safe) {
        let class = worst.entry(cast.label.clone()).or_insert(cast.class);
        *class = cast.class.max(*class);
    }
    for cast in casts {
        cast.label_class = worst.get(&cast.label).copied().unwrap_or(Safety::Safe);
    }
}
