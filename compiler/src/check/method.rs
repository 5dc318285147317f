//! The methods and operators of variants and structs.

use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::methods::{ORDERS, SHOW, TO_STRING};
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{DeclarationId, Head, Symbol, TypeId};
use hashbrown::{HashMap, HashSet};

use super::function::Signature;
use super::generic::Member;
use super::library::LIBRARY;
use super::scope::Meaning;
use super::{Checker, constant};
use crate::calculus::{Constant, Expr, ExprKind, Primitive, Statement};
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, Binding, Name, Type, TypeKind};

/// The methods, and the functions that give fields their defaults.
#[derive(Default)]
pub struct Members<'a> {
    pub own: HashMap<(DeclarationId, &'a str), Meaning>,
    /// The file that each of this program's declarations is in.
    pub homes: HashMap<DeclarationId, FileId>,
    /// The names that methods can be found by as the program runs.
    pub names: HashSet<Symbol>,
}

pub(super) fn is_operator(name: &str) -> bool {
    matches!(name, "+" | "-" | "*" | "/" | "<")
}

impl<'a> Checker<'a, '_> {
    /// The type that `name[parameters].method` is for, or Dyn after an error.
    pub(super) fn owner(&mut self, name: Name<'a>, parameters: &[TypeId]) -> TypeId {
        let earlier_errors = self.errors.len();
        let scheme = self.resolve_name(&Type { kind: TypeKind::Named(name.text, &[]), span: name.span });
        let (declared, ty) = self.types.open_scheme(scheme);
        let is_own = |id| match self.members.homes.get(&id) {
            Some(&file) => file == name.span.file,
            // An earlier entry of the REPL may have declared it.
            None => {
                self.names.in_library
                    || self.names.scope.earlier.as_ref().is_some_and(|it| it.types.contains_key(name.text))
            }
        };
        let is_declared =
            self.types.head(ty).declaration().is_some_and(is_own) && self.types.kind_name(ty) == name.text;
        if self.errors.len() > earlier_errors {
            return TypeId::DYN;
        }
        let error = if !is_declared {
            let error = Diagnostic::new(name.span, format!("`{}` cannot be given a method here", name.text));
            error.with_help("a method is defined in the file that declares its struct or variant")
        } else if declared.len() != parameters.len() {
            let error = Diagnostic::new(
                name.span,
                format!("`{}` has {}", name.text, super::counted(declared.len(), "type parameter")),
            );
            error.with_help(format!("write `let {}.name(self, …) = …`", self.types.show(ty)))
        } else {
            return self.applied(scheme, 0, parameters, name.span);
        };
        self.report(error).ty
    }

    /// Gives `self` its type, and checks what the method's name asks of its heading.
    pub(super) fn fit_method(
        &mut self,
        binding: &Binding<'a>,
        lambda: &syntax::Lambda<'a>,
        owner: TypeId,
        signature: &mut Signature,
    ) {
        let Name { text, span } = binding.name;
        let is_other_type = signature.params.first().is_some_and(|&first| !self.consistent(first, owner));
        let first = lambda.params.first().filter(|first| first.name.text == "self" || !is_other_type);
        let Some(subject) = first.filter(|first| first.default.is_none()) else {
            let error = Diagnostic::new(span, "a method takes its subject first");
            self.report(
                error.with_help(format!("write `{text}(self, …)`; a function without one is `let {text}(…) = …`")),
            );
            return;
        };
        if subject.ty.is_none() {
            signature.params[0] = owner;
        }
        let wanted = match text {
            TO_STRING => vec![owner, TypeId::STRING],
            "<" => vec![owner, owner, TypeId::BOOL],
            _ if is_operator(text) => vec![owner; 3],
            _ => [&[owner], &signature.params[1..], &[TypeId::DYN]].concat(),
        };
        let own = [&signature.params[..], &[signature.result.unwrap_or(TypeId::DYN)]].concat();
        let [wanted, own] = [wanted, own].map(|parts| self.build(Head::Function, &parts, span));
        let is_special = is_operator(text) || text == TO_STRING;
        let has_more = lambda.params.iter().any(|param| param.default.is_some())
            || self.types.mentions_parameters(own, self.types.parts(owner).len() as u16);
        if !self.consistent(own, wanted) || (is_special && has_more) {
            let error = Diagnostic::new(span, format!("`{text}` must have the type `{}`", self.types.describe(wanted)));
            let help =
                "both operands of an operator have one type; for another, define a method with a name, such as `scale`";
            self.report(error.with_any_help(is_operator(text).then(|| help.into())));
        }
        let Some(id) = self.types.head(owner).declaration() else { return };
        if self.find_field(owner, binding.name).is_some() {
            self.error(span, format!("`{}` already has a field `{text}`", self.types.kind_name(owner)));
        } else if let Some(&earlier) = self.members.own.get(&(id, text)) {
            let error =
                Diagnostic::new(span, format!("`{}` already has a method `{text}`", self.types.kind_name(owner)));
            self.report(self.with_definition(error, Some(earlier)));
        }
    }

    /// The name that a member has among those of its file, by which later programs find it.
    fn member_key(&self, owner: TypeId, name: &str) -> &'a str {
        self.arena.alloc_str(&format!(" {}.{name}", self.types.kind_name(owner)))
    }

    pub(super) fn add_member(&mut self, owner: TypeId, name: &'a str, meaning: Meaning) {
        if let Some(id) = self.types.head(owner).declaration() {
            self.members.own.insert((id, name), meaning);
            self.names.scope.bind(self.member_key(owner, name), meaning);
        }
    }

    pub(super) fn member_named(&mut self, owner: TypeId, name: &'a str) -> Option<Meaning> {
        let (head, id) = (self.types.head(owner), self.types.head(owner).declaration()?);
        if !self.members.homes.contains_key(&id) && self.types.origin(owner) == Some(LIBRARY) {
            self.library_type(self.arena.alloc_str(self.types.kind_name(owner)));
        }
        if self.members.homes.contains_key(&id) || self.members.own.contains_key(&(id, name)) {
            return self.members.own.get(&(id, name)).copied();
        }
        let (key, types) = (self.member_key(owner, name), &*self.types);
        let is_owner = |ty: TypeId| types.head(types.open_scheme(ty).1) == head;
        let mut tables = self.modules.earlier_tables().chain([&self.environment.top_level]);
        tables.find_map(|table| match *table.values.get(key)? {
            // A later type may have taken the name, so a method says by its subject whose it is.
            Meaning::Shared(it) => match types.signature(it.ty)?.0.first().filter(|&&subject| subject != TypeId::DYN) {
                Some(&subject) => is_owner(subject),
                None => table.types.get(types.kind_name(owner)).is_some_and(|&ty| is_owner(ty)),
            }
            .then_some(Meaning::Shared(it)),
            _ => None,
        })
    }

    /// A call of the operator `name` of the type of both `operands`.
    pub(super) fn operator_call(
        &mut self,
        name: &'a str,
        owner: TypeId,
        operands: [Expr<'a>; 2],
        result: TypeId,
        span: Span,
    ) -> Option<Expr<'a>> {
        let meaning = self.member_named(owner, name)?;
        let call = self.method_at(meaning, name, owner, &operands, span);
        Some(self.coerce(call, result))
    }

    /// Calls a method that has no type parameters of its own.
    fn method_at(&mut self, meaning: Meaning, name: &'a str, owner: TypeId, args: &[Expr<'a>], span: Span) -> Expr<'a> {
        let mut types = self.types.parts(owner).to_vec();
        types.resize(self.type_params_of(meaning), TypeId::DYN);
        let callee = self.instance(meaning, name, types, span);
        let params = self.types.signature(callee.ty).map_or(Vec::new(), |(params, _)| params.to_vec());
        let args: Vec<Expr<'a>> = args
            .iter()
            .zip(params)
            .map(|(&arg, param)| {
                let arg = self.coerce(arg, owner);
                self.coerce(arg, param)
            })
            .collect();
        self.call_of(callee, &args, span)
    }

    /// Any order, by the method `<`.
    pub(super) fn order_call(
        &mut self,
        op: Comparison,
        owner: TypeId,
        operands: [Expr<'a>; 2],
        span: Span,
    ) -> Option<Expr<'a>> {
        let less = self.member_named(owner, "<")?;
        Some(self.order_by(op, operands, span, |checker, operands| {
            let call = checker.method_at(less, "<", owner, &operands, span);
            checker.coerce(call, TypeId::BOOL)
        }))
    }

    /// Any order, by what `less` makes of two operands.
    pub(super) fn order_by(
        &mut self,
        op: Comparison,
        operands: [Expr<'a>; 2],
        span: Span,
        less: impl FnOnce(&mut Self, [Expr<'a>; 2]) -> Expr<'a>,
    ) -> Expr<'a> {
        let mut steps = Vec::new();
        let [a, b] = operands.map(|operand| self.evaluated(operand, &mut steps));
        let operands = if matches!(op, Comparison::Gt | Comparison::Le) { [b, a] } else { [a, b] };
        let mut holds = less(self, operands);
        if matches!(op, Comparison::Le | Comparison::Ge) {
            holds = self.primitive(Primitive::Not, &[holds], TypeId::BOOL, span);
        }
        self.sequence(&steps, holds, span)
    }

    /// Adds the statements that let a Dyn find a method from here on. It finds the copy for Dyn.
    pub(super) fn register_method(&mut self, member: &Member<'a>, out: &mut Vec<Statement<'a>>) {
        let Some(owner) = member.owner.filter(|&owner| owner != TypeId::DYN) else { return };
        let (Name { text, span }, owner) = (member.binding.name, self.types.ground(owner));
        let method = Meaning::Generic(member.ids[0]);
        if text == TO_STRING {
            self.define_entry(owner, SHOW, 1, span, out, |checker, args| {
                let text = checker.method_at(method, text, owner, args, span);
                checker.coerce(text, TypeId::STRING)
            });
            self.define_entry(TypeId::DYN, SHOW, 1, span, out, |checker, args| {
                checker.call_library("_show_with_methods", Vec::new(), args, span)
            });
        }
        match text {
            "<" => ORDERS.into_iter().for_each(|(op, name)| {
                self.define_entry(owner, name, 2, span, out, |checker, args| {
                    checker.order_call(op, owner, [args[0], args[1]], span).unwrap_or(super::invalid(span))
                });
                self.define_entry(TypeId::DYN, name, 2, span, out, |checker, args| {
                    checker.order_inside(op, args, span)
                });
            }),
            _ if is_operator(text) => self.define_entry(owner, text, 2, span, out, |checker, args| {
                let result = checker.method_at(method, text, owner, args, span);
                checker.coerce(result, owner)
            }),
            _ => {
                for (missing, &id) in member.ids.iter().enumerate() {
                    let types = vec![TypeId::DYN; self.type_params_of(method)];
                    let function = self.generic_instance(id, types, span);
                    let function = self.coerce(function, TypeId::DYN);
                    out.push(self.entry(owner, text, member.lambda.params.len() - missing, function));
                }
            }
        }
    }

    /// An order on tuples or arrays that may have values with a method `<` in them.
    fn order_inside(&mut self, op: Comparison, operands: &[Expr<'a>], span: Span) -> Expr<'a> {
        let (label, ty) = (self.labels.intern(None, span), self.types.array(TypeId::DYN));
        let params =
            [TypeId::DYN, TypeId::DYN, TypeId::INT].map(|ty| self.fresh(Name { text: "#operand", span }, ty, false));
        let parts = self.primitive(Primitive::OrderParts(op, label), &params.map(|it| self.read(it, span)), ty, span);
        let parts = self.function_of(Some("<"), &params, parts, span);
        let parts = Expr { kind: ExprKind::Lambda(parts), ty: parts.ty, span };
        let if_less = constant(Constant::Bool(!matches!(op, Comparison::Gt | Comparison::Ge)), span);
        self.call_library("_order_with_methods", Vec::new(), &[operands[0], operands[1], parts, if_less], span)
    }

    /// Defines an entry that takes and gives Dyns. It is found only for operands that fit it.
    fn define_entry(
        &mut self,
        owner: TypeId,
        name: &'a str,
        arity: usize,
        span: Span,
        out: &mut Vec<Statement<'a>>,
        body: impl FnOnce(&mut Self, &[Expr<'a>]) -> Expr<'a>,
    ) {
        let params: Vec<_> =
            (0..arity).map(|_| self.fresh(Name { text: "#operand", span }, TypeId::DYN, false)).collect();
        let args: Vec<Expr<'a>> = params.iter().map(|&param| self.read(param, span)).collect();
        let earlier_casts = self.labelled.len();
        let body = body(self, &args);
        // Only the cast of a result that is a Dyn can fail.
        let needless = |cast: &mut Expr<'a>| matches!(cast.kind, ExprKind::Cast { value, .. } if value.span == span && !matches!(value.kind, ExprKind::Call { .. }));
        self.labelled.extract_if(earlier_casts.., needless).for_each(drop);
        let body = self.unlisted_cast(body, TypeId::DYN, span);
        let lambda = self.function_of(Some(if name == SHOW { TO_STRING } else { name }), &params, body, span);
        let function =
            self.unlisted_cast(Expr { kind: ExprKind::Lambda(lambda), ty: lambda.ty, span }, TypeId::DYN, span);
        out.push(self.entry(owner, name, arity, function));
    }

    fn entry(&mut self, owner: TypeId, name: &str, arity: usize, function: Expr<'a>) -> Statement<'a> {
        let (name, arity) = (self.types.symbol(name), arity as u8);
        self.members.names.insert(name);
        Statement::Do(self.alloc(self.primitive(
            Primitive::DefineMethod { owner, name, arity },
            &[function],
            TypeId::UNIT,
            function.span,
        )))
    }
}
