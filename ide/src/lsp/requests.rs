//! Which code answers which request. A document that is not open has null for every answer.

use lsp_server::{ErrorCode, Request};
use lsp_types::request::{
    Completion, DocumentSymbolRequest, Formatting, GotoDefinition, HoverRequest, InlayHintRequest, Request as Method,
    SemanticTokensFullRequest, SemanticTokensRangeRequest,
};
use lsp_types::{TextDocumentPositionParams, Uri};
use serde_json::Value;

use super::capabilities::Client;
use super::server::Answer;
use super::view::View;
use super::workspace::Workspace;
use super::{casts, formatting, hover, names, spelling};

pub fn answer(Request { method, mut params, .. }: Request, workspace: &mut Workspace, client: &Client) -> Answer {
    spelling::normalize(&mut params);
    let mut result = dispatch(&method, params, workspace, client)?;
    workspace.respell(&mut result);
    Ok(result)
}

fn dispatch(method: &str, params: Value, workspace: &mut Workspace, client: &Client) -> Answer {
    match method {
        HoverRequest::METHOD => handle::<HoverRequest>(params, |params| {
            let (view, offset) = place(workspace, params.text_document_position_params)?;
            hover::at(&view, offset, client)
        }),
        GotoDefinition::METHOD => handle::<GotoDefinition>(params, |params| {
            let (view, offset) = place(workspace, params.text_document_position_params)?;
            Some(view.location(view.analysis.definition(offset)?)?.into())
        }),
        Completion::METHOD => handle::<Completion>(params, |params| {
            let (view, offset) = place(workspace, params.text_document_position)?;
            Some(names::completions(&view, offset, client).into())
        }),
        DocumentSymbolRequest::METHOD => handle::<DocumentSymbolRequest>(params, |params| {
            Some(names::symbols(&workspace.view(&params.text_document.uri)?, client))
        }),
        SemanticTokensFullRequest::METHOD => handle::<SemanticTokensFullRequest>(params, |params| {
            Some(casts::tokens(&workspace.view(&params.text_document.uri)?, 0..u32::MAX).into())
        }),
        SemanticTokensRangeRequest::METHOD => handle::<SemanticTokensRangeRequest>(params, |params| {
            let (view, offsets) = part(workspace, &params.text_document.uri, params.range)?;
            Some(casts::tokens(&view, offsets).into())
        }),
        InlayHintRequest::METHOD => handle::<InlayHintRequest>(params, |params| {
            let (view, offsets) = part(workspace, &params.text_document.uri, params.range)?;
            Some(casts::hints(&view, offsets))
        }),
        Formatting::METHOD => {
            handle::<Formatting>(params, |params| formatting::edits(workspace.buffer(&params.text_document.uri)?))
        }
        _ => Err((ErrorCode::MethodNotFound, format!("unknown method `{method}`"))),
    }
}

fn handle<R: Method>(params: Value, handler: impl FnOnce(R::Params) -> R::Result) -> Answer {
    let params = serde_json::from_value(params)
        .map_err(|error| (ErrorCode::InvalidParams, format!("wrong parameters for `{}`: {error}", R::METHOD)))?;
    serde_json::to_value(handler(params)).map_err(|error| (ErrorCode::InternalError, error.to_string()))
}

fn place(workspace: &mut Workspace, params: TextDocumentPositionParams) -> Option<(View<'_>, u32)> {
    let view = workspace.view(&params.text_document.uri)?;
    let offset = view.buffer.lines.offset(params.position);
    Some((view, offset))
}

fn part<'w>(
    workspace: &'w mut Workspace,
    uri: &Uri,
    range: lsp_types::Range,
) -> Option<(View<'w>, std::ops::Range<u32>)> {
    let view = workspace.view(uri)?;
    let offsets = view.buffer.lines.offsets(range);
    Some((view, offsets))
}
