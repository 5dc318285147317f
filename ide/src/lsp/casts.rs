//! Casts as semantic tokens and as inlay hints.

use std::cmp::Reverse;
use std::ops::Range;

use gradvm_compiler::casts::{Origin, Safety};
use lsp_types::{InlayHint, InlayHintKind, Position, SemanticToken, SemanticTokens, SemanticTokensLegend};

use super::view::View;
use crate::CastInfo;

const ORIGINS: [Origin; 3] = [Origin::Written, Origin::Inserted, Origin::Implied];
/// In characters. The tooltip has the whole type.
const LONGEST_TYPE_IN_HINT: usize = 24;

pub fn legend() -> SemanticTokensLegend {
    SemanticTokensLegend {
        token_types: Safety::ALL.map(|class| format!("{}Cast", class.name()).into()).into(),
        token_modifiers: ORIGINS.map(|origin| origin.name().into()).into(),
    }
}

/// The tokens that touch `wanted`. None overlaps another or spans lines, so every client can show them.
pub fn tokens(view: &View, wanted: Range<u32>) -> SemanticTokens {
    let lines = &view.buffer.lines;
    let (mut data, mut previous) = (Vec::new(), Position::default());
    for (piece, cast) in innermost(view.analysis.casts()) {
        let mut next_line = piece.start;
        for line in lines.text.get(piece.start as usize..piece.end as usize).unwrap_or("").split_inclusive('\n') {
            let (start, word) = (next_line + (line.len() - line.trim_start().len()) as u32, line.trim());
            next_line += line.len() as u32;
            if word.is_empty() || start >= wanted.end || start + word.len() as u32 <= wanted.start {
                continue;
            }
            let position = lines.position(start);
            data.push(SemanticToken {
                delta_line: position.line - previous.line,
                delta_start: position.character - if position.line == previous.line { previous.character } else { 0 },
                length: lines.encoding.measure(word),
                token_type: cast.class as u32,
                token_modifiers_bitset: ORIGINS.iter().position(|&it| it == cast.origin).map_or(0, |bit| 1 << bit),
            });
            previous = position;
        }
    }
    SemanticTokens { result_id: None, data }
}

/// Cuts the casts into pieces that do not overlap, each with its innermost cast. Of casts on one span, the worst wins.
fn innermost(casts: &[CastInfo]) -> Vec<(Range<u32>, &CastInfo)> {
    let mut sorted: Vec<&CastInfo> = casts.iter().collect();
    sorted.sort_by_key(|cast| (cast.span.start, Reverse(cast.span.end), cast.class));
    let (mut pieces, mut around, mut done) = (Vec::new(), Vec::<&CastInfo>::new(), 0);
    for next in sorted.into_iter().map(Some).chain([None]) {
        let limit = next.map_or(u32::MAX, |cast| cast.span.start);
        while let Some(&cast) = around.last() {
            let end = cast.span.end.min(limit);
            if done < end {
                pieces.push((done..end, cast));
                done = end;
            }
            if cast.span.end > limit {
                break;
            }
            around.pop();
        }
        done = limit;
        around.extend(next);
    }
    pieces
}

/// Each inserted cast that starts in `wanted`, where it would stand if it were written.
pub fn hints(view: &View, wanted: Range<u32>) -> Vec<InlayHint> {
    let is_wanted =
        |cast: &&CastInfo| cast.origin == Origin::Inserted && (wanted.start..=wanted.end).contains(&cast.span.start);
    let hint = |cast: &CastInfo| InlayHint {
        position: view.buffer.lines.position(cast.span.start),
        label: format!("⟨{} ⇐ {}⟩", shorten(&cast.to), shorten(&cast.from)).into(),
        kind: Some(InlayHintKind::TYPE),
        tooltip: Some(format!("{} cast from {} to {}: {}", cast.class.name(), cast.from, cast.to, cast.reason).into()),
        padding_left: None,
        padding_right: Some(true),
        text_edits: None,
        data: None,
    };
    view.analysis.casts().iter().filter(is_wanted).map(hint).collect()
}

fn shorten(ty: &str) -> String {
    if ty.chars().nth(LONGEST_TYPE_IN_HINT).is_none() {
        return ty.into();
    }
    ty.chars().take(LONGEST_TYPE_IN_HINT - 1).chain(['…']).collect()
}
