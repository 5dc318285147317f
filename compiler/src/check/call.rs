//! Calls: of values, and of the names that take type arguments or fill in defaults.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::hint::NAMED_ARGUMENT;
use super::inference::Clues;
use super::scope::Meaning;
use super::{Checker, Expect, counted, invalid};
use crate::calculus::{Expr, ExprKind, Primitive};
use crate::diagnostic::{Diagnostic, paid};
use crate::dispatch::Steps;
use crate::syntax::{self, Intrinsic, Name, Operator, Type};

/// Where a name was found, and so where its shorter versions are.
#[derive(Clone, Copy)]
enum Home {
    Scope,
    Module(usize),
    Library,
    Type(TypeId),
}

/// A function or a constructor that is used by its name.
#[derive(Clone, Copy)]
struct Named<'a> {
    name: Name<'a>,
    meaning: Meaning,
    home: Home,
}

/// What stands before the brackets of `expr`, if it has any that may hold type arguments.
fn before_brackets<'a>(expr: &syntax::Expr<'a>) -> Option<&'a syntax::Expr<'a>> {
    match expr.kind {
        syntax::ExprKind::Instance(subject, _) | syntax::ExprKind::Apply(Intrinsic::Index, [subject, _]) => {
            Some(subject)
        }
        _ => None,
    }
}

impl<'a> Checker<'a, '_> {
    pub(super) fn call(
        &mut self,
        callee: &syntax::Expr<'a>,
        args: &[syntax::Expr<'a>],
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        let (bare, brackets) = before_brackets(callee).map_or((callee, None), |bare| (bare, Some(callee)));
        if let syntax::ExprKind::Var(name) = bare.kind
            && let Some(intrinsic) = self.intrinsic_named(name)
        {
            self.note_use(Name { text: name, span: bare.span });
            return self.intrinsic_call(intrinsic, Name { text: name, span: bare.span }, brackets, args, expect, span);
        }
        match self.host_constructor_in(bare, expect) {
            Some((_, Meaning::Invalid)) => {
                self.inspect(args);
                return invalid(span);
            }
            Some((name, meaning)) => {
                return self.named_call(Named { name, meaning, home: Home::Scope }, None, brackets, args, expect, span);
            }
            None => {}
        }
        let named = self.named_by(bare);
        if let Some(named) = named.filter(|it| self.signature_of(it.meaning).is_some())
            && (brackets.is_none() || self.type_params_of(named.meaning) > 0)
        {
            self.note_named(bare);
            return self.named_call(named, None, brackets, args, expect, span);
        }
        let value = match bare.kind {
            syntax::ExprKind::Member(subject, name) if !self.is_module(subject) => {
                let (end, subject) = (subject.span.end, self.infer_present(subject));
                self.note_member(subject.ty, end, name);
                if let Some(meaning) = self.member_named(subject.ty, name.text) {
                    let method = Named { name, meaning, home: Home::Type(subject.ty) };
                    return self.named_call(method, Some(subject), brackets, args, expect, span);
                }
                match (self.environment.member(subject.ty, name.text), brackets.map(|it| it.kind)) {
                    (Some(method), None) if !method.is_getter => {
                        return self.host_method_call(subject, name, method, args, span);
                    }
                    (_, None) if subject.ty == TypeId::DYN => {
                        return self.dyn_member_call(subject, name, args, callee.span, span);
                    }
                    (_, None) => self.select(subject, name, callee.span),
                    (_, Some(syntax::ExprKind::Apply(_, operands)))
                        if subject.ty != TypeId::DYN || !self.can_only_be_type(&operands[1]) =>
                    {
                        let field = self.select(subject, name, bare.span);
                        let collection = self.as_collection(field);
                        self.index_of(collection, operands, callee.span)
                    }
                    // A Dyn finds the copy for Dyn.
                    _ if subject.ty == TypeId::DYN => {
                        brackets
                            .and_then(|it| self.written_types(it))
                            .iter()
                            .flatten()
                            .for_each(|ty| _ = self.resolve(ty));
                        return self.dyn_member_call(subject, name, args, callee.span, span);
                    }
                    _ => self.error(callee.span, format!("`{}` is not a generic method", name.text)),
                }
            }
            _ => self.infer(callee),
        };
        let name = match callee.kind {
            syntax::ExprKind::Var(name) | syntax::ExprKind::Member(_, Name { text: name, .. }) => Some(name),
            _ => None,
        };
        let value = self.require_present(value);
        self.value_call(value, name, named.filter(|_| brackets.is_none()).map(|it| it.meaning), args, span)
    }

    fn value_call(
        &mut self,
        callee: Expr<'a>,
        name: Option<&str>,
        meaning: Option<Meaning>,
        args: &[syntax::Expr<'a>],
        span: Span,
    ) -> Expr<'a> {
        if callee.ty == TypeId::DYN {
            self.within_width(args.len(), "a call", "arguments", span);
            let args = self.arena.alloc_slice_fill_iter(args.iter().map(|arg| self.expr(arg, Expect::Untyped)));
            let label = self.labels.intern(None, span);
            let kind = ExprKind::CallDyn { callee: self.alloc(callee), args, label };
            return self.labelled(Expr { kind, ty: TypeId::DYN, span });
        }
        let Some((params, _)) = self.types.signature(callee.ty) else {
            self.inspect(args);
            return self.error(callee.span, format!("expected a function, found `{}`", self.types.describe(callee.ty)));
        };
        let params = params.to_vec();
        if params.len() != args.len() {
            return self.wrong_count(name, meaning, params.len(), args, span);
        }
        let args = self.arguments(args, &params);
        self.call_of(callee, args, span)
    }

    /// `subject.name(args)` on a Dyn. [`dispatch`](crate::dispatch) adds the search for a method later, unless the host's
    /// members hide from it what sort of call this is.
    fn dyn_member_call(
        &mut self,
        subject: Expr<'a>,
        name: Name<'a>,
        args: &[syntax::Expr<'a>],
        place: Span,
        span: Span,
    ) -> Expr<'a> {
        let (mut statements, is_hidden) =
            (Vec::new(), !self.names.in_library && !self.environment.members_named(name.text).is_empty());
        let subject = if is_hidden { self.evaluated(subject, &mut statements) } else { subject };
        let field = self.dyn_member(subject, name, place);
        match self.value_call(field, None, None, args, span) {
            Expr { kind: ExprKind::CallDyn { args, label, .. }, .. } if is_hidden => {
                let (name, arena) = (self.types.symbol(name.text), self.arena);
                Steps { arena, variables: &mut self.variables, statements, span }
                    .method_call(name, subject, field, args, label)
            }
            call => call,
        }
    }

    fn intrinsic_call(
        &mut self,
        intrinsic: Intrinsic,
        name: Name<'a>,
        brackets: Option<&syntax::Expr<'a>>,
        args: &[syntax::Expr<'a>],
        mut expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        if let Some(brackets) = brackets {
            let head = match intrinsic {
                Intrinsic::NewArray => Head::Array,
                Intrinsic::NewRef => Head::Ref,
                _ => return self.error(brackets.span, format!("`{}` takes no type arguments", name.text)),
            };
            let Some(element) = self.type_arguments(brackets, name.text, 1) else { return invalid(span) };
            expect = Expect::Type(self.build(head, &element, span));
        }
        match intrinsic.params().len() {
            wanted if wanted != args.len() => self.wrong_count(Some(name.text), None, wanted, args, span),
            _ => self.apply(intrinsic, args, expect, span),
        }
    }

    /// What `name` or `module.name` means, in the program or else in the library.
    fn named_by(&mut self, expr: &syntax::Expr<'a>) -> Option<Named<'a>> {
        let (name, home) = match expr.kind {
            syntax::ExprKind::Var(text) => (Name { text, span: expr.span }, Home::Scope),
            syntax::ExprKind::Member(module, name) if let Some(Meaning::Module(index)) = self.meaning_of(module) => {
                (name, Home::Module(index))
            }
            _ => return None,
        };
        match (self.meaning_of(expr), home) {
            (Some(meaning), _) => Some(Named { name, meaning, home }),
            (None, Home::Scope) => Some(Named { name, meaning: self.generic_named(name.text)?, home: Home::Library }),
            _ => None,
        }
    }

    fn note_named(&mut self, expr: &syntax::Expr<'a>) {
        match expr.kind {
            syntax::ExprKind::Var(text) => self.note_use(Name { text, span: expr.span }),
            syntax::ExprKind::Member(&syntax::Expr { kind: syntax::ExprKind::Var(text), span, .. }, name) => {
                self.note_import(Name { text, span }, name, false);
            }
            _ => {}
        }
    }

    /// The parameters and the result, which may mention type parameters.
    fn signature_of(&self, meaning: Meaning) -> Option<(Vec<TypeId>, TypeId)> {
        match meaning {
            Meaning::Constructor { ty, case } => Some((self.case_fields(ty, case), ty)),
            _ => {
                let (params, result) = self.types.signature(self.types.open_scheme(self.scheme_of(meaning)?.0).1)?;
                Some((params.to_vec(), result))
            }
        }
    }

    /// The version of a function with defaults that takes `count` arguments.
    fn shorter(&mut self, Named { name, meaning, home }: Named<'a>, count: usize) -> Option<Meaning> {
        let key = self.shorter_name(name.text, count);
        let found = match home {
            Home::Scope => self.names.scope.get(key),
            Home::Module(index) => self.modules.names(index).scope.get(key),
            Home::Library => self.library.values.get(key).copied(),
            Home::Type(owner) => self.member_named(owner, key),
        };
        // It may belong to an earlier function of this name.
        found.filter(|&found| self.site_of(found) == self.site_of(meaning))
    }

    fn named_call(
        &mut self,
        named: Named<'a>,
        subject: Option<Expr<'a>>,
        brackets: Option<&syntax::Expr<'a>>,
        args: &[syntax::Expr<'a>],
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        let (name, implied) = (named.name.text, usize::from(subject.is_some()));
        let most = self.signature_of(named.meaning).map_or(0, |(params, _)| params.len());
        let meaning =
            if args.len() + implied == most { Some(named.meaning) } else { self.shorter(named, args.len() + implied) };
        let Some((meaning, (params, result))) = meaning.and_then(|it| Some((it, self.signature_of(it)?))) else {
            let least = (implied..most).find(|&count| self.shorter(named, count).is_some()).unwrap_or(most);
            let wanted = if args.len() + implied < least { least } else { most };
            let bound = if least == most {
                ""
            } else if wanted == least {
                "at least "
            } else {
                "at most "
            };
            return self.miscounted(
                Some(name),
                Some(named.meaning),
                (bound, wanted.saturating_sub(implied)),
                args,
                span,
            );
        };
        let (count, first) = (self.type_params_of(meaning), self.scheme_of(meaning).map_or(0, |(_, first)| first));
        let mut fixed = subject.map_or(Vec::new(), |subject| self.types.parts(subject.ty).to_vec());
        if let Some(brackets) = brackets {
            let Some(given) = self.type_arguments(brackets, name, count.saturating_sub(fixed.len())) else {
                self.inspect(args);
                return invalid(span);
            };
            fixed.extend(given);
        } else if let Meaning::Constructor { ty, .. } = meaning {
            fixed = self.expected_arguments(ty, expect);
        }
        if let (Home::Library, "generator", [body]) = (named.home, name, args) {
            return self.generator_call(fixed.first().copied(), body, expect, span);
        }
        let mut clues = Clues::new(first, count, &fixed);
        let early = self.gather_clues(&mut clues, (&params[implied..], result), args, expect);
        if let Meaning::Constructor { ty, case } = meaning {
            let ty = self.applied(ty, 0, &clues.types(), span);
            if ty == TypeId::DYN {
                return invalid(span);
            }
            let fields = self.finish_arguments(args, early, &self.case_fields(ty, case));
            return self.primitive(Primitive::NewVariant(case), &fields, ty, span);
        }
        let callee = self.instance(meaning, name, clues.types(), if count == 0 { named.name.span } else { span });
        let types =
            self.types.signature(callee.ty).map_or(vec![TypeId::DYN; params.len()], |(params, _)| params.to_vec());
        let subject = subject.map(|subject| self.coerce(subject, types[0]));
        let args = Vec::from_iter(subject.into_iter().chain(self.finish_arguments(args, early, &types[implied..])));
        let call = self.call_of(callee, &args, span);
        // A function such as `insert`, which takes an element last and gives nothing, stores it.
        if call.ty == TypeId::UNIT && params.last().is_some_and(|&last| clues.is_decided(self.types.head(last))) {
            self.note_store(&args);
        }
        call
    }

    /// Whether `index` can be read as a type, and has a name in it that is no value.
    fn can_only_be_type(&self, index: &syntax::Expr<'a>) -> bool {
        let mut waiting = Vec::from_iter(index.as_type(self.arena).map(|_| index));
        while let Some(expr) = waiting.pop() {
            match expr.kind {
                syntax::ExprKind::Tuple(parts) | syntax::ExprKind::Apply(_, parts) => waiting.extend(parts),
                syntax::ExprKind::Instance(..) => return true,
                _ if self.meaning_of(expr).is_some() => {}
                syntax::ExprKind::Var(name) if self.is_type_name(name) => return true,
                syntax::ExprKind::Member(module, _) if self.is_module(module) => return true,
                _ => {}
            }
        }
        false
    }

    /// What is in the brackets of `expr`, if it can be read as types.
    fn written_types(&self, expr: &syntax::Expr<'a>) -> Option<Vec<Type<'a>>> {
        match expr.kind {
            syntax::ExprKind::Instance(_, types) => Some(types.to_vec()),
            syntax::ExprKind::Apply(_, [_, index]) => index.as_type(self.arena).map(|ty| vec![ty]),
            _ => None,
        }
    }

    /// The `count` types in the brackets of `expr`.
    fn type_arguments(&mut self, expr: &syntax::Expr<'a>, name: &str, count: usize) -> Option<Vec<TypeId>> {
        let written = self.written_types(expr).filter(|written| written.len() == count);
        if written.is_none() {
            self.error(expr.span, format!("`{name}` takes {} in brackets", counted(count, "type")));
        }
        Some(written?.iter().map(|ty| self.resolve(ty)).collect())
    }

    /// `name[types]` without a call, if the name is that of something generic.
    pub(super) fn instance_value(&mut self, expr: &syntax::Expr<'a>) -> Option<Expr<'a>> {
        let bare = before_brackets(expr)?;
        let Named { name, meaning, .. } = self.named_by(bare).filter(|it| self.type_params_of(it.meaning) > 0)?;
        self.note_named(bare);
        let types = self.type_arguments(expr, name.text, self.type_params_of(meaning));
        Some(types.map_or(invalid(expr.span), |types| self.instance(meaning, name.text, types, expr.span)))
    }

    pub(super) fn not_generic(&mut self, subject: &syntax::Expr<'a>) -> Expr<'a> {
        match self.infer(subject) {
            unknown @ Expr { kind: ExprKind::Undefined, .. } => unknown,
            _ => self.error(subject.span, "this is not generic, so it takes no types in brackets"),
        }
    }

    pub(super) fn arguments(&mut self, args: &[syntax::Expr<'a>], params: &[TypeId]) -> &'a [Expr<'a>] {
        self.arena.alloc_slice_fill_iter(args.iter().zip(params).map(|(arg, &ty)| self.argument(arg, ty)))
    }

    pub(super) fn argument(&mut self, arg: &syntax::Expr<'a>, ty: TypeId) -> Expr<'a> {
        let value = self.check(arg, ty);
        if let syntax::ExprKind::Binary(Operator::Equals, syntax::Expr { kind: syntax::ExprKind::Var(_), .. }, _) =
            arg.kind
            && let Some(error) = self.errors.last_mut().filter(|error| error.span == arg.span)
        {
            error.help.get_or_insert_with(|| paid(NAMED_ARGUMENT));
        }
        value
    }

    pub(super) fn wrong_count(
        &mut self,
        name: Option<&str>,
        meaning: Option<Meaning>,
        wanted: usize,
        args: &[syntax::Expr<'a>],
        span: Span,
    ) -> Expr<'a> {
        self.miscounted(name, meaning, ("", wanted), args, span)
    }

    fn miscounted(
        &mut self,
        name: Option<&str>,
        meaning: Option<Meaning>,
        (bound, wanted): (&str, usize),
        args: &[syntax::Expr<'a>],
        span: Span,
    ) -> Expr<'a> {
        self.inspect(args);
        let function = name.map_or("this function".to_string(), |name| format!("`{name}`"));
        let message = format!("{function} takes {bound}{}, but is given {}", counted(wanted, "argument"), args.len());
        let help = name.and_then(|name| self.record_case_help(name, meaning));
        self.report(self.with_definition(Diagnostic::new(span, message).with_any_help(help), meaning))
    }
}
