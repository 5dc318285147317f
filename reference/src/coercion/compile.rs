//! `⟨⟨T ⇐ S⟩⟩`, the compilation of casts to coercions (Figs. 8 and 9).

use gradvm_compiler::with_stack;
use gradvm_runtime::coercion::{Failure, Position};
use gradvm_runtime::fault::Limit;
use gradvm_runtime::label::Label;
use gradvm_runtime::types::{TypeId, Types};

use super::{Calculus, Coercion, Form, Strategy};
use crate::channel::channels;

/// Types share their parts and trees do not, so a short program can ask for an exponentially large tree.
const MOST_NODES: usize = 1 << 20;

/// Why a cast cannot be compiled, if it has a recursive type in it: the coercions here are finite trees.
pub fn refusal(types: &Types, from: TypeId, to: TypeId) -> Option<String> {
    is_cyclic(types, from, to).then(|| {
        let (from, to) = (types.show(from), types.show(to));
        format!(
            "the cast from {from} to {to} has a recursive type in it, and the reference machine's coercions are finite \
             trees; use the semantics `simple`, `wf2`, `wf1` or `st`, or run the program on the VM"
        )
    })
}

pub(crate) fn is_cyclic(types: &Types, from: TypeId, to: TypeId) -> bool {
    from != to && (types.is_recursive(from) || types.is_recursive(to))
}

impl Calculus {
    /// `⟨⟨to ⇐ from⟩⟩` with this label. It is an error only if the tree would have over a million nodes.
    /// The cast must have no [`refusal`].
    pub fn compile(self, types: &mut Types, from: TypeId, to: TypeId, label: Label) -> Result<Coercion, Limit> {
        self.compile_at(types, from, to, label, Position::Whole)
    }

    pub(crate) fn compile_at(
        self,
        types: &mut Types,
        from: TypeId,
        to: TypeId,
        label: Label,
        position: Position,
    ) -> Result<Coercion, Limit> {
        Compiler { types, strategy: self.strategy, label, nodes: 0 }.cast(from, to, position)
    }
}

struct Compiler<'t> {
    types: &'t mut Types,
    strategy: Strategy,
    label: Label,
    nodes: usize,
}

impl Compiler<'_> {
    fn cast(&mut self, from: TypeId, to: TypeId, position: Position) -> Result<Coercion, Limit> {
        self.nodes += 1;
        if self.nodes > MOST_NODES {
            return Err(Limit::Memory);
        }
        Ok(if from == to {
            Coercion::identity()
        } else if self.types.present(if from == TypeId::DYN { to } else { from }).is_some() {
            let present = match from {
                TypeId::DYN => self.lifted(from, to, position)?,
                _ => self.cast(self.types.required(from), to, position)?,
            };
            Coercion::new(Form::Choice(from, vec![self.cast(TypeId::UNIT, to, position)?, present]))
        } else if self.types.present(to).is_some() {
            self.lifted(from, to, position)?
        } else if to == TypeId::DYN {
            let tag = self.tag(from);
            let inject = Coercion::new(Form::Inject(tag));
            if tag == from { inject } else { self.cast(from, tag, position)?.then(&inject) }
        } else if from == TypeId::DYN {
            let tag = self.tag(to);
            let project = Coercion::new(Form::Project(tag, self.label, position));
            if tag == to { project } else { project.then(&self.cast(tag, to, position)?) }
        } else if self.types.same_shape(from, to) && !self.types.is_base(from) {
            with_stack(|| self.part_by_part(from, to))?
        } else {
            Coercion::new(Form::Fail(Failure { label: self.label, position, expected: to, found: from }))
        })
    }

    /// The cast of what is known to be `()`, or else is not, to an optional.
    fn lifted(&mut self, from: TypeId, optional: TypeId, position: Position) -> Result<Coercion, Limit> {
        let held = if from == TypeId::UNIT { from } else { self.types.required(optional) };
        let (cast, lift) = (self.cast(from, held, position)?, Coercion::new(Form::Lift(held, optional)));
        Ok(match cast.form() {
            Form::Identity => lift,
            Form::Fail(_) => cast,
            _ => cast.then(&lift),
        })
    }

    /// The function case. The types differ, so some part is not `ι`.
    fn part_by_part(&mut self, from: TypeId, to: TypeId) -> Result<Coercion, Limit> {
        let mut parts = Vec::new();
        for channel in channels(self.types, from) {
            let (source, target) = channel.ends(self.types, from, to);
            let part = self.cast(source, target, channel.position)?;
            if part.is_fail() && self.strategy != Strategy::ShallowD {
                return Ok(part);
            }
            parts.push(part);
        }
        Ok(Coercion::new(Form::Parts(to, parts)))
    }

    /// The type at which a value of type `ty` is in Dyn: the one difference between the two figures.
    fn tag(&mut self, ty: TypeId) -> TypeId {
        if self.strategy == Strategy::Ud { self.types.ground(ty) } else { ty }
    }
}
