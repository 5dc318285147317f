//! The syntax tree that both readers make. What differs between their languages is spelled out in it or in its [`Rules`].

use bumpalo::Bump;
use gradvm_runtime::builtins::BuiltinId;
use gradvm_runtime::decode::Format;
use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::ops::{Arithmetic, Comparison};
use gradvm_runtime::types::Head;

use crate::calculus::Constant;

/// The text of one file, kept in the arena so that the tree can borrow names from it.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub arena: &'a Bump,
    pub file: FileId,
    pub text: &'a str,
}

impl<'a> Input<'a> {
    /// The offset after a byte order mark and a `#!` line.
    pub fn start(&self) -> usize {
        let rest = self.text.strip_prefix('\u{feff}').unwrap_or(self.text);
        let skipped = if rest.starts_with("#!") { rest.find('\n').unwrap_or(rest.len()) } else { 0 };
        self.text.len() - rest.len() + skipped
    }

    pub fn span(&self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    pub fn slice(&self, span: Span) -> &'a str {
        &self.text[span.start as usize..span.end as usize]
    }
}

pub struct Program<'a> {
    pub body: Expr<'a>,
    pub rules: Rules,
    /// The statements that could be read only in part, in order. What else is wrong in them is not worth reporting.
    pub broken: Vec<Span>,
}

/// Whether `span` starts in one of `spans`, which are in order and do not overlap.
pub fn is_within(spans: &[Span], span: Span) -> bool {
    let before = &spans[..spans.partition_point(|it| it.start <= span.start)];
    before.last().is_some_and(|it| it.file == span.file && span.start < it.end)
}

/// What may be written at the end of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// The inside of a comment or a literal.
    Text,
    /// The name of something new.
    Binder,
    Type,
    Value,
}

/// The typing defaults of a file.
pub struct Rules {
    /// The names that are in scope from the start, in order.
    pub prelude: &'static [(&'static str, Intrinsic)],
    /// Whether branches and literals take the type that their place expects.
    pub expectations_flow: bool,
    pub join: Join,
}

/// How the types of branches combine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Join {
    /// What they share, with Dyn where they differ.
    Shared,
    /// Their most precise combination; they must be consistent.
    Merged,
}

#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    /// The names that a reader makes up start with `#`, which no source can write.
    pub text: &'a str,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Type<'a> {
    pub kind: TypeKind<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum TypeKind<'a> {
    Built(Head, &'a [Type<'a>]),
    /// A name to look up, with its arguments.
    Named(&'a str, &'a [Type<'a>]),
    /// A module, a type that it exports, and its arguments.
    Imported(Name<'a>, Name<'a>, &'a [Type<'a>]),
    Record(&'a [Field<'a, Type<'a>>]),
    /// A type in which the name stands for the whole.
    Recursive(Name<'a>, &'a Type<'a>),
}

impl Type<'_> {
    /// A type that has no parts.
    pub fn plain(head: Head, span: Span) -> Self {
        Type { kind: TypeKind::Built(head, &[]), span }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
    /// Whether it always ends in a jump, so that it fits any type.
    pub jumps: bool,
}

impl<'a> Expr<'a> {
    pub fn new(kind: ExprKind<'a>, span: Span) -> Expr<'a> {
        let jumps = match kind {
            ExprKind::Break | ExprKind::Continue | ExprKind::Return(_) => true,
            ExprKind::Block(_, result) => result.jumps,
            ExprKind::If(arms, Some(otherwise)) => otherwise.jumps && arms.iter().all(|arm| arm.body.jumps),
            ExprKind::Match(_, cases) => cases.iter().all(|case| case.body.jumps),
            ExprKind::Try(attempt) => attempt.body.jumps && attempt.handler.jumps,
            _ => false,
        };
        Expr { kind, span, jumps }
    }

    pub fn constant(constant: Constant<'a>, span: Span) -> Expr<'a> {
        Expr::new(ExprKind::Constant(constant), span)
    }

    pub fn block(arena: &'a Bump, statements: &[Statement<'a>], result: Expr<'a>, span: Span) -> Expr<'a> {
        Expr::new(ExprKind::Block(arena.alloc_slice_copy(statements), arena.alloc(result)), span)
    }

    pub fn apply(arena: &'a Bump, intrinsic: Intrinsic, args: &[Expr<'a>], span: Span) -> Expr<'a> {
        Expr::new(ExprKind::Apply(intrinsic, arena.alloc_slice_copy(args)), span)
    }

    /// The type that has the same text, if there is one. Only the checker knows which is meant in `name[…]`.
    pub fn as_type(&self, arena: &'a Bump) -> Option<Type<'a>> {
        let all = |exprs: &[Expr<'a>]| {
            let types = exprs.iter().map(|expr| crate::with_stack(|| expr.as_type(arena)));
            Some(&*arena.alloc_slice_copy(&types.collect::<Option<Vec<_>>>()?))
        };
        let (name, arguments) = match self.kind {
            ExprKind::Constant(Constant::Unit) => return Some(Type::plain(Head::Unit, self.span)),
            ExprKind::Tuple(fields) => {
                return Some(Type { kind: TypeKind::Built(Head::Tuple, all(fields)?), span: self.span });
            }
            ExprKind::Instance(name, arguments) => (name, arguments),
            ExprKind::Apply(Intrinsic::Index, [name, argument]) => (name, all(&[*argument])?),
            _ => (self, &[][..]),
        };
        let kind = match name.kind {
            ExprKind::Var(name) => TypeKind::Named(name, arguments),
            ExprKind::Member(&Expr { kind: ExprKind::Var(text), span, .. }, name) => {
                TypeKind::Imported(Name { text, span }, name, arguments)
            }
            _ => return None,
        };
        Some(Type { kind, span: self.span })
    }
}

#[derive(Clone, Copy, Debug)]
pub enum ExprKind<'a> {
    /// Stands for something whose error is already reported.
    Invalid,
    Constant(Constant<'a>),
    /// The String made of each piece as `print` would write it.
    Interpolation(&'a [Expr<'a>]),
    Var(&'a str),
    Assign(Name<'a>, &'a Expr<'a>),
    Lambda(&'a Lambda<'a>),
    Call(&'a Expr<'a>, &'a [Expr<'a>]),
    Apply(Intrinsic, &'a [Expr<'a>]),
    Cast(&'a Cast<'a>),
    Binary(Operator, &'a Expr<'a>, &'a Expr<'a>),
    Negate(&'a Expr<'a>),
    Not(&'a Expr<'a>),
    Tuple(&'a [Expr<'a>]),
    Field(&'a Expr<'a>, u64),
    Record(&'a [Field<'a, Expr<'a>>]),
    /// A copy of a record with other values in these fields.
    Update(&'a Expr<'a>, &'a [Field<'a, Expr<'a>>]),
    /// A field of a record, or a member of a module.
    Member(&'a Expr<'a>, Name<'a>),
    /// A struct, the name of a field, and its new value.
    SetField(&'a Expr<'a>, Name<'a>, &'a Expr<'a>),
    Struct(&'a Type<'a>, &'a [Field<'a, Expr<'a>>]),
    /// The name of something generic, with type arguments that could not be read as an index.
    Instance(&'a Expr<'a>, &'a [Type<'a>]),
    /// `()` if the first is, or else the second, in which [`PRESENT`] is the first.
    IfPresent(&'a Expr<'a>, &'a Expr<'a>),
    /// A String or an array, and its bounds.
    Slice(&'a [Expr<'a>; 3]),
    /// A piece of an interpolation with its format specification.
    Format(&'a Expr<'a>, Name<'a>),
    Array(&'a [Expr<'a>]),
    /// Keys and their values.
    Map(&'a [(Expr<'a>, Expr<'a>)]),
    Match(&'a Expr<'a>, &'a [MatchCase<'a>]),
    Try(&'a Try<'a>),
    /// The first arm whose test holds, or else the last expression.
    If(&'a [Arm<'a>], Option<&'a Expr<'a>>),
    Block(&'a [Statement<'a>], &'a Expr<'a>),
    While(&'a Expr<'a>, &'a Expr<'a>),
    For(&'a For<'a>),
    Break,
    Continue,
    Return(&'a Expr<'a>),
}

pub const PRESENT: &str = "#present";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Arithmetic(Arithmetic),
    Compare(Comparison),
    /// Equality written with one `=`, which may be meant as an assignment.
    Equals,
    And,
    Or,
    /// `??`
    OrElse,
}

/// An operation that the checker knows how to type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    Builtin(BuiltinId),
    /// Shows a value of any type and hands the text to this built-in.
    Output(BuiltinId),
    Show,
    /// Prints a value under the name of its static type.
    ResultLine,
    NewRef,
    RefGet,
    RefSet,
    NewArray,
    ArrayGet,
    ArraySet,
    ArrayLength,
    /// This and the next two take an array, a map or a String.
    Index,
    SetIndex,
    Length,
    Push,
    Pop,
    Insert,
    RemoveAt,
    Has,
    Remove,
    Entries,
    TypeOf,
    Raise,
    Reraise,
    TextSlice,
    ToJson,
    ToCsv,
    /// It gives the type that its place expects.
    Decode(Format),
    /// `<`, but NaN comes after all other Floats.
    SortsBefore,
    Min,
    Max,
    Abs,
    Number,
    ShowParts,
    NewGenerator,
    Advance,
    Give,
    Taken,
}

/// A cast that the programmer wrote.
#[derive(Clone, Copy, Debug)]
pub struct Cast<'a> {
    pub value: Expr<'a>,
    /// Without one, the value's own type.
    pub source: Option<Type<'a>>,
    pub target: Type<'a>,
    pub label: Option<&'a str>,
}

#[derive(Clone, Copy, Debug)]
pub struct Arm<'a> {
    pub test: Expr<'a>,
    pub body: Expr<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct For<'a> {
    pub pattern: Pattern<'a>,
    pub over: Sequence<'a>,
    pub body: Expr<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum Sequence<'a> {
    Range(Expr<'a>, Expr<'a>),
    Elements(Expr<'a>),
}

#[derive(Clone, Copy, Debug)]
pub struct Lambda<'a> {
    pub params: &'a [Param<'a>],
    pub result: Option<Type<'a>>,
    pub body: Expr<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Param<'a> {
    pub name: Name<'a>,
    pub ty: Option<Type<'a>>,
    pub default: Option<&'a Expr<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Binding<'a> {
    pub name: Name<'a>,
    pub ty: Option<Type<'a>>,
    pub value: Expr<'a>,
    /// Set if it is a function that is generic, is a method or has defaults.
    pub heading: Option<&'a Heading<'a>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Heading<'a> {
    /// The type whose method it is, and how many of the type parameters are that type's.
    pub owner: Option<(Name<'a>, usize)>,
    pub type_params: &'a [Name<'a>],
}

#[derive(Clone, Copy, Debug)]
pub enum Statement<'a> {
    /// No initialiser sees any of the names.
    Let(&'a [Binding<'a>]),
    /// Every initialiser sees all of the names.
    LetRec(&'a [Binding<'a>]),
    Var(&'a Binding<'a>),
    Destructure(&'a Destructure<'a>),
    /// Types that see each other. Only at the top level.
    Types(&'a [TypeDeclaration<'a>]),
    /// Only at the top level.
    Import(&'a Import<'a>),
    Do(&'a Expr<'a>),
}

/// One field of a record, of its type or of its pattern. The fields of one list have distinct names.
#[derive(Clone, Copy, Debug)]
pub struct Field<'a, T> {
    pub name: Name<'a>,
    pub value: T,
}

#[derive(Clone, Copy, Debug)]
pub struct Pattern<'a> {
    pub kind: PatternKind<'a>,
    pub span: Span,
}

impl<'a> Pattern<'a> {
    pub fn variable(name: Name<'a>) -> Pattern<'a> {
        Pattern { kind: PatternKind::Variable(name), span: name.span }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum PatternKind<'a> {
    Wildcard,
    Variable(Name<'a>),
    Constant(Constant<'a>),
    Tuple(&'a [Pattern<'a>]),
    /// It may leave fields out.
    Record(&'a [Field<'a, Pattern<'a>>]),
    /// `{ a, .. }`, which is never blamed.
    OpenRecord(&'a [Field<'a, Pattern<'a>>]),
    /// The elements, and where among them `..` stands with its pattern.
    Array(&'a [Pattern<'a>], Option<usize>),
    /// `name : T`, or `T { … }` for a struct.
    Typed(&'a Pattern<'a>, &'a Type<'a>),
    Constructor {
        module: Option<Name<'a>>,
        name: Name<'a>,
        fields: &'a [Pattern<'a>],
    },
    Or(&'a [Pattern<'a>]),
}

#[derive(Clone, Copy, Debug)]
pub struct MatchCase<'a> {
    pub pattern: Pattern<'a>,
    pub guard: Option<Expr<'a>>,
    pub body: Expr<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Try<'a> {
    pub body: Expr<'a>,
    pub error: Pattern<'a>,
    pub handler: Expr<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Destructure<'a> {
    pub pattern: Pattern<'a>,
    pub ty: Option<Type<'a>>,
    pub value: Expr<'a>,
    /// Whether it is a `var`.
    pub assignable: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct TypeDeclaration<'a> {
    pub name: Name<'a>,
    pub type_params: &'a [Name<'a>],
    pub definition: TypeDefinition<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum TypeDefinition<'a> {
    Alias(Type<'a>),
    Variant(&'a [Constructor<'a>]),
    /// Each field is like a parameter, with a type and a default.
    Struct(&'a [Param<'a>]),
}

#[derive(Clone, Copy, Debug)]
pub struct Constructor<'a> {
    pub name: Name<'a>,
    pub fields: &'a [Type<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Import<'a> {
    pub path: &'a str,
    pub path_span: Span,
    pub name: Name<'a>,
}

/// One item of a declarations file.
#[derive(Clone, Copy, Debug)]
pub enum Declaration<'a> {
    HostType(Name<'a>),
    Types(&'a [TypeDeclaration<'a>]),
    Function(&'a HostSignature<'a>),
}

#[derive(Clone, Copy, Debug)]
pub struct HostSignature<'a> {
    /// The type whose member this is, or the left operand of an operator.
    pub owner: Option<Type<'a>>,
    pub name: Name<'a>,
    /// A getter or a setter has no list.
    pub params: Option<&'a [Type<'a>]>,
    /// For a setter, the type that it is given.
    pub result: Type<'a>,
    pub is_setter: bool,
}
