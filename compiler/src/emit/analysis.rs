//! What must be known before code is written: which variables are constants, globals or captures, and of what.

use std::ptr;

use gradvm_runtime::bytecode::FunctionId;
use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Kind, TypeId};
use hashbrown::{HashMap, HashSet};

use super::fold;
use crate::calculus::{Expr, ExprKind, Lambda, Program, Statement, VarId, Variable};
use crate::diagnostic::Diagnostic;
use crate::limits::MAX_CAPTURES;
use crate::quota::{self, cost};
use crate::with_stack;

pub const MAIN: FunctionId = FunctionId(0);

pub struct VariableFacts<'a> {
    pub declared: Variable<'a>,
    /// The value that it always has.
    pub constant: Option<u64>,
    /// The function whose closure it always holds.
    pub function: Option<FunctionId>,
    /// How many assignments to it the walk has met so far.
    assignments: u32,
    /// Whether it is bound at most once in a run: at the top level, outside every loop.
    pub single: bool,
    /// The last statement of its block to mention it; the block's result counts as one.
    pub last_use: usize,
    owner: FunctionId,
    /// How many blocks are around its own. A parameter, a counter or a caught error has no block.
    block: Option<usize>,
    /// The other functions that mention it.
    users: Vec<FunctionId>,
}

impl VariableFacts<'_> {
    /// Other programs may assign a `var` that they share.
    pub fn is_assigned(&self) -> bool {
        self.assignments > 0 || (self.declared.mutable && self.declared.shared.is_some())
    }

    pub fn is_global(&self) -> bool {
        self.single && (!self.users.is_empty() || self.declared.shared.is_some())
    }

    pub fn in_cell(&self) -> bool {
        self.is_assigned() && !self.single && !self.users.is_empty()
    }

    /// The kind of its register or slot, which holds the cell if there is one.
    pub fn stored_kind(&self) -> Kind {
        if self.in_cell() { Kind::Traced } else { self.declared.ty.kind() }
    }
}

pub struct FunctionFacts<'a> {
    pub name: &'a str,
    pub params: &'a [VarId],
    pub body: &'a Expr<'a>,
    pub ty: TypeId,
    pub span: Span,
    pub captures: Vec<VarId>,
    /// Whether it calls itself in tail position, and whether it does so elsewhere.
    pub loops: bool,
    pub recurses: bool,
    parent: FunctionId,
    /// The variable that always holds its closure.
    variable: Option<VarId>,
}

/// Nodes of the tree are known by their addresses.
pub struct Analysis<'a> {
    /// By [`FunctionId`].
    pub functions: Vec<FunctionFacts<'a>>,
    variables: Vec<VariableFacts<'a>>,
    lambdas: HashMap<*const Lambda<'a>, FunctionId>,
    folded: HashMap<*const Expr<'a>, u64>,
    assigning: HashSet<*const Expr<'a>>,
    /// Limits of counted loops: each reads a variable that its loop does not assign.
    steady_limits: HashSet<*const Expr<'a>>,
}

impl<'a> Analysis<'a> {
    pub fn new(program: &Program<'a>, main_type: TypeId) -> Result<Analysis<'a>, Diagnostic> {
        let variables = program.variables.iter().map(|&declared| VariableFacts {
            declared,
            constant: None,
            function: None,
            assignments: 0,
            single: declared.shared.is_some(),
            last_use: 0,
            owner: MAIN,
            block: None,
            users: Vec::new(),
        });
        let mut analysis = Analysis {
            functions: Vec::new(),
            variables: variables.collect(),
            lambdas: HashMap::new(),
            folded: HashMap::new(),
            assigning: HashSet::new(),
            steady_limits: HashSet::new(),
        };
        let (body, span) = (program.body, program.body.span);
        analysis.add_function(
            &Lambda { name: Some("<top level>"), params: &[], body, ty: main_type, span },
            MAIN,
            None,
        );
        Walk { analysis: &mut analysis, function: MAIN, single: true, in_try: false, statements: Vec::new() }
            .expr(body, false);
        if !quota::spend(analysis.functions.len() * cost::FUNCTION) {
            return Err(quota::exceeded(span));
        }
        analysis.find_captures()?;
        Ok(analysis)
    }

    pub fn variable(&self, var: VarId) -> &VariableFacts<'a> {
        &self.variables[var.0 as usize]
    }

    pub fn function(&self, id: FunctionId) -> &FunctionFacts<'a> {
        &self.functions[id.0 as usize]
    }

    pub fn id_of(&self, lambda: &Lambda<'a>) -> FunctionId {
        self.lambdas[&ptr::from_ref(lambda)]
    }

    pub fn is_static(&self, id: FunctionId) -> bool {
        self.function(id).captures.is_empty()
    }

    /// The function that `callee` is sure to be a closure of. Such an expression has no effects.
    pub fn known_function(&self, callee: &Expr<'a>) -> Option<FunctionId> {
        match callee.kind {
            ExprKind::Var(var) => self.variable(var).function,
            ExprKind::Lambda(lambda) => Some(self.id_of(lambda)),
            _ => None,
        }
    }

    /// The untagged value of an expression that has no effects and always the same one.
    pub fn constant(&self, expr: &Expr<'a>) -> Option<u64> {
        match expr.kind {
            ExprKind::Constant(constant) => fold::literal(constant),
            ExprKind::Var(var) => self.variable(var).constant,
            ExprKind::Primitive(..) => self.folded.get(&ptr::from_ref(expr)).copied(),
            _ => None,
        }
    }

    /// Whether evaluating `expr` may assign a variable that is in a register.
    pub fn assigns(&self, expr: &Expr<'a>) -> bool {
        self.assigning.contains(&ptr::from_ref(expr))
    }

    /// Whether the `body` of a counted loop may assign the variable that its `limit` reads.
    pub fn assigns_limit(&self, body: &Expr<'a>, limit: &Expr<'a>) -> bool {
        self.assigns(body) && !self.steady_limits.contains(&ptr::from_ref(limit))
    }

    fn add_function(&mut self, lambda: &Lambda<'a>, parent: FunctionId, variable: Option<VarId>) -> FunctionId {
        let Lambda { name, params, body, ty, span } = *lambda;
        let name = name.unwrap_or("<anonymous>");
        let (captures, loops, recurses) = (Vec::new(), false, false);
        self.functions.push(FunctionFacts {
            name,
            params,
            body,
            ty,
            span,
            captures,
            loops,
            recurses,
            parent,
            variable,
        });
        FunctionId(self.functions.len() as u32 - 1)
    }

    /// The least solution: a variable that names a function is captured only once that function has a capture.
    fn find_captures(&mut self) -> Result<(), Diagnostic> {
        let mut total = 0;
        let is_local = |facts: &VariableFacts<'_>| !facts.single && facts.constant.is_none();
        let all = (0..self.variables.len() as u32).map(VarId);
        let mut work: Vec<VarId> =
            all.filter(|&var| is_local(self.variable(var)) && self.variable(var).function.is_none()).rev().collect();
        while let Some(var) = work.pop() {
            let facts = &self.variables[var.0 as usize];
            for mut id in facts.users.iter().copied() {
                // Every function between the use and the binding passes the variable on.
                while id != facts.owner && Some(id) != facts.function {
                    let function = &mut self.functions[id.0 as usize];
                    match function.captures.last() {
                        Some(&last) if last == var => break,
                        Some(_) => {}
                        None => work.extend(function.variable),
                    }
                    function.captures.push(var);
                    id = function.parent;
                    total += 1;
                    if !quota::spend(cost::CAPTURE) {
                        return Err(quota::exceeded(function.span));
                    }
                    if total > MAX_CAPTURES {
                        let message = format!("the closures of a program can make at most {MAX_CAPTURES} captures");
                        return Err(Diagnostic::new(function.span, message));
                    }
                }
            }
        }
        Ok(())
    }
}

struct Walk<'w, 'a> {
    analysis: &'w mut Analysis<'a>,
    function: FunctionId,
    /// Whether this place runs at most once.
    single: bool,
    /// Whether this place is in the body of a `try` of its function, where no call is a tail call.
    in_try: bool,
    /// The current statement of each block around this place, outermost first.
    statements: Vec<usize>,
}

impl<'a> Walk<'_, 'a> {
    /// Returns whether `expr` has an assignment outside its lambdas.
    fn expr(&mut self, expr: &'a Expr<'a>, tail: bool) -> bool {
        let assigns = quota::spend(cost::ANALYSED_NODE) && with_stack(|| self.parts(expr, tail));
        if assigns {
            self.analysis.assigning.insert(expr);
        }
        assigns
    }

    fn parts(&mut self, expr: &'a Expr<'a>, tail: bool) -> bool {
        match expr.kind {
            ExprKind::Var(var) => {
                self.mention(var);
                false
            }
            ExprKind::Assign(var, value) => {
                self.mention(var).assignments += 1;
                self.expr(value, false);
                true
            }
            ExprKind::Lambda(lambda) => {
                self.declare(lambda, None);
                self.lambda(lambda);
                false
            }
            ExprKind::Call { callee, .. } => {
                let assigns = self.children(expr);
                if self.analysis.known_function(callee) == Some(self.function) {
                    let function = &mut self.analysis.functions[self.function.0 as usize];
                    *(if tail { &mut function.loops } else { &mut function.recurses }) = true;
                }
                assigns
            }
            ExprKind::If { test, then, otherwise } => {
                self.expr(test, false) | self.expr(then, tail) | self.expr(otherwise, tail)
            }
            ExprKind::Block { statements, result } => self.block(statements, result, tail),
            ExprKind::While { .. } => self.repeated(|walk| walk.children(expr)),
            ExprKind::For { counter, from, to, body } => {
                let assigns = self.expr(from, false) | self.expr(to, false);
                self.analysis.variables[counter.0 as usize].owner = self.function;
                let assignments = |walk: &Self| match to.kind {
                    ExprKind::Var(limit) => Some(walk.analysis.variable(limit).assignments),
                    _ => None,
                };
                let before = assignments(self);
                let body_assigns = self.repeated(|walk| walk.expr(body, false));
                if body_assigns && before.is_some() && assignments(self) == before {
                    self.analysis.steady_limits.insert(to);
                }
                assigns | body_assigns
            }
            ExprKind::Try { body, error, handler } => {
                let outer = std::mem::replace(&mut self.in_try, true);
                let assigns = self.expr(body, false);
                self.in_try = outer;
                self.analysis.variables[error.0 as usize].owner = self.function;
                assigns | self.expr(handler, tail)
            }
            ExprKind::Return(value) => self.expr(value, !self.in_try),
            ExprKind::Primitive(primitive, args) => {
                let assigns = self.children(expr);
                let constant = |arg| self.analysis.constant(arg);
                let folded = match args {
                    [a] => constant(a).and_then(|a| fold::unary(primitive, a)),
                    [a, b] => constant(a).zip(constant(b)).and_then(|(a, b)| fold::binary(primitive, a, b)),
                    _ => None,
                };
                self.analysis.folded.extend(folded.map(|word| (ptr::from_ref(expr), word)));
                assigns
            }
            _ => self.children(expr),
        }
    }

    fn children(&mut self, expr: &'a Expr<'a>) -> bool {
        let mut assigns = false;
        expr.each_child(|child| assigns |= self.expr(child, false));
        assigns
    }

    fn repeated(&mut self, walk: impl FnOnce(&mut Self) -> bool) -> bool {
        let single = std::mem::replace(&mut self.single, false);
        let assigns = walk(self);
        self.single = single;
        assigns
    }

    fn block(&mut self, statements: &'a [Statement<'a>], result: &'a Expr<'a>, tail: bool) -> bool {
        let depth = self.statements.len();
        self.statements.push(0);
        let mut assigns = false;
        for statement in statements {
            assigns |= self.statement(statement, depth);
            self.statements[depth] += 1;
        }
        assigns |= self.expr(result, tail);
        self.statements.pop();
        assigns
    }

    fn statement(&mut self, statement: &Statement<'a>, depth: usize) -> bool {
        match *statement {
            Statement::Do(value) => self.expr(value, false),
            Statement::Let(var, value) => {
                let fixed = !self.bind(var, depth).declared.mutable;
                if let (true, ExprKind::Lambda(lambda)) = (fixed, value.kind) {
                    self.declare(lambda, Some(var));
                    self.lambda(lambda);
                    return false;
                }
                let assigns = self.expr(value, false);
                self.analysis.variables[var.0 as usize].constant = self.analysis.constant(value).filter(|_| fixed);
                assigns
            }
            Statement::LetRec(functions) => {
                for &(var, lambda) in functions {
                    self.bind(var, depth);
                    self.declare(lambda, Some(var));
                }
                functions.iter().for_each(|(_, lambda)| self.lambda(lambda));
                false
            }
        }
    }

    fn bind(&mut self, var: VarId, depth: usize) -> &VariableFacts<'a> {
        let facts = &mut self.analysis.variables[var.0 as usize];
        (facts.owner, facts.single) = (self.function, self.single);
        (facts.block, facts.last_use) = (Some(depth), self.statements[depth]);
        facts
    }

    fn mention(&mut self, var: VarId) -> &mut VariableFacts<'a> {
        let facts = &mut self.analysis.variables[var.0 as usize];
        if let Some(depth) = facts.block {
            facts.last_use = self.statements[depth];
        }
        if facts.owner != self.function && facts.users.last() != Some(&self.function) {
            facts.users.push(self.function);
        }
        facts
    }

    fn declare(&mut self, lambda: &'a Lambda<'a>, variable: Option<VarId>) {
        let id = self.analysis.add_function(lambda, self.function, variable);
        self.analysis.lambdas.insert(lambda, id);
        if let Some(var) = variable {
            self.analysis.variables[var.0 as usize].function = Some(id);
        }
    }

    fn lambda(&mut self, lambda: &'a Lambda<'a>) {
        let id = self.analysis.id_of(lambda);
        lambda.params.iter().for_each(|param| self.analysis.variables[param.0 as usize].owner = id);
        let outer = (std::mem::replace(&mut self.function, id), std::mem::take(&mut self.in_try));
        self.repeated(|walk| walk.expr(lambda.body, true));
        (self.function, self.in_try) = outer;
    }
}
