//! The eleven semantics, and which machine and rules each one is.

use gradvm_compiler::calculus::{ExprKind, Program};
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::types::Types;

use crate::coercion::{Calculus, Strategy, is_cyclic};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Semantics {
    LazyUd,
    EagerUd,
    LazyD,
    EagerD,
    ShallowD,
    Simple,
    Wf2,
    Wf1,
    St,
    HtfL,
    HtfE,
}

impl Semantics {
    pub const ALL: [Semantics; 11] = {
        use Semantics::*;
        [LazyUd, EagerUd, LazyD, EagerD, ShallowD, Simple, Wf2, Wf1, St, HtfL, HtfE]
    };

    pub fn name(self) -> &'static str {
        match self {
            Semantics::LazyUd => "lazy-ud",
            Semantics::EagerUd => "eager-ud",
            Semantics::LazyD => "lazy-d",
            Semantics::EagerD => "eager-d",
            Semantics::ShallowD => "shallow-d",
            Semantics::Simple => "simple",
            Semantics::Wf2 => "wf2",
            Semantics::Wf1 => "wf1",
            Semantics::St => "st",
            Semantics::HtfL => "htf-l",
            Semantics::HtfE => "htf-e",
        }
    }

    pub fn from_name(name: &str) -> Option<Semantics> {
        Semantics::ALL.into_iter().find(|semantics| semantics.name() == name)
    }

    pub fn default_for(dialect: Dialect) -> Semantics {
        match dialect {
            Dialect::Grad => Semantics::EagerD,
            Dialect::Grift => Semantics::ShallowD,
        }
    }

    /// This semantics, or `simple` if it has coercions and the program has a cast with a recursive type in it.
    pub fn able_to_run(self, program: &Program<'_>, types: &Types) -> Semantics {
        let mut rest = Vec::from_iter(self.calculus().map(|_| program.body));
        while let Some(expr) = rest.pop() {
            match expr.kind {
                ExprKind::Cast { value, .. } if is_cyclic(types, value.ty, expr.ty) => return Semantics::Simple,
                ExprKind::CallDyn { args, .. } if args.iter().any(|arg| types.is_recursive(arg.ty)) => {
                    return Semantics::Simple;
                }
                _ => expr.each_child(|child| rest.push(child)),
            }
        }
        self
    }

    /// The X of Fig. 7, or `None` for a semantics on the type-based casts of Section 3.
    pub fn calculus(self) -> Option<Calculus> {
        let (strategy, eager) = match self {
            Semantics::LazyUd | Semantics::HtfL => (Strategy::Ud, false),
            Semantics::EagerUd | Semantics::HtfE => (Strategy::Ud, true),
            Semantics::LazyD => (Strategy::D, false),
            Semantics::EagerD => (Strategy::D, true),
            Semantics::ShallowD => (Strategy::ShallowD, false),
            Semantics::Simple | Semantics::Wf2 | Semantics::Wf1 | Semantics::St => return None,
        };
        Some(Calculus { strategy, eager })
    }

    /// Whether a failed cast names a label.
    pub fn tracks_blame(self) -> bool {
        !matches!(self, Semantics::St | Semantics::HtfL | Semantics::HtfE)
    }

    /// Whether a value enters Dyn at its ground type, so that a cast into Dyn can be blamed.
    pub fn injects_at_ground(self) -> bool {
        self == Semantics::Wf2 || self.calculus().is_some_and(|calculus| calculus.strategy == Strategy::Ud)
    }
}
