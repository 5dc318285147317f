//! Blocks, definitions, branches, loops and jumps.

use super::{Exits, Generator};
use crate::tree::{Tree, form, text};
use crate::types::{Head, Type};

/// One way to make a statement. It gives `None` where it does not apply.
type Rule = fn(&mut Generator<'_>) -> Option<Tree>;

const RULES: &[(usize, Rule)] = &[
    (4, |g| Some(g.print())),
    (3, |g| Some(g.define(false))),
    (3, |g| Some(g.define(true))),
    (1, |g| Some(g.define_function())),
    (1, |g| Some(g.define_wrapped())),
    (5, |g| g.write()),
    (3, |g| Some(g.repetition())),
    (1, |g| Some(form("if $ then $", [g.expr(&Head::Bool.into()), g.effects()]))),
    (3, |g| g.jump().map(|jump| form("if $ then $", [g.expr(&Head::Bool.into()), jump]))),
    (2, |g| g.has_data().then(|| g.destructure())),
    (3, |g| g.has_data().then(|| g.try_catch())),
    (3, |g| g.has_data().then(|| g.churn())),
    (1, |g| g.has_data().then(|| form("print($)", [g.library_call(&Head::String.into())]))),
    (4, |g| g.has_data().then(|| g.define_and_call())),
    (4, |g| g.call_any()),
    (2, |g| g.give()),
    (2, |g| g.identity()),
    (2, |g| g.has_data().then(|| g.ordering())),
];

impl Generator<'_> {
    /// Adds one statement after another, each with a chance of `percent`, while the budget lasts.
    pub(super) fn statements(&mut self, percent: usize, statements: &mut Vec<Tree>) {
        while self.budget > 0 && self.depth > 0 {
            let Some(statement) = self.group(|g| g.choices.chance(percent).then(|| g.statement())) else { break };
            statements.push(statement);
        }
    }

    fn statement(&mut self) -> Tree {
        self.budget = self.budget.saturating_sub(1);
        self.nested(|g| g.choices.weighted(RULES)(g).unwrap_or_else(|| g.print()))
    }

    fn print(&mut self) -> Tree {
        form("print($)", [self.observation()])
    }

    pub(super) fn block(&mut self, intent: &Type) -> Tree {
        self.scoped(|g| {
            let mut statements = Vec::new();
            g.statements(65, &mut statements);
            statements.push(g.expr(intent));
            Tree::Block(statements)
        })
    }

    /// A block whose value is not used.
    pub(super) fn effects(&mut self) -> Tree {
        self.scoped(|g| {
            let mut statements = Vec::new();
            g.statements(70, &mut statements);
            statements.push(g.write().unwrap_or_else(|| g.print()));
            Tree::Block(statements)
        })
    }

    fn define(&mut self, assignable: bool) -> Tree {
        let intent = self.intent(2);
        let value = self.expr(&intent);
        let template = if assignable { "var $$ = $" } else { "let $$ = $" };
        form(template, [self.declare(&intent, assignable), self.annotation(&intent), value])
    }

    fn define_function(&mut self) -> Tree {
        let parts = [self.parameter_intents(1), vec![self.intent(1)]].concat();
        let intent = Type::new(Head::Function, parts);
        let [params, result, body] = self.function_parts(&intent);
        form("let $($)$ = $", [self.declare(&intent, false), params, result, body])
    }

    /// Defines a value on which higher-order casts meet.
    pub(super) fn define_wrapped(&mut self) -> Tree {
        let intent = self.compound_intent(2);
        let budget = self.budget / 2;
        self.budget -= budget;
        let value = if self.choices.chance(12) { self.recursion(&intent) } else { self.cast_chain(&intent) };
        self.budget += budget;
        form("let $ = $", [self.declare(&intent, false), value])
    }

    pub(super) fn let_in(&mut self, intent: &Type) -> Tree {
        let assignable = self.choices.chance(30);
        self.scoped(|g| form("($ in $)", [g.define(assignable), g.expr(intent)]))
    }

    pub(super) fn conditional(&mut self, intent: &Type) -> Tree {
        form("(if $ then $ else $)", [self.expr(&Head::Bool.into()), self.expr(intent), self.expr(intent)])
    }

    /// A jump from the middle of an expression.
    pub(super) fn jump_or(&mut self, intent: &Type) -> Option<Tree> {
        let jump = self.jump()?;
        Some(form("(if $ then $ else $)", [self.expr(&Head::Bool.into()), jump, self.expr(intent)]))
    }

    fn jump(&mut self) -> Option<Tree> {
        if let Some(raise) = self.has_data().then(|| self.raise()).flatten() {
            return Some(raise);
        }
        if self.exits.in_loop && !self.choices.chance(25) {
            return Some(form(self.choices.pick(&["break", "continue"]), []));
        }
        let result = self.exits.result.clone()?;
        Some(form("(return $)", [self.expr(&result)]))
    }

    fn repetition(&mut self) -> Tree {
        let (int, turns) = (Head::Int.into(), self.choices.below(6) as i64);
        // The head of a loop is no place for `break`.
        self.with_exits(Exits { in_loop: false, ..self.exits.clone() }, |g| match g.choices.below(3) {
            1 => {
                let (counter, annotation) = (g.declare(&int, false), g.annotation(&int));
                let test = if g.choices.chance(25) { g.expr(&Head::Bool.into()) } else { form("True", []) };
                let turn = Tree::Block(vec![form("$ := $ + 1", [counter.clone(), counter.clone()]), g.loop_body()]);
                let repeat = form("while $ < $ && $ $", [counter.clone(), text(turns), test, turn]);
                Tree::Block(vec![form("var $$ = 0", [counter, annotation]), repeat])
            }
            0 if g.has_data() && g.choices.chance(15) => {
                let counter = g.declare(&int, false);
                let turn = Tree::Block(vec![g.effects(), form("$ := $ + 1", [counter.clone(), counter.clone()])]);
                let attempt = form("try $ catch { kind = \"raised\" } => break end", [turn]);
                let repeat = form("while $ < $ $", [counter.clone(), text(turns), Tree::Block(vec![attempt])]);
                Tree::Block(vec![form("var $ = 0", [counter]), repeat])
            }
            2 if g.has_data() => {
                let (items, item) = g.sequence();
                form("for $ in $ $", [g.pattern(&item, false), items, g.loop_body()])
            }
            _ => {
                let from = g.choices.weighted(&[(12, 0), (2, -2), (1, (1 << 49) - 2), (1, i64::MAX - turns)]);
                let to = form("($$)", [text(from + turns), g.annotation(&int)]);
                form("for $ in $..$ $", [g.declare(&int, false), text(from), to, g.loop_body()])
            }
        })
    }

    /// Something short for a `for` to go through, and the intent of its items.
    fn sequence(&mut self) -> (Tree, Type) {
        if self.choices.chance(20) {
            let string = Head::String.into();
            return (form("(substring($, 0, 3)$)", [self.expr(&string), self.annotation(&string)]), Head::Char.into());
        }
        let intent = match self.variable(|it| it.intent.head.is_collection() || it.intent.head == Head::Generator) {
            Some(known) => known.intent,
            None if self.choices.chance(40) => self.map_intent(),
            None => Type::new(self.choices.weighted(&[(2, Head::Array), (1, Head::Generator)]), [self.intent(1)]),
        };
        let parts = intent.parts();
        let item = if intent.head.is_keyed() { Type::new(Head::Tuple, parts.to_vec()) } else { parts[0].clone() };
        (self.expr(&intent), item)
    }

    fn loop_body(&mut self) -> Tree {
        self.with_exits(Exits { in_loop: true, ..self.exits.clone() }, Self::effects)
    }
}
