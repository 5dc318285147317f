//! Built-in functions: those of one type, from the runtime's tables, and the generic ones.

use bumpalo::Bump;
use gradvm_runtime::builtins::{Action, BuiltinId, Dialect};
use gradvm_runtime::label::Span;
use gradvm_runtime::ops::{Arithmetic, Comparison, Sign};
use gradvm_runtime::types::{Head, TypeId, Types};

use super::{Checker, Expect, constant};
use crate::calculus::{Constant, Expr, ExprKind, Primitive, Statement, StorageOp};
use crate::syntax::{self, Intrinsic, Name, Operator, Param, Type, TypeKind};

impl Intrinsic {
    /// The parameters that it has when it is used as a value.
    pub(crate) fn params(self) -> &'static [(&'static str, TypeId)] {
        const DYN: TypeId = TypeId::DYN;
        match self {
            Intrinsic::Builtin(id) => id.get().params,
            Intrinsic::Output(_) | Intrinsic::Show | Intrinsic::ResultLine => &[("value", DYN)],
            Intrinsic::NewRef | Intrinsic::Length | Intrinsic::Abs | Intrinsic::Number | Intrinsic::ShowParts => {
                &[("value", DYN)]
            }
            Intrinsic::RefGet => &[("ref", DYN)],
            Intrinsic::RefSet => &[("ref", DYN), ("value", DYN)],
            Intrinsic::NewArray => &[("length", TypeId::INT), ("value", DYN)],
            Intrinsic::ArrayGet | Intrinsic::RemoveAt => &[("array", DYN), ("index", TypeId::INT)],
            Intrinsic::ArraySet | Intrinsic::Insert => &[("array", DYN), ("index", TypeId::INT), ("value", DYN)],
            Intrinsic::ArrayLength | Intrinsic::Pop => &[("array", DYN)],
            Intrinsic::Index | Intrinsic::Has | Intrinsic::Remove => &[("collection", DYN), ("key", DYN)],
            Intrinsic::SetIndex => &[("collection", DYN), ("key", DYN), ("value", DYN)],
            Intrinsic::Push => &[("array", DYN), ("value", DYN)],
            Intrinsic::Entries | Intrinsic::TypeOf | Intrinsic::Raise => &[("value", DYN)],
            Intrinsic::Reraise => &[("error", DYN)],
            Intrinsic::TextSlice => &[("text", TypeId::STRING), ("from", TypeId::INT), ("to", TypeId::INT)],
            Intrinsic::ToJson => &[("value", DYN), ("pretty", TypeId::BOOL)],
            Intrinsic::ToCsv => &[("rows", DYN)],
            Intrinsic::Decode(_) => &[("text", TypeId::STRING)],
            Intrinsic::NewGenerator => &[("body", DYN)],
            Intrinsic::Advance | Intrinsic::Taken => &[("generator", DYN)],
            Intrinsic::Give => &[("generator", DYN), ("value", DYN)],
            Intrinsic::Min | Intrinsic::Max | Intrinsic::SortsBefore => &[("a", DYN), ("b", DYN)],
        }
    }
}

impl<'a> Checker<'a, '_> {
    /// What the prelude means by a name that no variable hides.
    pub(super) fn intrinsic_named(&self, name: &str) -> Option<Intrinsic> {
        if !self.names.sees_predefined(name) {
            return None;
        }
        let prelude = self.names.rules.prelude;
        Some(prelude[prelude.binary_search_by_key(&name, |&(known, _)| known).ok()?].1)
    }

    /// Whether `expr` is a call of a built-in that never returns.
    pub(super) fn ends_program(&self, expr: &syntax::Expr<'a>) -> bool {
        let syntax::ExprKind::Call(&syntax::Expr { kind: syntax::ExprKind::Var(name), .. }, _) = expr.kind else {
            return false;
        };
        matches!(self.intrinsic_named(name), Some(Intrinsic::Builtin(id)) if id.never_returns())
    }

    /// A function that passes its parameters to the intrinsic.
    pub(super) fn intrinsic_value(&mut self, intrinsic: Intrinsic, name: &'a str, span: Span) -> Expr<'a> {
        let param = |&(text, ty)| Param {
            name: Name { text, span },
            ty: Some(written(self.types, self.arena, ty, span)),
            default: None,
        };
        let params = self.arena.alloc_slice_fill_iter(intrinsic.params().iter().map(param));
        let args: Vec<_> = params.iter().map(|p| syntax::Expr::new(syntax::ExprKind::Var(p.name.text), span)).collect();
        let body = syntax::Expr::apply(self.arena, intrinsic, &args, span);
        self.lambda_value(&syntax::Lambda { params, result: None, body }, Some(name), span)
    }

    /// There is one argument for each of the intrinsic's parameters.
    pub(super) fn apply(
        &mut self,
        intrinsic: Intrinsic,
        args: &[syntax::Expr<'a>],
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        match intrinsic {
            Intrinsic::Builtin(id) => {
                let params: Vec<TypeId> = id.get().params.iter().map(|&(_, ty)| ty).collect();
                let args = self.arguments(args, &params);
                let call = self.builtin(id, args, span);
                match expect {
                    // Where nothing is expected it is a Unit, so that it never narrows the type that is inferred.
                    Expect::Type(ty) if ty != call.ty && id.never_returns() => {
                        let unreached = Expr { kind: ExprKind::Fail("the program has ended"), ty, span };
                        self.sequence(&[Statement::Do(self.alloc(call))], unreached, span)
                    }
                    _ => call,
                }
            }
            Intrinsic::Output(id) => {
                let text = self.show(&args[0]);
                self.builtin(id, &[text], span)
            }
            Intrinsic::Show => Expr { span, ..self.show(&args[0]) },
            Intrinsic::ResultLine => self.result_line(&args[0], span),
            Intrinsic::NewRef => {
                let (value, ty) = self.filling(&args[0], Head::Ref, expect);
                self.primitive(Primitive::NewRef, &[value], ty, span)
            }
            Intrinsic::NewArray => {
                let length = self.check(&args[0], TypeId::INT);
                let (value, ty) = self.filling(&args[1], Head::Array, expect);
                self.primitive(Primitive::NewArray, &[length, value], ty, span)
            }
            Intrinsic::RefGet => self.element_access(StorageOp::RefGet, args, span),
            Intrinsic::RefSet => self.element_access(StorageOp::RefSet, args, span),
            Intrinsic::ArrayGet => self.element_access(StorageOp::ArrayGet, args, span),
            Intrinsic::ArraySet => self.element_access(StorageOp::ArraySet, args, span),
            Intrinsic::Index | Intrinsic::SetIndex => self.index(args, span),
            Intrinsic::Length => self.length(&args[0], span),
            Intrinsic::Push => self.operate(StorageOp::ArrayPush, args, span),
            Intrinsic::Pop => self.operate(StorageOp::ArrayPop, args, span),
            Intrinsic::Insert => self.operate(StorageOp::ArrayInsert, args, span),
            Intrinsic::RemoveAt => self.operate(StorageOp::ArrayRemove, args, span),
            Intrinsic::Has => self.operate(StorageOp::MapHas, args, span),
            Intrinsic::Remove => self.operate(StorageOp::MapRemove, args, span),
            Intrinsic::Entries => self.operate(StorageOp::MapEntries, args, span),
            Intrinsic::TypeOf => {
                let value = self.infer(&args[0]);
                self.kind_name(value, span)
            }
            Intrinsic::Number => self.number(&args[0], span),
            Intrinsic::ShowParts => {
                let (value, ty) = (self.check(&args[0], TypeId::DYN), self.types.array(TypeId::DYN));
                self.on_dyn(Primitive::ShowParts, &[value], ty, span)
            }
            Intrinsic::Raise | Intrinsic::Reraise => {
                let (primitive, operand) = match intrinsic {
                    Intrinsic::Raise => (Primitive::Raise, TypeId::DYN),
                    _ => (Primitive::Reraise, self.error_type()),
                };
                let value = self.check(&args[0], operand);
                let ty = if let Expect::Type(ty) = expect { ty } else { TypeId::DYN };
                self.primitive(primitive, &[value], ty, span)
            }
            Intrinsic::TextSlice => {
                let args = self.arguments(args, &[TypeId::STRING, TypeId::INT, TypeId::INT]);
                self.primitive(Primitive::TextSlice, args, TypeId::STRING, span)
            }
            Intrinsic::ToJson => {
                let args = [self.infer(&args[0]), self.check(&args[1], TypeId::BOOL)];
                self.primitive(Primitive::ToJson, &args, TypeId::STRING, span)
            }
            Intrinsic::ToCsv => {
                let (rows, _) = self.container(&args[0], Head::Array);
                self.primitive(Primitive::ToCsv, &[rows], TypeId::STRING, span)
            }
            Intrinsic::Decode(format) => {
                let text = self.check(&args[0], TypeId::STRING);
                self.decoded(format, text, expect.ty().unwrap_or(TypeId::DYN), span)
            }
            Intrinsic::ArrayLength => {
                let (array, _) = self.container(&args[0], Head::Array);
                self.access(StorageOp::ArrayLength, &[array], TypeId::INT, span)
            }
            Intrinsic::Min => self.binary(Operator::Arithmetic(Arithmetic::Min), &args[0], &args[1], span),
            Intrinsic::Max => self.binary(Operator::Arithmetic(Arithmetic::Max), &args[0], &args[1], span),
            Intrinsic::SortsBefore => self.binary(Operator::Compare(Comparison::Before), &args[0], &args[1], span),
            Intrinsic::Abs => self.sign(Sign::Abs, &args[0], span),
            Intrinsic::NewGenerator | Intrinsic::Advance | Intrinsic::Give | Intrinsic::Taken => {
                self.generator_operation(intrinsic, args, span)
            }
        }
    }

    pub(super) fn kind_name(&mut self, value: Expr<'a>, span: Span) -> Expr<'a> {
        if matches!(self.types.head(value.ty), Head::Dyn | Head::Optional | Head::Parameter(..)) {
            return self.primitive(Primitive::KindName, &[value], TypeId::STRING, span);
        }
        let name = Constant::String(self.arena.alloc_str(self.types.kind_name(value.ty)));
        self.sequence(&[Statement::Do(self.alloc(value))], constant(name, span), span)
    }

    fn builtin(&self, id: BuiltinId, args: &[Expr<'a>], span: Span) -> Expr<'a> {
        let primitive = match id.get().action {
            Action::Int(operation) => Primitive::Int(operation),
            Action::Float(operation) => Primitive::Float(operation),
            Action::Math(function) => Primitive::Math(function),
            Action::CompareInt(comparison) => Primitive::CompareInt(comparison),
            Action::CompareFloat(comparison) => Primitive::CompareFloat(comparison),
            Action::IntToFloat => Primitive::IntToFloat,
            Action::FloatToInt => Primitive::FloatToInt,
            Action::Retype => Primitive::Retype,
            Action::Native(_) | Action::Job(_) | Action::Search(_) | Action::Produce(..) => Primitive::Builtin(id),
        };
        self.primitive(primitive, args, id.get().result, span)
    }

    fn result_line(&mut self, value: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        let value = self.infer(value);
        let (keep, value) = self.temporary("#result", value);
        let print = |name: &str, args: &[Expr<'a>]| {
            let id = BuiltinId::find(Dialect::Grift, name).expect("the printers of result lines are built in");
            Statement::Do(self.alloc(self.builtin(id, args, span)))
        };
        let text = |text| print("#print-text", &[constant(Constant::String(text), span)]);
        let decimals = constant(Constant::Int(9), span);
        let steps = match self.types.head(value.ty) {
            Head::Int => vec![keep, text("Int : "), print("print-int", &[value]), text("\n")],
            Head::Float => vec![keep, text("Float : "), print("print-float", &[value, decimals]), text("\n")],
            Head::Char => vec![keep, text("Char : "), print("print-char", &[value]), text("\n")],
            Head::Bool => vec![keep, text("Bool : "), print("print-bool", &[value])],
            Head::Unit => vec![keep, text("Unit : ()\n")],
            Head::Ref => vec![keep, text("GReference : ?\n")],
            Head::Array => vec![keep, text("GVector : ?\n")],
            Head::Dyn => vec![keep, text("Dynamic : ?\n")],
            _ => vec![keep, text(self.arena.alloc_str(&format!("{} : ?\n", self.types.kind_name(value.ty))))],
        };
        self.sequence(&steps, constant(Constant::Unit, span), span)
    }
}

/// The syntax of the type of a built-in's parameter.
fn written<'a>(types: &Types, arena: &'a Bump, ty: TypeId, span: Span) -> Type<'a> {
    let parts: Vec<Type<'a>> = types.parts(ty).iter().map(|&part| written(types, arena, part, span)).collect();
    Type { kind: TypeKind::Built(types.head(ty), arena.alloc_slice_copy(&parts)), span }
}
