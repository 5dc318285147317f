//! The top level, which calls the last function with the values of one phase after another.

use super::Changes;
use super::functions::Function;
use super::kinds::Kind;
use super::roles::Role;
use super::statements::indented;

#[derive(Clone, Copy, PartialEq)]
enum Caller {
    /// A line for each call, so the caller stays in the interpreter.
    Lines,
    /// A function, which is compiled and may inline the callee.
    Function,
    /// A loop, which makes the arguments anew for each call.
    Loop,
}

impl Changes<'_> {
    pub(super) fn phases(&mut self, function: &Function, lines: &mut Vec<String>) {
        let caller = self.choices.weighted(&[(6, Caller::Lines), (2, Caller::Function), (1, Caller::Loop)]);
        let names: Vec<_> = (0..function.parameters.len()).map(|index| format!("p{index}")).collect();
        let (name, rest) = (&function.name, names.join(", "));
        let caught = |round: &str| format!("try print({name}({round}, c, {rest})) catch e => report(e) end");
        if caller == Caller::Function {
            lines.push(format!("let run(n, c, {rest}) = {}", caught("n")));
        }
        let (mut kind, mut values, mut round) = (self.place.kind, vec![String::new(); names.len()], 0);
        for phase in 0..5 {
            let goes_on = self.group(|g| {
                if phase > 1 && !g.choices.chance(55) {
                    return false;
                }
                let before = kind;
                if phase > 0 && g.choices.chance(70) {
                    kind = g.later_kind();
                    lines.extend(g.new_globals(kind));
                }
                let mut definitions = vec![format!("let c = ({} : Dyn)", g.literal(kind))];
                for (index, name) in names.iter().enumerate() {
                    if phase == 0 || g.choices.chance(if kind.ty == before.ty { 65 } else { 95 }) {
                        values[index] = g.group(|g| g.argument(&function.parameters[..=index], kind, phase > 0));
                    }
                    definitions.push(format!("let {name} = {}", values[index]));
                }
                let rounds =
                    if phase == 0 { g.warm_rounds } else { g.choices.weighted(&[(4, 1), (4, 2), (2, 3), (1, 8)]) };
                let (calls, shown) = (round..round + rounds, format!("print(({rest},))"));
                round += rounds;
                if caller == Caller::Loop {
                    definitions.extend([caught("n"), shown]);
                    lines.push(format!("for n in {calls:?} {}", indented(&definitions)));
                } else {
                    lines.extend(definitions);
                    lines.extend(calls.map(|round| match caller {
                        Caller::Function => format!("run({round}, c, {rest})"),
                        _ => caught(&round.to_string()),
                    }));
                    lines.push(shown);
                }
                let globals: String = g.place.scope.iter().map(|global| format!(", {}", global.name)).collect();
                lines.push(format!("print((total, seen{globals})); clear(seen)"));
                true
            });
            if !goes_on {
                break;
            }
        }
        // Nothing catches an error here, so there may be a trace to compare.
        if self.choices.chance(25) {
            let kind = self.choices.pick(self.theme.strangers);
            let values: Vec<_> = function.parameters.iter().map(|role| self.input(role, kind, true)).collect();
            lines.push(format!("{name}({round}, ({} : Dyn), {})", self.literal(kind), values.join(", ")));
        }
    }

    /// For the last of `parameters`: a new value, or the object in an earlier one or in a global.
    fn argument(&mut self, parameters: &[Role], kind: Kind, is_late: bool) -> String {
        let (role, earlier) = parameters.split_last().expect("there is a parameter");
        let earlier =
            earlier.iter().enumerate().filter(|(_, other)| *other == role).map(|(index, _)| format!("p{index}"));
        let globals = self.place.scope.iter().filter(|global| global.role == *role).map(|global| global.name.clone());
        let aliases: Vec<_> = earlier.chain(globals).collect();
        if !aliases.is_empty() && self.choices.chance(if is_late { 55 } else { 25 }) {
            return format!("({} : Dyn)", self.choices.pick(&aliases));
        }
        self.input(role, kind, is_late)
    }

    fn new_globals(&mut self, kind: Kind) -> Vec<String> {
        let mut lines = Vec::new();
        for global in self.place.scope.clone() {
            if global.assignable && self.choices.chance(85) {
                let value = self.input(&global.role, kind, true);
                lines.push(format!("try {} := {value} catch e => report(e) end", global.name));
            }
        }
        lines
    }
}
