//! What the client shows for the thing under the pointer.

use gradvm_driver::printable;
use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind};

use super::capabilities::Client;
use super::view::View;
use crate::CastNote;

pub fn at(view: &View, offset: u32, client: &Client) -> Option<Hover> {
    let (found, is_markdown) = (view.analysis.hover(offset)?, client.markdown_hover);
    let code = |language, code: &str| if is_markdown { format!("```{language}\n{code}\n```") } else { code.into() };
    let mut sections = Vec::new();
    if !found.signature.is_empty() {
        sections.push(code("grad", &found.signature));
    }
    sections.extend(found.doc);
    sections.extend(found.casts.iter().map(|CastNote { cast, coercion, .. }| {
        let class = if is_markdown { format!("**{}**", cast.class.name()) } else { cast.class.name().into() };
        let mut facts = format!("⟨{} ⇐ {}⟩\nlabel: {}", cast.to, cast.from, printable(&cast.label));
        if !coercion.is_empty() {
            facts += &format!("\ncoercion: {}", printable(coercion));
        }
        format!("{class} {} cast: {}\n{}", cast.origin.name(), cast.reason, code("text", &facts))
    }));
    let (kind, rule) =
        if is_markdown { (MarkupKind::Markdown, "\n\n---\n\n") } else { (MarkupKind::PlainText, "\n\n") };
    let contents = HoverContents::Markup(MarkupContent { kind, value: sections.join(rule) });
    Some(Hover { contents, range: Some(view.range(found.span)) })
}
