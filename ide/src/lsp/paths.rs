//! Between URIs and paths.

use std::path::{Path, PathBuf};
use std::{env, fs};

use lsp_types::Uri;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde_json::Value;

use super::spelling;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The local file that a URI names, if it names one.
pub fn path_of(uri: &Uri) -> Option<PathBuf> {
    let is_file = uri.scheme().is_some_and(|scheme| scheme.as_str().eq_ignore_ascii_case("file"));
    let is_local = uri.authority().is_none_or(|authority| matches!(authority.as_str(), "" | "localhost"));
    let path = from_bytes(percent_decode_str(uri.path().as_str()).collect())?;
    (is_file && is_local && path.is_absolute()).then_some(path)
}

#[cfg(unix)]
fn from_bytes(bytes: Vec<u8>) -> Option<PathBuf> {
    use std::os::unix::ffi::OsStringExt;
    Some(std::ffi::OsString::from_vec(bytes).into())
}

#[cfg(not(unix))]
fn from_bytes(bytes: Vec<u8>) -> Option<PathBuf> {
    Some(String::from_utf8(bytes).ok()?.trim_start_matches('/').into())
}

pub fn uri_of(path: &Path) -> Option<Uri> {
    let path = std::path::absolute(path).ok()?;
    let bytes = if cfg!(unix) {
        path.into_os_string().into_encoded_bytes()
    } else {
        format!("/{}", path.to_str()?.trim_start_matches(r"\\?\").replace('\\', "/")).into_bytes()
    };
    format!("file://{}", percent_encode(&bytes, ESCAPED)).parse().ok()
}

/// The one path that all routes to a file share, even before the file is saved.
pub fn identity(path: &Path) -> PathBuf {
    let resolve = |ancestor| {
        let mut resolved = fs::canonicalize(ancestor).ok()?;
        resolved.extend(path.strip_prefix(ancestor).ok()?);
        Some(resolved)
    };
    path.ancestors().find_map(resolve).unwrap_or_else(|| path.into())
}

/// The first local folder that the parameters of `initialize` name, or else the working directory.
pub fn workspace_root(params: &Value) -> PathBuf {
    let folders = params["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
    let named = folders.chain([&params["rootUri"]]).find_map(|uri| path_of(&spelling::parse(uri.as_str()?)?));
    let named = named.or_else(|| std::path::absolute(params["rootPath"].as_str()?).ok());
    named.or_else(|| env::current_dir().ok()).unwrap_or_default()
}
