//! `gradvm fmt`, as edits.

use gradvm::unstable::format_source;
use lsp_types::TextEdit;

use super::workspace::Buffer;

/// None for a text with a syntax error, which the diagnostics show already.
pub fn edits(buffer: &Buffer) -> Option<Vec<TextEdit>> {
    let old = buffer.text.as_str();
    let new = format_source(old, buffer.dialect).ok()?;
    // The lines at either end that stay as they are keep their marks and folds.
    let start = shared_length(lines(old), lines(&new));
    let kept = shared_length(lines(&old[start..]).rev(), lines(&new[start..]).rev());
    let range = buffer.lines.range(start as u32, (old.len() - kept) as u32);
    Some(if old == new { Vec::new() } else { vec![TextEdit::new(range, new[start..new.len() - kept].into())] })
}

fn lines(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split_inclusive('\n')
}

fn shared_length<'t>(one: impl Iterator<Item = &'t str>, other: impl Iterator<Item = &'t str>) -> usize {
    one.zip(other).take_while(|(one, other)| one == other).map(|(line, _)| line.len()).sum()
}
