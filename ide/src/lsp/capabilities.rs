//! What the client can do, and what the server offers it.

use lsp_types::{
    CompletionOptions, HoverProviderCapability, InitializeResult, OneOf, SemanticTokensFullOptions,
    SemanticTokensOptions, ServerCapabilities, ServerInfo, TextDocumentSyncKind, TextDocumentSyncOptions,
    TextDocumentSyncSaveOptions,
};
use serde_json::{Value, json};

use super::casts;
use super::positions::Encoding;

pub struct Client {
    pub encoding: Encoding,
    pub markdown_hover: bool,
    pub markdown_completion: bool,
    pub nested_symbols: bool,
    pub related_information: bool,
    pub refreshes_tokens: bool,
    pub refreshes_hints: bool,
    pub watches_files: bool,
    pub watches_any_folder: bool,
    pub holds_settings: bool,
}

impl Client {
    /// Reads only what it needs, so that an oddity elsewhere, such as Lua's `[]` for `{}`, turns no editor away.
    pub fn new(capabilities: &Value) -> Client {
        let has = |path| capabilities.pointer(path) == Some(&Value::Bool(true));
        let list = |path| capabilities.pointer(path).and_then(Value::as_array).into_iter().flatten();
        let prefers_markdown = |path| list(path).next().is_some_and(|format| format == "markdown");
        let encoding = list("/general/positionEncodings").find_map(|name| Encoding::from_name(name.as_str()?));
        Client {
            encoding: encoding.unwrap_or(Encoding::Utf16),
            markdown_hover: prefers_markdown("/textDocument/hover/contentFormat"),
            markdown_completion: prefers_markdown("/textDocument/completion/completionItem/documentationFormat"),
            nested_symbols: has("/textDocument/documentSymbol/hierarchicalDocumentSymbolSupport"),
            related_information: has("/textDocument/publishDiagnostics/relatedInformation"),
            refreshes_tokens: has("/workspace/semanticTokens/refreshSupport"),
            refreshes_hints: has("/workspace/inlayHint/refreshSupport"),
            watches_files: has("/workspace/didChangeWatchedFiles/dynamicRegistration"),
            watches_any_folder: has("/workspace/didChangeWatchedFiles/relativePatternSupport"),
            holds_settings: has("/workspace/configuration"),
        }
    }

    /// The answer to `initialize`.
    pub fn introduction(&self) -> Value {
        let sync = TextDocumentSyncOptions {
            open_close: Some(true),
            change: Some(TextDocumentSyncKind::INCREMENTAL),
            save: Some(TextDocumentSyncSaveOptions::Supported(true)),
            ..Default::default()
        };
        let tokens = SemanticTokensOptions {
            legend: casts::legend(),
            range: Some(true),
            full: Some(SemanticTokensFullOptions::Bool(true)),
            ..Default::default()
        };
        let completion = CompletionOptions { trigger_characters: Some(vec![".".into()]), ..Default::default() };
        let capabilities = ServerCapabilities {
            position_encoding: Some(self.encoding.name().into()),
            text_document_sync: Some(sync.into()),
            semantic_tokens_provider: Some(tokens.into()),
            inlay_hint_provider: Some(OneOf::Left(true)),
            hover_provider: Some(HoverProviderCapability::Simple(true)),
            definition_provider: Some(OneOf::Left(true)),
            document_symbol_provider: Some(OneOf::Left(true)),
            completion_provider: Some(completion),
            document_formatting_provider: Some(OneOf::Left(true)),
            ..Default::default()
        };
        let server = ServerInfo { name: "gradvm".into(), version: Some(env!("CARGO_PKG_VERSION").into()) };
        json!(InitializeResult { capabilities, server_info: Some(server) })
    }
}
