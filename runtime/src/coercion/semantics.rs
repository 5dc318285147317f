//! The five semantics, as choices among the rule sets of Fig. 5.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Semantics {
    /// L ∪ UD
    LazyUd,
    /// L ∪ UD ∪ E
    EagerUd,
    /// L ∪ D
    LazyD,
    /// L ∪ D ∪ E
    EagerD,
    /// L ∪ D, except that a compiled coercion does not fail because a part of it does.
    ShallowD,
}

impl Semantics {
    pub const ALL: [Semantics; 5] =
        [Semantics::LazyUd, Semantics::EagerUd, Semantics::LazyD, Semantics::EagerD, Semantics::ShallowD];

    pub fn name(self) -> &'static str {
        match self {
            Semantics::LazyUd => "lazy-ud",
            Semantics::EagerUd => "eager-ud",
            Semantics::LazyD => "lazy-d",
            Semantics::EagerD => "eager-d",
            Semantics::ShallowD => "shallow-d",
        }
    }

    pub fn from_name(name: &str) -> Option<Semantics> {
        Semantics::ALL.into_iter().find(|semantics| semantics.name() == name)
    }

    /// Whether the E rules apply.
    pub(super) fn is_eager(self) -> bool {
        matches!(self, Semantics::EagerUd | Semantics::EagerD)
    }

    /// Whether values enter and leave Dyn at ground types (UD) rather than at their own (D).
    pub(super) fn injects_at_ground(self) -> bool {
        matches!(self, Semantics::LazyUd | Semantics::EagerUd)
    }

    /// Whether Fig. 8's function case has its Fail clause.
    pub(super) fn has_fail_clause(self) -> bool {
        self != Semantics::ShallowD
    }
}
