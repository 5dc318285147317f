//! Generates programs that are well typed and that end.
//!
//! Each expression is made for an *intent*: the precise type of the values that it should give. Every annotation is
//! the intent with some parts turned into Dyn. Any two such types are consistent, so the program is well typed
//! whatever casts the checker inserts, and the generator never needs to know the type that the checker finds.
//! Casts fail only where `casts` makes a mistake on purpose.
//!
//! Loops and recursion count down from a small number. A function that is written to storage, and a value of the
//! wrong type, see no variables, so neither ties a knot.

mod callables;
mod casts;
mod changes;
mod cycles;
mod data;
mod declarations;
mod errors;
mod functions;
mod generators;
mod grift;
mod intents;
mod library;
mod map_loops;
mod maps;
mod matches;
mod operations;
mod optionals;
mod patterns;
mod pipelines;
mod scalars;
mod statements;
mod structs;
mod sweeps;

use self::callables::Callable;
use crate::choices::Choices;
use crate::tree::{Tree, form, text};
use crate::types::{FIELDS, Head, Type};
pub use changes::POSITION;
pub use errors::CAUGHT_BLAME;

/// What `read_int` and `read_float` find.
pub const INPUT: &str = "3 -7 0 562949953421312 12 1 -1 40 2 5 8 -13";

/// What a program may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    /// Int, Bool, Dyn and functions of one parameter.
    Paper,
    Everything,
    /// The rest have a plan of their own, in place of random statements.
    Sweep,
    GriftSweep,
    MapLoops,
    Matches,
    Pipelines,
    Changes,
}

pub struct Program {
    pub tree: Tree,
    /// Without mistakes, no cast can fail.
    pub has_mistakes: bool,
    /// See [`Tally::with_rich_types`](crate::Tally::with_rich_types).
    pub has_rich_types: bool,
}

#[derive(Clone)]
struct Variable {
    name: Tree,
    intent: Type,
    assignable: bool,
}

/// The jumps that are possible from the expression being made.
#[derive(Clone, Default)]
struct Exits {
    in_loop: bool,
    in_try: bool,
    result: Option<Type>,
}

struct Generator<'c> {
    choices: &'c mut Choices,
    profile: Profile,
    has_cycles: bool,
    /// The share of an annotation that is Dyn, in percent.
    looseness: usize,
    /// How often a cast heads for a wrong type, in percent.
    carelessness: usize,
    has_mistakes: bool,
    has_rich_types: bool,
    /// The structs and generic variants, and the operators that any type has been given so far.
    declared: Vec<Head>,
    operators: Vec<(Head, &'static str)>,
    scope: Vec<Variable>,
    callables: Vec<Callable>,
    /// The type parameters in scope, each with a value.
    witnesses: Vec<(Type, Tree)>,
    exits: Exits,
    names: usize,
    /// How many more levels may nest here, and how many more large expressions the program may have.
    depth: usize,
    budget: usize,
}

/// One way to make an expression for an intent. It gives `None` where it does not apply.
type Rule = fn(&mut Generator<'_>, &Type) -> Option<Tree>;

const RULES: &[(usize, Rule)] = &[
    (3, |g, intent| Some(g.leaf(intent))),
    (8, |g, intent| g.use_variable(intent)),
    (8, |g, intent| g.operation(intent)),
    (3, |g, intent| Some(g.cast_chain(intent))),
    (3, |g, intent| Some(g.use_new_value(intent))),
    (2, |g, intent| Some(g.conditional(intent))),
    (2, |g, intent| Some(g.block(intent))),
    (1, |g, intent| Some(g.let_in(intent))),
    (1, |g, intent| Some(g.recursion(intent))),
    (1, |g, intent| g.jump_or(intent)),
    (2, |g, intent| g.has_data().then(|| g.matching(intent))),
    (1, |g, intent| g.has_data().then(|| g.library_call(intent))),
    (3, |g, intent| g.call_for(intent)),
    (2, |g, intent| g.read_field(intent)),
];

/// With `has_cycles`, the profile's constructors also make recursive types.
pub fn generate(profile: Profile, has_cycles: bool, choices: &mut Choices) -> Program {
    let looseness = choices.pick(&[0, 15, 35, 70]);
    let carelessness = choices.pick(&[0, 8, 15, 30]);
    let budget = choices.weighted(&[(12, 8), (6, 16), (1, 60)]);
    let mut generator = Generator {
        choices,
        profile,
        has_cycles,
        looseness,
        carelessness,
        has_mistakes: false,
        has_rich_types: false,
        declared: Vec::new(),
        operators: Vec::new(),
        scope: Vec::new(),
        callables: Vec::new(),
        witnesses: Vec::new(),
        exits: Exits::default(),
        names: 0,
        depth: 5,
        budget,
    };
    let tree = match profile {
        Profile::Paper | Profile::Everything => generator.program(),
        Profile::Sweep => generator.sweep(),
        Profile::GriftSweep => generator.grift_sweep(),
        Profile::MapLoops => generator.map_loops(),
        Profile::Matches => generator.matches(),
        Profile::Pipelines => generator.pipelines(),
        Profile::Changes => return changes::program(generator.choices),
    };
    Program { tree, has_mistakes: generator.has_mistakes, has_rich_types: generator.has_rich_types }
}

impl Generator<'_> {
    /// Variables at the top are globals, so some programs are the body of a function instead.
    fn program(&mut self) -> Tree {
        let in_function = self.choices.chance(40);
        let (mut lines, mut statements) = (if self.has_data() { self.declarations() } else { Vec::new() }, Vec::new());
        // What is defined there may never be used.
        self.has_rich_types = false;
        if self.choices.chance(90) {
            statements.push(self.group(Self::define_wrapped));
        }
        self.statements(90, &mut statements);
        statements.push(self.group(Self::observation));
        if in_function {
            statements = vec![form("let main() = $\nmain()", [Tree::Block(statements)])];
        }
        lines.extend(statements);
        Tree::List("\n", lines)
    }

    fn has_data(&self) -> bool {
        self.profile != Profile::Paper
    }

    fn expr(&mut self, intent: &Type) -> Tree {
        self.group(|g| {
            if g.depth == 0 || g.budget == 0 {
                return g.leaf(intent);
            }
            g.budget -= 1;
            g.nested(|g| g.choices.weighted(RULES)(g, intent).unwrap_or_else(|| g.construct(intent)))
        })
    }

    fn exprs(&mut self, intents: &[Type]) -> Vec<Tree> {
        intents.iter().map(|intent| self.expr(intent)).collect()
    }

    /// A variable, or else a new value.
    fn leaf(&mut self, intent: &Type) -> Tree {
        let variable = if self.choices.chance(80) { self.variable(|found| found.intent == *intent) } else { None };
        variable.map_or_else(|| self.construct(intent), |variable| variable.name)
    }

    fn construct(&mut self, intent: &Type) -> Tree {
        match intent.head {
            Head::Int | Head::Bool | Head::Float | Head::Char | Head::Unit | Head::String => self.literal(intent.head),
            Head::Dyn => self.anything(),
            Head::Function => self.function(intent),
            Head::Tuple | Head::Record => {
                let fields = self.exprs(intent.parts());
                self.assemble(intent, fields)
            }
            Head::Map => self.map(intent),
            Head::Generator => self.generator(&intent.parts()[0]),
            Head::Optional => self.optional(intent),
            Head::Variant(_) => self.variant(intent),
            Head::Struct(_) => self.struct_literal(intent),
            Head::Parameter(_) => {
                let witness = self.witnesses.iter().find(|(parameter, _)| parameter == intent);
                witness.expect("a type parameter is in scope").1.clone()
            }
            Head::Cyclic(cycle) => self.cyclic(cycle, intent),
            Head::Rec | Head::Itself => unreachable!("only annotations have {:?}", intent.head),
            Head::Ref => form("ref($)", [self.expr(&intent.parts()[0])]),
            Head::Array => self.array(&intent.parts()[0]),
        }
    }

    /// Uses a value to get its part number `index`, which is one of its `outputs`.
    fn take_part(&mut self, value: Tree, intent: &Type, index: usize) -> Tree {
        match intent.head {
            Head::Function => self.call(value, intent),
            Head::Tuple => form("$.$", [value, text(index)]),
            Head::Ref => form("get($)", [value]),
            Head::Array => form("$[$]", [value, self.index()]),
            Head::Record | Head::Struct(_) => form("$.$", [value, text(FIELDS[index])]),
            Head::Generator => self.next_of(value, &intent.parts()[0]),
            Head::Optional => self.unwrapped(value, intent),
            Head::Variant(_) => self.argument_of(value, intent, index),
            Head::Map => form("$[$]", [value, self.likely_key(intent)]),
            Head::Cyclic(cycle) => self.element_of(value, cycle, intent),
            head => unreachable!("{head:?} has no parts"),
        }
    }

    /// A variable in scope that `fits`.
    fn variable(&mut self, fits: impl Fn(&Variable) -> bool) -> Option<Variable> {
        let fitting = self.scope.iter().rev().filter(|variable| fits(variable));
        let skipped = self.choices.below(fitting.clone().count().max(1));
        fitting.clone().nth(skipped).cloned()
    }

    fn name(&mut self, letter: char) -> Tree {
        self.names += 1;
        Tree::Name(letter, self.names)
    }

    fn declare(&mut self, intent: &Type, assignable: bool) -> Tree {
        let name = self.name(if assignable { 'v' } else { 'x' });
        self.bind(name.clone(), intent, assignable);
        name
    }

    fn bind(&mut self, name: Tree, intent: &Type, assignable: bool) {
        self.scope.push(Variable { name, intent: intent.clone(), assignable });
    }

    fn written(&mut self, intent: &Type) -> Tree {
        Tree::Annotation(intent.loosened(self.looseness, self.choices))
    }

    /// ` : T`, or nothing.
    fn annotation(&mut self, intent: &Type) -> Tree {
        if self.choices.chance(self.looseness / 2) {
            return form("", []);
        }
        form(" : $", [self.written(intent)])
    }

    /// Tells the shrinker that these choices belong together.
    fn group<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let start = self.choices.made.len();
        let made = make(self);
        self.choices.groups.push(start..self.choices.made.len());
        made
    }

    fn nested<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.depth;
        self.depth = outer.saturating_sub(1);
        let made = make(self);
        self.depth = outer;
        made
    }

    /// Forgets what `make` declares.
    fn scoped<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let (variables, callables, witnesses) = (self.scope.len(), self.callables.len(), self.witnesses.len());
        let made = make(self);
        self.scope.truncate(variables);
        self.callables.truncate(callables);
        self.witnesses.truncate(witnesses);
        made
    }

    fn with_exits<T>(&mut self, exits: Exits, make: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.exits, exits);
        let made = self.scoped(make);
        self.exits = outer;
        made
    }

    /// An expression that sees no variables, and no functions that do.
    fn closed(&mut self, intent: &Type) -> Tree {
        let methods = self.callables.iter().take_while(|callable| callable.is_method).count();
        let (outer, functions) = (std::mem::take(&mut self.scope), self.callables.split_off(methods));
        let made = self.with_exits(Exits::default(), |g| g.expr(intent));
        self.scope = outer;
        self.callables.extend(functions);
        made
    }
}
