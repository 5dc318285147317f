//! What each expression says about the classes.

use gradvm_runtime::types::{Head, TypeId};

use super::classes::{Classes, Node, Task};
use super::operations::Operation;
use crate::calculus::{Expr, ExprKind, Lambda, Primitive, Program, Statement, StorageOp, VarId};
use crate::{ShortList, with_stack};

/// A variable or an expression. Plain data without a Dyn has no node, so that unrelated Ints link nothing.
#[derive(Clone, Copy)]
pub struct Place {
    pub node: Option<Node>,
    pub ty: TypeId,
}

pub struct Constraints<'t> {
    pub classes: Classes<'t>,
    /// By [`VarId`].
    pub variables: Vec<Place>,
    /// Each expression before those inside it, in the order of [`Expr::each_child`].
    pub expressions: Vec<Option<Node>>,
    bound: Vec<bool>,
    /// Of the nearest lambda.
    result: Option<Place>,
}

impl<'t> Constraints<'t> {
    pub fn of(program: &Program<'_>, classes: Classes<'t>) -> Self {
        let bound = vec![false; program.variables.len()];
        let mut this =
            Constraints { classes, variables: Vec::new(), expressions: Vec::with_capacity(64), bound, result: None };
        this.variables = program.variables.iter().map(|variable| this.place(variable.ty)).collect();
        let value = this.expr(program.body);
        this.classes.escaped.extend(value.node);
        for (index, variable) in program.variables.iter().enumerate().filter(|(_, it)| it.shared.is_some()) {
            let place = this.variables[index];
            if this.bound[index] && !variable.mutable {
                this.classes.escaped.extend(place.node);
            } else {
                this.poison(place);
            }
        }
        this.classes.settle();
        this.classes.close();
        this
    }

    fn place(&mut self, ty: TypeId) -> Place {
        Place { node: self.classes.follows(ty).then(|| self.classes.fresh(ty)), ty }
    }

    fn node(&mut self, place: Place) -> Node {
        place.node.unwrap_or_else(|| self.classes.fresh(place.ty))
    }

    fn part(&mut self, whole: Place, index: usize) -> Place {
        let ty = self.classes.types.parts(whole.ty)[index];
        let node = whole.node.filter(|_| self.classes.follows(ty));
        Place { node: node.map(|node| self.classes.part(node, whole.ty, index)), ty }
    }

    /// The two have one declared type.
    fn meet(&mut self, a: Place, b: Place) {
        self.classes.tasks.extend(a.node.zip(b.node).map(|(a, b)| Task::Unify(a, b)));
    }

    fn meet_part(&mut self, whole: Place, index: usize, place: Place) {
        let part = self.part(whole, index);
        self.meet(part, place);
    }

    fn poison(&mut self, place: Place) {
        self.classes.tasks.extend(place.node.map(Task::Poison));
    }

    fn variable(&self, var: VarId) -> Place {
        self.variables[var.0 as usize]
    }

    fn expr(&mut self, expr: &Expr<'_>) -> Place {
        if self.classes.is_exhausted() {
            return Place { node: None, ty: expr.ty };
        }
        let place = if let ExprKind::Var(var) = expr.kind { self.variable(var) } else { self.place(expr.ty) };
        self.expressions.push(place.node);
        with_stack(|| self.constrain(expr, place));
        self.classes.settle();
        place
    }

    fn flow(&mut self, expr: &Expr<'_>, into: Place) {
        let value = self.expr(expr);
        self.meet(value, into);
    }

    fn constrain(&mut self, expr: &Expr<'_>, place: Place) {
        match expr.kind {
            ExprKind::Assign(var, value) => self.flow(value, self.variable(var)),
            ExprKind::Lambda(lambda) => self.lambda(lambda, place),
            ExprKind::Call { callee, args } => {
                let callee = self.expr(callee);
                for (index, arg) in args.iter().enumerate() {
                    let arg = self.expr(arg);
                    self.meet_part(callee, index, arg);
                }
                self.meet_part(callee, args.len(), place);
            }
            ExprKind::CallDyn { callee, args, .. } => {
                let callee = self.expr(callee);
                let args: ShortList<Place> = args.iter().map(|arg| self.expr(arg)).collect();
                let mut parts: ShortList<Node> = args.into_iter().map(|arg| self.argument(arg)).collect();
                parts.push(self.node(place));
                let callee = self.node(callee);
                self.classes.add_shape(callee, Head::Function, &parts);
            }
            ExprKind::Cast { value, .. } => {
                let from = self.expr(value);
                self.cast(from, place);
                // A cast out of an optional can fail, and then names its types. One that follows a test cannot.
                let types = self.classes.types;
                let unwraps = types.present(from.ty).is_some() && !types.is_tagged(place.ty);
                if unwraps && expr.unnarrowed(types).is_none() {
                    self.poison(from);
                    self.poison(place);
                }
            }
            ExprKind::If { test, then, otherwise } => {
                self.expr(test);
                self.flow(then, place);
                self.flow(otherwise, place);
            }
            ExprKind::Block { statements, result } => {
                statements.iter().for_each(|statement| self.statement(statement));
                self.flow(result, place);
            }
            ExprKind::Try { body, error, handler } => {
                // The machine makes the record at its declared type.
                self.poison(self.variable(error));
                self.flow(body, place);
                self.flow(handler, place);
            }
            ExprKind::Return(value) => self.flow(value, self.result.expect("a return is inside a lambda")),
            ExprKind::Primitive(primitive, args) => {
                let args: ShortList<Place> = args.iter().map(|arg| self.expr(arg)).collect();
                self.primitive(primitive, &args, place);
            }
            _ => expr.each_child(|child| _ = self.expr(child)),
        }
    }

    /// What a Dyn is called on. Data that no cast wraps goes into Dyn with no risk of blame, so the call itself can put it there.
    fn argument(&mut self, arg: Place) -> Node {
        if arg.ty == TypeId::DYN || self.classes.wraps(arg.ty) {
            return self.node(arg);
        }
        let node = self.classes.argument(arg.ty);
        for index in 0..self.classes.types.parts(arg.ty).len() {
            let part = self.part(arg, index);
            self.meet_part(Place { node: Some(node), ..arg }, index, part);
        }
        node
    }

    fn statement(&mut self, statement: &Statement<'_>) {
        match *statement {
            Statement::Let(var, value) => {
                self.bound[var.0 as usize] = true;
                self.flow(value, self.variable(var));
            }
            Statement::LetRec(functions) => {
                functions.iter().for_each(|&(var, lambda)| self.lambda(lambda, self.variable(var)));
            }
            Statement::Do(value) => _ = self.expr(value),
        }
    }

    fn lambda(&mut self, lambda: &Lambda<'_>, place: Place) {
        for (index, &param) in lambda.params.iter().enumerate() {
            self.meet_part(place, index, self.variable(param));
        }
        let result = self.part(place, lambda.params.len());
        let outer = self.result.replace(result);
        self.flow(lambda.body, result);
        self.result = outer;
    }

    fn cast(&mut self, from: Place, to: Place) {
        let types = self.classes.types;
        let is_optional = |ty| types.present(ty).is_some();
        let (dynamic, typed) = match (from.ty, to.ty) {
            _ if from.ty == to.ty => return self.meet(from, to),
            // The cast stays, and all that can change is what the optional holds.
            (one, other) if one != TypeId::DYN && other != TypeId::DYN && is_optional(one) != is_optional(other) => {
                let (optional, plain) = if is_optional(one) { (from, to) } else { (to, from) };
                let held = self.part(optional, 0);
                if plain.ty != TypeId::UNIT {
                    self.cast(held, plain);
                }
                return;
            }
            (TypeId::DYN, _) => (self.node(from), to),
            (_, TypeId::DYN) => (self.node(to), from),
            _ => {
                let task = Task::Unify(self.node(from), self.node(to));
                return self.classes.tasks.push(task);
            }
        };
        let node = self.node(typed);
        let parts = (0..types.parts(typed.ty).len()).map(|index| self.classes.part(node, typed.ty, index));
        let parts: ShortList<Node> = parts.collect();
        self.classes.add_shape(dynamic, types.head(typed.ty), &parts);
    }

    fn primitive(&mut self, primitive: Primitive, args: &[Place], result: Place) {
        match (primitive, args) {
            // A method that they call takes only variants and structs, whose types never change.
            (Primitive::Compare(_) | Primitive::Show | Primitive::ToJson | Primitive::ToCsv, _) => {}
            (Primitive::KindName | Primitive::HasType(_) | Primitive::HasField(_) | Primitive::NewMap, _) => {}
            (Primitive::Tuple, _) => args.iter().enumerate().for_each(|(at, &arg)| self.meet_part(result, at, arg)),
            (Primitive::Field(index), &[whole]) => self.meet_part(whole, index.into(), result),
            (Primitive::NewRef | Primitive::NewArray, &[.., element]) => self.meet_part(result, 0, element),
            (Primitive::ArrayOf, _) => args.iter().for_each(|&element| self.meet_part(result, 0, element)),
            (Primitive::NewGenerator, &[body]) => self.meet_part(body, 0, result),
            (Primitive::Advance, _) => {}
            (Primitive::Give, &[generator, value]) => self.meet_part(generator, 0, value),
            (Primitive::Taken, &[generator]) => self.meet_part(generator, 0, result),
            (Primitive::Access(access), _) => self.access(access, args, result),
            // It succeeds only on two values of one type, so either operand tells the type of the result. One that is
            // poisoned need not poison the rest.
            (Primitive::DynArithmetic(_), &[a, b]) => {
                self.watch(primitive, a, b.node, None, result.node);
                self.watch(primitive, b, a.node, None, result.node);
            }
            (Primitive::DynSign(_), &[operand]) => {
                self.meet(operand, result);
                self.watch(primitive, result, None, None, None);
            }
            (Primitive::DynRecordUpdate(..), &[record, value]) => {
                self.meet(record, result);
                self.watch(primitive, record, None, value.node, None);
            }
            (Primitive::DynAccess(StorageOp::RefSet | StorageOp::ArraySet, _), &[subject, .., value]) => {
                self.watch(primitive, subject, None, value.node, None);
            }
            (Primitive::DynSetField(..), &[subject, value]) => self.watch(primitive, subject, None, value.node, None),
            (Primitive::DynIndex(_), &[subject, key]) => self.watch(primitive, subject, key.node, None, result.node),
            (Primitive::DynSetIndex(_), &[subject, key, value]) => {
                self.watch(primitive, subject, key.node, value.node, None);
            }
            // The loop's `DynElements` asks for all that this would.
            (Primitive::DynTurns(_), _) => {}
            (Primitive::DynElements(_), &[subject]) => {
                self.meet(subject, result);
                self.watch(primitive, subject, None, None, None);
            }
            (
                Primitive::DynField(..)
                | Primitive::DynRecordField(..)
                | Primitive::DynAccess(..)
                | Primitive::DynElement(_)
                | Primitive::DynLength(_),
                &[subject, ..],
            ) => self.watch(primitive, subject, None, None, result.node),
            (Primitive::Raise | Primitive::Reraise, &[value]) => self.classes.escaped.extend(value.node),
            (Primitive::Builtin(_), _) if !self.classes.has_dyn(result.ty) => {
                self.classes.escaped.extend(args.iter().filter_map(|arg| arg.node));
            }
            // Variants, structs and built-ins take and give values at their declared types.
            _ => {
                self.classes.escaped.extend(args.iter().filter_map(|arg| arg.node));
                self.poison(result);
            }
        }
    }

    fn watch(&mut self, primitive: Primitive, on: Place, key: Option<Node>, value: Option<Node>, result: Option<Node>) {
        let subject = self.node(on);
        self.classes.watch(Operation { primitive: Some(primitive), subject, key, value, result });
    }

    fn access(&mut self, access: StorageOp, args: &[Place], result: Place) {
        let (container, last) = (args[0], args[args.len() - 1]);
        match access {
            StorageOp::RefGet | StorageOp::ArrayGet | StorageOp::ArrayPop => self.meet_part(container, 0, result),
            StorageOp::RefSet
            | StorageOp::ArraySet
            | StorageOp::ArrayPush
            | StorageOp::ArrayInsert
            | StorageOp::MapHas
            | StorageOp::MapRemove => {
                self.meet_part(container, 0, last);
            }
            StorageOp::MapSnapshot => self.meet(container, result),
            StorageOp::MapGet | StorageOp::MapSet => {
                self.meet_part(container, 0, args[1]);
                self.meet_part(container, 1, if access == StorageOp::MapGet { result } else { last });
            }
            StorageOp::MapEntries | StorageOp::SnapshotGet => {
                let entry = if access == StorageOp::MapEntries { self.part(result, 0) } else { result };
                for index in 0..2 {
                    let field = self.part(entry, index);
                    self.meet_part(container, index, field);
                }
            }
            StorageOp::ArrayLength | StorageOp::ArrayRemove | StorageOp::MapLength => {}
        }
    }
}
