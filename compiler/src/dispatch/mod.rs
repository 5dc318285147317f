//! Spells out the search for a method in each operation that may meet one: a call `v.name(…)`, an operator, and printing.
//!
//! No slow path may call a script, so the call has to be code of the program. It comes after the optimizer, which need
//! not look past it: operators take and give one type, and all else about a method is a Dyn.

mod generator_loops;

use std::borrow::Cow;

use bumpalo::Bump;
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::methods::{ORDERS, SHOW};
use gradvm_runtime::types::{Head, Symbol, TypeId, Types};
use hashbrown::{HashMap, HashSet};

use crate::calculus::{Constant, Expr, ExprKind, KnownMethods, Primitive, Program, Statement, VarId, Variable};
use crate::with_stack;

/// A program that the emitter and the reference machines can take.
pub fn lower<'p, 'a>(arena: &'a Bump, program: &'p Program<'a>, types: &mut Types) -> Cow<'p, Program<'a>> {
    match generator_loops::lower(arena, program, types) {
        Cow::Borrowed(program) => with_methods(arena, program, types),
        Cow::Owned(program) => Cow::Owned(with_methods(arena, &program, types).into_owned()),
    }
}

fn with_methods<'p, 'a>(arena: &'a Bump, program: &'p Program<'a>, types: &mut Types) -> Cow<'p, Program<'a>> {
    let Some(known) = &program.methods else { return Cow::Borrowed(program) };
    let mut lowering = Lowering::new(arena, known, types);
    // The host decides what becomes of the value of an open program.
    let prints_result = known.names.is_some() && lowering.method_for(Primitive::Show, program.body.ty).is_some();
    let mut waiting = vec![program.body];
    while let Some(expr) = waiting.pop() {
        if prints_result || lowering.method_in(expr).is_some() {
            lowering.variables = program.variables.clone();
            let body = lowering.expr(program.body);
            let body = arena.alloc(if prints_result { lowering.printed(body) } else { body });
            return Cow::Owned(Program { variables: lowering.variables, body, methods: None, generators: None });
        }
        expr.each_child(|child| waiting.push(child));
    }
    Cow::Borrowed(program)
}

/// As [`lower`], for an entry of the REPL on a reference machine. Its value is a pair: the text that methods give the
/// entry's value, or else `()`, and that value. A program that knows of no methods looks for none.
pub fn echoed<'a>(arena: &'a Bump, program: &Program<'a>, types: &mut Types) -> Program<'a> {
    let label = program.methods.as_ref().map(|known| known.label);
    let Program { mut variables, body, .. } = lower(arena, program, types).into_owned();
    let mut steps = Steps { arena, variables: &mut variables, statements: Vec::new(), span: body.span };
    let value = steps.value_of(*body);
    let mut text = steps.make(ExprKind::Constant(Constant::Unit), TypeId::UNIT);
    if let Some(label) = label {
        let inner = Steps { arena, variables: steps.variables, statements: Vec::new(), span: body.span };
        let plain = inner.cast(text, TypeId::DYN, label);
        text = inner.operation(types.symbol(SHOW), &[value], plain, label);
    }
    let pair = steps.primitive(Primitive::Tuple, &[text, value], types.tuple(&[text.ty, value.ty]));
    let body = arena.alloc(steps.finish(pair));
    Program { variables, body, methods: None, generators: None }
}

/// The names of the methods that a program may look for as it runs, or when its value is printed.
pub fn sought_methods<'a>(arena: &'a Bump, program: &Program<'a>, types: &mut Types) -> Vec<Symbol> {
    let Some(known) = &program.methods else { return Vec::new() };
    let (mut lowering, mut waiting) = (Lowering::new(arena, known, types), vec![program.body]);
    let mut names = HashSet::<Symbol>::from_iter(lowering.method_for(Primitive::Show, program.body.ty));
    while let Some(expr) = waiting.pop() {
        names.extend(match expr.kind {
            ExprKind::Primitive(Primitive::HasMethod(name), _) => Some(name),
            _ => lowering.method_in(expr),
        });
        expr.each_child(|child| waiting.push(child));
    }
    names.into_iter().collect()
}

struct Lowering<'l, 'a> {
    arena: &'a Bump,
    types: &'l mut Types,
    known: &'l KnownMethods,
    names: Option<HashSet<Symbol>>,
    variables: Vec<Variable<'a>>,
    /// Whether a value of each type may be or hold a variant or a struct.
    holders: HashMap<TypeId, bool>,
}

impl<'l, 'a> Lowering<'l, 'a> {
    fn new(arena: &'a Bump, known: &'l KnownMethods, types: &'l mut Types) -> Self {
        let names = known.names.as_ref().map(|names| names.iter().copied().collect());
        Lowering { arena, types, known, names, variables: Vec::new(), holders: HashMap::new() }
    }

    /// The method that `expr` itself must look for.
    fn method_in(&mut self, expr: &Expr<'a>) -> Option<Symbol> {
        match expr.kind {
            ExprKind::CallDyn {
                callee: &Expr { kind: ExprKind::Primitive(Primitive::DynRecordField(name, _), _), .. },
                ..
            } => self.may_be_defined(name),
            ExprKind::Primitive(Primitive::Raise, [raised]) => {
                let ty = if let ExprKind::Cast { value, .. } = raised.kind { value.ty } else { raised.ty };
                self.method_for(Primitive::Show, ty)
            }
            ExprKind::Primitive(primitive, [first, ..]) => self.method_for(primitive, first.ty),
            _ => None,
        }
    }

    fn method_for(&mut self, primitive: Primitive, operand: TypeId) -> Option<Symbol> {
        let name = match primitive {
            Primitive::Show => SHOW,
            Primitive::Compare(op) => ORDERS.iter().find(|order| order.0 == op)?.1,
            Primitive::DynArithmetic(op) if op.can_be_defined() => op.symbol(),
            _ => return None,
        };
        self.holds_declared(operand).then_some(())?;
        let name = self.types.symbol(name);
        self.may_be_defined(name)
    }

    fn may_be_defined(&self, name: Symbol) -> Option<Symbol> {
        Some(name).filter(|name| self.names.as_ref().is_none_or(|names| names.contains(name)))
    }

    fn holds_declared(&mut self, ty: TypeId) -> bool {
        let types = &*self.types;
        let is_declared = |head| matches!(head, Head::Dyn | Head::Variant(_) | Head::Struct(_));
        *self.holders.entry(ty).or_insert_with(|| types.may_hold(ty, is_declared))
    }

    fn expr(&mut self, expr: &'a Expr<'a>) -> Expr<'a> {
        let expr = with_stack(|| expr.map_children(self.arena, |child| self.expr(child)));
        let Some(name) = self.method_in(&expr) else { return expr };
        let mut steps =
            Steps { arena: self.arena, variables: &mut self.variables, statements: Vec::new(), span: expr.span };
        match expr.kind {
            ExprKind::CallDyn {
                callee: callee @ &Expr { kind: ExprKind::Primitive(field, &[subject]), .. },
                args,
                label,
            } => {
                let subject = steps.keep(subject);
                let field = Expr { kind: ExprKind::Primitive(field, self.arena.alloc([subject])), ..*callee };
                steps.method_call(name, subject, field, args, label)
            }
            ExprKind::Primitive(Primitive::Raise, &[value]) => {
                steps.raise(name, self.types.symbol("message"), value, expr.ty, self.known.label)
            }
            ExprKind::Primitive(primitive, operands) => {
                let operands: Vec<Expr<'a>> = operands.iter().map(|&operand| steps.keep(operand)).collect();
                let plain = steps.primitive(primitive, &operands, expr.ty);
                steps.operation(name, &operands, plain, self.known.label)
            }
            _ => unreachable!("nothing else looks for a method"),
        }
    }

    /// The value of a closed program is only printed, so one that has a method gives way to its text.
    fn printed(&mut self, body: Expr<'a>) -> Expr<'a> {
        let (name, label) = (self.types.symbol(SHOW), self.known.label);
        let mut steps =
            Steps { arena: self.arena, variables: &mut self.variables, statements: Vec::new(), span: body.span };
        let value = steps.value_of(body);
        let plain = steps.cast(value, TypeId::DYN, label);
        steps.operation(name, &[value], plain, label)
    }
}

/// A block in the making.
pub(crate) struct Steps<'s, 'a> {
    pub arena: &'a Bump,
    pub variables: &'s mut Vec<Variable<'a>>,
    pub statements: Vec<Statement<'a>>,
    pub span: Span,
}

impl<'a> Steps<'_, 'a> {
    /// `subject.name(args)`, where `field` is what is called if the Dyn `subject` has no such method.
    pub fn method_call(
        mut self,
        name: Symbol,
        subject: Expr<'a>,
        field: Expr<'a>,
        args: &[Expr<'a>],
        label: Label,
    ) -> Expr<'a> {
        let is_method = self.keep(self.primitive(Primitive::HasMethod(name), &[subject; 2], TypeId::BOOL));
        // A missing field is blamed before any argument is evaluated.
        let unit = Expr { kind: ExprKind::Constant(Constant::Unit), ty: TypeId::UNIT, span: self.span };
        let field = self.keep(self.branch(is_method, self.cast(unit, TypeId::DYN, label), field));
        let args: Vec<Expr<'a>> = std::iter::once(subject).chain(args.iter().map(|&arg| self.keep(arg))).collect();
        let (method, plain) = (self.found_call(name, [subject; 2], &args, label), self.call(field, &args[1..], label));
        let call = self.branch(is_method, method, plain);
        self.finish(call)
    }

    /// The method of one or two `operands`, or else `plain`.
    fn operation(mut self, name: Symbol, operands: &[Expr<'a>], plain: Expr<'a>, label: Label) -> Expr<'a> {
        let pair = [operands[0], operands[operands.len() - 1]];
        let args: Vec<Expr<'a>> = operands.iter().map(|&operand| self.cast(operand, TypeId::DYN, label)).collect();
        let method = self.cast(self.found_call(name, pair, &args, label), plain.ty, label);
        let choice = self.branch(self.primitive(Primitive::HasMethod(name), &pair, TypeId::BOOL), method, plain);
        // An error inside printing or ordering belongs to this frame, as it does without methods, so that is no tail call.
        let is_arithmetic = matches!(plain.kind, ExprKind::Primitive(Primitive::DynArithmetic(_), _));
        let choice = if is_arithmetic { choice } else { self.keep(choice) };
        self.finish(choice)
    }

    /// `raise(value)`, whose message comes from the method `name` unless it has the `field` for one.
    fn raise(mut self, name: Symbol, field: Symbol, value: Expr<'a>, ty: TypeId, label: Label) -> Expr<'a> {
        let value = self.keep(value);
        let has_field = self.primitive(Primitive::HasField(field), &[value], TypeId::BOOL);
        let text = self.branch(has_field, value, self.found_call(name, [value; 2], &[value], label));
        let has_method = self.primitive(Primitive::HasMethod(name), &[value; 2], TypeId::BOOL);
        let shown = self.keep(self.branch(has_method, text, value));
        let raise = self.primitive(Primitive::Raise, &[value, shown], ty);
        self.finish(raise)
    }

    /// Runs the `body` of a program. Its definitions stay in the outermost block.
    fn value_of(&mut self, body: Expr<'a>) -> Expr<'a> {
        let ExprKind::Block { statements, result } = body.kind else { return self.keep(body) };
        self.statements.extend(statements);
        self.keep(*result)
    }

    fn found_call(&self, name: Symbol, operands: [Expr<'a>; 2], args: &[Expr<'a>], label: Label) -> Expr<'a> {
        let arity = u8::try_from(args.len()).unwrap_or(u8::MAX);
        self.call(self.primitive(Primitive::FindMethod(name, arity), &operands, TypeId::DYN), args, label)
    }

    fn keep(&mut self, value: Expr<'a>) -> Expr<'a> {
        match value.kind {
            ExprKind::Constant(_) => return value,
            ExprKind::Var(variable) if !self.variables[variable.0 as usize].mutable => return value,
            _ => {}
        }
        let variable = VarId(self.variables.len() as u32);
        self.variables.push(Variable { name: "#value", ty: value.ty, mutable: false, span: value.span, shared: None });
        self.bind(variable, value);
        Expr { kind: ExprKind::Var(variable), ..value }
    }

    pub fn bind(&mut self, variable: VarId, value: Expr<'a>) {
        self.statements.push(Statement::Let(variable, self.arena.alloc(value)));
    }

    pub fn assign(&mut self, variable: VarId, value: Expr<'a>) {
        self.run(self.make(ExprKind::Assign(variable, self.arena.alloc(value)), TypeId::UNIT));
    }

    pub fn run(&mut self, effect: Expr<'a>) {
        self.statements.push(Statement::Do(self.arena.alloc(effect)));
    }

    pub fn make(&self, kind: ExprKind<'a>, ty: TypeId) -> Expr<'a> {
        Expr { kind, ty, span: self.span }
    }

    pub fn primitive(&self, primitive: Primitive, operands: &[Expr<'a>], ty: TypeId) -> Expr<'a> {
        self.make(ExprKind::Primitive(primitive, self.arena.alloc_slice_copy(operands)), ty)
    }

    fn call(&self, callee: Expr<'a>, args: &[Expr<'a>], label: Label) -> Expr<'a> {
        let (callee, args) = (self.arena.alloc(callee), self.arena.alloc_slice_copy(args));
        self.make(ExprKind::CallDyn { callee, args, label }, TypeId::DYN)
    }

    pub fn cast(&self, value: Expr<'a>, ty: TypeId, label: Label) -> Expr<'a> {
        if value.ty == ty { value } else { self.make(ExprKind::Cast { value: self.arena.alloc(value), label }, ty) }
    }

    pub fn branch(&self, test: Expr<'a>, then: Expr<'a>, otherwise: Expr<'a>) -> Expr<'a> {
        let [test, then, otherwise] = &*self.arena.alloc([test, then, otherwise]);
        self.make(ExprKind::If { test, then, otherwise }, then.ty)
    }

    pub fn finish(self, result: Expr<'a>) -> Expr<'a> {
        let statements = self.arena.alloc_slice_copy(&self.statements);
        if statements.is_empty() {
            result
        } else {
            self.make(ExprKind::Block { statements, result: self.arena.alloc(result) }, result.ty)
        }
    }
}
