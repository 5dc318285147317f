//! The start and the end of a session, and messages that are wrong.

use serde_json::{Value, json};

use crate::client::{Client, assert_mentions, at, frame, modern, notification};

#[test]
fn requests_are_served_only_between_initialize_and_shutdown() {
    let mut client = Client::spawn(&["--stdio"]);
    client.close("early.grad");
    assert_eq!(client.request("shutdown", Value::Null)["error"]["code"], -32002);
    assert_eq!(client.request("initialize", json!(7))["error"]["code"], -32602);
    let offered = client.initialize(json!({ "workspace": [] }), json!([]));
    assert_eq!((&offered["positionEncoding"], &offered["textDocumentSync"]["change"]), (&json!("utf-16"), &json!(2)));
    assert_eq!(offered["completionProvider"]["triggerCharacters"], json!(["."]));
    let legend = &offered["semanticTokensProvider"]["legend"];
    assert_eq!(legend["tokenTypes"], json!(["safeCast", "unsafeCast", "inadmissibleCast"]));
    assert_eq!(client.request("initialize", json!({ "capabilities": {} }))["error"]["code"], -32600);
    client.request("shutdown", Value::Null);
    client.close("late.grad");
    assert_eq!(client.request("textDocument/hover", json!({}))["error"]["code"], -32600);
    client.notify("exit", Value::Null);
    assert_eq!(client.ending(), (Some(0), String::new()));
    assert!(client.unread.is_empty(), "{:?}", client.unread);
}

#[test]
fn exit_without_shutdown_is_a_failure() {
    for mut client in [Client::spawn(&[]), Client::start(modern())] {
        client.notify("exit", Value::Null);
        assert_eq!(client.ending(), (Some(1), "error: `exit` before `shutdown`\n".into()));
    }
}

#[test]
fn the_server_goes_on_after_wrong_messages() {
    let mut client = Client::start(modern());
    assert_eq!(client.request("textDocument/rename", json!({}))["error"]["code"], -32601);
    assert_eq!(client.request("textDocument/hover", json!({ "position": "here" }))["error"]["code"], -32602);
    client.notify("$/unknown", Value::Null);
    client.notify("textDocument/didOpen", json!({ "textDocument": 1 }));
    assert_mentions(&client.receive("window/logMessage")["params"]["message"], &["didOpen"]);
    let change = client.change_message("closed.grad", json!([{ "text": "1" }]));
    client.send_raw(frame(&change));
    assert_mentions(&client.receive("window/logMessage")["params"]["message"], &["closed.grad is not open"]);
    assert_eq!(client.ask_at("hover", "closed.grad", 0, 0), Value::Null);
    for body in [&b"{ nonsense"[..], b"[\xff]", &[b'['; 10_000]] {
        client.send_raw([format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat());
        assert_eq!(client.response(Value::Null)["error"]["code"], -32700);
    }
    for message in [json!(1), json!({ "id": 1.5, "method": "shutdown" })] {
        client.send_raw(frame(&message));
        assert_eq!(client.response(Value::Null)["error"]["code"], -32600);
    }
    assert_eq!(client.open("main.grad", "print(\"not on standard output\"); nope").len(), 1);
    client.shut_down();
}

#[test]
fn the_end_of_input_or_broken_framing_ends_the_server_with_the_cause() {
    let long_line = "x".repeat(2000);
    for (input, cause) in [
        ("", "the input ended before the `exit` notification"),
        ("hello\n", "expected a header"),
        ("{\"id\": 1}\n", "expected a header"),
        (&long_line, "expected a header"),
        ("Content-Length: many\r\n\r\n", "expected a header"),
        ("Content-Type: text\r\n\r\n{}", "no `Content-Length`"),
        ("Content-Length: 18446744073709551615\r\n\r\n", "larger than the limit"),
        ("Content-Length: 10\r\n\r\n{}", "after 2 of a message's 10 bytes"),
    ] {
        let mut client = Client::start(modern());
        client.send_raw(input);
        client.end_input();
        let (code, stderr) = client.ending();
        assert!(code == Some(1) && stderr.starts_with("error: ") && stderr.contains(cause), "{input}: {stderr}");
    }
}

#[test]
fn a_request_that_waits_can_be_cancelled_or_overtaken_by_an_edit() {
    let mut client = Client::start(modern());
    client.open("main.grad", "1");
    let params = json!({ "textDocument": { "uri": client.uri("main.grad") }, "position": at(0, 0) });
    let messages = [
        json!({ "id": "a", "method": "textDocument/hover", "params": params }),
        json!({ "id": "b", "method": "textDocument/semanticTokens/full", "params": params }),
        notification("$/cancelRequest", json!({ "id": "a" })),
        client.change_message("main.grad", json!([{ "text": "2" }])),
    ];
    client.send_raw(messages.iter().map(frame).collect::<String>());
    assert_eq!(client.response(json!("a"))["error"]["code"], -32800);
    assert_eq!(client.response(json!("b"))["error"]["code"], -32801);
    client.shut_down();
}
