//! Recognising the tests that compare one value with literals.
//!
//! A *selector* is a variable, or a part of one that is reached through immutable data. Reading it has no effect, unless
//! a cast on the way is blamed; and if the first reading is not, then no other is, whatever its label.

use gradvm_runtime::bytecode::Literal;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{Kind, Symbol, TypeId};

use super::analysis::Analysis;
use crate::calculus::{Constant, Expr, ExprKind, Primitive, Statement, VarId};

/// What two selectors have in common if they give the same value.
#[derive(PartialEq)]
pub struct Path {
    pub variable: VarId,
    /// The last comes first.
    steps: Vec<Step>,
}

#[derive(PartialEq)]
enum Step {
    Cast(TypeId),
    Field(u16),
    NamedField(Symbol),
    Case,
    CaseField(u16, u16),
    /// Gives True. A pattern on a Dyn starts with this, so that a value of another shape is blamed.
    Check,
}

/// A test that holds exactly when its selector equals one of the literals.
pub struct Membership<'a> {
    /// The first that the test reads, and so the one that could be blamed.
    pub selector: &'a Expr<'a>,
    pub path: Path,
    pub literals: Vec<Literal<'a>>,
}

impl<'a> Analysis<'a> {
    /// The operands of a run of `||` if `decisive` is true, and of `&&` if not.
    pub fn operands_of(&self, test: &'a Expr<'a>, decisive: bool) -> Vec<&'a Expr<'a>> {
        let (mut operands, mut waiting) = (Vec::new(), vec![test]);
        while let Some(expr) = waiting.pop() {
            match expr.kind {
                ExprKind::If { test, then, otherwise } if decisive && self.constant(then) == Some(1) => {
                    waiting.extend([otherwise, test]);
                }
                ExprKind::If { test, then, otherwise } if !decisive && self.constant(otherwise) == Some(0) => {
                    waiting.extend([then, test]);
                }
                _ => operands.push(expr),
            }
        }
        operands
    }

    /// A quick test that most chains fail: whether the first thing that it tests is an equality with a literal.
    pub fn may_select(&self, chain: &Expr<'a>) -> bool {
        let ExprKind::If { mut test, .. } = chain.kind else { return false };
        while let ExprKind::If { test: first, .. } = test.kind {
            test = first;
        }
        self.equality(test).is_some()
    }

    pub fn membership(&self, test: &'a Expr<'a>) -> Option<Membership<'a>> {
        let mut equalities = self.operands_of(test, true).into_iter().map(|test| self.equality(test));
        let (selector, first) = equalities.next()??;
        let path = self.path(selector)?;
        let others =
            equalities.map(|it| it.filter(|&(other, _)| self.path(other).as_ref() == Some(&path)).map(|it| it.1));
        let literals = std::iter::once(Some(first)).chain(others).collect::<Option<_>>()?;
        Some(Membership { selector, path, literals })
    }

    fn equality(&self, test: &'a Expr<'a>) -> Option<(&'a Expr<'a>, Literal<'a>)> {
        use Comparison::Eq;
        match test.kind {
            ExprKind::Primitive(
                Primitive::CompareInt(Eq) | Primitive::CompareFloat(Eq) | Primitive::Compare(Eq),
                [a, b],
            ) => self.literal(b).map(|literal| (a, literal)).or_else(|| Some((b, self.literal(a)?))),
            ExprKind::Block { .. } => Some((test, Literal::scalar(TypeId::BOOL, 1))),
            _ => None,
        }
    }

    fn literal(&self, expr: &'a Expr<'a>) -> Option<Literal<'a>> {
        let expr = match expr.kind {
            ExprKind::Cast { value, .. } if expr.ty == TypeId::DYN => value,
            _ => expr,
        };
        match (expr.kind, expr.ty.kind()) {
            (ExprKind::Constant(Constant::String(text)), _) => Some(Literal::Text(text)),
            (_, Kind::Traced) => None,
            (_, kind) => {
                let word = self.constant(expr).filter(|&word| kind == Kind::Int || !f64::from_bits(word).is_nan())?;
                Some(Literal::scalar(expr.ty, word))
            }
        }
    }

    fn path(&self, mut selector: &'a Expr<'a>) -> Option<Path> {
        let mut steps = Vec::new();
        loop {
            let (step, inner) = match selector.kind {
                ExprKind::Var(variable) => return Some(Path { variable, steps }),
                ExprKind::Cast { value, .. } => (Step::Cast(selector.ty), value),
                ExprKind::Block { statements: &[Statement::Do(check)], result }
                    if result.ty == TypeId::BOOL && self.constant(result) == Some(1) =>
                {
                    (Step::Check, check)
                }
                ExprKind::Primitive(primitive, [whole]) => match primitive {
                    Primitive::Field(index) | Primitive::DynField(index, _) => (Step::Field(index), whole),
                    Primitive::DynRecordField(name, _) => (Step::NamedField(name), whole),
                    Primitive::VariantCase => (Step::Case, whole),
                    Primitive::VariantField { case, index } => (Step::CaseField(case, index), whole),
                    _ => return None,
                },
                _ => return None,
            };
            steps.push(step);
            selector = inner;
        }
    }
}
