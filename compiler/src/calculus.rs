//! The typed cast calculus: what the checker makes, and what the bytecode compiler and the reference machines take.
//!
//! Types match exactly wherever they meet; every difference is a [`ExprKind::Cast`]. Evaluation is left to right.

use bumpalo::Bump;
use gradvm_runtime::builtins::BuiltinId;
use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::decode::Format;
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::ops::{Arithmetic, Comparison, FloatOp, IntOp, MathFn, Sign};
use gradvm_runtime::types::{Head, Symbol, TypeId, Types};

/// A variable. Each is bound in exactly one place, which for a shared one may be outside the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VarId(pub u32);

#[derive(Clone, Copy, Debug)]
pub struct Variable<'a> {
    pub name: &'a str,
    pub ty: TypeId,
    /// Whether it may be the subject of an [`ExprKind::Assign`].
    pub mutable: bool,
    pub span: Span,
    /// Set if the host and other programs can reach it. They may read it, call it with any arguments of its type and,
    /// if it is mutable, give it any value of its type during any call. One that this program does not bind has its value
    /// from the start; one that it binds is bound in the outermost block.
    pub shared: Option<SharedId>,
}

#[derive(Clone, Debug)]
pub struct Program<'a> {
    /// By [`VarId`].
    pub variables: Vec<Variable<'a>>,
    /// The top level. Its value is the program's.
    pub body: &'a Expr<'a>,
    /// `None` if no operation can meet a method.
    pub methods: Option<KnownMethods>,
    /// If a loop may meet a generator: a place in the library, for the code that advances it.
    pub generators: Option<Span>,
}

/// What [`dispatch`](crate::dispatch) needs to know.
#[derive(Clone, Debug)]
pub struct KnownMethods {
    /// `None` if later programs may define any.
    pub names: Option<Vec<Symbol>>,
    /// For casts that cannot fail.
    pub label: Label,
}

#[derive(Clone, Copy, Debug)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    /// An expression that never yields a value (`Break`, `Continue`, `Return`, `Fail`) has the type its place needs.
    pub ty: TypeId,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum ExprKind<'a> {
    Constant(Constant<'a>),
    /// The first value of a variable that is always assigned before it is read.
    Undefined,
    Var(VarId),
    /// Has type Unit.
    Assign(VarId, &'a Expr<'a>),
    Lambda(&'a Lambda<'a>),
    /// The callee has a function type.
    Call {
        callee: &'a Expr<'a>,
        args: &'a [Expr<'a>],
    },
    /// The callee is a Dyn. After the arguments are evaluated, it is cast to `(argument types) → Dyn`.
    CallDyn {
        callee: &'a Expr<'a>,
        args: &'a [Expr<'a>],
        label: Label,
    },
    /// From the type of `value` to the type of this expression.
    Cast {
        value: &'a Expr<'a>,
        label: Label,
    },
    If {
        test: &'a Expr<'a>,
        then: &'a Expr<'a>,
        otherwise: &'a Expr<'a>,
    },
    /// What a statement binds is in scope until the end of the block.
    Block {
        statements: &'a [Statement<'a>],
        result: &'a Expr<'a>,
    },
    /// Has type Unit; the body may have any type. `Break` and `Continue` do not occur in the test.
    While {
        test: &'a Expr<'a>,
        body: &'a Expr<'a>,
    },
    /// Binds `counter` afresh to each Int from `from` up to but not including `to`, which are evaluated once.
    For {
        counter: VarId,
        from: &'a Expr<'a>,
        to: &'a Expr<'a>,
        body: &'a Expr<'a>,
    },
    /// The value of `body`, unless that fails with an error that can be caught. Then it is the value of `handler`, in
    /// which `error` is bound to the `Error` record. A jump may leave either part.
    Try {
        body: &'a Expr<'a>,
        error: VarId,
        handler: &'a Expr<'a>,
    },
    Break,
    Continue,
    /// Leaves the nearest lambda; the value has that lambda's result type.
    Return(&'a Expr<'a>),
    Primitive(Primitive, &'a [Expr<'a>]),
    /// Stops with a run-time error that has this message.
    Fail(&'a str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Constant<'a> {
    Int(i64),
    Float(f64),
    Bool(bool),
    Char(i64),
    Unit,
    String(&'a str),
}

#[derive(Clone, Copy, Debug)]
pub struct Lambda<'a> {
    /// For call traces.
    pub name: Option<&'a str>,
    /// Never assigned.
    pub params: &'a [VarId],
    pub body: &'a Expr<'a>,
    pub ty: TypeId,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum Statement<'a> {
    Let(VarId, &'a Expr<'a>),
    /// Functions that see each other. Each variable is immutable and has the type of its lambda.
    LetRec(&'a [(VarId, &'a Lambda<'a>)]),
    /// Evaluated for its effects; it may have any type.
    Do(&'a Expr<'a>),
}

/// An operation that evaluates all its operands first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Primitive {
    Int(IntOp),
    IntSign(Sign),
    Float(FloatOp),
    Math(MathFn),
    /// On two values of one type out of Int, Bool, Char and Unit.
    CompareInt(Comparison),
    CompareFloat(Comparison),
    /// On two Dyns, or two values of one other type. `Eq` and `Ne` are structural, and values of different types are
    /// unequal. The other comparisons order two Ints, Floats, Chars or Strings, and fail on anything else.
    Compare(Comparison),
    Not,
    IntToFloat,
    FloatToInt,
    /// The same untagged word at this expression's type.
    Retype,
    /// On two Dyns, giving a Dyn.
    DynArithmetic(Arithmetic),
    DynSign(Sign),
    /// Joins any number of Strings.
    Concat,
    /// The String that `print` writes for a value of any type.
    Show,
    /// The number of code points in a String.
    TextLength,
    /// String, Int; gives a Char.
    TextAt,
    /// String, from, to; each bound is clamped to `0..=length`.
    TextSlice,
    /// Names the kind of value that a Dyn holds.
    KindName,
    /// Whether a Dyn or an optional holds a value whose type has the same shape as this one.
    HasType(TypeId),
    /// Whether a Dyn holds a record or a struct with this field.
    HasField(Symbol),
    /// A value of any type, and a Bool that asks for indentation; gives a String.
    ToJson,
    /// An array of rows; gives a String.
    ToCsv,
    /// A String; gives the value of this expression's type that it holds.
    Decode(Format),
    /// A built-in whose action is `Native`, `Search` or `Produce`.
    Builtin(BuiltinId),
    /// Makes a tuple, or a record from its fields in the order of its type.
    Tuple,
    /// Of a tuple or a record.
    Field(u16),
    /// The field of a tuple in a Dyn, cast to Dyn. The label is blamed if there is no such field.
    DynField(u16, Label),
    /// The field of a record or a struct in a Dyn, cast to Dyn. The label is blamed if there is no such field.
    DynRecordField(Symbol, Label),
    /// Record, value, both Dyns. Gives a Dyn that holds a copy in which this field has the type Dyn and the others keep
    /// their types. The label is blamed if there is no such field.
    DynRecordUpdate(Symbol, Label),
    /// The fields of this case of the expression's type.
    NewVariant(u16),
    /// The number of a variant's case, as an Int.
    VariantCase,
    /// The operand is known to be of this case.
    VariantField {
        case: u16,
        index: u16,
    },
    /// The fields of the expression's type, in the order in which they are declared.
    NewStruct,
    GetField(u8),
    /// Struct, value; gives Unit.
    SetField(u8),
    /// Struct, value, both Dyns; gives Unit. The value is cast to the field's type. The label is blamed if that fails, or
    /// if there is no such field.
    DynSetField(Symbol, Label),
    /// Makes the function in a Dyn the method of this name, for calls with `arity` arguments. The `owner` is a variant or a
    /// struct; or Dyn, for all values that may have one inside them.
    DefineMethod {
        owner: TypeId,
        name: Symbol,
        arity: u8,
    },
    /// Whether two values have this method; see [`Methods::find`](gradvm_runtime::methods::Methods::find).
    HasMethod(Symbol),
    /// That method, as a Dyn.
    FindMethod(Symbol, u8),
    /// An `Array[Dyn]` with the [parts](gradvm_runtime::inspect::show_parts) of the text of a Dyn.
    ShowParts(Label),
    /// An `Array[Dyn]` with the [parts](gradvm_runtime::inspect::order_parts) of a comparison of two Dyns, after
    /// a number of ties.
    OrderParts(Comparison, Label),
    /// An empty map.
    NewMap,
    NewRef,
    /// Length, element.
    NewArray,
    /// The elements.
    ArrayOf,
    /// The first operand is a ref, an array or a map.
    Access(StorageOp),
    /// The first operand is a Dyn, which is cast with this label to `Ref[Dyn]` or `Array[Dyn]`. Elements are Dyns.
    /// The access is a get, a set or the length of one of those two.
    DynAccess(StorageOp, Label),
    /// Container, key; gives a Dyn. Here and in the next four, every operand is a Dyn, and the label is that of every
    /// cast: a map is cast to `Map[Dyn, Dyn]`, a String stays, and anything else is cast to `Array[Dyn]`. The key of an
    /// array or a String is then cast to Int.
    DynIndex(Label),
    /// Container, key, value; gives Unit. A String is blamed.
    DynSetIndex(Label),
    /// Gives an Int.
    DynLength(Label),
    /// As `DynLength`, for a loop. This and the next also take a generator, which they do not cast. Here it gives -1.
    DynTurns(Label),
    /// Gives a Dyn that only `DynElement` may use: what a loop over the container goes through. A generator gives itself,
    /// which the loop replaces before its first turn.
    DynElements(Label),
    /// What `DynElements` gave, and an Int; the indexes come in order, from 0. Gives a Dyn: an element of an array, a
    /// Char of a String, or a `(Dyn, Dyn)` entry that a map had.
    DynElement(Label),
    /// A function from the generator to Unit, which is called when that first advances.
    NewGenerator,
    /// Runs a generator until it gives a value or ends, and says whether it gave one.
    Advance,
    /// Generator, value; gives Unit, when the generator next advances. The generator is the one that its body was called on.
    Give,
    /// The value that a generator has just given.
    Taken,
    /// Raises a Dyn. It has the type that its place needs. [`dispatch`](crate::dispatch) may add a Dyn that gives the message.
    Raise,
    /// Sends on the error that an `Error` record stands for. It has the type that its place needs.
    Reraise,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StorageOp {
    /// Ref.
    RefGet,
    /// Ref, value; gives Unit.
    RefSet,
    /// Array, Int.
    ArrayGet,
    /// Array, Int, value; gives Unit.
    ArraySet,
    ArrayLength,
    /// Array, value; gives Unit.
    ArrayPush,
    /// Array; removes the last element and gives it.
    ArrayPop,
    /// Array, Int, value; gives Unit. The index is from 0 to the length. The elements that move are not cast.
    ArrayInsert,
    /// Array, Int; removes that element and gives Unit. No element is cast.
    ArrayRemove,
    /// Map, key.
    MapGet,
    /// Map, key, value; gives Unit.
    MapSet,
    /// Map, key; gives a Bool.
    MapHas,
    /// Map, key; gives whether the key was there.
    MapRemove,
    MapLength,
    /// Map; gives a new `Array[(K, V)]`.
    MapEntries,
    /// Map; gives its entries as they are now, for a loop. It fails as `MapEntries` would. The result has the type of
    /// the map, but only `SnapshotGet` may use it.
    MapSnapshot,
    /// Snapshot, Int; gives a `(K, V)`. The indexes come in order, from 0.
    SnapshotGet,
}

impl StorageOp {
    /// What the first operand is.
    pub fn container(self) -> Head {
        use StorageOp::*;
        match self {
            RefGet | RefSet => Head::Ref,
            ArrayGet | ArraySet | ArrayLength | ArrayPush | ArrayPop | ArrayInsert | ArrayRemove => Head::Array,
            MapGet | MapSet | MapHas | MapRemove | MapLength | MapEntries | MapSnapshot | SnapshotGet => Head::Map,
        }
    }

    pub fn gives_unit(self) -> bool {
        use StorageOp::*;
        matches!(self, RefSet | ArraySet | ArrayPush | ArrayInsert | ArrayRemove | MapSet)
    }

    pub fn changes_container(self) -> bool {
        self.gives_unit() || matches!(self, StorageOp::ArrayPop | StorageOp::MapRemove)
    }
}

/// The typed operations that `c[k]`, `c[k] := v`, `length(c)` and `for` stand for on one sort of collection. The checker
/// picks from these by a static type, the optimizer by an inferred one, and the reference machines by a value's tag.
#[derive(Clone, Copy, Debug)]
pub struct Collection {
    pub get: Primitive,
    /// `None` if it cannot be changed.
    pub set: Option<Primitive>,
    pub length: Primitive,
    /// What a loop applies first, if it does not read the collection itself.
    pub snapshot: Option<Primitive>,
    /// What a loop reads each element with.
    pub element: Primitive,
}

impl Collection {
    pub fn of(head: Head) -> Option<Collection> {
        use {Primitive::*, StorageOp::*};
        let (get, set, length, snapshot, element) = match head {
            Head::String => (TextAt, None, TextLength, None, TextAt),
            Head::Array => (Access(ArrayGet), Some(ArraySet), Access(ArrayLength), None, Access(ArrayGet)),
            Head::Map => (Access(MapGet), Some(MapSet), Access(MapLength), Some(MapSnapshot), Access(SnapshotGet)),
            _ => return None,
        };
        Some(Collection { get, set: set.map(Access), length, snapshot: snapshot.map(Access), element })
    }

    /// The typed form of an operation on a Dyn that holds this collection, if it has one.
    pub fn typed(self, on_dyn: Primitive) -> Option<Primitive> {
        match on_dyn {
            Primitive::DynIndex(_) => Some(self.get),
            Primitive::DynSetIndex(_) => self.set,
            Primitive::DynLength(_) | Primitive::DynTurns(_) => Some(self.length),
            Primitive::DynElements(_) => self.snapshot,
            Primitive::DynElement(_) => Some(self.element),
            _ => None,
        }
    }
}

impl<'a> Expr<'a> {
    /// The optional that a test has narrowed to this.
    pub fn unnarrowed(&self, types: &Types) -> Option<&'a Expr<'a>> {
        let ExprKind::Cast { value: optional, .. } = self.kind else { return None };
        // A written cast has text of its own.
        (types.present(optional.ty) == Some(self.ty) && optional.span == self.span).then_some(optional)
    }

    /// Presents the expressions directly inside this one, lambda bodies included, in the order of the source.
    pub fn each_child(&self, mut visit: impl FnMut(&'a Expr<'a>)) {
        match self.kind {
            ExprKind::Constant(_) | ExprKind::Undefined | ExprKind::Var(_) => {}
            ExprKind::Break | ExprKind::Continue | ExprKind::Fail(_) => {}
            ExprKind::Assign(_, value) | ExprKind::Cast { value, .. } | ExprKind::Return(value) => visit(value),
            ExprKind::Lambda(lambda) => visit(lambda.body),
            ExprKind::Call { callee, args } | ExprKind::CallDyn { callee, args, .. } => {
                std::iter::once(callee).chain(args).for_each(visit);
            }
            ExprKind::If { test, then, otherwise } => [test, then, otherwise].into_iter().for_each(visit),
            ExprKind::Block { statements, result } => {
                for statement in statements {
                    match *statement {
                        Statement::Let(_, value) | Statement::Do(value) => visit(value),
                        Statement::LetRec(functions) => functions.iter().for_each(|(_, lambda)| visit(lambda.body)),
                    }
                }
                visit(result);
            }
            ExprKind::While { test, body } => [test, body].into_iter().for_each(visit),
            ExprKind::For { from, to, body, .. } => [from, to, body].into_iter().for_each(visit),
            ExprKind::Try { body, handler, .. } => [body, handler].into_iter().for_each(visit),
            ExprKind::Primitive(_, args) => args.iter().for_each(visit),
        }
    }

    /// A copy in which the expressions directly inside have been changed, in the same order.
    pub fn map_children(&self, arena: &'a Bump, mut change: impl FnMut(&'a Expr<'a>) -> Expr<'a>) -> Expr<'a> {
        let mut changed = crate::ShortList::new();
        self.each_child(|child| changed.push(change(child)));
        let mut changed = &*arena.alloc_slice_copy(&changed);
        let mut next = || changed.split_off_first().expect("each child has been changed");
        let lambda = |lambda: &Lambda<'a>, body| &*arena.alloc(Lambda { body, ..*lambda });
        let kind = match self.kind {
            ExprKind::Constant(_) | ExprKind::Undefined | ExprKind::Var(_) => self.kind,
            ExprKind::Break | ExprKind::Continue | ExprKind::Fail(_) => self.kind,
            ExprKind::Assign(variable, _) => ExprKind::Assign(variable, next()),
            ExprKind::Cast { label, .. } => ExprKind::Cast { value: next(), label },
            ExprKind::Return(_) => ExprKind::Return(next()),
            ExprKind::Lambda(function) => ExprKind::Lambda(lambda(function, next())),
            ExprKind::Call { .. } => ExprKind::Call { callee: next(), args: changed },
            ExprKind::CallDyn { label, .. } => ExprKind::CallDyn { callee: next(), args: changed, label },
            ExprKind::If { .. } => ExprKind::If { test: next(), then: next(), otherwise: next() },
            ExprKind::Block { statements, .. } => {
                let statements = arena.alloc_slice_fill_iter(statements.iter().map(|statement| match *statement {
                    Statement::Let(variable, _) => Statement::Let(variable, next()),
                    Statement::Do(_) => Statement::Do(next()),
                    Statement::LetRec(functions) => Statement::LetRec(
                        arena.alloc_slice_fill_iter(functions.iter().map(|&(name, it)| (name, lambda(it, next())))),
                    ),
                }));
                ExprKind::Block { statements, result: next() }
            }
            ExprKind::While { .. } => ExprKind::While { test: next(), body: next() },
            ExprKind::For { counter, .. } => ExprKind::For { counter, from: next(), to: next(), body: next() },
            ExprKind::Try { error, .. } => ExprKind::Try { body: next(), error, handler: next() },
            ExprKind::Primitive(primitive, _) => ExprKind::Primitive(primitive, changed),
        };
        Expr { kind, ..*self }
    }
}
