//! Functions, closures and calls.

use super::loops::MOST_RUNS;
use super::roles::{Holder, Role};
use super::statements::indented;
use super::{Changes, Place, Variable};

/// About how many statements one call in the text may stand for, in a call of the function around it.
const DEAREST_CALL: usize = 200;

/// A function at the top level. Its first parameters are `n`, the round, and `c`, an item of the round's kind.
#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub parameters: Vec<Role>,
    result: Role,
    /// About how many statements a call runs.
    cost: usize,
    is_called: bool,
}

impl Changes<'_> {
    /// Defines a function that may call those before it.
    pub(super) fn function(&mut self, budget: usize) -> String {
        let mut parameters = vec![self.choices.pick(&self.favourites)];
        while parameters.len() < 4 && self.choices.chance(50) {
            parameters.push(if self.choices.chance(35) { parameters[0].clone() } else { self.any_role() });
        }
        let result = if self.choices.chance(40) { self.any_role() } else { Role::Item };
        let mut function =
            Function { name: self.name('f'), parameters, result: result.clone(), cost: 0, is_called: false };
        (self.budget, self.cost) = (budget, 1);
        let definition = self.at(Place { result: Some(result), ..self.place.clone() }, |g| {
            let names: Vec<_> = function.parameters.iter().map(|role| g.declare(role, false)).collect();
            if g.choices.chance(15) {
                return g.recursion(&function, &names);
            }
            format!("let {} = {}", g.head(&function.name, "", &function, &names), g.function_body(&function.result))
        });
        function.cost = self.cost;
        self.functions.push(function);
        definition
    }

    fn head(&mut self, name: &str, extra: &str, function: &Function, names: &[String]) -> String {
        let mut head = format!("{name}({extra}n{}, c{}", self.annotation(&Role::Int), self.annotation(&Role::Item));
        for (name, role) in names.iter().zip(&function.parameters) {
            head += &format!(", {name}{}", self.annotation(role));
        }
        format!("{head}){}", self.annotation(&function.result))
    }

    fn function_body(&mut self, result: &Role) -> String {
        let (first, mut statements) = (self.place.scope.len(), Vec::new());
        if self.budget > 0 {
            if self.choices.chance(70) {
                let role = if self.choices.chance(60) { Role::Item } else { self.any_role() };
                let value = self.leaf(&role);
                statements.push(self.define(&role, true, &value));
            }
            if self.choices.chance(40) {
                statements.extend(self.group(Self::any_loop));
            }
            if self.budget > 0 {
                self.statements(first, &mut statements);
            } else {
                statements.extend(self.group(|g| g.showing(first)));
            }
        }
        let is_uncalled = self.functions.last().is_some_and(|function| !function.is_called);
        let call = if self.choices.chance(if is_uncalled { 70 } else { 20 }) { self.call_for(result) } else { None };
        if is_uncalled && call.is_none() {
            statements.extend(self.call_statement());
        }
        statements.push(match call {
            Some(call) if self.choices.chance(60) => self.cast(&call, result),
            Some(call) => call,
            None => self.expr(result),
        });
        indented(&statements)
    }

    /// One or two functions that count down, mostly by tail calls under casts. Later rounds go deeper.
    fn recursion(&mut self, function: &Function, names: &[String]) -> String {
        let members: Vec<_> = (0..self.choices.within(1..=2)).map(|_| self.name('r')).collect();
        let mut definitions = Vec::new();
        for (index, member) in members.iter().enumerate() {
            let head = self.head(member, "d : Int, ", function, names);
            let body = self.at(Place { runs: 8, turn: Some("d".into()), ..self.place.clone() }, |g| {
                let mut statements: Vec<_> = g.choices.chance(60).then(|| g.statement()).into_iter().collect();
                let (next, arguments) = (&members[(index + 1) % members.len()], g.arguments(function));
                let mut call = format!("{next}(d - 1, {arguments})");
                while g.choices.chance(50) {
                    call = g.cast(&call, &function.result);
                }
                if g.choices.chance(35) {
                    call = format!("(let t = {call} in do {}; t end)", g.show("d"));
                }
                statements.push(format!("if d <= 0 then {} else {call}", g.expr(&function.result)));
                indented(&statements)
            });
            definitions.push(format!("{head} = {body}"));
        }
        self.cost += 8;
        let (start, head) = (&members[0], self.head(&function.name, "", function, names));
        format!("let rec {}\nlet {head} = {start}(n / 2 + 1, n, c, {})", definitions.join("\nand "), names.join(", "))
    }

    /// It sees no function that can be replaced, so it never comes to call itself.
    pub(super) fn lambda(&mut self, result: &Role) -> String {
        let mut place = Place { result: None, jumps: &[], runs: MOST_RUNS, depth: 1, ..self.place.clone() };
        let is_replaceable = |variable: &Variable| variable.assignable || variable.role.has(Holder::is_storage);
        place.scope.retain(|variable| !(variable.role.has_function() && is_replaceable(variable)));
        if result.has_function() || self.place.runs >= MOST_RUNS {
            place.depth = 0;
        }
        self.at(place, |g| {
            let parameter = g.declare(&Role::Item, false) + &g.annotation(&Role::Item);
            let effect = if g.place.depth > 0 && g.choices.chance(40) { g.effect() } else { None };
            let (annotation, value) = (g.annotation(result), g.expr(result));
            let body = effect.map_or_else(|| value.clone(), |effect| format!("do {effect}; {value} end"));
            // An arrow in the result's type would take the body for its own.
            let annotation = if annotation.contains("->") { "" } else { &annotation };
            format!("(fun ({parameter}){annotation} => {body})")
        })
    }

    fn arguments(&mut self, function: &Function) -> String {
        let arguments: Vec<_> = function.parameters.iter().map(|role| self.expr(role)).collect();
        format!("n, c, {}", arguments.join(", "))
    }

    /// A call of a function whose result `fits`: direct, in a Dyn, or through a wrapper.
    fn call(&mut self, fits: impl Fn(&Role) -> bool) -> Option<(String, Role)> {
        let runs = self.place.runs;
        let is_callable = |function: &&Function| fits(&function.result) && function.cost * runs <= DEAREST_CALL;
        let callable: Vec<_> = self.functions.iter().rev().filter(is_callable).cloned().collect();
        if callable.is_empty() || self.place.is_closed {
            return None;
        }
        let function = self.choices.pick(&callable);
        self.cost += function.cost * runs;
        self.functions.iter_mut().for_each(|other| other.is_called |= other.name == function.name);
        let callee = match self.choices.weighted(&[(6, 0), (1, 1), (1, 2)]) {
            0 => function.name.clone(),
            1 => format!("({} : Dyn)", function.name),
            _ => {
                let roles = [Role::Int, Role::Item].into_iter().chain(function.parameters.clone());
                let types: Vec<_> = roles.map(|role| self.ty(&role)).collect();
                format!("({} : ({}) -> {})", function.name, types.join(", "), self.ty(&function.result))
            }
        };
        let place =
            Place { depth: self.place.depth.min(1).saturating_sub(usize::from(runs > 1)), ..self.place.clone() };
        Some((format!("{callee}({})", self.at(place, |g| g.arguments(&function))), function.result))
    }

    pub(super) fn call_for(&mut self, role: &Role) -> Option<String> {
        self.call(|result| result == role).map(|(call, _)| call)
    }

    pub(super) fn call_statement(&mut self) -> Option<String> {
        let (call, role) = self.call(|_| true)?;
        let definition = self.define(&role, false, &call);
        let result = self.showing(self.place.scope.len() - 1)?;
        Some(format!("{definition}\n{result}"))
    }
}
