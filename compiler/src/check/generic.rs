//! The definitions of functions that are generic, are methods or have defaults, in programs and in the library alike.
//!
//! Each is checked once, with its type parameters opaque, which gives a *template*. Its uses get [copies](super::instance)
//! of that. A function with defaults has one more template for each shorter list of arguments.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};
use hashbrown::HashMap;

use super::function::Signature;
use super::scope::Meaning;
use super::{Checker, invalid};
use crate::calculus::{Expr, ExprKind, Lambda, Statement, VarId};
use crate::flow::Measures;
use crate::limits::MAX_TYPE_PARAMETERS;
use crate::syntax::{self, Binding, Heading, Name};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct GenericId(pub usize);

#[derive(Clone, Copy)]
pub struct Generic<'a> {
    pub name: Name<'a>,
    /// The level of its first type parameter.
    pub first: u16,
    pub scheme: TypeId,
    pub group: usize,
    /// `None` until its whole group is checked.
    pub template: Option<Template<'a>>,
}

#[derive(Clone, Copy)]
pub struct Template<'a> {
    pub lambda: &'a Lambda<'a>,
    /// What each copy adds to the program's list of casts.
    pub labelled: &'a [Expr<'a>],
    pub has_errors: bool,
    pub in_library: bool,
}

#[derive(Default)]
pub struct Generics<'a> {
    pub all: Vec<Generic<'a>>,
    /// The copies of each group of definitions, which become one `LetRec` where the group stands.
    pub groups: Vec<Vec<(VarId, &'a Lambda<'a>)>>,
    /// The variable whose `Let` keeps the place of a group.
    places: HashMap<VarId, usize>,
    /// The variables that stand for a use whose copy cannot be made yet.
    pub deferred: HashMap<VarId, (GenericId, Vec<TypeId>)>,
    pub copies: HashMap<(GenericId, Vec<TypeId>), VarId>,
    /// The copies that are being made, outermost first.
    pub chain: Vec<(GenericId, Vec<TypeId>, VarId)>,
    /// The groups in which a type parameter is decoded.
    pub decoding: hashbrown::HashSet<usize>,
    pub private_copies: usize,
    pub measures: Measures,
}

/// One function of a group.
pub(super) struct Member<'a> {
    pub binding: Binding<'a>,
    pub lambda: &'a syntax::Lambda<'a>,
    /// That of a method, with its own type parameters as its arguments.
    pub owner: Option<TypeId>,
    /// From the one that takes all the arguments down.
    pub ids: Vec<GenericId>,
    parameters: Vec<TypeId>,
    signature: Signature,
}

impl<'a> Checker<'a, '_> {
    /// Defines functions of which at least one has a heading. They see each other if the group `is_recursive`.
    pub(super) fn define_generics(
        &mut self,
        bindings: &[Binding<'a>],
        is_recursive: bool,
        out: &mut Vec<Statement<'a>>,
    ) {
        let (group, first, earlier_errors) = (self.generics.groups.len(), bindings[0].name.span, self.errors.len());
        self.generics.groups.push(Vec::new());
        let mut members: Vec<Member<'a>> =
            bindings.iter().filter_map(|binding| self.generic_member(*binding, group)).collect();
        if is_recursive {
            for member in &mut members {
                let ty = self.settle(&mut member.signature, member.binding.value.span);
                self.give_schemes(member, ty);
                self.bind_member(member, first.start);
            }
        }
        let templates: Vec<_> = members.iter().flat_map(|member| self.templates(member, is_recursive)).collect();
        let has_errors = self.errors.len() > earlier_errors;
        for (id, template) in templates {
            self.generics.all[id.0].template = Some(Template { has_errors, ..template });
        }
        let place = self.fresh(Name { text: "#copies", span: first }, TypeId::UNIT, false);
        self.generics.places.insert(place, group);
        out.push(Statement::Let(place, self.alloc(invalid(first))));
        for member in &members {
            if !is_recursive {
                self.bind_member(member, member.binding.value.span.end.saturating_add(1));
            }
            if !has_errors {
                self.register_method(member, out);
            }
        }
    }

    fn generic_member(&mut self, binding: Binding<'a>, group: usize) -> Option<Member<'a>> {
        let syntax::ExprKind::Lambda(lambda) = binding.value.kind else { return None };
        let (Heading { owner, type_params }, first) =
            (binding.heading.copied().unwrap_or_default(), self.names.parameters);
        let (parameters, owner, signature) = self.with_type_params(type_params, |checker, parameters| {
            checker.note_type_params(type_params, parameters, binding.value.span);
            let owner = owner.map(|(name, count)| checker.owner(name, &parameters[..count.min(parameters.len())]));
            let mut signature = checker.signature(lambda);
            owner.into_iter().for_each(|owner| checker.fit_method(&binding, lambda, owner, &mut signature));
            (parameters.to_vec(), owner, signature)
        });
        let name = match owner {
            Some(owner) => self.arena.alloc_str(&[self.types.kind_name(owner), ".", binding.name.text].concat()),
            None => binding.name.text,
        };
        let count = 1 + lambda.params.iter().rev().take_while(|param| param.default.is_some()).count();
        let ids = (0..count).map(|_| {
            let name = Name { text: name, span: binding.name.span };
            self.generics.all.push(Generic { name, first, scheme: TypeId::DYN, group, template: None });
            GenericId(self.generics.all.len() - 1)
        });
        Some(Member { binding, lambda, owner, ids: ids.collect(), parameters, signature })
    }

    /// Runs `check` with these type parameters in scope, and gives it their types.
    pub(super) fn with_type_params<T>(
        &mut self,
        names: &[Name<'a>],
        check: impl FnOnce(&mut Self, &[TypeId]) -> T,
    ) -> T {
        let (first, mut hidden, mut parameters) = (self.names.parameters, Vec::new(), Vec::new());
        for &name in names {
            if usize::from(self.names.parameters) == MAX_TYPE_PARAMETERS {
                self.error(name.span, format!("at most {MAX_TYPE_PARAMETERS} type parameters can be in scope"));
                break;
            }
            if Head::is_reserved(name.text) {
                self.error(name.span, format!("`{}` is a predefined type, and cannot be a type parameter", name.text));
            }
            let parameter = self.types.parameter(name.text, self.names.parameters);
            self.names.parameters += 1;
            hidden.push((name.text, self.names.types.insert(name.text, parameter)));
            parameters.push(parameter);
        }
        let result = check(self, &parameters);
        for (name, earlier) in hidden.into_iter().rev() {
            match earlier {
                Some(ty) => self.names.types.insert(name, ty),
                None => self.names.types.remove(name),
            };
        }
        self.names.parameters = first;
        result
    }

    /// `ty` is the type of the function that takes all the arguments.
    fn give_schemes(&mut self, member: &Member<'a>, ty: TypeId) {
        let (params, result) = self.types.signature(ty).map_or((Vec::new(), TypeId::DYN), |it| (it.0.to_vec(), it.1));
        for (missing, id) in member.ids.iter().enumerate() {
            let ty = if missing == 0 {
                ty
            } else {
                self.types.function(&params[..params.len().saturating_sub(missing)], result)
            };
            self.generics.all[id.0].scheme = self.types.scheme(&member.parameters, ty);
        }
    }

    fn bind_member(&mut self, member: &Member<'a>, from: u32) {
        let (name, count) = (member.binding.name, member.lambda.params.len());
        for (missing, &id) in member.ids.iter().enumerate() {
            let key = if missing == 0 { name.text } else { self.shorter_name(name.text, count - missing) };
            match member.owner {
                Some(owner) => self.add_member(owner, key, Meaning::Generic(id)),
                None if missing == 0 => self.bind(name, Meaning::Generic(id), None, from),
                None => self.names.scope.bind(key, Meaning::Generic(id)),
            }
        }
        match member.owner {
            Some(owner) => self.note_method(owner, &member.binding, Meaning::Generic(member.ids[0])),
            None => self.note_definition(&member.binding, from),
        }
    }

    /// The internal name of the version of a function that takes only `count` arguments.
    pub(super) fn shorter_name(&self, name: &str, count: usize) -> &'a str {
        self.arena.alloc_str(&format!(" {name} {count}"))
    }

    fn templates(&mut self, member: &Member<'a>, is_recursive: bool) -> Vec<(GenericId, Template<'a>)> {
        let type_params = member.binding.heading.map_or(&[][..], |heading| heading.type_params);
        let (name, span) = (self.generics.all[member.ids[0].0].name.text, member.binding.value.span);
        self.with_type_params(type_params, |checker, _| {
            let mut longer: Option<(GenericId, &Lambda<'a>)> = None;
            let templates = member.ids.iter().map(|&id| {
                let (earlier_casts, earlier_errors) = (checker.labelled.len(), checker.errors.len());
                let lambda = match longer {
                    Some(longer) => checker.with_default(member, longer),
                    None => {
                        let unfinished = checker.names.unfinished.len();
                        checker.names.unfinished.extend((!is_recursive).then_some(name));
                        let lambda = checker.lambda(member.lambda, &member.signature, Some(name), span);
                        checker.names.unfinished.truncate(unfinished);
                        checker.give_schemes(member, lambda.ty);
                        lambda
                    }
                };
                longer = Some((id, lambda));
                // Whether a cast is safe depends on the types that take the place of the parameters.
                let is_copied = !member.parameters.is_empty() && checker.errors.len() == earlier_errors;
                let labelled = if is_copied { checker.labelled.split_off(earlier_casts) } else { Vec::new() };
                let (labelled, in_library) = (checker.arena.alloc_slice_copy(&labelled), checker.names.in_library);
                (id, Template { lambda, labelled, has_errors: false, in_library })
            });
            templates.collect()
        })
    }

    /// The function that calls a `longer` version of `member` with the default for its last parameter.
    fn with_default(&mut self, member: &Member<'a>, (id, longer): (GenericId, &Lambda<'a>)) -> &'a Lambda<'a> {
        let (count, mark) = (longer.params.len() - 1, self.names.scope.mark());
        let default = member.lambda.params[count].default.expect("only a default makes a shorter version");
        let (types, span) = (&member.signature.params, default.span);
        let params: Vec<VarId> =
            (0..count).map(|at| self.fresh(member.lambda.params[at].name, types[at], false)).collect();
        let mut args: Vec<Expr<'a>> = params.iter().map(|&param| self.read(param, span)).collect();
        for (param, &variable) in member.lambda.params.iter().zip(&params) {
            self.names.scope.bind(param.name.text, Meaning::fixed(variable));
        }
        let outer = std::mem::take(&mut self.exits);
        args.push(self.check(default, types[count]));
        self.exits = outer;
        self.leave(mark, span);
        let callee = self.generic_instance(id, member.parameters.clone(), span);
        let body = self.call_of(callee, &args, span);
        self.function_of(longer.name, &params, body, span)
    }

    pub(super) fn call_of(&self, callee: Expr<'a>, args: &[Expr<'a>], span: Span) -> Expr<'a> {
        let ty = self.types.signature(callee.ty).map_or(TypeId::DYN, |(_, result)| result);
        Expr { kind: ExprKind::Call { callee: self.alloc(callee), args: self.arena.alloc_slice_copy(args) }, ty, span }
    }

    pub(super) fn function_of(
        &mut self,
        name: Option<&'a str>,
        params: &[VarId],
        body: Expr<'a>,
        span: Span,
    ) -> &'a Lambda<'a> {
        let types: Vec<TypeId> = params.iter().map(|param| self.variables[param.0 as usize].ty).collect();
        let ty = self.function_type(&types, body.ty, span);
        self.alloc(Lambda { name, params: self.arena.alloc_slice_copy(params), body: self.alloc(body), ty, span })
    }

    /// Puts the copies of each group among `statements` in its place. No more can be asked for.
    pub(super) fn place_copies(&mut self, statements: &mut Vec<Statement<'a>>) {
        if self.generics.places.is_empty() {
            return;
        }
        statements.retain_mut(|statement| {
            let Statement::Let(place, _) = *statement else { return true };
            let Some(group) = self.generics.places.remove(&place) else { return true };
            let copies = std::mem::take(&mut self.generics.groups[group]);
            *statement = Statement::LetRec(self.arena.alloc_slice_copy(&copies));
            !copies.is_empty()
        });
    }
}
