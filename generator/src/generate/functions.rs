//! Functions, calls and recursion.

use super::{Exits, Generator};
use crate::tree::{Tree, commas, form, text};
use crate::types::{Head, Type};

/// A function of a `let rec`. Its first parameter, which is not in `params`, counts down to zero.
struct Member {
    name: Tree,
    params: Vec<Type>,
}

impl Generator<'_> {
    pub(super) fn function(&mut self, intent: &Type) -> Tree {
        if self.choices.chance(15)
            && let Some(builtin) = self.builtin_value(intent)
        {
            return builtin;
        }
        form("(fun ($)$ => $)", self.function_parts(intent))
    }

    /// The parameters, the result's annotation and the body.
    pub(super) fn function_parts(&mut self, intent: &Type) -> [Tree; 3] {
        let (result, params) = intent.signature();
        self.with_exits(Exits { result: Some(result.clone()), ..Exits::default() }, |g| {
            let outer = g.scope.len();
            [commas(g.parameters(params)), g.annotation(result), g.body(result, g.scope.len() - outer)]
        })
    }

    pub(super) fn parameters(&mut self, intents: &[Type]) -> Vec<Tree> {
        let parameter = |intent: &Type| {
            let is_pattern = matches!(intent.head, Head::Tuple | Head::Record) && self.choices.chance(40);
            let name = if is_pattern { self.fields_pattern(intent, false) } else { self.declare(intent, false) };
            form("$$", [name, self.annotation(intent)])
        };
        intents.iter().map(parameter).collect()
    }

    /// Often shows the latest `count` variables, since a misplaced argument that is never used goes unnoticed.
    pub(super) fn body(&mut self, result: &Type, count: usize) -> Tree {
        let params = &self.scope[self.scope.len() - count..];
        let show = |name: &Tree| form("write($)", [name.clone()]);
        let mut statements: Vec<Tree> = params.iter().map(|param| show(&param.name)).collect();
        if count == 0 || !self.choices.chance(if count > 3 { 80 } else { 15 }) {
            return self.group(|g| {
                // Even when the budget is spent, a function may call the ones that it is given.
                let used =
                    if g.depth > 0 && g.choices.chance(50) { g.nested(|g| g.use_variable(result)) } else { None };
                used.unwrap_or_else(|| g.expr(result))
            });
        }
        statements.push(self.expr(result));
        Tree::Block(statements)
    }

    pub(super) fn call(&mut self, callee: Tree, intent: &Type) -> Tree {
        let args = self.exprs(intent.signature().1);
        self.applied_to(callee, args)
    }

    pub(super) fn applied_to(&mut self, callee: Tree, mut args: Vec<Tree>) -> Tree {
        if args.is_empty() || !self.has_data() || !self.choices.chance(10) {
            return form("$($)", [callee, commas(args)]);
        }
        form("($ |> $($))", [args.remove(0), callee, commas(args)])
    }

    /// Functions that call each other through casts, and a first call.
    pub(super) fn recursion(&mut self, result: &Type) -> Tree {
        let (count, params) = (self.choices.within(1..=3), self.parameter_intents(1));
        let mut members = Vec::new();
        for _ in 0..count {
            let params = if self.choices.chance(30) { self.parameter_intents(1) } else { params.clone() };
            members.push(Member { name: self.name('f'), params });
        }
        let definitions = members.iter().map(|member| self.member(member, &members, result)).collect();
        let turns = text(self.choices.below(8));
        form("(let rec $ in $)", [Tree::List(" and ", definitions), self.call_member(&members, turns)])
    }

    fn member(&mut self, member: &Member, members: &[Member], result: &Type) -> Tree {
        self.with_exits(Exits { result: Some(result.clone()), ..Exits::default() }, |g| {
            let counter = g.declare(&Head::Int.into(), false);
            let mut params = vec![form("$$", [counter.clone(), g.annotation(&Head::Int.into())])];
            let outer = g.scope.len();
            params.extend(g.parameters(&member.params));
            let (annotation, last) = (g.annotation(result), g.body(result, g.scope.len() - outer));
            let mut next = g.recursive_step(members, &counter, result);
            if g.choices.chance(25) {
                let other = g.recursive_step(members, &counter, result);
                next = form("(if $ % 3 = 1 then $ else $)", [counter.clone(), other, next]);
            }
            let parts = [member.name.clone(), commas(params), annotation, counter, last, next];
            form("$($)$ = (if $ <= 0 then $ else $)", parts)
        })
    }

    fn recursive_step(&mut self, members: &[Member], counter: &Tree, result: &Type) -> Tree {
        let mut call = self.call_member(members, form("$ - 1", [counter.clone()]));
        if self.choices.chance(40) {
            let mut route = self.route(result);
            route.types.insert(0, route.start.shared(result));
            call = self.cast_along(&route.types, call);
        }
        if !self.choices.chance(25) {
            return call;
        }
        self.scoped(|g| form("(let $ = $ in $)", [g.declare(result, false), call, g.expr(result)]))
    }

    fn call_member(&mut self, members: &[Member], count: Tree) -> Tree {
        let Member { name, params } = &members[self.choices.below(members.len())];
        let callee = if self.choices.chance(15) { form("($ : Dyn)", [name.clone()]) } else { name.clone() };
        form("$($)", [callee, commas([vec![count], self.exprs(params)].concat())])
    }
}
