//! Tail duplication, which makes the end of a `try`'s body free where that matters.
//!
//! A handler lies between its body and the code that follows both, so the body ends in a jump. If that code soon jumps
//! anyway, as at the end of a loop, a copy of it takes the place of the jump. The handler gets a copy of a loop's end too, so
//! that native code can tell its way back into the loop from that of a `continue`.

use gradvm_runtime::bytecode::{Instr, Offset};
use hashbrown::HashMap;

use super::assembly::{Line, target_of};

/// Before longer code than this, one jump hardly counts.
const LONGEST_COPY: usize = 10;

/// The jumps and the handlers in `lines` are indexes into it, before and after.
pub fn duplicate_tails(lines: &mut Vec<Line>) {
    if !lines.iter().any(|line| line.skips_handler) {
        return;
    }
    let mut is_loop_head = vec![false; lines.len()];
    for (index, line) in lines.iter().enumerate() {
        target_of(line.instr).filter(|&head| head <= index).into_iter().for_each(|head| is_loop_head[head] = true);
    }
    // From the back, so that a copy can go on through the end of a later body.
    let (mut copies, mut after_handlers) = (HashMap::new(), HashMap::new());
    for (index, line) in lines.iter().enumerate().rev().filter(|(_, line)| line.skips_handler) {
        let Some(start) = target_of(line.instr) else { continue };
        let Some(copy) = copy_from(start, lines, &is_loop_head, &copies) else { continue };
        if lines[start - 1].instr.falls_through() && copy.iter().any(|line| line.instr.effects().loops) {
            after_handlers.insert(start, index);
        }
        copies.insert(index, copy);
    }
    let (mut longer, mut places) = (Vec::new(), Vec::new());
    for (index, line) in lines.iter().enumerate() {
        longer.extend(after_handlers.get(&index).into_iter().flat_map(|skip| &copies[skip]));
        places.push(longer.len());
        longer.extend_from_slice(copies.get(&index).map_or(std::slice::from_ref(line), Vec::as_slice));
    }
    places.push(longer.len());
    longer.iter_mut().for_each(|line| line.renumber(|target| places[target]));
    *lines = longer;
}

/// The lines from `start` to the first that leaves, if they are few and enter no loop.
fn copy_from(
    start: usize,
    lines: &[Line],
    is_loop_head: &[bool],
    copies: &HashMap<usize, Vec<Line>>,
) -> Option<Vec<Line>> {
    let mut copy = Vec::new();
    for (index, &line) in lines.iter().enumerate().skip(start).take(LONGEST_COPY) {
        if is_loop_head[index] || matches!(line.instr, Instr::Switch { .. }) {
            return None;
        }
        match copies.get(&index).filter(|rest| copy.len() + rest.len() <= LONGEST_COPY) {
            Some(rest) => copy.extend(rest),
            None => copy.push(line),
        }
        if matches!(line.instr, Instr::ForLoop { .. }) {
            copy.push(Line::new(Instr::Jump { to: Offset(index as i32 + 1) }, line.span));
            return Some(copy);
        }
        if !line.instr.falls_through() {
            return Some(copy);
        }
    }
    None
}
