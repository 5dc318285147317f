//! `gradvm fmt`, as edits.

use gradvm::unstable::format::format;
use lsp_types::TextEdit;

use super::workspace::Buffer;

/// None for a text with a syntax error, which the diagnostics show already.
pub fn edits(buffer: &Buffer) -> Option<Vec<TextEdit>> {
    let old = buffer.text.as_str();
    let new = format(&buffer.lines.text, buffer.dialect).ok()?.replace("\r\n", "\n").replace('\n', line_end(old));
    // The lines at either end that stay as they are keep their marks and folds.
    let start = shared_length(lines(old), lines(&new));
    let kept = shared_length(lines(&old[start..]).rev(), lines(&new[start..]).rev());
    let range = buffer.lines.range(start as u32, (old.len() - kept) as u32);
    Some(if old == new { Vec::new() } else { vec![TextEdit::new(range, new[start..new.len() - kept].into())] })
}

/// The editor owns the choice of line end.
fn line_end(text: &str) -> &'static str {
    match text.find(['\r', '\n']).map(|at| &text.as_bytes()[at..]) {
        Some([b'\r', b'\n', ..]) => "\r\n",
        Some([b'\r', ..]) => "\r",
        _ => "\n",
    }
}

fn lines(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split_inclusive('\n')
}

fn shared_length<'t>(one: impl Iterator<Item = &'t str>, other: impl Iterator<Item = &'t str>) -> usize {
    one.zip(other).take_while(|(one, other)| one == other).map(|(line, _)| line.len()).sum()
}
