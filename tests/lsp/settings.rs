//! The host's API and the semantics, from flags and from the client.

use serde_json::{Value, json};

use crate::client::{Client, assert_mentions, frame, modern};
use crate::features::{SAFE, UNSAFE};

const API: &str = "declare type Player\n## Makes a player.\ndeclare spawn() : Player\ndeclare Player.health : Int\n";

fn with_api(args: &[&str], options: Value) -> Client {
    let mut client = Client::spawn(args);
    client.write_file("host/api.grad", API);
    client.initialize(modern(), options);
    client
}

fn configure(client: &mut Client, settings: Value) {
    client.notify("workspace/didChangeConfiguration", json!({ "settings": settings }));
}

#[test]
fn the_api_serves_diagnostics_hover_definition_and_completion() {
    let by_flag = with_api(&["--api", "host/api.grad"], Value::Null);
    let by_option = with_api(&["--api", "overridden.grad"], json!({ "api": "host/api.grad" }));
    for mut client in [by_flag, by_option] {
        assert!(client.open("main.grad", "spawn().health").is_empty());
        assert_mentions(&client.ask_at("hover", "main.grad", 0, 1)["contents"]["value"], &["Makes a player."]);
        assert_eq!(client.ask_at("definition", "main.grad", 0, 1)["uri"], client.uri("host/api.grad"));
        assert_eq!(client.ask_at("completion", "main.grad", 0, 8)[0]["label"], "health");
        client.shut_down();
    }
}

#[test]
fn the_api_file_is_checked_as_declarations_while_it_is_edited() {
    let mut client = with_api(&["--api", "host/api.grad"], Value::Null);
    client.open("main.grad", "spawn()");
    assert_eq!(client.open("host/api.grad", API), [] as [Value; 0]);
    assert!(client.diagnostics("main.grad").is_empty());
    let found = client.change("host/api.grad", json!([{ "text": "\ndeclare spawn() : Nope" }]));
    assert_eq!((&found[0]["message"], &found[0]["range"]["start"]["line"]), (&json!("unknown type `Nope`"), &json!(1)));
    assert_mentions(&client.diagnostics("main.grad")[0]["message"], &["in host/api.grad:2:19: unknown type"]);
    client.shut_down();
}

#[test]
fn settings_change_while_the_server_runs() {
    let mut client = with_api(&[], Value::Null);
    assert_eq!(client.open("main.grad", "spawn()").len(), 1);
    configure(&mut client, json!({ "gradvm": { "api": "host/api.grad" } }));
    assert!(client.diagnostics("main.grad").is_empty());
    configure(&mut client, json!({ "api": "absent.grad" }));
    assert_mentions(&client.diagnostics("main.grad")[0]["message"], &["cannot read", "absent.grad"]);
    configure(&mut client, json!({ "api": null, "semantics": "quick" }));
    assert_mentions(&client.receive("window/showMessage")["params"]["message"], &["lazy-ud", "\"quick\""]);
    assert_mentions(&client.diagnostics("main.grad")[0]["message"], &["`spawn`"]);
    client.shut_down();
}

#[test]
fn the_semantics_decides_which_casts_are_safe() {
    let mut client = with_api(&["--semantics", "lazy-ud"], Value::Null);
    client.open("main.grad", "let hide(f : Int -> Int) : Dyn = f");
    assert_eq!(client.tokens("main.grad"), [[0, 33, 1, UNSAFE]]);
    configure(&mut client, json!({ "semantics": "lazy-d" }));
    client.receive("workspace/semanticTokens/refresh");
    assert_eq!(client.tokens("main.grad"), [[0, 33, 1, SAFE]]);
    configure(&mut client, json!({ "semantics": null }));
    assert_eq!(client.tokens("main.grad"), [[0, 33, 1, UNSAFE]]);
    client.shut_down();
}

#[test]
fn a_client_that_holds_the_settings_is_asked_for_them_and_to_watch_the_api() {
    let watching = json!({ "dynamicRegistration": true, "relativePatternSupport": true });
    let mut client =
        Client::start(json!({ "workspace": { "configuration": true, "didChangeWatchedFiles": watching } }));
    client.write_file("host/api.txt", API);
    client.receive("client/registerCapability");
    let request = client.receive("workspace/configuration");
    assert_eq!(request["params"]["items"], json!([{ "section": "gradvm" }]));
    client.send_raw(frame(&json!({ "id": request["id"], "result": [{ "api": "host/api.txt" }] })));
    assert!(client.open("main.grad", "spawn()").is_empty());
    client.receive("client/unregisterCapability");
    let registration = &client.receive("client/registerCapability")["params"]["registrations"][0];
    let pattern = json!({ "baseUri": client.uri("host"), "pattern": "api.txt" });
    assert_eq!(registration["registerOptions"]["watchers"][2]["globPattern"], pattern);
    configure(&mut client, Value::Null);
    client.receive("workspace/configuration");
    client.shut_down();
}
