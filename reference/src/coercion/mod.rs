//! The Coercion Calculus of Section 5, on plain trees.
//!
//! [`Calculus::compile`] makes a coercion from a cast, [`Coercion::then`] composes two, [`Calculus::step`] rewrites
//! one by a single rule, and [`Coercion::show`] prints it.

mod compile;
pub(crate) mod print;
mod rewrite;

use std::rc::Rc;

use gradvm_runtime::coercion::{Failure, Position};
use gradvm_runtime::label::Label;
use gradvm_runtime::types::TypeId;

pub(crate) use compile::is_cyclic;
pub use compile::refusal;
pub use rewrite::Rewrite;

/// A cell of Fig. 5: the rules L, those of a blame strategy, and perhaps E.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Calculus {
    pub strategy: Strategy,
    pub eager: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// Fig. 8.
    Ud,
    /// Fig. 9.
    D,
    /// Fig. 9 without the Fail clause of the function case.
    ShallowD,
}

/// The syntax of Fig. 4.
#[derive(Debug, PartialEq, Eq)]
pub enum Form {
    /// `ι`
    Identity,
    /// `T!`
    Inject(TypeId),
    /// `T?l`. The position is only for error reports.
    Project(TypeId, Label, Position),
    /// `T!` into the optional that is named second.
    Lift(TypeId, TypeId),
    /// `[c | d]` from this type, which is Dyn or an optional. `()` goes through c and all else through d, which starts from
    /// Dyn or from what the optional holds.
    Choice(TypeId, Vec<Coercion>),
    /// `c → d`, and its like for the constructor of this type, which is its target: one coercion for each channel.
    Parts(TypeId, Vec<Coercion>),
    /// `d ∘ c`, in the order of application. Composition is associative, so no piece is a sequence itself.
    Sequence(Vec<Coercion>),
    /// `Fail l`
    Fail(Failure),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Coercion(Rc<Node>);

/// The flags lead a step straight to its redex, where a search would make normalizing quadratic.
#[derive(Debug, PartialEq, Eq)]
struct Node {
    form: Form,
    has_lazy_redex: bool,
    has_eager_redex: bool,
}

impl Coercion {
    pub fn new(form: Form) -> Coercion {
        let (has_lazy_redex, has_eager_redex) = rewrite::redexes_in(&form);
        Coercion(Rc::new(Node { form, has_lazy_redex, has_eager_redex }))
    }

    pub fn identity() -> Coercion {
        Coercion::new(Form::Identity)
    }

    pub fn form(&self) -> &Form {
        &self.0.form
    }

    /// `next ∘ self`, not yet normalized.
    pub fn then(&self, next: &Coercion) -> Coercion {
        Coercion::sequence([self, next])
    }

    pub fn is_identity(&self) -> bool {
        matches!(self.form(), Form::Identity)
    }

    pub fn is_fail(&self) -> bool {
        matches!(self.form(), Form::Fail(_))
    }

    /// What this is a composition of, in the order of application.
    pub fn pieces(&self) -> &[Coercion] {
        if let Form::Sequence(pieces) = self.form() { pieces } else { std::slice::from_ref(self) }
    }

    fn sequence<'c>(coercions: impl IntoIterator<Item = &'c Coercion>) -> Coercion {
        let mut pieces: Vec<Coercion> = coercions.into_iter().flat_map(Coercion::pieces).cloned().collect();
        if pieces.len() == 1 { pieces.remove(0) } else { Coercion::new(Form::Sequence(pieces)) }
    }

    /// The memory that only this coercion holds on to.
    pub(crate) fn unshared_bytes(&self) -> usize {
        let (mut bytes, mut rest) = (0, Vec::new());
        let mut next = Some(self);
        while let Some(coercion) = next {
            if Rc::strong_count(&coercion.0) == 1 {
                bytes += 2 * size_of::<usize>() + size_of::<Node>();
                if let Form::Parts(_, children) | Form::Choice(_, children) | Form::Sequence(children) = coercion.form()
                {
                    bytes += size_of_val(&children[..]);
                    rest.extend(children);
                }
            }
            next = rest.pop();
        }
        bytes
    }
}
