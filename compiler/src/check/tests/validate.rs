//! Checks that a program keeps the promises of the calculus: exact types, scopes, and jumps with a target.

use gradvm_runtime::types::{Head, TypeId, Types};

use crate::calculus::{Expr, ExprKind, Lambda, Primitive, Program, Statement, StorageOp, VarId};
use crate::with_stack;

pub fn validate(program: &Program<'_>, types: &Types) {
    let states = vec![State::Unbound; program.variables.len()];
    Validator { program, types, states }.expr(program.body, Place { in_loop: false, result: None });
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Unbound,
    InScope,
    Left,
}

#[derive(Clone, Copy)]
struct Place {
    in_loop: bool,
    result: Option<TypeId>,
}

struct Validator<'v> {
    program: &'v Program<'v>,
    types: &'v Types,
    states: Vec<State>,
}

impl Validator<'_> {
    fn bind(&mut self, variable: VarId, ty: TypeId) {
        assert_eq!(std::mem::replace(&mut self.states[variable.0 as usize], State::InScope), State::Unbound);
        assert_eq!(self.read(variable), ty);
    }

    fn read(&self, variable: VarId) -> TypeId {
        let state = self.states[variable.0 as usize];
        let is_shared = self.program.variables[variable.0 as usize].shared.is_some();
        assert!(state == State::InScope || (is_shared && state == State::Unbound));
        self.program.variables[variable.0 as usize].ty
    }

    fn leave(&mut self, variables: &[VarId]) {
        variables.iter().for_each(|variable| self.states[variable.0 as usize] = State::Left);
    }

    fn expr(&mut self, expr: &Expr<'_>, place: Place) -> TypeId {
        assert_eq!(with_stack(|| self.type_of(expr, place)), expr.ty, "at {:?}", expr.span);
        expr.ty
    }

    fn exprs(&mut self, exprs: &[Expr<'_>], place: Place) -> Vec<TypeId> {
        exprs.iter().map(|expr| self.expr(expr, place)).collect()
    }

    fn type_of(&mut self, expr: &Expr<'_>, place: Place) -> TypeId {
        let types = self.types;
        match expr.kind {
            ExprKind::Constant(value) => crate::check::constant(value, expr.span).ty,
            ExprKind::Undefined => panic!("only a mutable variable may start undefined"),
            ExprKind::Fail(_) => expr.ty,
            ExprKind::Var(variable) => self.read(variable),
            ExprKind::Assign(variable, value) => {
                assert!(self.program.variables[variable.0 as usize].mutable);
                assert_eq!(self.expr(value, place), self.read(variable));
                TypeId::UNIT
            }
            ExprKind::Lambda(lambda) => self.lambda(lambda),
            ExprKind::Call { callee, args } => {
                let (params, result) = types.signature(self.expr(callee, place)).unwrap();
                assert_eq!(self.exprs(args, place), params);
                result
            }
            ExprKind::CallDyn { callee, args, .. } => {
                assert_eq!(self.expr(callee, place), TypeId::DYN);
                self.exprs(args, place);
                TypeId::DYN
            }
            ExprKind::Cast { value, .. } => {
                assert!(types.consistent(self.expr(value, place), expr.ty));
                expr.ty
            }
            ExprKind::If { test, then, otherwise } => {
                assert_eq!(self.exprs(&[*test, *then, *otherwise], place), [TypeId::BOOL, expr.ty, expr.ty]);
                expr.ty
            }
            ExprKind::Block { statements, result } => {
                let bound: Vec<VarId> = statements.iter().flat_map(|step| self.statement(step, place)).collect();
                self.expr(result, place);
                self.leave(&bound);
                result.ty
            }
            ExprKind::While { test, body } => {
                assert_eq!(self.expr(test, Place { in_loop: false, ..place }), TypeId::BOOL);
                self.expr(body, Place { in_loop: true, ..place });
                TypeId::UNIT
            }
            ExprKind::For { counter, from, to, body } => {
                assert_eq!(self.exprs(&[*from, *to], place), [TypeId::INT; 2]);
                self.bind(counter, TypeId::INT);
                self.expr(body, Place { in_loop: true, ..place });
                self.leave(&[counter]);
                TypeId::UNIT
            }
            ExprKind::Try { body, error, handler } => {
                assert_eq!(self.expr(body, place), expr.ty);
                let record = self.program.variables[error.0 as usize].ty;
                assert_eq!(types.field_names(record).len(), 5);
                self.bind(error, record);
                self.expr(handler, place);
                self.leave(&[error]);
                handler.ty
            }
            ExprKind::Break | ExprKind::Continue => {
                assert!(place.in_loop);
                expr.ty
            }
            ExprKind::Return(value) => {
                assert_eq!(Some(self.expr(value, place)), place.result);
                expr.ty
            }
            ExprKind::Primitive(primitive, args) => {
                let args = self.exprs(args, place);
                assert!(self.fits(primitive, &args, expr.ty), "{primitive:?} from {args:?} to {:?}", expr.ty);
                expr.ty
            }
        }
    }

    fn statement(&mut self, statement: &Statement<'_>, place: Place) -> Vec<VarId> {
        match *statement {
            Statement::Let(variable, value) => {
                if !(matches!(value.kind, ExprKind::Undefined) && self.program.variables[variable.0 as usize].mutable) {
                    self.expr(value, place);
                }
                self.bind(variable, value.ty);
                vec![variable]
            }
            Statement::LetRec(functions) => {
                functions.iter().for_each(|&(variable, lambda)| self.bind(variable, lambda.ty));
                for &(variable, lambda) in functions {
                    assert!(!self.program.variables[variable.0 as usize].mutable);
                    self.lambda(lambda);
                }
                functions.iter().map(|&(variable, _)| variable).collect()
            }
            Statement::Do(expr) => {
                self.expr(expr, place);
                Vec::new()
            }
        }
    }

    fn lambda(&mut self, lambda: &Lambda<'_>) -> TypeId {
        let (params, result) = self.types.signature(lambda.ty).unwrap();
        assert_eq!(params.len(), lambda.params.len());
        lambda.params.iter().zip(params).for_each(|(&param, &ty)| self.bind(param, ty));
        assert_eq!(self.expr(lambda.body, Place { in_loop: false, result: Some(result) }), result);
        self.leave(lambda.params);
        lambda.ty
    }

    fn fits(&self, primitive: Primitive, args: &[TypeId], result: TypeId) -> bool {
        let [dynamic, int, float, boolean] = [TypeId::DYN, TypeId::INT, TypeId::FLOAT, TypeId::BOOL];
        let is = |params: &[TypeId], gives: TypeId| args == params && result == gives;
        let makes = |head: Head, parts: &[TypeId]| self.types.head(result) == head && self.types.parts(result) == parts;
        let is_word = |ty: TypeId| [int, boolean, TypeId::CHAR, TypeId::UNIT].contains(&ty);
        let accesses = |access: StorageOp, element: TypeId| match access {
            StorageOp::RefGet => is(&[args[0]], element),
            StorageOp::RefSet => is(&[args[0], element], TypeId::UNIT),
            StorageOp::ArrayGet => is(&[args[0], int], element),
            StorageOp::ArrayRemove => is(&[args[0], int], TypeId::UNIT),
            StorageOp::ArraySet | StorageOp::ArrayInsert => is(&[args[0], int, element], TypeId::UNIT),
            StorageOp::ArrayLength | StorageOp::MapLength => is(&[args[0]], int),
            StorageOp::ArrayPush => is(&[args[0], element], TypeId::UNIT),
            StorageOp::ArrayPop => is(&[args[0]], element),
            StorageOp::MapGet => is(&[args[0], element], self.types.parts(args[0])[1]),
            StorageOp::MapSet => is(&[args[0], element, self.types.parts(args[0])[1]], TypeId::UNIT),
            StorageOp::MapHas | StorageOp::MapRemove => is(&[args[0], element], boolean),
            StorageOp::MapSnapshot => is(&[args[0]], args[0]),
            StorageOp::SnapshotGet => args[1..] == [int] && makes(Head::Tuple, self.types.parts(args[0])),
            StorageOp::MapEntries => {
                let entry = self.types.parts(result)[0];
                makes(Head::Array, &[entry]) && self.types.parts(entry) == self.types.parts(args[0])
            }
        };
        let is_product = |ty: TypeId| self.types.head(ty).is_product();
        let fields = |ty: TypeId, case: u16| &self.types.cases(ty)[usize::from(case)].fields[..];
        let string = TypeId::STRING;
        match primitive {
            Primitive::Int(_) => is(&[int; 2], int),
            Primitive::IntSign(_) => is(&[int], int),
            Primitive::Float(_) => is(&[float; 2], float),
            Primitive::Math(_) => is(&[float], float),
            Primitive::CompareInt(_) => is_word(args[0]) && is(&[args[0]; 2], boolean),
            Primitive::CompareFloat(_) => is(&[float; 2], boolean),
            Primitive::Compare(_) => is(&[args[0]; 2], boolean),
            Primitive::Not => is(&[boolean], boolean),
            Primitive::IntToFloat => is(&[int], float),
            Primitive::FloatToInt => is(&[float], int),
            Primitive::Retype => args.len() == 1 && is_word(args[0]) && is_word(result),
            Primitive::DynArithmetic(_) => is(&[dynamic; 2], dynamic),
            Primitive::DynSign(_) | Primitive::DynField(..) => is(&[dynamic], dynamic),
            Primitive::Concat => is(&vec![TypeId::STRING; args.len()], TypeId::STRING),
            Primitive::Show => is(&[args[0]], TypeId::STRING),
            Primitive::Builtin(id) => is(&id.get().params.iter().map(|p| p.1).collect::<Vec<_>>(), id.get().result),
            Primitive::TextLength => is(&[string], int),
            Primitive::TextAt => is(&[string, int], TypeId::CHAR),
            Primitive::TextSlice => is(&[string, int, int], string),
            Primitive::HasType(ty) => ty != dynamic && self.types.is_tagged(args[0]) && is(&[args[0]], boolean),
            Primitive::KindName => self.types.is_tagged(args[0]) && is(&[args[0]], string),
            Primitive::HasField(_) => is(&[dynamic], boolean),
            Primitive::NewStruct => matches!(self.types.head(result), Head::Struct(_)) && args == fields(result, 0),
            Primitive::GetField(index) => is(&[args[0]], fields(args[0], 0)[usize::from(index)]),
            Primitive::SetField(index) => is(&[args[0], fields(args[0], 0)[usize::from(index)]], TypeId::UNIT),
            Primitive::DynSetField(..) => is(&[dynamic; 2], TypeId::UNIT),
            Primitive::DefineMethod { .. } => is(&[dynamic], TypeId::UNIT),
            Primitive::HasMethod(_) => is(&[args[0], args[1]], boolean),
            Primitive::FindMethod(..) => is(&[args[0], args[1]], dynamic),
            Primitive::ShowParts(_) => args[..] == [dynamic] && self.types.parts(result) == [dynamic],
            Primitive::OrderParts(..) => args[..] == [dynamic, dynamic, int] && self.types.parts(result) == [dynamic],
            Primitive::ToJson => is(&[args[0], boolean], string),
            Primitive::ToCsv => is(&[args[0]], string),
            Primitive::Decode(_) => args[..] == [string],
            Primitive::DynElement(_) => is(&[dynamic, int], dynamic),
            Primitive::DynRecordField(..) | Primitive::DynElements(_) => is(&[dynamic], dynamic),
            Primitive::DynRecordUpdate(..) | Primitive::DynIndex(_) => is(&[dynamic; 2], dynamic),
            Primitive::DynSetIndex(_) => is(&[dynamic; 3], TypeId::UNIT),
            Primitive::DynLength(_) | Primitive::DynTurns(_) => is(&[dynamic], int),
            Primitive::NewVariant(case) => args == fields(result, case),
            Primitive::VariantCase => !self.types.cases(args[0]).is_empty() && is(&[args[0]], int),
            Primitive::VariantField { case, index } => is(&[args[0]], fields(args[0], case)[usize::from(index)]),
            Primitive::NewMap => args.is_empty() && self.types.head(result) == Head::Map,
            Primitive::NewGenerator => self.types.signature(args[0]) == Some((&[result], TypeId::UNIT)),
            Primitive::Advance => self.types.head(args[0]) == Head::Generator && is(&[args[0]], boolean),
            Primitive::Give => is(&[args[0], self.types.parts(args[0])[0]], TypeId::UNIT),
            Primitive::Taken => {
                self.types.head(args[0]) == Head::Generator && is(&[args[0]], self.types.parts(args[0])[0])
            }
            Primitive::Raise => args == [dynamic],
            Primitive::Reraise => matches!(args, &[error] if self.types.head(error) != Head::Dyn && is_product(error)),
            Primitive::Tuple => is_product(result) && self.types.parts(result) == args,
            Primitive::Field(at) => is_product(args[0]) && is(&[args[0]], self.types.parts(args[0])[usize::from(at)]),
            Primitive::NewRef => makes(Head::Ref, args),
            Primitive::NewArray => args[0] == int && makes(Head::Array, &args[1..]),
            Primitive::ArrayOf => {
                self.types.head(result) == Head::Array && args.iter().all(|&element| makes(Head::Array, &[element]))
            }
            Primitive::Access(access) => {
                self.types.head(args[0]) == access.container() && accesses(access, self.types.parts(args[0])[0])
            }
            Primitive::DynAccess(access, _) => args[0] == dynamic && accesses(access, dynamic),
        }
    }
}
