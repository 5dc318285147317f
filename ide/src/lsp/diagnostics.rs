//! The errors and the warnings of a document, as the client shows them.

use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::warn::Kind;
use lsp_types::{DiagnosticRelatedInformation, DiagnosticSeverity, DiagnosticTag, NumberOrString, Range};

use super::capabilities::Client;
use super::view::View;

pub fn of(view: &View, client: &Client) -> Vec<lsp_types::Diagnostic> {
    let warnings = view.analysis.warnings().map(|warning| lsp_types::Diagnostic {
        severity: Some(DiagnosticSeverity::WARNING),
        code: Some(NumberOrString::String(warning.kind.name().into())),
        tags: matches!(warning.kind, Kind::Unused | Kind::UnreachableCase).then(|| vec![DiagnosticTag::UNNECESSARY]),
        ..convert(&warning.diagnostic, view, client)
    });
    view.analysis.diagnostics().iter().map(|problem| convert(problem, view, client)).chain(warnings).collect()
}

fn convert(problem: &Diagnostic, view: &View, client: &Client) -> lsp_types::Diagnostic {
    let locate = |span| if client.related_information { view.location(span) } else { None };
    let mut related = Vec::new();
    let (range, mut message) = if problem.span.file == view.analysis.file() {
        (view.range(problem.span), problem.message.clone())
    } else {
        let cause = |location| DiagnosticRelatedInformation { location, message: problem.message.clone() };
        related.extend(locate(problem.span).map(cause));
        // No import leads to the declarations file, so its errors stand at the top.
        let range = view.analysis.import_of(problem.span.file).map_or(Range::default(), |import| view.range(import));
        (range, format!("in {}: {}", view.describe(problem.span), problem.message))
    };
    for (span, note) in &problem.related {
        match locate(*span) {
            Some(location) => related.push(DiagnosticRelatedInformation { location, message: note.clone() }),
            None => message += &format!("\n{}: {note}", view.describe(*span)),
        }
    }
    if let Some(help) = &problem.help {
        message += &format!("\nhelp: {help}");
    }
    lsp_types::Diagnostic {
        range,
        severity: Some(DiagnosticSeverity::ERROR),
        source: Some("gradvm".into()),
        message,
        related_information: (!related.is_empty()).then_some(related),
        ..Default::default()
    }
}
