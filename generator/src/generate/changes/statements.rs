//! Statements other than loops, and the ways in which a program shows its values.

use super::access::{load, store};
use super::roles::{Holder, Role};
use super::{Changes, Place, Variable};

/// One way to make a statement. It gives `None` where it does not apply.
type Rule = fn(&mut Changes<'_>) -> Option<String>;

const RULES: &[(usize, Rule)] = &[
    (4, |g| Some(g.observation())),
    (6, |g| Some(g.definition())),
    (7, |g| g.assignment()),
    (6, |g| g.mutation()),
    (6, |g| g.any_loop()),
    (6, |g| g.read_twice()),
    (5, |g| Some(g.fresh_object())),
    (6, |g| g.call_statement()),
    (3, |g| Some(g.branch())),
    (3, |g| g.late_change()),
    (2, |g| Some(g.try_catch())),
    (1, |g| Some(g.jump())),
    (1, |g| g.destructuring()),
];

pub(super) fn indented(statements: &[String]) -> String {
    format!("do\n  {}\nend", statements.join("\n").replace('\n', "\n  "))
}

impl Changes<'_> {
    pub(super) fn statement(&mut self) -> String {
        self.group(|g| {
            g.cost += g.place.runs;
            if g.budget == 0 {
                return g.effect().unwrap_or_else(|| g.observation());
            }
            g.budget -= 1;
            (0..3).find_map(|_| g.choices.weighted(RULES)(g)).unwrap_or_else(|| g.observation())
        })
    }

    /// Adds at least one statement, and then shows some of the variables from number `first` on.
    pub(super) fn statements(&mut self, first: usize, statements: &mut Vec<String>) {
        statements.push(self.statement());
        while let Some(next) = self.group(|g| (g.budget > 0 && g.choices.chance(55)).then(|| g.statement())) {
            statements.push(next);
        }
        statements.extend(self.group(|g| g.showing(first)));
    }

    pub(super) fn block(&mut self, place: Place, mut statements: Vec<String>) -> String {
        let first = self.place.scope.len();
        self.at(place, |g| g.statements(first, &mut statements));
        indented(&statements)
    }

    /// An object that is shown only late, or only in part, need not be allocated before that.
    pub(super) fn showing(&mut self, first: usize) -> Option<String> {
        let variables = self.place.scope[first..].to_vec();
        if variables.is_empty() {
            return None;
        }
        let names: Vec<_> = variables.iter().map(|variable| variable.name.clone()).collect();
        match self.choices.weighted(&[(if self.place.runs > 1 { 1 } else { 4 }, 0), (3, 1), (3, 2)]) {
            0 => Some(format!("write(({},))", names.join(", "))),
            1 => Some(format!("if {} then write(({},))", self.late(), names.join(", "))),
            _ => {
                let parts: Vec<_> = variables.iter().map(|variable| self.innermost(variable)).collect();
                Some(parts.iter().map(|part| self.show(part)).collect::<Vec<_>>().join("; "))
            }
        }
    }

    fn innermost(&mut self, variable: &Variable) -> String {
        variable.role.layers().fold(variable.name.clone(), |value, role| match role {
            Role::Of(holder, part) => self.take(&value, *holder, part),
            _ => value,
        })
    }

    /// Native code makes a call to write, and needs none to push.
    pub(super) fn show(&mut self, value: &str) -> String {
        if self.choices.chance(60) { format!("push(seen, {value})") } else { format!("write({value})") }
    }

    fn observation(&mut self) -> String {
        match self.choices.below(4) {
            0 | 1 => {
                let value = self.expr(&Role::Item);
                self.show(&value)
            }
            2 => self.fill("total := total * 3 % 1009 + $i % 1009"),
            _ => self.fill("total := total * 3 % 1009 + (if $b then 1 else 2)"),
        }
    }

    pub(super) fn declare(&mut self, role: &Role, assignable: bool) -> String {
        let name = self.name(if assignable { 'v' } else { 'x' });
        self.place.scope.push(Variable { name: name.clone(), role: role.clone(), assignable });
        name
    }

    pub(super) fn define(&mut self, role: &Role, assignable: bool, value: &str) -> String {
        let keyword = if assignable { "var" } else { "let" };
        format!("{keyword} {}{} = {value}", self.declare(role, assignable), self.annotation(role))
    }

    fn definition(&mut self) -> String {
        let (role, assignable) = (self.any_role(), self.choices.chance(50));
        let value = self.expr(&role);
        self.define(&role, assignable, &value)
    }

    /// An assignment, or a change to storage.
    pub(super) fn effect(&mut self) -> Option<String> {
        let mutation = if self.choices.chance(50) { self.mutation() } else { None };
        mutation.or_else(|| self.assignment())
    }

    fn assignment(&mut self) -> Option<String> {
        let Variable { name, role, .. } = self.variable(|variable| variable.assignable)?;
        let value = match self.adds_any_items() && role == Role::Item && self.choices.chance(40) {
            true => format!("{name} + {}", self.expr(&role)),
            false => self.expr(&role),
        };
        (value != name).then(|| format!("{name} := {value}"))
    }

    fn late_change(&mut self) -> Option<String> {
        let Variable { name, role, .. } = self.variable(|variable| variable.assignable)?;
        Some(format!("if {} then {name} := {}", self.late(), self.surprise(&role)))
    }

    /// Reads one place before and after a change that may reach it by another name.
    fn read_twice(&mut self) -> Option<String> {
        let (storage, role) = self.reach(|role| role.is(Holder::is_storage))?;
        let Role::Of(holder, part) = &role else { return None };
        let (position, mut other) = (self.position(&storage, *holder), self.leaf(&role));
        if self.choices.chance(25) {
            other = self.cast(&other, &role);
        }
        let read = match holder {
            Holder::Map if self.choices.chance(20) => format!("has({storage}, {})", self.key()),
            Holder::Array | Holder::Map if self.choices.chance(20) => format!("length({storage})"),
            _ => load(&storage, position.as_deref()),
        };
        let [before, alias, after] = ['x'; 3].map(|letter| self.name(letter));
        let change = match self.choices.below(5) {
            0 | 1 => store(&alias, position.as_deref(), &self.expr(part)),
            2 => self.mutate(&alias, *holder, part),
            3 => format!("(fun (t) => {})({alias})", store("t", position.as_deref(), &self.expr(part))),
            _ => self.call_statement().unwrap_or_else(|| self.mutate(&alias, *holder, part)),
        };
        let shown = format!("{}; {}", self.show(&before), self.show(&after));
        Some(format!("let {alias} = {other}\nlet {before} = {read}\n{change}\nlet {after} = {read}\n{shown}"))
    }

    /// A new object, perhaps shared by another and changed, which is live while an item is worked out.
    fn fresh_object(&mut self) -> String {
        let role = self.new_role();
        let value = self.construct(&role);
        let mut statements = vec![self.define(&role, false, &value)];
        let name = self.place.scope.last().expect("it has just been declared").name.clone();
        if self.choices.chance(40) {
            let (holder, template) = self.choices.pick(&[
                (Holder::Tuple, "($0, $x)"),
                (Holder::Record, "{ a = $0, b = $x }"),
                (Holder::Struct, "Duo { a = $0, b = $x }"),
                (Holder::Map, "[\"a\": $0, \"b\": $0]"),
                (Holder::Ref, "ref($0)"),
                (Holder::Function, "(fun (t) => $0)"),
            ]);
            let value = self.fill(&template.replace("$0", &name));
            statements.push(self.define(&holder.of(role.clone()), false, &value));
        }
        for _ in 0..self.choices.within(1..=2) {
            statements.push(match &role {
                Role::Of(holder, part) if holder.is_storage() && self.choices.chance(50) => {
                    self.mutate(&name, *holder, part)
                }
                _ => {
                    let item = self.expr(&Role::Item);
                    self.define(&Role::Item, false, &item)
                }
            });
        }
        statements.join("\n")
    }

    fn destructuring(&mut self) -> Option<String> {
        let has_fields = |holder| matches!(holder, Holder::Tuple | Holder::Record | Holder::Struct);
        let (value, Role::Of(holder, part)) = self.reach(|role| role.is(has_fields))? else { return None };
        let (first, second) = (self.declare(&part, false), self.declare(&Role::Item, false));
        Some(match holder {
            Holder::Tuple => format!("let ({first}, {second}) = {value}"),
            Holder::Struct => format!("let {{ a = {first}, b = {second}, .. }} = {value}"),
            _ => format!("let {{ a = {first}, b = {second} }} = {value}"),
        })
    }

    fn branch(&mut self) -> String {
        let test = if self.choices.chance(50) { self.late() } else { self.expr(&Role::Bool) };
        let branch = format!("if {test} then {}", self.block(self.place.clone(), vec![]));
        if self.choices.chance(35) {
            format!("{branch} else {}", self.block(self.place.clone(), vec![]))
        } else {
            branch
        }
    }

    fn try_catch(&mut self) -> String {
        let mut body = self.block(self.place.clone(), vec![]);
        if self.choices.chance(40) {
            body += &self.fill("\nif $L then raise($r)");
        }
        let (error, mut handler) = (self.name('e'), Vec::new());
        handler.push(match self.choices.below(3) {
            0 => format!("report({error})"),
            1 => format!("push(seen, {error}.label); push(seen, {error}.value)"),
            _ => "total := total + 1".into(),
        });
        let handler = if self.choices.chance(60) { self.block(self.place.clone(), handler) } else { handler.remove(0) };
        format!("try {body} catch {error} => {handler} end")
    }

    fn jump(&mut self) -> String {
        let jump = match self.choices.below(4) {
            0 | 1 if !self.place.jumps.is_empty() => self.choices.pick(self.place.jumps).into(),
            0..3 if let Some(role) = self.place.result.clone() => format!("return {}", self.expr(&role)),
            _ => self.fill("raise($r)"),
        };
        format!("if {} then {jump}", self.late())
    }
}
