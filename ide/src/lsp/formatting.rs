//! `gradvm fmt`, as edits.

use gradvm_driver::format_source;
use lsp_types::TextEdit;

use super::repair::STAND_INS;
use super::workspace::Buffer;

/// None for a text with a syntax error, which the diagnostics show already.
pub fn edits(buffer: &Buffer) -> Option<Vec<TextEdit>> {
    let formatted = format_source(&buffer.text, buffer.dialect).ok()?;
    // Where the server has a stand-in the client may have something else, so no edit covers one.
    let (mut edits, mut offset) = (Vec::new(), 0);
    for (old, new) in buffer.text.split(STAND_INS).zip(formatted.split(STAND_INS)) {
        if old != new {
            // The lines at either end that stay as they are keep their marks and folds.
            let start = shared_length(lines(old), lines(new));
            let kept = shared_length(lines(&old[start..]).rev(), lines(&new[start..]).rev());
            let range = buffer.lines.range((offset + start) as u32, (offset + old.len() - kept) as u32);
            edits.push(TextEdit::new(range, new[start..new.len() - kept].into()));
        }
        offset = buffer.text.ceil_char_boundary(offset + old.len() + 1);
    }
    Some(edits)
}

fn lines(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split_inclusive('\n')
}

fn shared_length<'t>(one: impl Iterator<Item = &'t str>, other: impl Iterator<Item = &'t str>) -> usize {
    one.zip(other).take_while(|(one, other)| one == other).map(|(line, _)| line.len()).sum()
}
