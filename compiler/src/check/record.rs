//! Records: literals, fields and updates.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::scope::Meaning;
use super::{Checker, Expect, invalid};
use crate::calculus::{Expr, ExprKind, Primitive, Statement};
use crate::diagnostic::{Cause, Diagnostic, paid};
use crate::syntax::{self, Field, Name};

type Initialiser<'a> = Field<'a, syntax::Expr<'a>>;

impl<'a> Checker<'a, '_> {
    pub(super) fn record(&mut self, fields: &[Initialiser<'a>], expect: Expect, span: Span) -> Expr<'a> {
        let (mut values, expect) = (Vec::new(), self.through_optional(expect));
        for field in fields {
            let expect = match expect {
                Expect::Untyped | Expect::Type(TypeId::DYN) => Expect::Type(TypeId::DYN),
                Expect::Type(ty) => {
                    self.find_field(ty, field.name).map_or(Expect::Anything, |(_, ty)| Expect::Type(ty))
                }
                _ => Expect::Anything,
            };
            values.push((self.types.symbol(field.name.text), self.field_value(field, expect)));
        }
        if !self.within_width(fields.len(), "a record", "fields", span) {
            return invalid(span);
        }
        let ty = self.types.record(&values.iter().map(|&(name, value)| (name, value.ty)).collect::<Vec<_>>());
        if !self.within_height(ty, span) {
            return invalid(span);
        }
        let declared = if let Expect::Type(wanted) = expect { wanted } else { ty };
        fields
            .iter()
            .for_each(|field| self.note_field(if declared == TypeId::DYN { ty } else { declared }, field.name));
        let values =
            values.iter().filter_map(|&(name, value)| Some((self.types.field_index(ty, name)?, value))).collect();
        self.in_order(Primitive::Tuple, values, ty, span)
    }

    /// Applies `make` to `values` in the order of their numbers, and evaluates them in the order in which they are given.
    pub(super) fn in_order(
        &mut self,
        make: Primitive,
        mut values: Vec<(usize, Expr<'a>)>,
        ty: TypeId,
        span: Span,
    ) -> Expr<'a> {
        let mut steps = Vec::new();
        if !values.iter().filter(|(_, value)| !self.is_fixed(value)).is_sorted_by_key(|&(index, _)| index) {
            values.iter_mut().for_each(|(_, value)| *value = self.evaluated(*value, &mut steps));
        }
        values.sort_by_key(|&(index, _)| index);
        let values: Vec<Expr<'a>> = values.into_iter().map(|(_, value)| value).collect();
        self.sequence(&steps, self.primitive(make, &values, ty, span), span)
    }

    /// Whether it makes no difference when, or how often, an expression is evaluated.
    fn is_fixed(&self, value: &Expr<'a>) -> bool {
        match value.kind {
            ExprKind::Constant(_) | ExprKind::Undefined => true,
            ExprKind::Var(variable) => !self.variables[variable.0 as usize].mutable,
            // It is left in place so that a test of it narrows it.
            _ => {
                (self.types.present(value.ty).is_some() || value.unnarrowed(self.types).is_some())
                    && self.place_of(value).is_some()
            }
        }
    }

    /// Evaluates `value` after `steps`, and gives an expression that stands for the outcome.
    pub(super) fn evaluated(&mut self, value: Expr<'a>, steps: &mut Vec<Statement<'a>>) -> Expr<'a> {
        if self.is_fixed(&value) {
            return value;
        }
        let (keep, value) = self.temporary("#value", value);
        steps.push(keep);
        value
    }

    fn field_value(&mut self, field: &Initialiser<'a>, expect: Expect) -> Expr<'a> {
        self.in_field(field, |checker| checker.expr(&field.value, expect))
    }

    /// Has an error in the type of a field's value name the field.
    pub(super) fn in_field(&mut self, field: &Initialiser<'a>, check: impl FnOnce(&mut Self) -> Expr<'a>) -> Expr<'a> {
        let (earlier, value) = (self.errors.len(), check(self));
        if let Some(error) = self.errors[earlier..].last_mut()
            && error.span == field.value.span
            && error.cause == Cause::Mismatch
        {
            error.message += &paid(format!(" in the field `{}`", field.name.text));
        }
        value
    }

    /// The number and the type of a field, if `ty` is a record or a struct that has it.
    pub(super) fn find_field(&mut self, ty: TypeId, name: Name<'a>) -> Option<(usize, TypeId)> {
        let symbol = self.types.symbol(name.text);
        self.types.field_named(ty, symbol)
    }

    /// As `find_field`, with an error if there is none.
    pub(super) fn require_field(&mut self, ty: TypeId, name: Name<'a>) -> Option<(usize, TypeId)> {
        self.note_field(ty, name);
        let found = self.find_field(ty, name);
        if found.is_none() {
            let (owner, text) = (self.types.describe(ty), name.text);
            let is_declared = self.types.head(ty).declaration().is_some();
            let error = Diagnostic::new(
                name.span,
                format!("`{owner}` has no field{} `{text}`", if is_declared { " or method" } else { "" }),
            );
            let owner = self.types.kind_name(ty).to_owned();
            let error = if self.member_named(ty, text).is_some() {
                let error = Diagnostic::new(name.span, format!("`{text}` is a method, which can only be called"));
                error.with_help(format!("write `x.{text}(…)`, or `fun (…) => x.{text}(…)` for a function"))
            } else if let Some(later) = self.later_method(&owner, text) {
                later.explain(error)
            } else {
                error.with_any_help(self.suggest_field(ty, text))
            };
            self.report(error);
        }
        found
    }

    /// `subject.name`.
    pub(super) fn member_of(&mut self, subject: &syntax::Expr<'a>, name: Name<'a>, span: Span) -> Expr<'a> {
        if let syntax::ExprKind::Var(text) = subject.kind
            && self.is_module(subject)
        {
            let meaning = self.imported(Name { text, span: subject.span }, name);
            let value = self.value_of(meaning, name.text, span);
            return self.narrow(value);
        }
        let (end, subject) = (subject.span.end, self.infer_present(subject));
        self.note_member(subject.ty, end, name);
        self.select(subject, name, span)
    }

    pub(super) fn is_module(&self, expr: &syntax::Expr<'a>) -> bool {
        matches!(expr.kind, syntax::ExprKind::Var(name) if matches!(self.names.scope.get(name), Some(Meaning::Module(_))))
    }

    /// `record.name`, where `record` is a value.
    pub(super) fn select(&mut self, record: Expr<'a>, name: Name<'a>, span: Span) -> Expr<'a> {
        match self.types.head(record.ty) {
            Head::Dyn => return self.dyn_member(record, name, span),
            Head::Host(_) => return self.host_member(record, name, span),
            _ => {}
        }
        match self.require_field(record.ty, name) {
            Some((index, ty)) => {
                let field = self.field_of(record, index, ty, span);
                self.narrow(field)
            }
            None => invalid(span),
        }
    }

    /// A field of a record or a struct.
    pub(super) fn field_of(&self, whole: Expr<'a>, index: usize, ty: TypeId, span: Span) -> Expr<'a> {
        let is_struct = matches!(self.types.head(whole.ty), Head::Struct(_));
        self.primitive(
            if is_struct { Primitive::GetField(index as u8) } else { Primitive::Field(index as u16) },
            &[whole],
            ty,
            span,
        )
    }

    pub(super) fn update(&mut self, record: &syntax::Expr<'a>, fields: &[Initialiser<'a>], span: Span) -> Expr<'a> {
        let mut record = self.infer_present(record);
        if !self.within_width(fields.len(), "a record", "fields", span) {
            return invalid(span);
        }
        if !matches!(self.types.head(record.ty), Head::Record(_) | Head::Dyn) {
            let error =
                Diagnostic::new(record.span, format!("expected a record, found `{}`", self.types.describe(record.ty)));
            let is_struct = matches!(self.types.head(record.ty), Head::Struct(_));
            record = self.report(
                error.with_any_help(is_struct.then(|| "a struct is changed in place: `s.name := value`".into())),
            );
        }
        if record.ty == TypeId::DYN {
            return fields.iter().fold(record, |record, field| {
                let (symbol, value) = (self.types.symbol(field.name.text), self.check(&field.value, TypeId::DYN));
                self.on_dyn(|label| Primitive::DynRecordUpdate(symbol, label), &[record, value], TypeId::DYN, span)
            });
        }
        let mut steps = Vec::new();
        let record = self.evaluated(record, &mut steps);
        let old = |(index, &ty)| self.primitive(Primitive::Field(index as u16), &[record], ty, span);
        let mut values: Vec<Expr<'a>> = self.types.parts(record.ty).iter().enumerate().map(old).collect();
        for field in fields {
            let found = self.require_field(record.ty, field.name);
            let value = self.field_value(field, found.map_or(Expect::Anything, |(_, ty)| Expect::Type(ty)));
            if let Some((index, _)) = found {
                values[index] = self.evaluated(value, &mut steps);
            }
        }
        self.sequence(&steps, self.primitive(Primitive::Tuple, &values, record.ty, span), span)
    }
}
