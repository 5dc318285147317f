//! The life of a session: its start, its loop and its end.

use std::io;
use std::panic::{self, AssertUnwindSafe};

use lsp_server::{ErrorCode, Message, Request, RequestId, Response};
use lsp_types::notification::{Cancel, DidChangeTextDocument, Exit, Notification, PublishDiagnostics, ShowMessage};
use lsp_types::request::{
    Initialize, InlayHintRefreshRequest, InlayHintRequest, Request as _, SemanticTokensFullRequest,
    SemanticTokensRangeRequest, SemanticTokensRefresh, Shutdown,
};
use lsp_types::{MessageType, PublishDiagnosticsParams, ShowMessageParams};
use serde_json::{Value, json};

use super::capabilities::Client;
use super::settings::Settings;
use super::transport::{self, Inbox, Input};
use super::workspace::Workspace;
use super::{diagnostics, paths, requests};

pub type Answer = Result<Value, (ErrorCode, String)>;

enum Phase {
    Starting,
    Running(Box<Server>),
    ShutDown,
}

/// Serves one client. The error says why the session did not end in good order.
pub fn serve(flags: Settings) -> Result<(), String> {
    let mut inbox = Inbox::open().map_err(|error| format!("cannot start reading the input: {error}"))?;
    let mut phase = Phase::Starting;
    let unwritable = |error| format!("cannot write to the client: {error}");
    loop {
        if let Phase::Running(server) = &mut phase {
            while server.has_work() && inbox.is_quiet() {
                server.work().map_err(unwritable)?;
            }
        }
        let handled = match (inbox.next(), &mut phase) {
            (Input::End(cause), _) => return Err(cause),
            (Input::Invalid(code, message), _) => transport::refuse(code, &message),
            (Input::Message(Message::Notification(it)), phase) if it.method == Exit::METHOD => {
                return if matches!(phase, Phase::ShutDown) { Ok(()) } else { Err("`exit` before `shutdown`".into()) };
            }
            (Input::Message(Message::Request(request)), phase) => phase.respond(request, &inbox, &flags),
            (Input::Message(Message::Notification(it)), Phase::Running(server)) => server.notified(it),
            (Input::Message(Message::Response(response)), Phase::Running(server)) => server.answered(response),
            (Input::Message(_), _) => Ok(()),
        };
        handled.map_err(unwritable)?;
    }
}

impl Phase {
    fn respond(&mut self, request: Request, inbox: &Inbox, flags: &Settings) -> io::Result<()> {
        let id = request.id.clone();
        let answer = match (&mut *self, request.method.as_str()) {
            (Phase::Starting, Initialize::METHOD) if request.params["capabilities"].is_object() => {
                let mut server = Box::new(Server::new(&request.params, flags));
                server.configure(&request.params["initializationOptions"])?;
                let introduction = server.client.introduction();
                *self = Phase::Running(server);
                Ok(introduction)
            }
            (Phase::Starting, Initialize::METHOD) => {
                Err((ErrorCode::InvalidParams, "`initialize` needs the client's `capabilities`".into()))
            }
            (Phase::Starting, _) => Err((ErrorCode::ServerNotInitialized, "`initialize` must come first".into())),
            (Phase::Running(_), Initialize::METHOD) => {
                Err((ErrorCode::InvalidRequest, "the server is already initialized".into()))
            }
            (Phase::Running(_), Shutdown::METHOD) => {
                *self = Phase::ShutDown;
                Ok(Value::Null)
            }
            (Phase::Running(server), _) => match obsolete(&request, inbox) {
                Some(error) => Err(error),
                None => guarded(|| requests::answer(request, &mut server.workspace, &server.client))
                    .unwrap_or_else(|cause| Err((ErrorCode::InternalError, cause))),
            },
            (Phase::ShutDown, _) => Err((ErrorCode::InvalidRequest, "the server has shut down".into())),
        };
        transport::send(match answer {
            Ok(result) => Response { id, response_result: Ok(result) },
            Err((code, message)) => Response::new_err(id, code as i32, message),
        })
    }
}

/// Why a request is no longer worth answering, if the messages behind it show that.
fn obsolete(request: &Request, inbox: &Inbox) -> Option<(ErrorCode, String)> {
    if inbox.waiting(Cancel::METHOD).any(|params| params["id"] == json!(request.id)) {
        return Some((ErrorCode::RequestCanceled, "the request was cancelled".into()));
    }
    // Clients send these after each edit, and send them again after the next.
    let decorations = [SemanticTokensFullRequest::METHOD, SemanticTokensRangeRequest::METHOD, InlayHintRequest::METHOD];
    let is_of_same_document = |params: &Value| params["textDocument"]["uri"] == request.params["textDocument"]["uri"];
    let is_overtaken = decorations.contains(&request.method.as_str())
        && inbox.waiting(DidChangeTextDocument::METHOD).any(is_of_same_document);
    is_overtaken.then(|| (ErrorCode::ContentModified, "the document has changed".into()))
}

/// A fault in the analysis of one text must not end the session.
fn guarded<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    panic::catch_unwind(AssertUnwindSafe(work))
        .map_err(|_| "gradvm failed on this file; the server's standard error has the cause".into())
}

pub struct Server {
    pub client: Client,
    pub workspace: Workspace,
    /// What a setting of `null` goes back to.
    pub flags: Settings,
    /// Whether the client has been asked to watch files.
    pub is_watching: bool,
    /// The latest request for the settings, until it is answered.
    pub settings_request: Option<RequestId>,
    requests_sent: i32,
}

impl Server {
    fn new(params: &Value, flags: &Settings) -> Server {
        let client = Client::new(&params["capabilities"]);
        let workspace = Workspace::new(paths::workspace_root(params), flags.clone(), client.encoding);
        let flags = flags.clone();
        Server { client, workspace, flags, is_watching: false, settings_request: None, requests_sent: 0 }
    }

    fn has_work(&self) -> bool {
        self.workspace.has_unreported() || self.workspace.decorations_are_stale
    }

    /// Checks one document at most, so that a new message need not wait for all of them.
    fn work(&mut self) -> io::Result<()> {
        let Some((uri, version)) = self.workspace.next_unreported() else { return self.refresh_decorations() };
        match guarded(|| self.workspace.view(&uri).map(|view| diagnostics::of(&view, &self.client))) {
            Ok(found) => self.publish(PublishDiagnosticsParams::new(uri, found.unwrap_or_default(), Some(version))),
            Err(cause) => self.complain(&format!("{}: {cause}", uri.as_str())),
        }
    }

    pub fn publish(&self, diagnostics: PublishDiagnosticsParams) -> io::Result<()> {
        let mut params = json!(diagnostics);
        self.workspace.respell(&mut params);
        transport::send(lsp_server::Notification::new(PublishDiagnostics::METHOD.into(), params))
    }

    fn refresh_decorations(&mut self) -> io::Result<()> {
        self.workspace.decorations_are_stale = false;
        if self.client.refreshes_tokens {
            self.ask::<SemanticTokensRefresh>(())?;
        }
        if self.client.refreshes_hints {
            self.ask::<InlayHintRefreshRequest>(())?;
        }
        Ok(())
    }

    pub fn ask<R: lsp_types::request::Request>(&mut self, params: R::Params) -> io::Result<RequestId> {
        self.requests_sent = self.requests_sent.wrapping_add(1);
        let id = RequestId::from(self.requests_sent);
        transport::send(Request::new(id.clone(), R::METHOD.into(), params))?;
        Ok(id)
    }

    /// Tells the user.
    pub fn complain(&self, message: &str) -> io::Result<()> {
        transport::notify::<ShowMessage>(ShowMessageParams { typ: MessageType::ERROR, message: message.into() })
    }
}
