//! An editor's side of the protocol, and a workspace in a folder of its own.

use std::collections::VecDeque;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::{Value, json};

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(120);
pub const PUBLISH: &str = "textDocument/publishDiagnostics";

pub struct Client {
    pub root: PathBuf,
    server: Child,
    /// The error is output that is not a message.
    messages: Receiver<Result<Value, String>>,
    /// Messages that came while another was awaited.
    pub unread: VecDeque<Value>,
    last_number: i32,
}

/// What an editor of today can do.
pub fn modern() -> Value {
    json!({
        "textDocument": {
            "hover": { "contentFormat": ["markdown", "plaintext"] },
            "documentSymbol": { "hierarchicalDocumentSymbolSupport": true },
            "publishDiagnostics": { "relatedInformation": true },
        },
        "workspace": { "semanticTokens": { "refreshSupport": true }, "inlayHint": { "refreshSupport": true } },
    })
}

pub fn at(line: u32, character: u32) -> Value {
    json!({ "line": line, "character": character })
}

pub fn range(start: (u32, u32), end: (u32, u32)) -> Value {
    json!({ "start": at(start.0, start.1), "end": at(end.0, end.1) })
}

pub fn frame(message: &Value) -> String {
    let body = message.to_string();
    format!("Content-Length: {}\r\n\r\n{body}", body.len())
}

pub fn notification(method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "method": method, "params": params })
}

#[track_caller]
pub fn assert_mentions(text: &Value, parts: &[&str]) {
    for part in parts {
        assert!(text.as_str().is_some_and(|text| text.contains(part)), "no {part:?} in {text}");
    }
}

fn read_message(stream: &mut impl BufRead) -> Option<Result<Value, String>> {
    let mut header = String::new();
    stream.read_line(&mut header).ok().filter(|&length| length > 0)?;
    stream.read_line(&mut header).ok()?;
    let length = header.strip_prefix("Content-Length: ").and_then(|rest| rest.strip_suffix("\r\n\r\n")?.parse().ok());
    let Some(length) = length else { return Some(Err(header)) };
    let mut body = vec![0; length];
    stream.read_exact(&mut body).ok()?;
    Some(serde_json::from_slice(&body).map_err(|error| error.to_string()))
}

impl Client {
    /// The workspace's name needs escapes in a URI, and it is not the server's working directory.
    pub fn spawn(args: &[&str]) -> Client {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("lsp café {}-{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::create_dir_all(&root).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm"));
        command.arg("lsp").args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut server = command.spawn().unwrap();
        let (mut stdout, (sender, messages)) = (BufReader::new(server.stdout.take().unwrap()), mpsc::channel());
        thread::spawn(move || std::iter::from_fn(|| read_message(&mut stdout)).try_for_each(|it| sender.send(it)));
        Client { root, server, messages, unread: VecDeque::new(), last_number: 0 }
    }

    pub fn start(capabilities: Value) -> Client {
        let mut client = Client::spawn(&[]);
        client.initialize(capabilities, Value::Null);
        client
    }

    /// The server's capabilities.
    pub fn initialize(&mut self, capabilities: Value, options: Value) -> Value {
        let params = json!({ "rootUri": self.uri(""), "capabilities": capabilities, "initializationOptions": options });
        let mut response = self.request("initialize", params);
        self.notify("initialized", json!({}));
        response["result"]["capabilities"].take()
    }

    /// A name with a colon is a URI already.
    pub fn uri(&self, name: &str) -> String {
        const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%');
        if name.contains(':') {
            return name.into();
        }
        format!("file://{}", utf8_percent_encode(self.root.join(name).to_str().unwrap(), ESCAPED))
    }

    pub fn write_file(&self, name: &str, text: &str) {
        fs::create_dir_all(self.root.join(name).parent().unwrap()).unwrap();
        fs::write(self.root.join(name), text).unwrap();
    }

    pub fn send_raw(&mut self, bytes: impl AsRef<[u8]>) {
        self.server.stdin.as_mut().unwrap().write_all(bytes.as_ref()).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send_raw(frame(&notification(method, params)));
    }

    /// The whole response.
    pub fn request(&mut self, method: &str, params: Value) -> Value {
        let id = self.next_number();
        self.send_raw(frame(&json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params })));
        self.response(json!(id))
    }

    pub fn response(&mut self, id: Value) -> Value {
        self.wait_for(|message| message.get("id") == Some(&id) && message.get("method").is_none())
    }

    /// The result of a request about a document.
    pub fn ask(&mut self, method: &str, name: &str, mut params: Value) -> Value {
        params["textDocument"] = json!({ "uri": self.uri(name) });
        let response = self.request(&format!("textDocument/{method}"), params);
        response.get("result").unwrap_or_else(|| panic!("{response}")).clone()
    }

    pub fn ask_at(&mut self, method: &str, name: &str, line: u32, character: u32) -> Value {
        self.ask(method, name, json!({ "position": at(line, character) }))
    }

    /// The line, column, length and type of each semantic token.
    pub fn tokens(&mut self, name: &str) -> Vec<[u32; 4]> {
        let data = self.ask("semanticTokens/full", name, json!({}))["data"].take();
        let (data, mut line, mut column): (Vec<u32>, _, _) = (serde_json::from_value(data).unwrap(), 0, 0);
        let decode = |token: &[u32]| {
            (line, column) = (line + token[0], token[1] + if token[0] == 0 { column } else { 0 });
            [line, column, token[2], token[3]]
        };
        data.chunks(5).map(decode).collect()
    }

    /// Gives the document's diagnostics.
    pub fn open(&mut self, name: &str, text: &str) -> Vec<Value> {
        let item = json!({ "uri": self.uri(name), "languageId": "grad", "version": self.next_number(), "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": item }));
        self.diagnostics(name)
    }

    pub fn change_message(&mut self, name: &str, changes: Value) -> Value {
        let document = json!({ "uri": self.uri(name), "version": self.next_number() });
        notification("textDocument/didChange", json!({ "textDocument": document, "contentChanges": changes }))
    }

    /// Gives the document's diagnostics.
    pub fn change(&mut self, name: &str, changes: Value) -> Vec<Value> {
        let message = self.change_message(name, changes);
        self.send_raw(frame(&message));
        self.diagnostics(name)
    }

    pub fn close(&mut self, name: &str) {
        self.notify("textDocument/didClose", json!({ "textDocument": { "uri": self.uri(name) } }));
    }

    /// The next diagnostics that are published for a document.
    pub fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        let uri = self.uri(name);
        let message = self.wait_for(|message| message["method"] == PUBLISH && message["params"]["uri"] == uri);
        message["params"]["diagnostics"].as_array().unwrap().clone()
    }

    pub fn receive(&mut self, method: &str) -> Value {
        self.wait_for(|message| message["method"] == method)
    }

    fn wait_for(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            if let Some(index) = self.unread.iter().position(&is_wanted) {
                return self.unread.remove(index).unwrap();
            }
            let message = self.messages.recv_timeout(PATIENCE);
            self.unread.push_back(message.unwrap_or_else(|error| panic!("{error}, after {:?}", self.unread)).unwrap());
        }
    }

    fn next_number(&mut self) -> i32 {
        self.last_number += 1;
        self.last_number
    }

    pub fn end_input(&mut self) {
        self.server.stdin = None;
    }

    /// Waits for the server to end, and gives its exit code and standard error.
    pub fn ending(&mut self) -> (Option<i32>, String) {
        loop {
            match self.messages.recv_timeout(PATIENCE) {
                Ok(message) => self.unread.push_back(message.unwrap()),
                Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) => panic!("the server does not end"),
            }
        }
        let mut stderr = String::new();
        self.server.stderr.take().unwrap().read_to_string(&mut stderr).unwrap();
        (self.server.wait().unwrap().code(), stderr)
    }

    pub fn shut_down(mut self) {
        assert_eq!(self.request("shutdown", Value::Null).get("result"), Some(&Value::Null));
        self.notify("exit", Value::Null);
        assert_eq!(self.ending(), (Some(0), String::new()));
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = (self.server.kill(), self.server.wait(), fs::remove_dir_all(&self.root));
    }
}
