//! Messages on the standard streams.
//!
//! Frames are read here, since `lsp_server`'s reader allocates whatever length a header claims, and cannot go on after a
//! body that is not a message.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request};
use serde_json::{Value, json};

use super::repair::repaired;

const LONGEST_HEADER: u64 = 1024;
/// No source file may be larger, and it keeps offsets within 32 bits.
const LARGEST_BODY_MIB: u64 = 256;
/// A silence this long ends a burst of edits.
const PAUSE: Duration = Duration::from_millis(2);
/// How long to wait for a message of which a part has arrived.
const PATIENCE: Duration = Duration::from_millis(500);
/// Looking further would make a long queue take quadratic time.
const LOOKAHEAD: usize = 256;

pub enum Input {
    Message(Message),
    /// A whole frame that holds no message.
    Invalid(ErrorCode, String),
    /// Why nothing more can be read.
    End(String),
}

pub struct Inbox {
    /// Each input, and whether another has begun to arrive.
    receiver: Receiver<(Input, bool)>,
    queue: VecDeque<Input>,
    more_is_coming: bool,
}

impl Inbox {
    /// Reads on a thread of its own, so that a client is never blocked by an analysis.
    pub fn open() -> io::Result<Inbox> {
        let (sender, receiver) = mpsc::channel();
        thread::Builder::new().name("lsp-reader".into()).spawn(move || {
            let mut stream = BufReader::with_capacity(1 << 16, io::stdin());
            loop {
                let input = read_frame(&mut stream).map_or_else(Input::End, |body| parse(&body));
                let is_last = matches!(input, Input::End(_));
                if sender.send((input, !stream.buffer().is_empty())).is_err() || is_last {
                    return;
                }
            }
        })?;
        Ok(Inbox { receiver, queue: VecDeque::new(), more_is_coming: false })
    }

    pub fn next(&mut self) -> Input {
        if self.queue.is_empty() {
            self.enqueue(self.receiver.recv().ok());
        }
        while self.queue.len() < LOOKAHEAD && self.receive(Duration::ZERO) {}
        self.queue.pop_front().unwrap_or_else(|| Input::End("the input cannot be read".into()))
    }

    /// Whether the client has stopped sending for now.
    pub fn is_quiet(&mut self) -> bool {
        self.queue.is_empty() && !self.receive(PAUSE)
    }

    /// The parameters of the notifications of one method that wait their turn.
    pub fn waiting(&self, method: &str) -> impl Iterator<Item = &Value> {
        self.queue.iter().filter_map(move |input| match input {
            Input::Message(Message::Notification(waiting)) if waiting.method == method => Some(&waiting.params),
            _ => None,
        })
    }

    fn receive(&mut self, wait: Duration) -> bool {
        self.enqueue(self.receiver.recv_timeout(if self.more_is_coming { PATIENCE } else { wait }).ok())
    }

    fn enqueue(&mut self, received: Option<(Input, bool)>) -> bool {
        self.more_is_coming = matches!(received, Some((_, true)));
        received.map(|(input, _)| self.queue.push_back(input)).is_some()
    }
}

fn read_frame(stream: &mut impl BufRead) -> Result<Vec<u8>, String> {
    let unreadable = |error: io::Error| format!("cannot read the input: {error}");
    let mut length = None;
    loop {
        let mut line = Vec::new();
        if stream.take(LONGEST_HEADER).read_until(b'\n', &mut line).map_err(unreadable)? == 0 {
            return Err("the input ended before the `exit` notification".into());
        }
        let line = String::from_utf8_lossy(&line);
        if line.trim().is_empty() {
            break;
        }
        let malformed = || format!("expected a header such as `Content-Length: 52`, found {:?}", line.trim());
        let (name, value) = line.split_once(':').filter(|_| line.ends_with('\n')).ok_or_else(malformed)?;
        if name.eq_ignore_ascii_case("Content-Length") {
            length = Some(value.trim().parse::<u64>().map_err(|_| malformed())?);
        } else if !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
            return Err(malformed());
        }
    }
    let length = length.ok_or("a message has no `Content-Length` header")?;
    if length > LARGEST_BODY_MIB << 20 {
        return Err(format!("a message of {length} bytes is larger than the limit of {LARGEST_BODY_MIB} MiB"));
    }
    let mut body = Vec::new();
    let read = stream.take(length).read_to_end(&mut body).map_err(unreadable)?;
    if (read as u64) < length {
        return Err(format!("the input ended after {read} of a message's {length} bytes"));
    }
    Ok(body)
}

fn parse(body: &[u8]) -> Input {
    let value: Value = match serde_json::from_slice(body).or_else(|_| serde_json::from_str(&repaired(body))) {
        Ok(value) => value,
        Err(error) => return Input::Invalid(ErrorCode::ParseError, format!("the message is not JSON: {error}")),
    };
    let message = match (value.get("method"), value.get("id")) {
        (Some(_), Some(_)) => serde_json::from_value::<Request>(value).map(Message::Request),
        (None, Some(_)) => serde_json::from_value(value).map(Message::Response),
        (_, None) => serde_json::from_value::<Notification>(value).map(Message::Notification),
    };
    let invalid = |error| Input::Invalid(ErrorCode::InvalidRequest, format!("the message is not JSON-RPC: {error}"));
    message.map_or_else(invalid, Input::Message)
}

pub fn send(message: impl Into<Message>) -> io::Result<()> {
    message.into().write(&mut io::stdout().lock())
}

pub fn notify<N: lsp_types::notification::Notification>(params: N::Params) -> io::Result<()> {
    send(Notification::new(N::METHOD.into(), params))
}

/// Answers a frame whose id is not known, which `lsp_server::Response` cannot express.
pub fn refuse(code: ErrorCode, message: &str) -> io::Result<()> {
    let body = json!({ "jsonrpc": "2.0", "id": null, "error": { "code": code as i32, "message": message } });
    let (body, mut stdout) = (body.to_string(), io::stdout().lock());
    write!(stdout, "Content-Length: {}\r\n\r\n{body}", body.len())?;
    stdout.flush()
}
