//! From a pattern to the tests that it makes and the parts that it names.
//!
//! Each test and each variable reads its part afresh from the subject. A part that a guard could change is read once,
//! into a temporary.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{Head, TypeId};
use hashbrown::HashMap;

use super::coverage::Cover;
use super::later::Sort;
use super::optional::Place;
use super::scope::Meaning;
use super::{Checker, constant, counted, invalid};
use crate::calculus::{Constant, Expr, Primitive, Statement};
use crate::diagnostic::Diagnostic;
use crate::syntax::{Field, Name, Pattern, PatternKind};
use crate::with_stack;

#[derive(Default)]
pub struct Lowered<'a> {
    /// Bools that must all hold, in this order.
    pub tests: Vec<Expr<'a>>,
    pub bindings: Vec<(Name<'a>, Expr<'a>)>,
    /// Whether it looks into a Dyn, so that the types cannot tell what it covers.
    pub dynamic: bool,
    /// Whether it reads an array or a struct, which a guard could change.
    pub is_volatile: bool,
    /// The definitions of the temporaries that the tests assign. If there are any, the tests must run.
    pub temporaries: Vec<Statement<'a>>,
    pub(super) on_misfit: Misfit,
    /// How many tests of the cases around it lead to the part that is being lowered.
    pub(super) enclosing_cases: usize,
    /// The places that are tested for `()`, each with the number of tests if that is all that the pattern asks.
    absent: Vec<(Place, usize)>,
}

impl Lowered<'_> {
    /// The places that are not `()` if the pattern does not fit.
    pub fn excluded(&self) -> impl Iterator<Item = Place> {
        self.absent.iter().filter(|it| it.1 == self.tests.len()).map(|it| it.0.clone())
    }
}

/// What a pattern does with a Dyn that holds a value of another shape.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Misfit {
    #[default]
    Blame,
    /// It does not fit. A `catch` needs this, since blame would take the place of the error that it has caught.
    Decline,
}

impl<'a> Checker<'a, '_> {
    /// `subject` must be free of effects.
    pub(super) fn lower(
        &mut self,
        pattern: &Pattern<'a>,
        subject: Expr<'a>,
        on_misfit: Misfit,
    ) -> (Lowered<'a>, Cover) {
        let mut lowered = Lowered { on_misfit, ..Lowered::default() };
        let cover = self.lower_into(pattern, subject, &mut lowered);
        let mut seen = HashMap::new();
        for &(name, _) in &lowered.bindings {
            if let Some(earlier) = seen.insert(name.text, name.span) {
                let error =
                    Diagnostic::new(name.span, format!("`{}` is already a variable of this pattern", name.text));
                self.report(error.with_related(earlier, "it is named here too"));
            }
        }
        (lowered, cover)
    }

    /// Patterns that are tried in turn. Each that is marked as deciding alone narrows the subject for those after it.
    pub(super) fn lower_in_turn<'p>(
        &mut self,
        patterns: impl Iterator<Item = (&'p Pattern<'a>, bool)>,
        subject: Expr<'a>,
        on_misfit: Misfit,
    ) -> Vec<(Lowered<'a>, Cover)>
    where
        'a: 'p,
    {
        let mark = self.narrowed.mark();
        let lowered = patterns.map(|(pattern, decides)| {
            let (lowered, cover) = self.lower(pattern, subject, on_misfit);
            self.narrowed.add(&Vec::from_iter(lowered.excluded().filter(|_| decides)));
            (lowered, cover)
        });
        let lowered = lowered.collect();
        self.narrowed.leave(mark);
        lowered
    }

    pub(super) fn lower_into(&mut self, pattern: &Pattern<'a>, subject: Expr<'a>, out: &mut Lowered<'a>) -> Cover {
        let (span, is_optional) = (pattern.span, self.types.present(subject.ty).is_some());
        let cover = with_stack(|| match pattern.kind {
            PatternKind::Wildcard => Cover::Any,
            PatternKind::Variable(name) => {
                out.bindings.push((name, self.narrow(subject)));
                Cover::Any
            }
            PatternKind::Or(choices) => self.or_pattern(choices, subject, span, out),
            PatternKind::Typed(inner, ty) => self.typed_pattern(inner, ty, subject, out),
            PatternKind::Constant(Constant::Unit) if is_optional || subject.unnarrowed(self.types).is_some() => {
                out.absent.extend(self.place_of(&subject).map(|place| (place, out.enclosing_cases + 1)));
                out.tests.push(self.comparison(Comparison::Eq, [subject, constant(Constant::Unit, span)], span));
                if is_optional { Cover::Case(0, Vec::new()) } else { Cover::Literal(None) }
            }
            _ if is_optional => self.present_pattern(pattern, subject, out),
            PatternKind::Constant(value) => self.constant_pattern(constant(value, span), value, subject, out),
            PatternKind::Tuple(fields) => self.tuple_pattern(fields, subject, span, out),
            PatternKind::Record(fields) => self.record_pattern(fields, subject, span, out.on_misfit, out),
            PatternKind::OpenRecord(fields) => self.record_pattern(fields, subject, span, Misfit::Decline, out),
            PatternKind::Array(elements, rest) => self.array_pattern(elements, rest, subject, span, out),
            PatternKind::Constructor { module: None, name, fields }
                if let Some(cover) = self.ambiguous_pattern(name, fields, subject, out) =>
            {
                cover
            }
            PatternKind::Constructor { module, name, fields } => {
                let found = self.constructor(module, name, fields.len(), subject.ty);
                match found.map(|(ty, case)| {
                    (if self.types.same_shape(ty, subject.ty) { subject.ty } else { self.types.ground(ty) }, case)
                }) {
                    Some((ty, case)) if self.admits(subject.ty, ty, span) => {
                        self.case_pattern(ty, case, fields, subject, out)
                    }
                    _ => self.faulty(fields.iter(), out),
                }
            }
        });
        if subject.ty == TypeId::DYN && !matches!(pattern.kind, PatternKind::Wildcard | PatternKind::Variable(_)) {
            // Counting it as complete means that a looser annotation never makes a case go missing.
            out.dynamic = true;
            return Cover::Any;
        }
        cover
    }

    /// Brings the variables of patterns into being, though the one around them is in error.
    pub(super) fn faulty<'p>(&mut self, parts: impl Iterator<Item = &'p Pattern<'a>>, out: &mut Lowered<'a>) -> Cover
    where
        'a: 'p,
    {
        for part in parts {
            self.lower_into(part, invalid(part.span), out);
        }
        Cover::Any
    }

    /// Whether a pattern for values of the type `own` can be used on a `subject`.
    pub(super) fn admits(&mut self, subject: TypeId, own: TypeId, span: Span) -> bool {
        let fits = self.consistent(subject, own);
        if !fits {
            let [own, subject] = self.types.describe_all([own, subject]);
            self.error(span, format!("this pattern is for `{own}`, but the value has the type `{subject}`"));
        }
        fits
    }

    pub(super) fn misfit(&mut self, own: &str, subject: TypeId, span: Span) {
        self.error(
            span,
            format!("this pattern is for {own}, but the value has the type `{}`", self.types.describe(subject)),
        );
    }

    fn constant_pattern(
        &mut self,
        literal: Expr<'a>,
        value: Constant<'a>,
        subject: Expr<'a>,
        out: &mut Lowered<'a>,
    ) -> Cover {
        if !self.admits(subject.ty, literal.ty, literal.span) {
            return Cover::Any;
        }
        out.tests.push(self.comparison(Comparison::Eq, [subject, literal], literal.span));
        match value {
            Constant::Unit => Cover::Any,
            Constant::Bool(value) => Cover::Case(usize::from(value), Vec::new()),
            Constant::Int(value) => Cover::Literal(Some(value)),
            _ => Cover::Literal(None),
        }
    }

    /// A test that holds unless `check` is blamed.
    pub(super) fn unless_blamed(&self, check: Expr<'a>) -> Expr<'a> {
        self.sequence(&[Statement::Do(self.alloc(check))], constant(Constant::Bool(true), check.span), check.span)
    }

    /// Tests that the Dyn `subject` has the shape of `ty`, if the pattern declines one that has not. Then `open` makes
    /// the casts into it, which after that test cannot be blamed.
    fn open_dyn(
        &mut self,
        subject: Expr<'a>,
        ty: TypeId,
        out: &mut Lowered<'a>,
        open: impl FnOnce(&mut Self) -> Expr<'a>,
    ) -> Expr<'a> {
        let (earlier_casts, opened) = (self.labelled.len(), open(self));
        if out.on_misfit == Misfit::Decline && subject.ty == TypeId::DYN {
            out.tests.push(self.primitive(Primitive::HasType(ty), &[subject], TypeId::BOOL, subject.span));
            self.labelled.truncate(earlier_casts);
        }
        opened
    }

    /// A Dyn as a tuple of `width` Dyns.
    pub(super) fn as_tuple(&mut self, subject: Expr<'a>, width: usize, span: Span) -> Expr<'a> {
        let ty = self.build(Head::Tuple, &vec![TypeId::DYN; width], span);
        self.coerce(subject, ty)
    }

    fn tuple_pattern(&mut self, fields: &[Pattern<'a>], subject: Expr<'a>, span: Span, out: &mut Lowered<'a>) -> Cover {
        let types = self.types.parts(subject.ty).to_vec();
        let label = (subject.ty == TypeId::DYN).then(|| self.labels.intern(None, subject.span));
        if label.is_some() {
            let ty = self.build(Head::Tuple, &vec![TypeId::DYN; fields.len()], span);
            let cast = self.open_dyn(subject, ty, out, |checker| checker.coerce(subject, ty));
            out.tests.push(self.unless_blamed(cast));
        } else if self.types.head(subject.ty) != Head::Tuple || types.len() != fields.len() {
            self.misfit(&format!("a tuple of {}", counted(fields.len(), "field")), subject.ty, span);
            return self.faulty(fields.iter(), out);
        }
        let covers = fields.iter().enumerate().map(|(index, field)| {
            let part = match label {
                Some(label) => {
                    self.primitive(Primitive::DynField(index as u16, label), &[subject], TypeId::DYN, field.span)
                }
                None => self.primitive(Primitive::Field(index as u16), &[subject], types[index], field.span),
            };
            self.lower_into(field, part, out)
        });
        Cover::Case(0, covers.collect())
    }

    fn record_pattern(
        &mut self,
        fields: &[Field<'a, Pattern<'a>>],
        subject: Expr<'a>,
        span: Span,
        on_misfit: Misfit,
        out: &mut Lowered<'a>,
    ) -> Cover {
        if !matches!(self.types.head(subject.ty), Head::Record(_) | Head::Struct(_) | Head::Dyn) {
            self.misfit("a record or a struct", subject.ty, span);
            return self.faulty(fields.iter().map(|field| &field.value), out);
        }
        let mut covers: Vec<Cover> = self.types.fields(subject.ty, 0).iter().map(|_| Cover::Any).collect();
        let may_change = !matches!(self.types.head(subject.ty), Head::Record(_));
        out.is_volatile |= may_change;
        for Field { name, value: pattern } in fields {
            let (index, part) = if subject.ty == TypeId::DYN {
                let (symbol, earlier_casts) = (self.types.symbol(name.text), self.labelled.len());
                let part =
                    self.on_dyn(|label| Primitive::DynRecordField(symbol, label), &[subject], TypeId::DYN, name.span);
                if on_misfit == Misfit::Decline {
                    out.tests.push(self.primitive(Primitive::HasField(symbol), &[subject], TypeId::BOOL, subject.span));
                    self.labelled.truncate(earlier_casts);
                }
                if let PatternKind::Wildcard = pattern.kind {
                    out.tests.push(self.unless_blamed(part));
                }
                (None, part)
            } else if let Some((index, ty)) = self.require_field(subject.ty, *name) {
                (Some(index), self.field_of(subject, index, ty, pattern.span))
            } else {
                self.faulty([pattern].into_iter(), out);
                continue;
            };
            let is_read_once =
                matches!(pattern.kind, PatternKind::Wildcard | PatternKind::Variable(_) | PatternKind::Constant(_));
            let part = if may_change && !is_read_once { self.once(part, out) } else { part };
            let cover = self.lower_into(pattern, part, out);
            if let Some(index) = index {
                covers[index] = cover;
            }
        }
        Cover::Case(0, covers)
    }

    /// The type and the case of a constructor that is given `count` fields.
    fn constructor(
        &mut self,
        module: Option<Name<'a>>,
        name: Name<'a>,
        count: usize,
        subject: TypeId,
    ) -> Option<(TypeId, u16)> {
        let Name { text, span } = name;
        if module.is_none() {
            self.note_name(name);
        }
        let of_host = self.host_constructor(module, name, Some(subject));
        match of_host
            .or_else(|| module.map(|module| self.imported(module, name)))
            .or_else(|| self.names.scope.get(text))
        {
            Some(Meaning::Constructor { ty, case }) => {
                let wanted = self.case_fields(ty, case).len();
                if wanted == count {
                    return Some((ty, case));
                }
                let message = format!("`{text}` has {}, but this pattern has {count}", counted(wanted, "field"));
                let help = self.record_case_help(text, Some(Meaning::Constructor { ty, case }));
                self.report(Diagnostic::new(span, message).with_any_help(help));
            }
            Some(Meaning::Invalid) => {}
            Some(_) => {
                let error = Diagnostic::new(span, format!("`{text}` is not a constructor"));
                self.report(error.with_help(format!("to compare with a value, use a guard: `x if x = {text}`")));
            }
            None => {
                let error = Diagnostic::new(span, format!("unknown constructor `{text}`"));
                let error = match self.defined_later(text, Sort::Value) {
                    Some(later) => later.explain(error),
                    None => error.with_any_help(self.suggest_constructor(text)),
                };
                self.report(error);
            }
        }
        None
    }

    fn case_pattern(
        &mut self,
        ty: TypeId,
        case: u16,
        fields: &[Pattern<'a>],
        subject: Expr<'a>,
        out: &mut Lowered<'a>,
    ) -> Cover {
        // The cast of a generic variant may copy it.
        let copies = subject.ty != ty && !self.types.parts(ty).is_empty();
        let (subject, span) = (self.open_dyn(subject, ty, out, |checker| checker.coerce(subject, ty)), subject.span);
        let subject = if copies { self.once(subject, out) } else { subject };
        out.enclosing_cases += 1;
        out.tests.push(self.has_case(subject, case, span));
        let covers = fields.iter().zip(self.case_fields(ty, case)).enumerate().map(|(index, (field, ty))| {
            let part =
                self.primitive(Primitive::VariantField { case, index: index as u16 }, &[subject], ty, field.span);
            self.lower_into(field, part, out)
        });
        let cover = Cover::Case(case.into(), covers.collect());
        out.enclosing_cases -= 1;
        cover
    }

    pub(super) fn has_case(&mut self, variant: Expr<'a>, case: u16, span: Span) -> Expr<'a> {
        let number = self.primitive(Primitive::VariantCase, &[variant], TypeId::INT, span);
        self.comparison(Comparison::Eq, [number, constant(Constant::Int(case.into()), span)], span)
    }

    fn or_pattern(&mut self, choices: &[Pattern<'a>], subject: Expr<'a>, span: Span, out: &mut Lowered<'a>) -> Cover {
        let (lowered, covers): (Vec<_>, Vec<_>) =
            self.lower_in_turn(choices.iter().map(|choice| (choice, true)), subject, out.on_misfit).into_iter().unzip();
        out.absent.extend(lowered.iter().flat_map(Lowered::excluded).map(|place| (place, out.enclosing_cases + 1)));
        let has_temporaries = lowered.iter().any(|choice| !choice.temporaries.is_empty());
        out.temporaries.extend(lowered.iter().flat_map(|choice| &choice.temporaries));
        let tests: Vec<Expr<'a>> = lowered.iter().map(|choice| self.all(&choice.tests, span)).collect();
        let yes = constant(Constant::Bool(true), span);
        out.tests.extend(tests.iter().copied().rev().reduce(|rest, test| self.branch(test, yes, rest, span)));
        out.dynamic |= lowered.iter().any(|choice| choice.dynamic);
        out.is_volatile |= lowered.iter().any(|choice| choice.is_volatile);
        // Each variable, with its value in each choice that has it.
        let (mut variables, mut positions) = (Vec::<(Name<'a>, Vec<Expr<'a>>)>::new(), HashMap::new());
        for &(name, value) in lowered.iter().flat_map(|choice| &choice.bindings) {
            let position = *positions.entry(name.text).or_insert(variables.len());
            if position == variables.len() {
                variables.push((name, Vec::new()));
            }
            variables[position].1.push(value);
        }
        for (name, values) in variables {
            if values.len() < choices.len() {
                let error = self.error(name.span, format!("`{}` must be named on every side of the `|`", name.text));
                out.bindings.push((name, error));
                continue;
            }
            let ty = values.iter().fold(values[0].ty, |ty, value| self.shared(ty, value.ty));
            let values: Vec<Expr<'a>> = values.into_iter().map(|value| self.coerce(value, ty)).collect();
            let earlier = tests.iter().zip(&values[..choices.len() - 1]);
            let value =
                earlier.rfold(values[choices.len() - 1], |rest, (&test, &value)| self.branch(test, value, rest, span));
            let value = if has_temporaries { self.once(value, out) } else { value };
            out.bindings.push((name, value));
        }
        Cover::Or(covers)
    }

    /// Whether every one of `tests` holds.
    pub(super) fn all(&self, tests: &[Expr<'a>], span: Span) -> Expr<'a> {
        let no = constant(Constant::Bool(false), span);
        let all = tests.iter().copied().rev().reduce(|rest, test| self.branch(test, rest, no, span));
        all.unwrap_or(constant(Constant::Bool(true), span))
    }
}
