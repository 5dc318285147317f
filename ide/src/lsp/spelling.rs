//! URIs as clients spell them.
//!
//! Some clients leave characters such as `[`, `|` and `é` unescaped, which `lsp_types::Uri` refuses. So URIs are escaped
//! as they arrive. A client may compare URIs as text, so those of open documents get their spelling back as they leave.

use lsp_types::Uri;
use percent_encoding::percent_encode_byte;
use serde_json::Value;

/// What RFC 3986 allows in a path or a query, beside letters, digits and escapes.
const ALLOWED: &[u8] = b"-._~!$&'()*+,;=:@/?";

pub fn parse(spelling: &str) -> Option<Uri> {
    spelling.parse().or_else(|_| escaped(spelling).parse()).ok()
}

fn escaped(spelling: &str) -> String {
    let (bytes, fragment, mut escaped) = (spelling.as_bytes(), spelling.find('#'), String::new());
    for (at, &byte) in bytes.iter().enumerate() {
        let is_allowed = match byte {
            b'%' => bytes.get(at + 1..at + 3).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit)),
            b'#' => fragment == Some(at),
            _ => byte.is_ascii_alphanumeric() || ALLOWED.contains(&byte),
        };
        if is_allowed { escaped.push(byte.into()) } else { escaped += percent_encode_byte(byte) }
    }
    escaped
}

/// Escapes each URI in the parameters of a message.
pub fn normalize(params: &mut Value) {
    replace_uris(params, &|spelling| Some(parse(spelling)?.as_str().into()));
}

/// Replaces each field `uri`, at any depth, for which `replacement` has a text.
pub fn replace_uris(value: &mut Value, replacement: &impl Fn(&str) -> Option<String>) {
    match value {
        Value::Array(elements) => elements.iter_mut().for_each(|element| replace_uris(element, replacement)),
        Value::Object(fields) => {
            if let Some(Value::String(uri)) = fields.get_mut("uri")
                && let Some(new) = replacement(uri)
            {
                *uri = new;
            }
            fields.values_mut().for_each(|field| replace_uris(field, replacement));
        }
        _ => {}
    }
}
