//! The copies of a generic function: its template with types in the place of its type parameters.
//!
//! Order and arithmetic on a type parameter wait in the template as operations on a Dyn, and are checked in each copy.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;
use hashbrown::HashMap;

use super::generic::{Generic, GenericId, Template};
use super::scope::Meaning;
use super::{Checker, invalid};
use crate::calculus::{Expr, ExprKind, Lambda, Primitive, Statement, VarId};
use crate::diagnostic::Diagnostic;
use crate::limits::MAX_HEIGHT;
use crate::syntax::Name;

/// How many uses with a Dyn in their types get a copy of their own, so that the optimizer can type each differently.
const MOST_PRIVATE_COPIES: usize = 256;
/// Past any of these, a copy that another one asks for is that for Dyn, under a cast.
const MOST_RECURSIONS: usize = 4;
const LONGEST_CHAIN: usize = 200;
const MOST_COPIES: usize = 20_000;

struct Substitution<'s> {
    first: u16,
    arguments: &'s [TypeId],
    types: HashMap<TypeId, TypeId>,
    variables: HashMap<VarId, VarId>,
}

impl<'a> Checker<'a, '_> {
    /// The scheme of a function that was defined with a heading, or in an earlier program, and the level of its first
    /// type parameter.
    pub(super) fn scheme_of(&self, meaning: Meaning) -> Option<(TypeId, u16)> {
        match meaning {
            Meaning::Generic(id) => Some((self.generics.all[id.0].scheme, self.generics.all[id.0].first)),
            Meaning::Shared(definition) => Some((definition.scheme, 0)),
            Meaning::Constructor { ty, .. } => Some((ty, 0)),
            _ => None,
        }
    }

    pub(super) fn type_params_of(&self, meaning: Meaning) -> usize {
        match meaning {
            Meaning::Constructor { ty, .. } => self.types.parts(ty).len(),
            _ => self.scheme_of(meaning).map_or(0, |(scheme, _)| self.types.open_scheme(scheme).0.len()),
        }
    }

    /// What a name means, with these types for its type parameters.
    pub(super) fn instance(&mut self, meaning: Meaning, name: &'a str, types: Vec<TypeId>, span: Span) -> Expr<'a> {
        match meaning {
            Meaning::Generic(id) => self.generic_instance(id, types, span),
            Meaning::Constructor { ty, case } => {
                let ty = self.applied(ty, 0, &types, span);
                if ty == TypeId::DYN { invalid(span) } else { self.constructor_value(ty, case, name, span) }
            }
            Meaning::Shared(definition) if definition.decodes && types.iter().any(|&ty| ty != TypeId::DYN) => {
                self.decodes_in_earlier_program(name, span)
            }
            // An earlier program has left only its copy for Dyn.
            Meaning::Shared(definition) => {
                let (variable, ty) = (self.borrow(name, definition), self.applied(definition.scheme, 0, &types, span));
                self.coerce(self.read(variable, span), ty)
            }
            _ => self.value_of(meaning, name, span),
        }
    }

    /// The body of a scheme, with `arguments` for the parameters from the level `first` on.
    pub(super) fn applied(&mut self, scheme: TypeId, first: u16, arguments: &[TypeId], span: Span) -> TypeId {
        let body = self.types.open_scheme(scheme).1;
        if arguments.is_empty() {
            return body;
        }
        let (before, ty) = (self.types.count(), self.types.substitute(body, first, arguments));
        self.budget.spend(self.types.count() - before);
        if self.within_height(ty, span) { ty } else { TypeId::DYN }
    }

    /// The copy for these types. An error in it is reported at `span`, where it is used.
    pub(super) fn generic_instance(&mut self, id: GenericId, types: Vec<TypeId>, span: Span) -> Expr<'a> {
        let Generic { name, first, scheme, template, .. } = self.generics.all[id.0];
        let ty = self.applied(scheme, first, &types, span);
        let is_open = types.iter().any(|&ty| self.types.mentions_parameters(ty, first));
        let Some(template) = template.filter(|it| !is_open && !it.has_errors) else {
            let variable = self.fresh(name, ty, false);
            self.generics.deferred.insert(variable, (id, types));
            return self.read(variable, span);
        };
        if ty == TypeId::DYN {
            return invalid(span);
        }
        if let Some(variable) = self.known_copy(id, &types) {
            return self.read(variable, span);
        }
        if self.is_too_much(id, &types) {
            let general = self.generic_instance(id, vec![TypeId::DYN; types.len()], span);
            return if self.decodes(id) {
                self.decodes_too_many_types(name.text, span)
            } else {
                self.coerce(general, ty)
            };
        }
        let variable = self.fresh(name, ty, false);
        match self.make_copy(id, template, types.clone(), variable) {
            Ok(()) => self.read(variable, span),
            Err(inner) if !self.generics.chain.is_empty() => {
                self.report(Diagnostic { span: if template.in_library { span } else { inner.span }, ..inner })
            }
            Err(inner) => {
                let types: Vec<String> = types.iter().map(|&ty| format!("`{}`", self.types.describe(ty))).collect();
                let error =
                    Diagnostic::new(span, format!("`{}` cannot be used with {}", name.text, types.join(" and ")));
                let error =
                    if template.in_library { error } else { error.with_related(inner.span, "it does not allow this") };
                self.report(error.with_help(format!("inside it, {}", inner.message)))
            }
        }
    }

    fn known_copy(&mut self, id: GenericId, types: &[TypeId]) -> Option<VarId> {
        let generics = &mut self.generics;
        if let Some(link) = generics.chain.iter().find(|link| link.0 == id && link.1 == types) {
            return Some(link.2);
        }
        let known = *generics.copies.get(&(id, types.to_vec()))?;
        // Functions that call each other share their copies, as a recursive one does.
        let is_nested = generics.chain.iter().any(|link| generics.all[link.0.0].group == generics.all[id.0].group);
        let is_private = generics.private_copies < MOST_PRIVATE_COPIES
            && !is_nested
            && types.iter().any(|&ty| generics.measures.of(ty, self.types).has_dyn);
        generics.private_copies += usize::from(is_private);
        (!is_private).then_some(known)
    }

    fn is_too_much(&self, id: GenericId, types: &[TypeId]) -> bool {
        let chain = &self.generics.chain;
        let is_much = chain.iter().filter(|link| link.0 == id).count() >= MOST_RECURSIONS
            || chain.len() >= LONGEST_CHAIN
            || self.generics.copies.len() >= MOST_COPIES
            || types.iter().any(|&ty| self.types.height(ty) > MAX_HEIGHT / 2);
        is_much && !chain.is_empty() && types.iter().any(|&ty| ty != TypeId::DYN)
    }

    /// Gives the first error in the copy, if there is one.
    fn make_copy(
        &mut self,
        id: GenericId,
        template: Template<'a>,
        types: Vec<TypeId>,
        variable: VarId,
    ) -> Result<(), Diagnostic> {
        let (Generic { first, group, .. }, earlier_errors) = (self.generics.all[id.0], self.errors.len());
        let mut substitution =
            Substitution { first, arguments: &types, types: HashMap::new(), variables: HashMap::new() };
        self.generics.chain.push((id, types.clone(), variable));
        self.generics.copies.insert((id, types.clone()), variable);
        let in_library = std::mem::replace(&mut self.names.in_library, template.in_library);
        let Lambda { ty, span, .. } = *template.lambda;
        let copy = self.copy(&Expr { kind: ExprKind::Lambda(template.lambda), ty, span }, &mut substitution);
        template.labelled.iter().for_each(|expr| self.list_copy(expr, &mut substitution));
        self.names.in_library = in_library;
        self.generics.chain.pop();
        if let ExprKind::Lambda(lambda) = copy.kind {
            self.generics.groups[group].push((variable, lambda));
        }
        let Some(error) = self.errors.drain(earlier_errors..).next() else { return Ok(()) };
        self.generics.copies.remove(&(id, types));
        Err(error)
    }

    /// Lists a cast of the template at the types of a copy, unless those make it needless.
    fn list_copy(&mut self, expr: &Expr<'a>, substitution: &mut Substitution<'_>) {
        let ty = self.substituted(expr.ty, expr.span, substitution);
        let copy = expr.map_children(self.arena, |child| Expr {
            ty: self.substituted(child.ty, child.span, substitution),
            ..*child
        });
        match (expr.kind, copy.kind) {
            (ExprKind::Cast { value: before, .. }, ExprKind::Cast { value, .. })
                if value.ty == ty && before.ty != expr.ty => {}
            _ => self.labelled.push(Expr { ty, ..copy }),
        }
    }

    fn substituted(&mut self, ty: TypeId, span: Span, substitution: &mut Substitution<'_>) -> TypeId {
        if substitution.arguments.is_empty() || !self.types.mentions_parameters(ty, substitution.first) {
            return ty;
        }
        let Substitution { first, arguments, types, .. } = substitution;
        *types.entry(ty).or_insert_with(|| self.applied(ty, *first, arguments, span))
    }

    fn copy(&mut self, expr: &Expr<'a>, substitution: &mut Substitution<'_>) -> Expr<'a> {
        self.within_budget(expr.span, |checker| {
            crate::with_stack(|| {
                checker.budget.spend(1);
                each_binder(expr, |variable| {
                    let old = checker.variables[variable.0 as usize];
                    let ty = checker.substituted(old.ty, old.span, substitution);
                    let new = checker.fresh(Name { text: old.name, span: old.span }, ty, old.mutable);
                    substitution.variables.insert(variable, new);
                });
                let copy = expr.map_children(checker.arena, |child| checker.copy(child, substitution));
                let ty = checker.substituted(expr.ty, expr.span, substitution);
                checker.finish_copy(expr, Expr { ty, ..copy }, substitution)
            })
        })
    }

    /// `copy` has its new children and its new type, but all else as in the `original`.
    fn finish_copy(&mut self, original: &Expr<'a>, copy: Expr<'a>, substitution: &mut Substitution<'_>) -> Expr<'a> {
        let renamed = |substitution: &Substitution<'_>, old| substitution.variables.get(&old).copied().unwrap_or(old);
        let kind = match copy.kind {
            ExprKind::Var(variable) if let Some((id, mut types)) = self.generics.deferred.get(&variable).cloned() => {
                let is_open = types.iter().any(|&ty| self.types.mentions_parameters(ty, substitution.first));
                types.iter_mut().for_each(|ty| *ty = self.substituted(*ty, copy.span, substitution));
                let instance = self.generic_instance(id, types, copy.span);
                if is_open && self.decodes(id) {
                    self.note_decoding();
                }
                return instance;
            }
            ExprKind::Var(variable) => ExprKind::Var(renamed(substitution, variable)),
            ExprKind::Assign(variable, value) => ExprKind::Assign(renamed(substitution, variable), value),
            ExprKind::Lambda(lambda) => ExprKind::Lambda(self.finish_lambda(lambda, substitution)),
            ExprKind::Cast { value, .. } if value.ty == copy.ty => return *value,
            ExprKind::Block { statements, result } => {
                let statements =
                    self.arena.alloc_slice_fill_iter(statements.iter().map(|statement| match *statement {
                        Statement::Let(variable, value) => Statement::Let(renamed(substitution, variable), value),
                        Statement::LetRec(functions) => Statement::LetRec(self.arena.alloc_slice_fill_iter(
                            functions.iter().map(|&(variable, lambda)| {
                                (renamed(substitution, variable), self.finish_lambda(lambda, substitution))
                            }),
                        )),
                        Statement::Do(_) => *statement,
                    }));
                ExprKind::Block { statements, result }
            }
            ExprKind::For { counter, from, to, body } => {
                ExprKind::For { counter: renamed(substitution, counter), from, to, body }
            }
            ExprKind::Try { body, error, handler } => {
                ExprKind::Try { body, error: renamed(substitution, error), handler }
            }
            ExprKind::Primitive(Primitive::HasType(ty), &[value]) => {
                let ty = self.substituted(ty, copy.span, substitution);
                return self.has_type(value, ty, copy.span);
            }
            ExprKind::Primitive(Primitive::Decode(format), &[text]) if original.ty != copy.ty => {
                self.note_decoding();
                return self.decoded(format, text, copy.ty, copy.span);
            }
            ExprKind::Primitive(primitive, operands) => {
                let ExprKind::Primitive(_, before) = original.kind else { return copy };
                let is_changed = before.iter().zip(operands).any(|(before, after)| before.ty != after.ty);
                return if is_changed { self.reconsider(primitive, operands, copy) } else { copy };
            }
            kind => kind,
        };
        Expr { kind, ..copy }
    }

    fn finish_lambda(&mut self, lambda: &Lambda<'a>, substitution: &mut Substitution<'_>) -> &'a Lambda<'a> {
        let params = self.arena.alloc_slice_fill_iter(lambda.params.iter().map(|param| substitution.variables[param]));
        let ty = self.substituted(lambda.ty, lambda.span, substitution);
        self.alloc(Lambda { params, ty, ..*lambda })
    }

    /// Picks the operation anew for the types that its operands now have.
    fn reconsider(&mut self, primitive: Primitive, operands: &[Expr<'a>], copy: Expr<'a>) -> Expr<'a> {
        let result = match (primitive, operands) {
            (Primitive::DynArithmetic(op), &[a, b]) => self.arithmetic(op, [a, b], copy.span),
            (Primitive::DynSign(op), &[a]) => self.signed(op, a, copy.span),
            (Primitive::Compare(op), &[a, b]) => self.comparison(op, [a, b], copy.span),
            (Primitive::KindName, &[a]) => self.kind_name(a, copy.span),
            _ => copy,
        };
        self.coerce(result, copy.ty)
    }
}

/// Presents the variables that `expr` itself binds.
fn each_binder(expr: &Expr<'_>, mut visit: impl FnMut(VarId)) {
    match expr.kind {
        ExprKind::Lambda(lambda) => lambda.params.iter().copied().for_each(visit),
        ExprKind::For { counter: variable, .. } | ExprKind::Try { error: variable, .. } => visit(variable),
        ExprKind::Block { statements, .. } => statements.iter().for_each(|statement| match *statement {
            Statement::Let(variable, _) => visit(variable),
            Statement::LetRec(functions) => {
                functions
                    .iter()
                    .flat_map(|(variable, lambda)| lambda.params.iter().chain([variable]))
                    .for_each(|&it| visit(it));
            }
            Statement::Do(_) => {}
        }),
        _ => {}
    }
}
