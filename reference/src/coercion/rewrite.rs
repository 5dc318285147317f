//! The rewrite rules: L (Fig. 6), UD (Fig. 8), D (Fig. 9) and E (Fig. 10).
//!
//! The paper lets any redex go first. Here the E rules wait until no other applies, which settles the label.

use std::fmt;

use gradvm_compiler::with_stack;
use gradvm_runtime::coercion::Failure;
use gradvm_runtime::fault::Limit;
use gradvm_runtime::types::{TypeId, Types};

use super::{Calculus, Coercion, Form, Strategy};
use crate::channel::channels;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rewrite {
    /// `B?l ∘ B! ⟶ ι`
    InOut,
    /// `T?l ∘ S! ⟶ Fail l`, where the constructors differ
    InOutFail,
    /// `ι → ι ⟶ ι`
    IdParts,
    /// `ι ∘ c ⟶ c`
    IdL,
    /// `c ∘ ι ⟶ c`
    IdR,
    /// `(d1 → d2) ∘ (c1 → c2) ⟶ (c1 ∘ d1) → (d2 ∘ c2)`
    CmpParts,
    /// `d ∘ Fail l ⟶ Fail l`
    FailR,
    /// `Fail l ∘ T! ⟶ Fail l`
    FailIn,
    /// `(Dyn → Dyn)?l ∘ (Dyn → Dyn)! ⟶ ι`
    InOutDd,
    /// `(T1 → T2)?l ∘ (S1 → S2)! ⟶ ⟨⟨T1 → T2 ⇐ S1 → S2⟩⟩l`
    InOutFf,
    /// `[c | d] ∘ Unit! ⟶ c`
    InAbsent,
    /// `[c | d] ∘ T! ⟶ d`, or `d ∘ T!` if it is from Dyn
    InPresent,
    /// `e ∘ [c | d] ⟶ [e ∘ c | e ∘ d]`
    CmpChoice,
    /// `Fail l → d ⟶ Fail l`
    FailFl,
    /// `c → Fail l ⟶ Fail l`, where `c` is normal and no Fail
    FailFr,
}

/// The rule's name in capitals, as the paper writes it.
impl fmt::Display for Rewrite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_uppercase())
    }
}

/// Where the next step happens in a coercion.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Redex {
    /// This piece of a sequence and the next.
    Pair(usize),
    /// All parts are `ι`.
    Identities,
    /// This part is a Fail.
    FailedPart(usize),
    /// Within this piece or part.
    Inside(usize),
}

/// Whether `second ∘ first` is the left side of a rule. The paper's FAILL is left out on purpose, as it is there.
fn is_redex([first, second]: &[Coercion; 2]) -> bool {
    matches!(
        (first.form(), second.form()),
        (Form::Identity | Form::Fail(_), _)
            | (_, Form::Identity)
            | (Form::Choice(..), _)
            | (Form::Inject(_) | Form::Lift(..), Form::Choice(..))
            | (Form::Inject(_), Form::Project(..) | Form::Fail(_))
            | (Form::Parts(..), Form::Parts(..))
    )
}

fn lazy_redex(form: &Form) -> Option<Redex> {
    let inside = |children: &[Coercion]| children.iter().position(|child| child.0.has_lazy_redex).map(Redex::Inside);
    match form {
        Form::Sequence(pieces) => pieces.array_windows().position(is_redex).map(Redex::Pair).or_else(|| inside(pieces)),
        Form::Parts(_, parts) if parts.iter().all(Coercion::is_identity) => Some(Redex::Identities),
        Form::Choice(source, choices)
            if choices.iter().all(|it| matches!(it.form(), Form::Lift(_, to) if to == source)) =>
        {
            Some(Redex::Identities)
        }
        Form::Parts(_, parts) | Form::Choice(_, parts) => inside(parts),
        _ => None,
    }
}

/// There is none inside a choice, until it is made.
fn eager_redex(form: &Form) -> Option<Redex> {
    match form {
        Form::Sequence(pieces) => pieces.iter().position(|piece| piece.0.has_eager_redex).map(Redex::Inside),
        Form::Parts(_, parts) => {
            let at = parts.iter().position(|part| part.is_fail() || part.0.has_eager_redex)?;
            Some(if parts[at].is_fail() { Redex::FailedPart(at) } else { Redex::Inside(at) })
        }
        _ => None,
    }
}

/// Whether a lazy rule applies anywhere in `form`, and whether an E rule does.
pub(super) fn redexes_in(form: &Form) -> (bool, bool) {
    (lazy_redex(form).is_some(), eager_redex(form).is_some())
}

impl Calculus {
    pub(crate) fn redex(self, coercion: &Coercion) -> Option<Redex> {
        match *coercion.0 {
            super::Node { has_lazy_redex: true, .. } => lazy_redex(coercion.form()),
            super::Node { has_eager_redex: true, .. } if self.eager => eager_redex(coercion.form()),
            _ => None,
        }
    }

    /// `c ⟼ c'`, with the rule that was used; `None` if the coercion is normal.
    pub fn step(self, types: &mut Types, coercion: &Coercion) -> Result<Option<(Rewrite, Coercion)>, Limit> {
        let Some(redex) = self.redex(coercion) else { return Ok(None) };
        let (Form::Parts(_, children) | Form::Choice(_, children) | Form::Sequence(children)) = coercion.form() else {
            return Ok(None);
        };
        let replacing = |at: usize, count: usize, new: &Coercion| {
            let children = children[..at].iter().chain([new]).chain(&children[at + count..]);
            match *coercion.form() {
                Form::Parts(ty, _) => Coercion::new(Form::Parts(ty, children.cloned().collect())),
                Form::Choice(ty, _) => Coercion::new(Form::Choice(ty, children.cloned().collect())),
                _ => Coercion::sequence(children),
            }
        };
        Ok(match redex {
            Redex::Identities => Some((Rewrite::IdParts, Coercion::identity())),
            Redex::FailedPart(0) => Some((Rewrite::FailFl, children[0].clone())),
            Redex::FailedPart(at) => Some((Rewrite::FailFr, children[at].clone())),
            Redex::Pair(at) => {
                let (rule, merged) = self.merge(types, &children[at], &children[at + 1])?;
                Some((rule, replacing(at, 2, &merged)))
            }
            Redex::Inside(at) => {
                with_stack(|| self.step(types, &children[at]))?.map(|(rule, child)| (rule, replacing(at, 1, &child)))
            }
        })
    }

    /// Takes steps until none applies.
    pub fn normalize(self, types: &mut Types, coercion: &Coercion) -> Result<Coercion, Limit> {
        let mut coercion = coercion.clone();
        while let Some((_, next)) = self.step(types, &coercion)? {
            coercion = next;
        }
        Ok(coercion)
    }

    /// Rewrites the redex `second ∘ first`.
    fn merge(self, types: &mut Types, first: &Coercion, second: &Coercion) -> Result<(Rewrite, Coercion), Limit> {
        Ok(match (first.form(), second.form()) {
            (_, Form::Identity) => (Rewrite::IdL, first.clone()),
            (Form::Identity, _) => (Rewrite::IdR, second.clone()),
            (Form::Fail(_), _) => (Rewrite::FailR, first.clone()),
            (&Form::Choice(ty, ref choices), _) => (
                Rewrite::CmpChoice,
                Coercion::new(Form::Choice(ty, choices.iter().map(|it| it.then(second)).collect())),
            ),
            (Form::Inject(TypeId::UNIT) | Form::Lift(TypeId::UNIT, _), Form::Choice(_, choices)) => {
                (Rewrite::InAbsent, choices[0].clone())
            }
            (Form::Lift(..), Form::Choice(_, choices)) => (Rewrite::InPresent, choices[1].clone()),
            (Form::Inject(_), Form::Choice(_, choices)) => (Rewrite::InPresent, first.then(&choices[1])),
            (Form::Inject(_), Form::Fail(_)) => (Rewrite::FailIn, second.clone()),
            (&Form::Inject(found), &Form::Project(expected, label, position)) => {
                if types.is_base(found) && found == expected {
                    (Rewrite::InOut, Coercion::identity())
                } else if types.is_base(found) || !types.same_shape(found, expected) {
                    (Rewrite::InOutFail, Coercion::new(Form::Fail(Failure { label, position, expected, found })))
                } else if self.strategy == Strategy::Ud {
                    (Rewrite::InOutDd, Coercion::identity())
                } else {
                    (Rewrite::InOutFf, self.compile_at(types, found, expected, label, position)?)
                }
            }
            (Form::Parts(_, firsts), &Form::Parts(ty, ref seconds)) => {
                let pairs = channels(types, ty).into_iter().zip(firsts.iter().zip(seconds));
                let parts = pairs.map(|(channel, (c, d))| if channel.contravariant { d.then(c) } else { c.then(d) });
                (Rewrite::CmpParts, Coercion::new(Form::Parts(ty, parts.collect())))
            }
            _ => unreachable!("`is_redex` accepts only the pairs above"),
        })
    }
}
