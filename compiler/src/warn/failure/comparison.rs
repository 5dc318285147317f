//! Comparisons: their answers where those are known, and the ones that mix up two types.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{Head, TypeId};
use hashbrown::{HashMap, HashSet};

use super::Run;
use super::value::{Shape, Value};
use crate::calculus::{Constant, Expr, ExprKind, Primitive, StorageOp, VarId};
use crate::diagnostic::Diagnostic;

/// The Dyn that a comparison asks about.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    Variable(VarId),
    Place(Span),
}

/// Code that takes values of several types asks each about all of them. So a comparison that cannot hold is a mistake
/// only if no comparison of the same Dyn ever has the right type.
#[derive(Default)]
pub struct Comparisons {
    mixed: HashMap<Span, (Subject, Diagnostic)>,
    /// The type that each is compared with, or Dyn for several.
    asked: HashMap<Subject, TypeId>,
    fitting: HashSet<Subject>,
}

impl Comparisons {
    pub fn warnings(self) -> impl Iterator<Item = Diagnostic> {
        let is_mistaken = |subject| !self.fitting.contains(subject) && self.asked.get(subject) != Some(&TypeId::DYN);
        let mut warnings = Vec::from_iter(self.mixed.values().filter(|it| is_mistaken(&it.0)).map(|it| it.1.clone()));
        warnings.sort_by_key(|warning| warning.span);
        warnings.into_iter()
    }
}

/// What a comparison of two values that cannot be equal gives.
fn forced_answer(op: Comparison) -> &'static str {
    if op == Comparison::Eq { "False" } else { "True" }
}

fn is_quantity(operand: &Expr<'_>) -> bool {
    use Primitive::*;
    let ExprKind::Primitive(primitive, _) = operand.kind else { return false };
    matches!(
        primitive,
        Int(_) | TextLength | DynLength(_) | DynTurns(_) | Access(StorageOp::ArrayLength | StorageOp::MapLength)
    )
}

impl<'a> Run<'a> {
    pub(super) fn compare(
        &mut self,
        op: Comparison,
        operands: &[Expr<'a>],
        values: [Value<'a>; 2],
        span: Span,
    ) -> Shape<'a> {
        let answer = |holds| Shape::Constant(Constant::Bool(holds));
        let [a, b] = values.map(|value| value.shape);
        if !matches!(op, Comparison::Eq | Comparison::Ne) {
            self.check_operands(op.symbol(), &values, &[Head::Char, Head::String, Head::Tuple, Head::Array], span);
            let order = match (a, b) {
                (Shape::Constant(Constant::Int(a)), Shape::Constant(Constant::Int(b))) => a.cmp(&b),
                _ => return Shape::Measure,
            };
            return answer(match op {
                Comparison::Lt => order.is_lt(),
                Comparison::Le => order.is_le(),
                Comparison::Gt => order.is_gt(),
                _ => order.is_ge(),
            });
        }
        if let [left, right] = operands {
            self.note_identity(op, [left, right], [a, b], span);
            self.note_equality(op, [left, right], values, span);
            self.note_equality(op, [right, left], [values[1], values[0]], span);
        }
        if let (Shape::KindName, Shape::Constant(Constant::String(name)))
        | (Shape::Constant(Constant::String(name)), Shape::KindName) = (a, b)
            && name.starts_with(char::is_lowercase)
            && self.path.call.is_none()
            && self.may_warn(span)
        {
            let message = format!("this comparison must be {}: no type has this name", forced_answer(op));
            let help = r#"`type_of` gives names such as "Int", "Float", "String" and "Array""#;
            self.failures.push((Diagnostic::new(span, message).with_help(help), None));
        }
        match (a, b, a.ty().zip(b.ty())) {
            (Shape::Constant(a), Shape::Constant(b), _) => answer((a == b) == (op == Comparison::Eq)),
            (.., Some((a, b))) if !self.types.same_shape(a, b) => answer(op == Comparison::Ne),
            _ if operands.iter().any(is_quantity) => Shape::Measure,
            _ => Shape::Unknown,
        }
    }

    /// Notes a comparison of structs that was surely meant to look at their fields.
    fn note_identity(&mut self, op: Comparison, operands: [&Expr<'a>; 2], shapes: [Shape<'a>; 2], span: Span) {
        let heads = shapes.map(|shape| shape.ty().map(|ty| self.types.head(ty)));
        let Some(head @ Head::Struct(_)) = heads[0].filter(|_| heads[0] == heads[1]) else { return };
        let is_new = |operand: &&Expr<'a>| matches!(operand.kind, ExprKind::Primitive(Primitive::NewStruct, _));
        let message = if operands.iter().any(is_new) {
            format!("this comparison must be {}: a new struct equals only itself", forced_answer(op))
        } else if self.types.find_symbol("+").is_some_and(|plus| self.survey.methods.contains_key(&(head, plus))) {
            "this compares two structs as objects, though their `+` suggests that they stand for values".into()
        } else {
            return;
        };
        if self.path.call.is_none() && self.may_warn(span) && !self.survey.is_generic(span) {
            let help = "compare their fields, or use a record or a variant, which are equal by content";
            self.failures.push((Diagnostic::new(span, message).with_help(help), None));
        }
    }

    /// Notes a comparison of a Dyn with a value whose type is plain to see.
    fn note_equality(&mut self, op: Comparison, [dynamic, typed]: [&Expr<'a>; 2], values: [Value<'a>; 2], span: Span) {
        let ExprKind::Cast { value: typed, .. } = typed.kind else { return };
        let is_plain = matches!(dynamic.kind, ExprKind::Cast { .. });
        if is_plain || typed.ty == TypeId::UNIT || !self.survey.files.contains(&span.file) {
            return;
        }
        let subject = if let ExprKind::Var(it) = dynamic.kind { Subject::Variable(it) } else { Subject::Place(span) };
        let asked = self.comparisons.asked.entry(subject).or_insert(typed.ty);
        *asked = if *asked == typed.ty { typed.ty } else { TypeId::DYN };
        let Some(own) = values[0].shape.ty() else { return };
        if self.types.same_shape(own, typed.ty) {
            self.comparisons.fitting.insert(subject);
        }
        let text = if let Shape::Constant(Constant::String(text)) = values[1].shape { text } else { "" };
        // Other pairs are as likely to be a test for a special value.
        let help = match (own, typed.ty) {
            (TypeId::CHAR, TypeId::STRING) | (TypeId::STRING, TypeId::CHAR) => {
                "a Char is written in single quotes, and a String in double quotes"
            }
            (TypeId::INT, TypeId::FLOAT) | (TypeId::FLOAT, TypeId::INT) => "convert one with `float` or `int`",
            (TypeId::STRING | TypeId::CHAR, TypeId::INT | TypeId::FLOAT) => "text never equals a number",
            (TypeId::INT | TypeId::FLOAT, TypeId::STRING) if text.parse::<f64>().is_ok() => {
                "text never equals a number"
            }
            (_, TypeId::STRING)
                if matches!(self.types.head(own), Head::Variant(_))
                    && self.types.cases(own).iter().take(64).any(|case| case.name.eq_ignore_ascii_case(text)) =>
            {
                "a constructor is written without quotes"
            }
            _ => return,
        };
        // A test on the way may be for the type, but not for one whose values look so alike.
        let is_sure = self.is_sure(values[0]) || own == TypeId::CHAR;
        if is_sure && self.may_warn(span) && !self.comparisons.mixed.contains_key(&span) {
            let [own, other] = self.types.describe_all([own, typed.ty]);
            let message = format!("this comparison must be {}: it is of `{own}` with `{other}`", forced_answer(op));
            let warning = self.with_call(Diagnostic::new(span, message).with_help(help));
            self.comparisons.mixed.insert(span, (subject, warning));
        }
    }
}
