//! The texts that a spreadsheet would run, and the `'` that stops it.

/// Whether a text is written with one more `'` before it. So are those that only look guarded, so that reading can tell.
pub(super) fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    let is_number = text
        .strip_prefix(['-', '+'])
        .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') && rest.parse::<f64>().is_ok());
    text.starts_with(['\t', '\r'])
        || (!is_number && text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']))
}

pub(super) fn without_guard(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(text)
}
