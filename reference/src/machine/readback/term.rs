//! Values and expressions as text, with the environment substituted.

use gradvm_compiler::calculus::{Constant, Expr, ExprKind, Primitive, Statement, StorageOp, VarId, Variable};
use gradvm_runtime::builtins::Scalar;
use gradvm_runtime::ops::{FloatOp, IntOp, MathFn, Sign};
use gradvm_runtime::types::{Head, Symbol, TypeId};
use hashbrown::HashSet;

use super::text::Level::{Atom, Open, Prefix};
use super::text::Text;
use super::{Reader, Scope};
use crate::machine::state::{Cast, Operation, operand};
use crate::machine::store::{Object, Value};

impl<'a> Reader<'_, 'a, '_> {
    /// Reads a term that has others inside it, if there is room.
    fn nested(&mut self, read: impl FnOnce(&mut Self) -> Text) -> Text {
        if self.depth == self.detail.depth || self.nodes == 0 {
            return self.word("…");
        }
        self.nodes -= 1;
        self.depth += 1;
        let text = read(self);
        self.depth -= 1;
        text
    }

    pub(super) fn value(&mut self, value: Value) -> Text {
        if let Some(scalar) = self.machine.store.scalar(value) {
            return self.scalar(scalar);
        }
        self.nested(|reader| match reader.machine.store.get(value) {
            Some(&Object::Coerced(ref coercion, inner)) => {
                let (cast, inner) = (Cast::Coercion(coercion.clone()), reader.value(inner));
                reader.cast(&cast, None, inner)
            }
            Some(&Object::Wrapped(cast, inner)) => {
                let inner = reader.value(inner);
                reader.cast(&Cast::Types(cast), None, inner)
            }
            Some(&Object::Tagged(injection, inner)) => {
                let inner = reader.value(inner);
                reader.tagged(&injection, inner)
            }
            // Its body may mention it, so it cannot be written out.
            Some(&Object::Recursive(function, _)) => reader.quoted(reader.machine.scopes.function(function).name),
            Some(Object::Closure(closure)) => {
                let function = reader.machine.scopes.function(closure.function);
                let (params, body) = (function.params, function.body);
                let inside = Scope { closure: value, activation: None, bound: HashSet::new() };
                let outside = std::mem::replace(&mut reader.scope, inside);
                let text = reader.lambda(params, body);
                reader.scope = outside;
                text
            }
            Some(Object::Generator(..)) => reader.word("#generator"),
            _ => reader.data(value),
        })
    }

    /// A bare value that holds others.
    fn data(&mut self, value: Value) -> Text {
        let store = &self.machine.store;
        let (ty, case, is_map) = (store.type_of(value).unwrap_or(TypeId::DYN), store.case(value), store.is_map(value));
        let items = self.some_of(store.length(value), |reader, at| {
            let mut child = |index| {
                let child = reader.machine.store.child(value, index);
                reader.value(child)
            };
            if !is_map {
                return child(at);
            }
            let entry = [child(2 * at), child(2 * at + 1)];
            reader.form(Open, "□: □", entry)
        });
        let head = self.machine.types.head(ty);
        if !head.is_storage() || head.declaration().is_some() {
            return self.constructed(ty, case, items);
        }
        let (open, close) = head.brackets(items.len());
        self.form(Atom, &format!("#{open}□{close}"), [self.joined(", ", items)])
    }

    /// A tuple, a record or a variant. After an elided field, the places of the others are not known.
    fn constructed(&self, ty: TypeId, case: usize, fields: Vec<Text>) -> Text {
        let types = &*self.machine.types;
        match types.head(ty) {
            Head::Record(_) | Head::Struct(_) => {
                let names = (0..).map_while(|index| types.name_of_field(ty, index));
                let fields = fields.into_iter().zip(names).enumerate().map(|(at, (field, name))| {
                    if at < self.detail.width {
                        self.form(Open, "□ = □", [self.symbol(name), field])
                    } else {
                        field
                    }
                });
                let fields = self.joined(", ", fields.collect());
                match types.head(ty) {
                    Head::Struct(_) => self.form(Atom, "□ { □ }", [self.quoted(types.kind_name(ty)), fields]),
                    _ => self.form(Atom, "{ □ }", [fields]),
                }
            }
            Head::Variant(_) => {
                let template = if fields.is_empty() { "□" } else { "□(□)" };
                self.form(Atom, template, [self.quoted(&types.cases(ty)[case].name), self.joined(", ", fields)])
            }
            _ => self.form(Atom, if fields.len() == 1 { "(□,)" } else { "(□)" }, [self.joined(", ", fields)]),
        }
    }

    fn symbol(&self, name: Symbol) -> Text {
        self.quoted(self.machine.types.symbol_text(name))
    }

    fn scalar(&self, scalar: Scalar<'_>) -> Text {
        match scalar {
            // Enough that the page sees the need to elide, without copying all of a huge string.
            Scalar::Text(text) => {
                let start: String = text.chars().take(self.detail.piece + 1).collect();
                self.quoted(&Scalar::Text(start.into()).literal())
            }
            Scalar::Char(_) => self.quoted(&scalar.literal()),
            _ => {
                let literal = scalar.literal();
                Text { level: if literal.starts_with('-') { Open } else { Atom }, ..self.word(&literal) }
            }
        }
    }

    fn variable(&self, variable: VarId) -> &Variable<'a> {
        let Some(Object::Closure(closure)) = self.machine.store.get(self.scope.closure) else {
            unreachable!("an expression is read in the scope of a closure")
        };
        self.machine.scopes.variable(closure.function, variable)
    }

    fn name(&self, variable: VarId) -> Text {
        self.quoted(self.variable(variable).name)
    }

    fn binder(&mut self, variable: VarId) -> Text {
        self.scope.bound.insert(variable);
        self.name(variable)
    }

    pub(super) fn expr(&mut self, expr: &'a Expr<'a>) -> Text {
        match expr.kind {
            ExprKind::Constant(constant) => self.scalar(match constant {
                Constant::Int(n) => Scalar::Int(n),
                Constant::Float(x) => Scalar::Float(x),
                Constant::Bool(b) => Scalar::Bool(b),
                Constant::Char(code) => Scalar::Char(code),
                Constant::Unit => Scalar::Unit,
                Constant::String(text) => Scalar::Text(text.into()),
            }),
            ExprKind::Undefined => self.word("()"),
            ExprKind::Break => self.word("break"),
            ExprKind::Continue => self.word("continue"),
            ExprKind::Fail(message) => self.form(Atom, "error(□)", [self.scalar(Scalar::Text(message.into()))]),
            ExprKind::Var(variable) => {
                let is_substituted = !self.variable(variable).mutable && !self.scope.bound.contains(&variable);
                let local = self.scope.activation.and_then(|activation| self.machine.local(activation, variable));
                match local.or_else(|| self.machine.captured(self.scope.closure, variable)) {
                    Some(value) if is_substituted => self.value(value),
                    _ => self.name(variable),
                }
            }
            ExprKind::Block { statements: [], result } => self.nested(|reader| reader.expr(result)),
            ExprKind::Block { .. } => self.nested(|reader| reader.block(expr, 0, None)),
            ExprKind::Lambda(lambda) => self.nested(|reader| reader.lambda(lambda.params, lambda.body)),
            ExprKind::Cast { value, label } => self.nested(|reader| {
                let operand = reader.expr(value);
                match reader.machine.cast(value.ty, expr.ty, label) {
                    Ok(cast) => reader.cast(&cast, None, operand),
                    Err(_) => reader.form(Prefix, "⟨…⟩ ▫", [operand]),
                }
            }),
            ExprKind::Assign(_, head)
            | ExprKind::If { test: head, .. }
            | ExprKind::While { test: head, .. }
            | ExprKind::Try { body: head, .. }
            | ExprKind::Return(head) => self.nested(|reader| {
                let head = reader.expr(head);
                reader.headed(expr, head)
            }),
            ExprKind::Call { .. } | ExprKind::CallDyn { .. } | ExprKind::Primitive(..) | ExprKind::For { .. } => {
                let operands: Vec<_> = (0..=self.detail.width).map_while(|at| operand(expr, at)).collect();
                self.nested(|reader| {
                    let operands = reader.some_of(operands.len(), |reader, at| reader.expr(operands[at]));
                    reader.operation(Operation::of(expr), operands)
                })
            }
        }
    }

    /// An expression that evaluates one part first, with `head` for that part.
    pub(super) fn headed(&mut self, expr: &'a Expr<'a>, head: Text) -> Text {
        let (template, parts) = match expr.kind {
            ExprKind::Assign(variable, _) => ("□ := □", vec![self.name(variable), head]),
            ExprKind::If { then, otherwise, .. } => {
                ("if □ then □ else □", vec![head, self.expr(then), self.expr(otherwise)])
            }
            ExprKind::While { body, .. } => ("while □ do □", vec![head, self.expr(body)]),
            ExprKind::Try { error, handler, .. } => {
                ("try □ catch □ => □", vec![head, self.binder(error), self.expr(handler)])
            }
            _ => ("return □", vec![head]),
        };
        self.form(Open, template, parts)
    }

    fn lambda(&mut self, params: &[VarId], body: &'a Expr<'a>) -> Text {
        let params = self.some_of(params.len(), |reader, at| {
            let ty = reader.variable(params[at]).ty;
            reader.form(Open, "□ : □", [reader.name(params[at]), reader.ty(ty)])
        });
        let template = if params.len() == 1 { "λ□. □" } else { "λ(□). □" };
        let body = self.expr(body);
        self.form(Open, template, [self.joined(", ", params), body])
    }

    /// A block from the statement at `first` on, with `hole` for the expression of that statement.
    pub(super) fn block(&mut self, block: &'a Expr<'a>, first: usize, mut hole: Option<Text>) -> Text {
        let ExprKind::Block { statements, result } = block.kind else { unreachable!("only a block has statements") };
        let items = self.some_of(statements.len() - first + 1, |reader, at| match statements.get(first + at) {
            None => reader.expr(result),
            Some(&Statement::Do(value)) => hole.take().unwrap_or_else(|| reader.expr(value)),
            Some(&Statement::Let(variable, value)) => {
                let parts = [reader.binder(variable), hole.take().unwrap_or_else(|| reader.expr(value))];
                reader.form(Open, if reader.variable(variable).mutable { "var □ = □" } else { "let □ = □" }, parts)
            }
            Some(&Statement::LetRec(group)) => {
                hole = None;
                reader.scope.bound.extend(group.iter().map(|&(variable, _)| variable));
                let functions = reader.some_of(group.len(), |reader, at| {
                    let (variable, lambda) = group[at];
                    let function = reader.nested(|reader| reader.lambda(lambda.params, lambda.body));
                    reader.form(Open, "□ = □", [reader.name(variable), function])
                });
                reader.form(Open, "let rec □", [reader.joined(" and ", functions)])
            }
        });
        self.form(Atom, "{ □ }", [self.joined("; ", items)])
    }

    pub(super) fn operation(&mut self, operation: Operation<'a>, mut operands: Vec<Text>) -> Text {
        match operation {
            Operation::Primitive(primitive, ty) => self.primitive(primitive, ty, operands),
            Operation::For(&Expr { kind: ExprKind::For { counter, body, .. }, .. }) => {
                operands.insert(0, self.binder(counter));
                operands.push(self.expr(body));
                self.form(Open, "for □ in ▫..▫ do □", operands)
            }
            _ => {
                let callee = operands.remove(0);
                // In `⟨c⟩ (λx. e)(v)` the cast would seem to be on the function.
                let level = if callee.level == Atom { Atom } else { Open };
                self.form(level, "▪(□)", [callee, self.joined(", ", operands)])
            }
        }
    }

    fn primitive(&self, primitive: Primitive, ty: TypeId, mut operands: Vec<Text>) -> Text {
        let name = match primitive {
            Primitive::Access(access) | Primitive::DynAccess(access, _) => {
                let (level, template) = match access {
                    StorageOp::RefGet => (Atom, "get(□)"),
                    StorageOp::RefSet => (Atom, "set(□, □)"),
                    StorageOp::ArrayGet | StorageOp::MapGet | StorageOp::SnapshotGet => (Atom, "▪[□]"),
                    StorageOp::ArraySet | StorageOp::MapSet => (Open, "▪[□] := □"),
                    StorageOp::ArrayLength | StorageOp::MapLength => (Atom, "length(□)"),
                    StorageOp::ArrayPush => (Atom, "push(□, □)"),
                    StorageOp::ArrayPop => (Atom, "pop(□)"),
                    StorageOp::ArrayInsert => (Atom, "insert(□, □, □)"),
                    StorageOp::ArrayRemove => (Atom, "remove_at(□, □)"),
                    StorageOp::MapHas => (Atom, "has(□, □)"),
                    StorageOp::MapRemove => (Atom, "remove(□, □)"),
                    StorageOp::MapEntries | StorageOp::MapSnapshot => (Atom, "entries(□)"),
                };
                return self.form(level, template, operands);
            }
            Primitive::Field(index) | Primitive::DynField(index, _) | Primitive::VariantField { index, .. } => {
                return self.form(Atom, &format!("▪.{index}"), operands);
            }
            Primitive::DynRecordField(name, _) | Primitive::DynRecordUpdate(name, _) => {
                operands.insert(1, self.symbol(name));
                return self.form(Atom, if operands.len() == 2 { "▪.□" } else { "{ □ with □ = □ }" }, operands);
            }
            Primitive::GetField(index) => return self.form(Atom, &format!("▪.{index}"), operands),
            Primitive::SetField(index) => return self.form(Open, &format!("▪.{index} := □"), operands),
            Primitive::DynSetField(name, _) => {
                operands.insert(1, self.symbol(name));
                return self.form(Open, "▪.□ := □", operands);
            }
            Primitive::HasField(name)
            | Primitive::HasMethod(name)
            | Primitive::FindMethod(name, _)
            | Primitive::DefineMethod { name, .. } => {
                operands.insert(0, self.symbol(name));
                match primitive {
                    Primitive::HasField(_) => "has_field",
                    Primitive::HasMethod(_) => "has_method",
                    Primitive::FindMethod(..) => "method",
                    _ => "define_method",
                }
                .into()
            }
            Primitive::ShowParts(_) => "parts_of_text".into(),
            Primitive::OrderParts(..) => "parts_of_order".into(),
            Primitive::Tuple | Primitive::NewStruct => return self.constructed(ty, 0, operands),
            Primitive::NewVariant(case) => return self.constructed(ty, case.into(), operands),
            Primitive::NewMap => return self.word("[:]"),
            Primitive::TextAt | Primitive::DynIndex(_) | Primitive::DynElement(_) => {
                return self.form(Atom, "▪[□]", operands);
            }
            Primitive::DynSetIndex(_) => return self.form(Open, "▪[□] := □", operands),
            Primitive::TextLength | Primitive::DynLength(_) | Primitive::DynTurns(_) => "length".into(),
            Primitive::TextSlice => "substring".into(),
            Primitive::DynElements(_) => "elements".into(),
            Primitive::VariantCase => "case".into(),
            Primitive::HasType(_) => "has_type".into(),
            Primitive::KindName => "type_of".into(),
            Primitive::ToJson => "to_json".into(),
            Primitive::ToCsv => "to_csv".into(),
            Primitive::Decode(format) => format.name().into(),
            Primitive::ArrayOf => return self.form(Atom, "[□]", [self.joined(", ", operands)]),
            Primitive::Int(IntOp::Add | IntOp::WrappingAdd) | Primitive::Float(FloatOp::Add) => "+".into(),
            Primitive::Int(IntOp::Sub | IntOp::WrappingSub) | Primitive::Float(FloatOp::Sub) => "-".into(),
            Primitive::Int(IntOp::Mul | IntOp::WrappingMul) | Primitive::Float(FloatOp::Mul) => "*".into(),
            Primitive::Int(IntOp::Div | IntOp::WrappingDiv) | Primitive::Float(FloatOp::Div) => "/".into(),
            Primitive::Int(IntOp::Rem) | Primitive::Float(FloatOp::Rem) => "%".into(),
            Primitive::Math(MathFn::Negate) => Sign::Negate.symbol().into(),
            Primitive::IntSign(op) | Primitive::DynSign(op) => op.symbol().into(),
            Primitive::DynArithmetic(op) => op.symbol().into(),
            Primitive::CompareInt(op) | Primitive::CompareFloat(op) | Primitive::Compare(op) => op.symbol().into(),
            Primitive::Int(op) => format!("{op:?}").to_lowercase(),
            Primitive::Float(op) => format!("{op:?}").to_lowercase(),
            Primitive::Math(function) => format!("{function:?}").to_lowercase(),
            Primitive::Builtin(id) => id.get().name.trim_start_matches('#').into(),
            Primitive::IntToFloat => "float".into(),
            Primitive::FloatToInt => "int".into(),
            Primitive::NewGenerator => "generator".into(),
            Primitive::NewRef => "ref".into(),
            Primitive::NewArray => "array".into(),
            _ => format!("{primitive:?}").to_lowercase(),
        };
        match (name.starts_with(|c: char| c.is_ascii_alphabetic()), operands.len()) {
            (false, 1) => self.form(Open, &format!("{name}▪"), operands),
            (false, 2) => self.form(Open, &format!("▫ {name} ▫"), operands),
            _ => self.form(Atom, "□(□)", [self.word(&name), self.joined(", ", operands)]),
        }
    }
}
