//! The eleven semantics, and which machine and rules each one is.

use gradvm_compiler::calculus::{ExprKind, Program};
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::types::Types;

use crate::coercion::{Calculus, Strategy, is_cyclic};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ReferenceSemantics {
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

impl ReferenceSemantics {
    pub const ALL: [ReferenceSemantics; 11] = {
        use ReferenceSemantics::*;
        [LazyUd, EagerUd, LazyD, EagerD, ShallowD, Simple, Wf2, Wf1, St, HtfL, HtfE]
    };

    pub fn name(self) -> &'static str {
        match self {
            ReferenceSemantics::LazyUd => "lazy-ud",
            ReferenceSemantics::EagerUd => "eager-ud",
            ReferenceSemantics::LazyD => "lazy-d",
            ReferenceSemantics::EagerD => "eager-d",
            ReferenceSemantics::ShallowD => "shallow-d",
            ReferenceSemantics::Simple => "simple",
            ReferenceSemantics::Wf2 => "wf2",
            ReferenceSemantics::Wf1 => "wf1",
            ReferenceSemantics::St => "st",
            ReferenceSemantics::HtfL => "htf-l",
            ReferenceSemantics::HtfE => "htf-e",
        }
    }

    pub fn from_name(name: &str) -> Option<ReferenceSemantics> {
        ReferenceSemantics::ALL.into_iter().find(|semantics| semantics.name() == name)
    }

    pub fn default_for(dialect: Dialect) -> ReferenceSemantics {
        match dialect {
            Dialect::Grad => ReferenceSemantics::EagerD,
            Dialect::Grift => ReferenceSemantics::ShallowD,
        }
    }

    /// This semantics, or `simple` if it has coercions and the program has a cast with a recursive type in it.
    pub fn able_to_run(self, program: &Program<'_>, types: &Types) -> ReferenceSemantics {
        let mut rest = Vec::from_iter(self.calculus().map(|_| program.body));
        while let Some(expr) = rest.pop() {
            match expr.kind {
                ExprKind::Cast { value, .. } if is_cyclic(types, value.ty, expr.ty) => {
                    return ReferenceSemantics::Simple;
                }
                ExprKind::CallDyn { args, .. } if args.iter().any(|arg| types.is_recursive(arg.ty)) => {
                    return ReferenceSemantics::Simple;
                }
                _ => expr.each_child(|child| rest.push(child)),
            }
        }
        self
    }

    /// The X of Fig. 7, or `None` for a semantics on the type-based casts of Section 3.
    pub fn calculus(self) -> Option<Calculus> {
        let (strategy, eager) = match self {
            ReferenceSemantics::LazyUd | ReferenceSemantics::HtfL => (Strategy::Ud, false),
            ReferenceSemantics::EagerUd | ReferenceSemantics::HtfE => (Strategy::Ud, true),
            ReferenceSemantics::LazyD => (Strategy::D, false),
            ReferenceSemantics::EagerD => (Strategy::D, true),
            ReferenceSemantics::ShallowD => (Strategy::ShallowD, false),
            ReferenceSemantics::Simple | ReferenceSemantics::Wf2 | ReferenceSemantics::Wf1 | ReferenceSemantics::St => {
                return None;
            }
        };
        Some(Calculus { strategy, eager })
    }

    /// Whether a failed cast names a label.
    pub fn tracks_blame(self) -> bool {
        !matches!(self, ReferenceSemantics::St | ReferenceSemantics::HtfL | ReferenceSemantics::HtfE)
    }

    /// Whether a value enters Dyn at its ground type, so that a cast into Dyn can be blamed.
    pub fn injects_at_ground(self) -> bool {
        self == ReferenceSemantics::Wf2 || self.calculus().is_some_and(|calculus| calculus.strategy == Strategy::Ud)
    }
}
