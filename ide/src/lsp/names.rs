//! The outline of a document, and completions.

use gradvm_compiler::index::{Completion, Kind, Symbol};
use lsp_types::{
    CompletionItem, CompletionItemKind, DocumentSymbol, DocumentSymbolResponse, Documentation, Location, MarkupContent,
    MarkupKind, SymbolInformation, SymbolKind,
};

use super::capabilities::Client;
use super::view::View;

/// JSON is written and read by recursion, and some readers stop at 128 levels, of which a symbol takes two.
const DEEPEST_OUTLINE: usize = 32;

pub fn symbols(view: &View, client: &Client) -> DocumentSymbolResponse {
    let outline = nest(&view.analysis.symbols(), view, 1);
    if client.nested_symbols {
        return outline.into();
    }
    let mut list = Vec::new();
    flatten(outline, None, view, &mut list);
    list.into()
}

#[expect(deprecated, reason = "the struct cannot be built without its field `deprecated`")]
fn nest(symbols: &[Symbol], view: &View, depth: usize) -> Vec<DocumentSymbol> {
    let convert = |symbol: &Symbol| DocumentSymbol {
        name: symbol.name.clone(),
        detail: (!symbol.detail.is_empty()).then(|| symbol.detail.clone()),
        kind: kinds(symbol.kind).0,
        tags: None,
        deprecated: None,
        range: view.range(symbol.span),
        selection_range: view.range(symbol.name_span),
        children: (depth < DEEPEST_OUTLINE && !symbol.children.is_empty())
            .then(|| nest(&symbol.children, view, depth + 1)),
    };
    // The protocol forbids an empty name, which a half-written definition may have.
    symbols.iter().filter(|symbol| !symbol.name.is_empty()).map(convert).collect()
}

#[expect(deprecated, reason = "the struct cannot be built without its field `deprecated`")]
fn flatten(outline: Vec<DocumentSymbol>, container: Option<&str>, view: &View, list: &mut Vec<SymbolInformation>) {
    for DocumentSymbol { name, kind, range, children, .. } in outline {
        let (location, container_name) = (Location::new(view.buffer.uri.clone(), range), container.map(String::from));
        list.push(SymbolInformation {
            name: name.clone(),
            kind,
            tags: None,
            deprecated: None,
            location,
            container_name,
        });
        flatten(children.unwrap_or_default(), Some(&name), view, list);
    }
}

pub fn completions(view: &View, offset: u32, client: &Client) -> Vec<CompletionItem> {
    let document = |value| match client.markdown_completion {
        true => Documentation::MarkupContent(MarkupContent { kind: MarkupKind::Markdown, value }),
        false => Documentation::String(value),
    };
    let convert = |Completion { name, kind, detail, doc, .. }| CompletionItem {
        label: name,
        kind: Some(kinds(kind).1),
        detail: (!detail.is_empty()).then_some(detail),
        documentation: doc.map(document),
        ..Default::default()
    };
    view.analysis.completions(offset).into_iter().map(convert).collect()
}

fn kinds(kind: Kind) -> (SymbolKind, CompletionItemKind) {
    match kind {
        Kind::Function => (SymbolKind::FUNCTION, CompletionItemKind::FUNCTION),
        Kind::Variable | Kind::Parameter => (SymbolKind::VARIABLE, CompletionItemKind::VARIABLE),
        Kind::Constant => (SymbolKind::CONSTANT, CompletionItemKind::VALUE),
        Kind::Type => (SymbolKind::CLASS, CompletionItemKind::CLASS),
        Kind::Constructor => (SymbolKind::CONSTRUCTOR, CompletionItemKind::CONSTRUCTOR),
        Kind::Field => (SymbolKind::FIELD, CompletionItemKind::FIELD),
        Kind::Method => (SymbolKind::METHOD, CompletionItemKind::METHOD),
        Kind::Module => (SymbolKind::MODULE, CompletionItemKind::MODULE),
        Kind::Keyword => (SymbolKind::VARIABLE, CompletionItemKind::KEYWORD),
    }
}
