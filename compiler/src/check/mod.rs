//! The gradual type checker: from the syntax tree to the cast calculus.
//!
//! An expression with an error gets the type Dyn. That is consistent with everything, so one error causes no others.

mod api;
mod binding;
mod budget;
mod call;
mod cast;
mod catch;
mod collection;
mod control;
mod coverage;
mod data;
mod declaration;
mod decode;
mod function;
mod generator;
mod generic;
mod hint;
mod host;
mod inference;
mod inferred;
mod instance;
mod intrinsic;
mod later;
mod library;
mod matching;
mod method;
mod module;
mod notes;
mod operator;
mod optional;
mod pattern;
mod record;
mod refutable;
mod scope;
mod sharing;
mod structs;
#[cfg(test)]
mod tests;
mod text;
mod types;

use std::rc::Rc;

use bumpalo::Bump;
use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::label::{FileId, Labels, Span};
use gradvm_runtime::ops::Sign;
use gradvm_runtime::types::{TypeId, Types};
use hashbrown::HashMap;

use crate::calculus::{Constant, Expr, ExprKind, KnownMethods, Primitive, Program, Statement, VarId, Variable};
use crate::diagnostic::Diagnostic;
use crate::index::Index;
use crate::source::Sources;
use crate::syntax::{self, Operator, Rules};
use crate::{Checked, Environment, Loader, NoImports, with_stack};
pub use api::declarations;
pub use library::LIBRARY;
pub use module::is_exported;
use scope::Namespace;
pub use scope::{Meaning, is_internal, is_private, method_in_key};
pub use sharing::Additions;

/// What a check reads and adds to.
pub struct CheckContext<'c> {
    pub sources: &'c mut Sources,
    pub loader: &'c mut dyn Loader,
    pub types: &'c mut Types,
    pub labels: &'c mut Labels,
    pub environment: &'c Environment,
    /// Where to note what the names and expressions of a file mean, if anyone wants to know.
    pub index: Option<&'c mut Index>,
}

/// One program made of a file, its imports and the parts of the library that they use; and, if it `shares` its
/// definitions and has no errors, what it adds to the environment.
pub fn program<'a>(
    arena: &'a Bump,
    file: FileId,
    context: CheckContext<'_>,
    shares: bool,
) -> (Checked<'a>, Option<Additions>) {
    let mut errors = Vec::new();
    let tree = crate::read(arena, context.sources, file, &mut errors);
    self::tree(arena, file, tree, errors, context, shares)
}

/// As [`program`], for a file that has been read with these `errors`.
pub fn tree<'a>(
    arena: &'a Bump,
    file: FileId,
    tree: syntax::Program<'a>,
    mut errors: Vec<Diagnostic>,
    context: CheckContext<'_>,
    shares: bool,
) -> (Checked<'a>, Option<Additions>) {
    let syntax_errors = errors.len();
    let mut checker = Checker::new(arena, tree.rules, context, &mut errors);
    if checker.index.is_some() {
        checker.text = arena.alloc_str(&checker.sources.get(file).text);
    }
    let result = checker.main_file(&tree.body, file);
    checker.excuse(&tree.broken, syntax_errors, 0);
    checker.note_surroundings();
    if shares {
        checker.copy_for_sharing();
    }
    let mut top_level = std::mem::take(&mut checker.top_level);
    checker.place_copies(&mut top_level);
    let body = arena.alloc(checker.sequence(&top_level, result, tree.body.span));
    checker.limit_branches(body);
    checker.finish_errors();
    let additions = (shares && checker.errors.is_empty()).then(|| checker.share());
    let methods = (shares || !checker.members.names.is_empty()).then(|| KnownMethods {
        names: (!shares).then(|| checker.members.names.iter().copied().collect()),
        label: checker.labels.intern(None, body.span),
    });
    let generators = checker.place_for_advancing(shares);
    let (program, labelled) = (Program { variables: checker.variables, body, methods, generators }, checker.labelled);
    (Checked { program, labelled, errors }, additions)
}

/// The type of a program that uses neither imports nor the library.
pub fn type_of<'a>(
    arena: &'a Bump,
    tree: syntax::Program<'a>,
    types: &mut Types,
    errors: &mut Vec<Diagnostic>,
) -> TypeId {
    let (sources, labels, environment) = (&mut Sources::default(), &mut Labels::default(), &Environment::default());
    let context = CheckContext { sources, loader: &mut NoImports, types, labels, environment, index: None };
    let mut checker = Checker::new(arena, tree.rules, context, errors);
    let ty = checker.infer(&tree.body).ty;
    checker.finish_errors();
    ty
}

struct Checker<'a, 'c> {
    arena: &'a Bump,
    sources: &'c mut Sources,
    loader: &'c mut dyn Loader,
    types: &'c mut Types,
    labels: &'c mut Labels,
    environment: &'c Environment,
    index: Option<&'c mut Index>,
    /// The text of the file that the check started from, if there is an index.
    text: &'a str,
    errors: &'c mut Vec<Diagnostic>,
    variables: Vec<Variable<'a>>,
    /// The variables of the environment that the program uses.
    borrowed: HashMap<SharedId, VarId>,
    labelled: Vec<Expr<'a>>,
    /// The statements of the files and the library functions that are finished, each after those that it needs.
    top_level: Vec<Statement<'a>>,
    /// The names of the file being checked.
    names: Namespace<'a>,
    exits: Exits,
    modules: module::Modules<'a>,
    library: library::Library<'a>,
    generics: generic::Generics<'a>,
    members: method::Members<'a>,
    narrowed: optional::Narrowed,
    loops: generator::Loops,
    speller: hint::Speller,
    budget: budget::Budget,
}

/// The jumps that are possible from the expression being checked.
#[derive(Clone, Copy, Default)]
struct Exits {
    in_loop: bool,
    /// How many loops of this function are around it.
    loop_depth: usize,
    /// The type that `return` takes.
    result: Option<TypeId>,
}

/// What the place of an expression asks of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Expect {
    Anything,
    /// The value is not used.
    Effect,
    /// Any type will do, but the value goes to code whose types are unknown.
    Untyped,
    Type(TypeId),
}

impl Expect {
    /// The type that the value will have, if its place decides that.
    fn ty(self) -> Option<TypeId> {
        match self {
            Expect::Type(ty) => Some(ty),
            Expect::Untyped => Some(TypeId::DYN),
            Expect::Anything | Expect::Effect => None,
        }
    }
}

impl<'a, 'c> Checker<'a, 'c> {
    fn new<'t: 'c>(arena: &'a Bump, rules: Rules, context: CheckContext<'t>, errors: &'c mut Vec<Diagnostic>) -> Self {
        let (CheckContext { sources, loader, types, labels, environment, index }, rules) = (context, Rc::new(rules));
        Checker {
            budget: budget::Budget::new(types),
            arena,
            sources,
            loader,
            types,
            labels,
            environment,
            index,
            text: "",
            errors,
            variables: Vec::new(),
            borrowed: HashMap::new(),
            labelled: Vec::new(),
            top_level: Vec::new(),
            names: Namespace::of_file(rules.clone(), environment),
            exits: Exits::default(),
            modules: module::Modules::new(environment, &rules),
            library: Default::default(),
            generics: Default::default(),
            members: Default::default(),
            narrowed: Default::default(),
            loops: Default::default(),
            speller: hint::Speller::default(),
        }
    }

    fn infer(&mut self, expr: &syntax::Expr<'a>) -> Expr<'a> {
        self.expr(expr, Expect::Anything)
    }

    /// The result has the type `ty`.
    fn check(&mut self, expr: &syntax::Expr<'a>, ty: TypeId) -> Expr<'a> {
        self.expr(expr, Expect::Type(ty))
    }

    fn expr(&mut self, expr: &syntax::Expr<'a>, expect: Expect) -> Expr<'a> {
        let checked = self.within_budget(expr.span, |checker| with_stack(|| checker.by_kind(expr, expect)));
        self.note_expression(expr, checked.ty);
        match expect {
            Expect::Type(ty) => self.coerce(checked, ty),
            _ => checked,
        }
    }

    fn by_kind(&mut self, expr: &syntax::Expr<'a>, expect: Expect) -> Expr<'a> {
        use syntax::ExprKind as Syntax;
        let span = expr.span;
        let inward = if self.names.rules.expectations_flow { expect } else { Expect::Anything };
        match expr.kind {
            Syntax::Invalid => invalid(span),
            Syntax::Constant(value) => constant(value, span),
            Syntax::Interpolation(pieces) => self.interpolation(pieces, span),
            Syntax::Var(_) | Syntax::Member(..)
                if let Some((name, meaning)) = self.host_constructor_in(expr, inward) =>
            {
                self.value_of(meaning, name.text, span)
            }
            Syntax::Var(name) => self.variable(name, span),
            Syntax::Assign(name, value) => self.assignment(name, value, span),
            Syntax::Lambda(lambda) => self.lambda_value(lambda, None, span),
            Syntax::Call(callee, args) => self.call(callee, args, inward, span),
            Syntax::Instance(..) | Syntax::Apply(syntax::Intrinsic::Index, _)
                if let Some(value) = self.instance_value(expr) =>
            {
                value
            }
            Syntax::Instance(subject, _) => self.not_generic(subject),
            Syntax::Struct(ty, fields) => self.struct_literal(ty, fields, inward, span),
            Syntax::SetField(subject, name, value) => self.set_field(subject, name, value, span),
            Syntax::IfPresent(subject, rest) => self.if_present(subject, rest, span),
            Syntax::Binary(Operator::OrElse, subject, fallback) => self.or_else(subject, fallback, expect, false, span),
            Syntax::Slice(operands) => self.slice(operands, span),
            Syntax::Format(value, spec) => self.format(value, spec, span),
            Syntax::Apply(intrinsic, args) => self.apply(intrinsic, args, inward, span),
            Syntax::Cast(cast) => self.written_cast(cast, span),
            Syntax::Binary(Operator::Equals, left, right) if hint::is_meant_to_assign(left, expect) => {
                self.mistaken_assignment(left, right, span)
            }
            Syntax::Binary(operator, left, right) => self.binary(operator, left, right, span),
            Syntax::Negate(operand) => self.sign(Sign::Negate, operand, span),
            Syntax::Not(operand) => {
                let operand = self.check(operand, TypeId::BOOL);
                self.primitive(Primitive::Not, &[operand], TypeId::BOOL, span)
            }
            Syntax::Tuple(fields) => self.tuple(fields, inward, span),
            Syntax::Field(tuple, index) => self.field(tuple, index, span),
            Syntax::Array(elements) => self.array(elements, inward, span),
            Syntax::Map(entries) => self.map(entries, inward, span),
            Syntax::Record(fields) => self.record(fields, inward, span),
            Syntax::Update(record, fields) => self.update(record, fields, span),
            Syntax::Member(subject, name) => self.member_of(subject, name, span),
            Syntax::Match(subject, cases) => self.match_cases(subject, cases, inward, span),
            Syntax::Try(syntax) => self.try_catch(syntax, inward, span),
            Syntax::If(arms, otherwise) => self.conditional(arms, otherwise, inward, span),
            Syntax::Block(statements, result) => self.block(statements, result, expect, span),
            Syntax::While(test, body) => self.while_loop(test, body, span),
            Syntax::For(each) => self.for_loop(each, span),
            Syntax::Break => self.loop_exit(ExprKind::Break, "break", expect, span),
            Syntax::Continue => self.loop_exit(ExprKind::Continue, "continue", expect, span),
            Syntax::Return(value) => self.function_exit(value, expect, span),
        }
    }

    fn report(&mut self, error: Diagnostic) -> Expr<'a> {
        let (span, error) = (error.span, self.with_later_namesake(error));
        self.errors.push(error);
        invalid(span)
    }

    fn error(&mut self, span: Span, message: impl Into<String>) -> Expr<'a> {
        self.report(Diagnostic::new(span, message))
    }

    /// Takes back the errors and the casts, from these positions on, that lie in statements which were read in part.
    fn excuse(&mut self, broken: &[Span], first_error: usize, first_cast: usize) {
        if !broken.is_empty() {
            self.errors.extract_if(first_error.., |error| syntax::is_within(broken, error.span)).for_each(drop);
            self.labelled.extract_if(first_cast.., |expr| syntax::is_within(broken, expr.span)).for_each(drop);
        }
    }

    /// Looks for errors in expressions whose place is itself in error.
    fn inspect(&mut self, exprs: &[syntax::Expr<'a>]) {
        for expr in exprs {
            self.infer(expr);
        }
    }

    fn alloc<T>(&self, value: T) -> &'a T {
        self.budget.spend(1);
        self.arena.alloc(value)
    }

    fn primitive(&self, primitive: Primitive, args: &[Expr<'a>], ty: TypeId, span: Span) -> Expr<'a> {
        self.budget.spend(args.len());
        Expr { kind: ExprKind::Primitive(primitive, self.arena.alloc_slice_copy(args)), ty, span }
    }

    fn sequence(&self, statements: &[Statement<'a>], result: Expr<'a>, span: Span) -> Expr<'a> {
        if statements.is_empty() {
            return result;
        }
        let kind = ExprKind::Block { statements: self.arena.alloc_slice_copy(statements), result: self.alloc(result) };
        Expr { kind, ty: result.ty, span }
    }

    fn branch(&self, test: Expr<'a>, then: Expr<'a>, otherwise: Expr<'a>, span: Span) -> Expr<'a> {
        let kind = ExprKind::If { test: self.alloc(test), then: self.alloc(then), otherwise: self.alloc(otherwise) };
        Expr { kind, ty: then.ty, span }
    }
}

/// What stands for an expression with an error.
fn invalid<'a>(span: Span) -> Expr<'a> {
    Expr { kind: ExprKind::Undefined, ty: TypeId::DYN, span }
}

fn constant(value: Constant<'_>, span: Span) -> Expr<'_> {
    let ty = match value {
        Constant::Int(_) => TypeId::INT,
        Constant::Float(_) => TypeId::FLOAT,
        Constant::Bool(_) => TypeId::BOOL,
        Constant::Char(_) => TypeId::CHAR,
        Constant::Unit => TypeId::UNIT,
        Constant::String(_) => TypeId::STRING,
    };
    Expr { kind: ExprKind::Constant(value), ty, span }
}

/// `1 field`, `2 fields`.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
