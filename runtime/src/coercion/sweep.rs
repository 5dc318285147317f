//! Freeing the coercions, types, labels and source files that nothing uses.
//!
//! Coercions lead to labels and types, labels to files, and files to the types of their inferred definitions. Nothing
//! leads back, so the tables are closed in that order.

use super::resolve::WRAPPED_BIT;
use super::table::{Node, Sequence, Term};
use super::{CoercionId, Step, Tables};
use crate::marks::Marks;
use crate::types::TypeId;

impl Tables {
    /// Marks all that the marked entries lead to.
    pub fn close(&self, marks: &mut Marks) {
        self.ahead.trace(marks);
        self.effort.trace(marks);
        for casts in [&marks.waiting[..], &marks.constant].concat() {
            self.stages(casts).for_each(|stage| marks.coercion(stage));
        }
        while let Some(id) = marks.coercions.open.pop() {
            let Node { source, target, ref term, .. } = self.nodes[id];
            marks.ty(source);
            marks.ty(target);
            match *term {
                Term::Identity => {}
                Term::Structure(ref parts) => parts.iter().for_each(|&part| marks.coercion(part)),
                Term::Sequence(Sequence { ends, body }) => {
                    marks.coercion(body);
                    ends.projection.into_iter().for_each(|blame| marks.blame(blame.label, blame.position));
                    ends.failures().for_each(|failure| marks.failure(failure));
                }
            }
        }
        self.labels.close(marks);
        self.types.close(marks);
    }

    /// Keeps what a live cast is known to do to a live sort of value, so that its wrapper need not be compiled again.
    /// The marks are closed before and after.
    pub fn keep_resolved(&mut self, marks: &mut Marks) {
        self.resolved.retain(|&key, _| {
            let (held, cast) = ((key >> 32) as u32, CoercionId(key as u32));
            let is_live = match held & WRAPPED_BIT {
                0 => marks.has_type(TypeId(held)),
                _ => marks.has_coercion(CoercionId(held & !WRAPPED_BIT)),
            };
            is_live && marks.has_coercion(cast)
        });
        for resolved in self.resolved.values() {
            match resolved.step {
                Step::Bare => {}
                Step::Wrap(only) | Step::Fields(only) | Step::Fail(only) => marks.coercion(only),
                Step::FieldsThenFail(fields, failing) => [fields, failing].into_iter().for_each(|c| marks.coercion(c)),
            }
        }
        self.close(marks);
    }

    /// Frees what is not marked, after [`keep_resolved`](Self::keep_resolved). The numbers will be used again, so the
    /// caller must forget any that it has cached.
    pub fn sweep(&mut self, marks: &Marks) {
        self.resolved.shrink_to_fit();
        (self.compiled, self.unlabelled, self.composed, self.detected, self.shapes) = Default::default();
        self.pending.sweep_all(&marks.waiting, &marks.constant);
        self.nodes.sweep(&marks.coercions.marked);
        self.cycles.sweep(&marks.coercions.marked);
        self.labels.sweep(marks);
        self.sources.sweep(&marks.files);
        self.types.sweep(marks, &self.sources.scopes());
    }
}
