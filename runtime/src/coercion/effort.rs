//! Bounds the stack and the work of building one coercion, which no limit of the machine can interrupt.
//!
//! Cycles of m and n parts can meet in m × n pairs, and each further cast can multiply that. Past the bound, what is left
//! to build fails with a label of its own, which the machine reports as a lack of memory and not as blame.

use super::table::{Absent, Blame, End, Ends, Sequence};
use super::{CoercionId, Failure, Tables};
use crate::label::{Label, Span};
use crate::marks::Marks;
use crate::types::TypeId;

/// The parts of types that one operation may go through.
pub(super) const MOST_PARTS: usize = 1 << 19;

/// A recursion checks its stack once in this many levels, so that low types never pay for the check.
const LEVELS_PER_STACK_CHECK: u32 = 16;
const STACK_RED_ZONE: usize = 96 << 10;
const STACK_SEGMENT: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Effort {
    /// How deep the recursion in progress is, and how many parts it has gone through.
    depth: u32,
    parts: usize,
    pub oversized: Option<Label>,
}

impl Effort {
    pub fn trace(&self, marks: &mut Marks) {
        self.oversized.into_iter().for_each(|label| marks.label(label));
    }
}

impl Tables {
    /// Whether `failure` only stands for a coercion that was too large to build.
    pub fn is_oversized(&self, failure: Failure) -> bool {
        self.effort.oversized == Some(failure.label)
    }

    /// Runs one level of a recursion over parts, on a new stack if this one is nearly used up.
    pub(super) fn descend<T>(&mut self, level: impl FnOnce(&mut Tables) -> T) -> T {
        self.effort.depth += 1;
        let result = if self.effort.depth.is_multiple_of(LEVELS_PER_STACK_CHECK) {
            crate::stack::with_room(STACK_RED_ZONE, STACK_SEGMENT, || level(self))
        } else {
            level(self)
        };
        self.effort.depth -= 1;
        if self.effort.depth == 0 && std::mem::take(&mut self.effort.parts) > MOST_PARTS {
            // The pieces that were cut short may be small ones, which other casts must not inherit.
            self.clear_memos(1);
        }
        result
    }

    /// Counts the parts of `ty` towards the recursion in progress, and says whether it may go on.
    pub(super) fn afford(&mut self, ty: TypeId) -> bool {
        self.effort.parts += self.types.members(ty).len();
        self.effort.parts <= MOST_PARTS
    }

    pub(super) fn oversized_label(&mut self) -> Label {
        *self.effort.oversized.insert(self.labels.intern(Some("too large"), Span::default()))
    }

    /// What stands for a structural coercion that is too large: one whose every part fails.
    #[cold]
    pub(super) fn oversized(&mut self, source: TypeId, target: TypeId) -> CoercionId {
        let label = self.oversized_label();
        let parts = self.part_casts(source, target).into_iter().map(|(from, to, position)| {
            // A failure from Dyn has a projection before it.
            let projection = (from == TypeId::DYN).then_some(Blame { label, position });
            let body = self.identity(if from == TypeId::DYN { TypeId::UNIT } else { self.types.required(from) });
            let failure = Failure { label, position, expected: to, found: from };
            let absent = self.types.present(from).map(|_| Absent::Fails(failure));
            self.make_sequence(Sequence { ends: Ends { absent, projection, end: End::Fail(failure) }, body }, to)
        });
        let parts = parts.collect();
        self.make_structure(source, target, parts)
    }
}
