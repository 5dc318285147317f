//! What the client tells the server: edits, changes on disk and settings.

use std::io;

use lsp_server::{Notification, Response};
use lsp_types::notification::{
    DidChangeConfiguration, DidChangeTextDocument, DidChangeWatchedFiles, DidCloseTextDocument, DidOpenTextDocument,
    DidSaveTextDocument, Initialized, LogMessage, Notification as Method,
};
use lsp_types::request::{RegisterCapability, UnregisterCapability, WorkspaceConfiguration};
use lsp_types::{
    ConfigurationItem, ConfigurationParams, LogMessageParams, MessageType, PublishDiagnosticsParams, Registration,
    RegistrationParams, Unregistration, UnregistrationParams,
};
use serde_json::{Value, json};

use super::server::Server;
use super::settings::SECTION;
use super::{paths, spelling, transport};

const WATCH_ID: &str = "gradvm-files";

/// A notification has no answer that could carry an error, so malformed parameters go to the client's log.
fn handle<N: Method>(params: Value, handler: impl FnOnce(N::Params) -> io::Result<()>) -> io::Result<()> {
    match serde_json::from_value(params) {
        Ok(params) => handler(params),
        Err(error) => log(format!("ignored `{}`: {error}", N::METHOD)),
    }
}

fn log(message: String) -> io::Result<()> {
    transport::notify::<LogMessage>(LogMessageParams { typ: MessageType::ERROR, message })
}

impl Server {
    pub fn notified(&mut self, Notification { method, mut params }: Notification) -> io::Result<()> {
        let spelling = params["textDocument"]["uri"].as_str().unwrap_or_default().to_owned();
        spelling::normalize(&mut params);
        let workspace = &mut self.workspace;
        match method.as_str() {
            Initialized::METHOD => self.watch_files().and_then(|()| self.ask_for_settings()),
            DidOpenTextDocument::METHOD => handle::<DidOpenTextDocument>(params, |params| {
                workspace.open(params.text_document, spelling);
                Ok(())
            }),
            DidChangeTextDocument::METHOD => handle::<DidChangeTextDocument>(params, |params| {
                workspace.edit(params).or_else(|cause| log(format!("ignored `{method}`: {cause}")))
            }),
            DidSaveTextDocument::METHOD => handle::<DidSaveTextDocument>(params, |params| {
                workspace.saved(&params.text_document.uri);
                Ok(())
            }),
            DidCloseTextDocument::METHOD => handle::<DidCloseTextDocument>(params, |params| {
                let uri = params.text_document.uri;
                let uri = self.workspace.buffer(&uri).map_or(uri, |open| open.uri.clone());
                self.publish(PublishDiagnosticsParams::new(uri.clone(), Vec::new(), None))?;
                self.workspace.close(&uri);
                Ok(())
            }),
            DidChangeWatchedFiles::METHOD => handle::<DidChangeWatchedFiles>(params, |params| {
                workspace.changed_on_disk(&params.changes);
                Ok(())
            }),
            DidChangeConfiguration::METHOD if params["settings"].is_object() => self.configure(&params["settings"]),
            DidChangeConfiguration::METHOD => self.ask_for_settings(),
            _ => Ok(()),
        }
    }

    pub fn answered(&mut self, response: Response) -> io::Result<()> {
        match (self.settings_request.take_if(|id| *id == response.id), response.response_result) {
            (Some(_), Ok(sections)) => self.configure(&sections[0]),
            _ => Ok(()),
        }
    }

    pub fn configure(&mut self, options: &Value) -> io::Result<()> {
        let mut settings = self.workspace.settings().clone();
        for problem in settings.update(options, &self.flags) {
            self.complain(&problem)?;
        }
        let has_new_api = settings.api != self.workspace.settings().api;
        self.workspace.configure(settings);
        if has_new_api && self.is_watching { self.watch_files() } else { Ok(()) }
    }

    fn ask_for_settings(&mut self) -> io::Result<()> {
        if self.client.holds_settings {
            let items = vec![ConfigurationItem { scope_uri: None, section: Some(SECTION.into()) }];
            self.settings_request = Some(self.ask::<WorkspaceConfiguration>(ConfigurationParams { items })?);
        }
        Ok(())
    }

    fn watch_files(&mut self) -> io::Result<()> {
        if !self.client.watches_files {
            return Ok(());
        }
        let (id, method) = (WATCH_ID.to_string(), DidChangeWatchedFiles::METHOD.to_string());
        if self.is_watching {
            let unregisterations = vec![Unregistration { id: id.clone(), method: method.clone() }];
            self.ask::<UnregisterCapability>(UnregistrationParams { unregisterations })?;
        }
        self.is_watching = true;
        let patterns = [Some(json!("**/*.grad")), Some(json!("**/*.grift")), self.api_pattern()];
        let watchers: Value = patterns.into_iter().flatten().map(|pattern| json!({ "globPattern": pattern })).collect();
        let registration = Registration { id, method, register_options: Some(json!({ "watchers": watchers })) };
        self.ask::<RegisterCapability>(RegistrationParams { registrations: vec![registration] }).map(drop)
    }

    /// The declarations file may have any name, and may lie outside the workspace.
    fn api_pattern(&self) -> Option<Value> {
        let api = self.workspace.api()?;
        let literal = |c: char| if "*?[{}".contains(c) { format!("[{c}]") } else { c.into() };
        let name: String = api.file_name()?.to_str()?.chars().map(literal).collect();
        Some(if self.client.watches_any_folder {
            json!({ "baseUri": paths::uri_of(api.parent()?)?, "pattern": name })
        } else {
            json!(format!("**/{name}"))
        })
    }
}
