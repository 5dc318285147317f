//! Code with symbolic jumps, and its layout: jumps are shortened, and what cannot run is dropped.

use gradvm_runtime::bytecode::{Args, Function, FunctionId, Handler, Instr, Offset, Reg};
use gradvm_runtime::label::Span;
use smallvec::{SmallVec, smallvec};

use super::SMALL_FUNCTION;
use super::duplicate::duplicate_tails;

/// Bounds the search for the end of a `try`'s body, which deep nesting would repeat.
const LONGEST_HANDLER: usize = 256;

/// A place in the code. Until the layout is done, its number stands in a jump's [`Offset`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Target(u32);

impl Target {
    pub fn offset(self) -> Offset {
        Offset(self.0 as i32)
    }
}

#[derive(Clone, Copy)]
pub struct Line {
    pub instr: Instr,
    pub span: Span,
    known_callee: Option<FunctionId>,
    /// Where its errors go. It is numbered as the target of a jump is.
    pub handler: Option<u32>,
    /// Whether it is the jump from the end of a `try`'s body, over the handler.
    pub skips_handler: bool,
}

impl Line {
    pub fn new(instr: Instr, span: Span) -> Line {
        Line { instr, span, known_callee: None, handler: None, skips_handler: false }
    }

    /// Changes the numbers of the places that it may go to.
    pub fn renumber(&mut self, change: impl Fn(usize) -> usize) {
        retarget(&mut self.instr, |target| change(target) as i32);
        self.handler = self.handler.map(|handler| change(handler as usize) as u32);
    }
}

#[derive(Clone, Copy)]
enum Item {
    Mark(Target),
    /// The handler of the lines that follow.
    Handler(Option<Target>),
    Line(Line),
}

pub struct Assembly {
    items: Vec<Item>,
    targets: u32,
    lists: Vec<Reg>,
    /// By register: how many instructions so far write it.
    writes: Vec<u32>,
    handler: Option<Target>,
}

impl Default for Assembly {
    fn default() -> Assembly {
        let (items, writes) = (Vec::with_capacity(SMALL_FUNCTION), Vec::with_capacity(SMALL_FUNCTION));
        Assembly { items, targets: 0, lists: Vec::new(), writes, handler: None }
    }
}

impl Assembly {
    pub fn target(&mut self) -> Target {
        self.targets += 1;
        Target(self.targets - 1)
    }

    pub fn mark(&mut self, target: Target) {
        self.items.push(Item::Mark(target));
    }

    pub fn push(&mut self, instr: Instr, span: Span) {
        self.push_call(instr, span, None);
    }

    pub fn push_call(&mut self, instr: Instr, span: Span, known_callee: Option<FunctionId>) {
        if let Some(dst) = instr.dst() {
            self.writes.resize(self.writes.len().max(dst.index() + 1), 0);
            self.writes[dst.index()] += 1;
        }
        self.items.push(Item::Line(Line { known_callee, ..Line::new(instr, span) }));
    }

    pub fn jump(&mut self, target: Target, span: Span) {
        self.push(Instr::Jump { to: target.offset() }, span);
    }

    /// Where the errors of the next instruction go.
    pub fn handler(&self) -> Option<Target> {
        self.handler
    }

    pub fn set_handler(&mut self, handler: Option<Target>) {
        self.handler = handler;
        self.items.push(Item::Handler(handler));
    }

    /// The jump from the end of a `try`'s body to what follows its handler.
    pub fn skip_handler(&mut self, end: Target, span: Span) {
        self.items.push(Item::Line(Line { skips_handler: true, ..Line::new(Instr::Jump { to: end.offset() }, span) }));
    }

    pub fn args(&mut self, regs: &[Reg]) -> Args {
        Args::new(regs, &mut self.lists)
    }

    pub fn writes(&self, reg: Reg) -> u32 {
        self.writes.get(reg.index()).copied().unwrap_or(0)
    }

    /// Counts marks as well as instructions.
    pub fn position(&self) -> usize {
        self.items.len()
    }

    /// The last instruction, unless something may jump to just after it.
    pub fn last(&self) -> Option<Instr> {
        match self.items.last()? {
            Item::Line(line) => Some(line.instr),
            Item::Mark(_) | Item::Handler(_) => None,
        }
    }

    pub fn pop(&mut self) {
        self.items.pop();
    }

    /// If the code ends in a `try` whose body ends in an instruction that nothing jumps past: its position, and it.
    pub fn last_in_try(&self) -> Option<(usize, Instr)> {
        let (mut items, mut is_in_try) = (&self.items[..], false);
        loop {
            match items {
                [rest @ .., Item::Line(line)] => return is_in_try.then_some((rest.len(), line.instr)),
                [rest @ .., Item::Mark(end)] => {
                    let jump = Instr::Jump { to: end.offset() };
                    let skips =
                        |item: &Item| matches!(item, Item::Line(line) if line.skips_handler && line.instr == jump);
                    let after = rest.iter().rev().take(LONGEST_HANDLER).position(skips)?;
                    // The body's range ends just before the jump.
                    (items, is_in_try) = (&rest[..rest.len() - after - 2], true);
                }
                _ => return None,
            }
        }
    }

    /// Replaces the instruction that [`last_in_try`](Self::last_in_try) found, and the jump over the handler, by two
    /// instructions that cannot fail and that leave.
    pub fn end_try_with(&mut self, position: usize, code: [Instr; 2], span: Span) {
        let [first, second] = code.map(|instr| Item::Line(Line::new(instr, span)));
        let range_end = self.items[position + 1];
        self.items[position..position + 3].copy_from_slice(&[range_end, first, second]);
    }

    pub fn mark_at(&mut self, position: usize, target: Target) {
        self.items.insert(position, Item::Mark(target));
    }

    /// Exchanges what is at `position` with what follows it.
    pub fn swap_with_next(&mut self, position: usize) {
        self.items.swap(position, position + 1);
    }

    pub fn insert(&mut self, position: usize, code: impl Iterator<Item = (Instr, Span)>) {
        let lines = code.map(|(instr, span)| Item::Line(Line::new(instr, span)));
        self.items.splice(position..position, lines);
    }

    pub fn finish(self, function: &mut Function) {
        let mut places: SmallVec<[usize; SMALL_FUNCTION]> = smallvec![0; self.targets as usize];
        let (mut lines, mut handler, mut branches) = (Vec::with_capacity(self.items.len()), None, false);
        for item in self.items {
            match item {
                Item::Mark(target) => places[target.0 as usize] = lines.len(),
                Item::Handler(target) => handler = target.map(|target| target.0),
                Item::Line(line) => {
                    branches |= handler.is_some() || line.instr.jump().is_some();
                    lines.push(Line { handler, ..line });
                }
            }
        }
        if branches {
            lay_out(&mut lines, &places);
        } else if let Some(last) = lines.iter().position(|line| !line.instr.falls_through()) {
            lines.truncate(last + 1);
        }
        for (position, line) in (0..).zip(&lines) {
            line.known_callee.into_iter().for_each(|callee| function.known_callees.push((position, callee)));
            line.handler.into_iter().for_each(|handler| cover(&mut function.handlers, position, handler));
        }
        function.code = lines.iter().map(|line| line.instr).collect();
        function.spans = lines.iter().map(|line| line.span).collect();
        function.lists = self.lists;
    }
}

/// Gives each jump its offset and each handler its position. `places` has the index in `lines` of each [`Target`].
fn lay_out(lines: &mut Vec<Line>, places: &[usize]) {
    // Until the end, a jump holds the index of its target in `lines`.
    lines.iter_mut().for_each(|line| line.renumber(|target| places[target]));
    duplicate_tails(lines);
    thread_jumps(lines);
    let kept = prune(lines);
    let mut positions = vec![0; lines.len() + 1];
    for (index, &kept) in kept.iter().enumerate() {
        positions[index + 1] = positions[index] + i32::from(kept);
    }
    for index in (0..lines.len()).filter(|&index| kept[index]) {
        let mut line = lines[index];
        retarget(&mut line.instr, |target| positions[target] - positions[index]);
        line.handler = line.handler.map(|handler| positions[handler as usize] as u32);
        lines[positions[index] as usize] = line;
    }
    lines.truncate(positions[kept.len()] as usize);
}

/// Adds the instruction at `position` to a range of the handler at `target`.
fn cover(handlers: &mut Vec<Handler>, position: u32, target: u32) {
    match handlers.last_mut() {
        Some(last) if (last.end, last.target) == (position, target) => last.end += 1,
        _ => handlers.push(Handler { start: position, end: position + 1, target }),
    }
}

#[inline]
pub fn target_of(instr: Instr) -> Option<usize> {
    instr.jump().map(|to| to.0 as usize)
}

#[inline]
fn retarget(instr: &mut Instr, change: impl Fn(usize) -> i32) {
    if let Some(target) = target_of(*instr) {
        instr.set_jump(Offset(change(target)));
    }
}

/// Makes a forward jump to another jump go all the way.
fn thread_jumps(lines: &mut [Line]) {
    for index in (0..lines.len()).rev() {
        let forward = target_of(lines[index].instr).filter(|&target| target > index);
        let Some(&next) = forward.and_then(|target| lines.get(target)) else { continue };
        // A jump right after a test is better merged with it, so that the other path falls through.
        let follows_test = lines[..index].last().is_some_and(|line| line.instr.jump().is_some());
        match (lines[index].instr, next.instr) {
            (_, Instr::Jump { to }) => retarget(&mut lines[index].instr, |_| to.0),
            (Instr::Jump { .. }, Instr::Return { .. }) if !follows_test => lines[index] = next,
            (Instr::Jump { .. }, Instr::Loop { to }) if to.0 as usize <= index => lines[index] = next,
            _ => {}
        }
    }
}

/// Says which lines to keep: those that can run, less the jumps that falling through can replace.
fn prune(lines: &mut [Line]) -> Vec<bool> {
    let (mut kept, mut entered) = (vec![false; lines.len()], vec![false; lines.len()]);
    // One pass is enough, since a loop is entered only at its head.
    let mut falls_in = true;
    for (index, line) in lines.iter().enumerate() {
        kept[index] = falls_in || entered[index];
        falls_in = kept[index] && line.instr.falls_through();
        if kept[index] {
            let targets = [target_of(line.instr), line.handler.map(|handler| handler as usize)];
            targets.into_iter().flatten().for_each(|target| entered[target] = true);
        }
    }
    // By index: the first line from there on that is kept.
    let mut next = vec![lines.len(); lines.len() + 1];
    for index in (0..lines.len()).rev() {
        let instr = lines[index].instr;
        // A `Switch` finds its cases by their positions.
        let may_go = kept[index] && !matches!(instr, Instr::Case { .. });
        if let Some(target) = target_of(instr).filter(|&target| may_go && target > index) {
            if next[target] == next[index + 1] {
                kept[index] = false;
            } else if let Instr::Jump { to } = lines[index + 1].instr
                && kept[index + 1]
                && !entered[index + 1]
                && next[target] == next[index + 2]
                && let Some(opposite) = opposite(instr, to)
            {
                lines[index].instr = opposite;
                kept[index + 1] = false;
            }
        }
        next[index] = if kept[index] { index } else { next[index + 1] };
    }
    kept
}

/// The jump to `to` that is taken exactly when `jump` is not.
fn opposite(jump: Instr, to: Offset) -> Option<Instr> {
    Some(match jump {
        Instr::JumpIfEq { a, b, .. } => Instr::JumpIfNe { a, b, to },
        Instr::JumpIfNe { a, b, .. } => Instr::JumpIfEq { a, b, to },
        Instr::JumpIfLt { a, b, .. } => Instr::JumpIfLe { a: b, b: a, to },
        Instr::JumpIfLe { a, b, .. } => Instr::JumpIfLt { a: b, b: a, to },
        Instr::JumpIfEqImm { a, b, .. } => Instr::JumpIfNeImm { a, b, to },
        Instr::JumpIfNeImm { a, b, .. } => Instr::JumpIfEqImm { a, b, to },
        Instr::JumpIfLtImm { a, b, .. } => Instr::JumpIfGeImm { a, b, to },
        Instr::JumpIfGeImm { a, b, .. } => Instr::JumpIfLtImm { a, b, to },
        Instr::JumpFloatEq { when, a, b, .. } => Instr::JumpFloatEq { when: !when, a, b, to },
        Instr::JumpFloatLt { when, a, b, .. } => Instr::JumpFloatLt { when: !when, a, b, to },
        Instr::JumpFloatLe { when, a, b, .. } => Instr::JumpFloatLe { when: !when, a, b, to },
        _ => return None,
    })
}
