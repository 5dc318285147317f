//! Columns in each encoding, and lines with each ending.

use serde_json::json;

use crate::client::{Client, assert_mentions, at, modern, range};
use crate::features::UNSAFE;

const ENCODINGS: [&str; 3] = ["utf-8", "utf-16", "utf-32"];

fn start(encoding: &str) -> Client {
    let (mut client, mut capabilities) = (Client::spawn(&[]), modern());
    capabilities["general"] = json!({ "positionEncodings": ["latin-1", encoding, "utf-16"] });
    assert_eq!(client.initialize(capabilities, json!(null))["positionEncoding"], encoding);
    client
}

fn width(encoding: &str, text: &str) -> u32 {
    match encoding {
        "utf-8" => text.len() as u32,
        "utf-16" => text.encode_utf16().count() as u32,
        _ => text.chars().count() as u32,
    }
}

#[test]
fn every_feature_counts_in_the_negotiated_encoding() {
    const LINE: &str = "\"😀\"; let f = λx. ⟨Int ⇐ Dyn⟩ x; \"é😀\"; let g(y) : Int = y; nope";
    for encoding in ENCODINGS {
        let mut client = start(encoding);
        let column = |part: &str| width(encoding, &LINE[..LINE.rfind(part).unwrap()]);
        for (end, name) in [("\n", "lf.grad"), ("\r\n", "crlf.grad"), ("\r", "cr.grad")] {
            let found = client.open(name, &["\u{feff}# 😀 # allow-file(dropped-value)", "", LINE, ""].join(end));
            let nope = range((2, column("nope")), (2, width(encoding, LINE)));
            assert_eq!((found.len(), &found[0]["range"]), (1, &nope), "{encoding} {name}");
            let written = [2, column("⟨"), width(encoding, "⟨Int ⇐ Dyn⟩ x"), UNSAFE];
            assert_eq!(client.tokens(name), [written, [2, column("y;"), 1, UNSAFE]]);
            let hints = client.ask("inlayHint", name, json!({ "range": range((0, 0), (3, 0)) }));
            assert_eq!(hints[0]["position"], at(2, column("y;")));
            assert_mentions(&client.ask_at("hover", name, 2, column("y;"))["contents"]["value"], &["y : Dyn"]);
            assert_eq!(client.ask_at("definition", name, 2, column("x;"))["range"]["start"], at(2, column("x.")));
            assert!(client.change(name, json!([{ "range": nope, "text": "g(1)" }])).is_empty());
        }
        client.shut_down();
    }
}

#[test]
fn a_byte_order_mark_that_the_client_sends_is_a_character() {
    for encoding in ENCODINGS {
        let found = start(encoding).open("main.grad", "\u{feff}nope");
        assert_eq!(found[0]["range"]["start"], at(0, width(encoding, "\u{feff}")));
    }
}

#[test]
fn positions_out_of_range_or_inside_a_character_are_clamped() {
    for encoding in ENCODINGS {
        let mut client = start(encoding);
        client.open("main.grad", "\"😀\"\r\nb");
        let in_emoji = width(encoding, "\"😀") - 1;
        let changes = json!([
            { "range": range((u32::MAX, 0), (u32::MAX, u32::MAX)), "text": "c" },
            { "range": range((0, u32::MAX), (0, u32::MAX)), "text": "; end_of_line" },
            { "range": range((0, in_emoji), (0, in_emoji)), "text": "\"; inside; \"" },
        ]);
        let found = client.change("main.grad", changes);
        assert_eq!(found.len(), 3, "{found:?}");
        assert_eq!(found[0]["range"], range((0, 4), (0, 10)));
        assert_eq!(found[1]["range"]["end"], at(0, width(encoding, "\"\"; inside; \"😀\"; end_of_line")));
        assert_eq!(found[2]["range"], range((1, 0), (1, 2)));
        for method in ["hover", "definition", "completion"] {
            client.ask_at(method, "main.grad", u32::MAX, u32::MAX);
        }
        client.shut_down();
    }
}

#[test]
fn each_change_of_a_message_sees_the_one_before() {
    let mut client = start("utf-16");
    client.open("main.grad", "old");
    let changes = json!([
        { "text": "1\r2\n3" },
        { "range": range((2, 0), (2, 1)), "text": "4\nnope" },
        { "range": range((1, 0), (1, 1)), "text": "" },
        // The CR and the LF have met, and are one line end.
        { "range": range((2, 0), (2, 0)), "text": "5; " },
        { "range": range((0, 0), (0, 0)), "text": "\n" },
    ]);
    let found = client.change("main.grad", changes);
    assert_eq!((found.len(), &found[0]["range"]), (1, &range((3, 3), (3, 7))));
    client.shut_down();
}
