//! A running language server.

use std::io::BufReader;
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

pub struct Session {
    server: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    /// What the children before the server used; cargo may have been one.
    earlier_cpu_seconds: f64,
}

impl Session {
    pub fn start(gradvm: &Path) -> Result<Session> {
        let spawned = Command::new(gradvm).arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut server = spawned.with_context(|| format!("cannot start {}", gradvm.display()))?;
        let (input, output) = server.stdin.take().zip(server.stdout.take()).context("the server has no pipes")?;
        let mut session =
            Session { server, input, output: BufReader::new(output), earlier_cpu_seconds: children_cpu() };
        session.request("initialize", json!({ "capabilities": {} }))?;
        session.notify("initialized", json!({}))?;
        Ok(session)
    }

    /// Sends a notification, and waits for the diagnostics that it leads to.
    pub fn check(&mut self, method: &str, params: Value) -> Result<Vec<Value>> {
        self.notify(method, params)?;
        match self.receive()? {
            Message::Notification(mut it) if it.method == "textDocument/publishDiagnostics" => {
                Ok(serde_json::from_value(it.params["diagnostics"].take())?)
            }
            other => bail!("expected diagnostics, but the server sent {other:?}"),
        }
    }

    /// Ends the server, and gives its user and system time in seconds.
    pub fn finish(mut self) -> Result<f64> {
        self.request("shutdown", Value::Null)?;
        self.notify("exit", Value::Null)?;
        let status = self.server.wait()?;
        ensure!(status.success(), "the server ended with {status}");
        Ok(children_cpu() - self.earlier_cpu_seconds)
    }

    fn request(&mut self, method: &str, params: Value) -> Result<()> {
        Message::from(Request::new(method.to_string().into(), method.into(), params)).write(&mut self.input)?;
        let answer = self.receive()?;
        ensure!(matches!(&answer, Message::Response(it) if it.response_result.is_ok()), "`{method}` gave {answer:?}");
        Ok(())
    }

    fn notify(&mut self, method: &str, params: Value) -> Result<()> {
        Ok(Message::from(Notification::new(method.into(), params)).write(&mut self.input)?)
    }

    fn receive(&mut self) -> Result<Message> {
        Message::read(&mut self.output)?.context("the server ended early")
    }
}

/// The CPU time of the children that have been waited for, in seconds.
fn children_cpu() -> f64 {
    // SAFETY: `rusage` holds only integers, for which zero is valid.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: the pointer is to a live local.
    unsafe { libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage) };
    [usage.ru_utime, usage.ru_stime].iter().map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6).sum()
}
