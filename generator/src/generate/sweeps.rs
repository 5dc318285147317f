//! Sweeps: programs that put each of a few operations to a list of values of every form.
//!
//! Random expressions seldom bring a rare operation and a rare value together. A sweep does so by design, and holds
//! little else, so whatever the compiler or native code assumes about the whole program is at its boldest.

use super::Generator;
use super::errors::REPORT;
use super::operations::{self, Operations};
use super::scalars::{EDGES, FLOATS};
use crate::declared::Struct;
use crate::tree::{Tree, commas, form, text};
use crate::types::{Head, Type};

const SUBJECTS: &[(usize, Head)] = &[
    (3, Head::Int),
    (3, Head::Float),
    (2, Head::String),
    (2, Head::Ref),
    (4, Head::Array),
    (4, Head::Map),
    (3, Head::Struct(Struct::Cell)),
    (16, Head::Dyn),
];

/// Each form of String. The last two are excerpts.
const STRINGS: &[&str] = &[
    "\"\"",
    "\"a\"",
    "\"é😀\"",
    "repeat(\"abc \", 80)",
    "repeat(\"aé😀λ\", 80)",
    "(repeat(\"ab\", 160) + \"z\")",
    "(\"é\" + repeat(\"😀aλ\", 100))",
];

/// Each form of value that is no String. Storage in a Dyn is bare or a view, as the semantics says.
pub(super) const VALUES: &[&str] = &[
    "1",
    "562949953421312",
    "2.5",
    "True",
    "'λ'",
    "()",
    "(1, \"a\")",
    "{ a = 1, b = 2.5 }",
    "Circle(1.0)",
    "Cell[Dyn] { a = 1 }",
    "(Cell { a = 1, b = 2 } : Cell[Dyn])",
    "(fun (n) => n)",
    "((fun (n : Int) => n) : (Dyn) -> Dyn)",
    "ref((1 : Dyn))",
    "(ref(1) : Ref[Dyn])",
    "[1, 2]",
    "[(1 : Dyn), (2.5 : Dyn)]",
    "([1, 2] : Array[Dyn])",
    "[1: 2, 0: 3]",
    "[(1 : Dyn): (2.5 : Dyn), (\"a\" : Dyn): (1 : Dyn)]",
    "([1: 2, 0: 3] : Map[Dyn, Dyn])",
    "generator(fun (give) => for n in 0..99 do give(n) end)",
    "(generator[Int](fun (give) => for n in 0..99 do give(n) end) : Generator[Dyn])",
];

/// A parameter of the operations, and the values that it takes in turn.
struct Parameter {
    name: &'static str,
    ty: Type,
    values: Vec<Tree>,
}

fn texts(spellings: &[&str]) -> Vec<Tree> {
    spellings.iter().map(text).collect()
}

impl Generator<'_> {
    pub(super) fn sweep(&mut self) -> Tree {
        (self.depth, self.carelessness) = (1, 0);
        let head = self.choices.weighted(SUBJECTS);
        let parameters = match head {
            _ if head.is_storage() => self.storage_parameters(head),
            _ => self.value_parameters(head),
        };
        let mut statements = vec![text(REPORT)];
        // A program with methods looks for them wherever it prints, orders or adds a Dyn.
        let has_methods = head == Head::Dyn && self.choices.chance(35);
        if matches!(head, Head::Int | Head::Float | Head::Dyn | Head::Struct(_)) {
            statements.push(text(operations::STRUCTS));
            self.has_rich_types = true;
        }
        statements.extend(has_methods.then(|| text(operations::METHODS)));
        for Parameter { name, ty, values } in &parameters {
            let (ty, values) = (Tree::Annotation(ty.clone()), commas(values.clone()));
            statements.push(form("let $s : Array[$] = [$]", [text(name), ty, values]));
        }
        if matches!(head, Head::Int | Head::Float | Head::Dyn) {
            statements.push(form("type T = $\n$", [Tree::Annotation(head.into()), text(operations::CARRIERS)]));
            self.has_mistakes = true;
        }
        let operations = if has_methods { operations::WITH_METHODS } else { operations::on(head, &parameters[1].ty) };
        statements.push(self.group(|g| g.apply(operations, &parameters)));
        while let Some(next) = self.group(|g| g.choices.chance(88).then(|| g.apply(operations, &parameters))) {
            statements.push(next);
        }
        Tree::List("\n", statements)
    }

    /// Each value comes twice in a row, so that an inline cache first misses and then hits.
    fn apply(&mut self, operations: Operations, parameters: &[Parameter]) -> Tree {
        let (name, operation) = (self.name('f'), self.choices.pick(&operations.concat()));
        let (mut declared, mut arguments) = (Vec::new(), Vec::new());
        for (index, Parameter { name, ty, values }) in parameters.iter().enumerate() {
            let (pace, start) = (if index == 0 { 2 } else { 1 }, self.choices.below(values.len()));
            declared.push(form("$ : $", [text(name), Tree::Annotation(ty.clone())]));
            arguments.push(text(format!("{name}s[(turn / {pace} + {start}) % {}]", values.len())));
        }
        let turns = text(2 * parameters[0].values.len());
        form(
            "let $($) = $\nfor turn in 0..$ do try print($($)) catch e => report(e) end end",
            [name.clone(), commas(declared), text(operation), turns, name, commas(arguments)],
        )
    }

    /// Two values `x` and `y` of one type, and a position `i`.
    fn value_parameters(&mut self, head: Head) -> Vec<Parameter> {
        let mut values = match head {
            Head::Int => [0, 1, 3, -6].iter().chain(EDGES).map(|n| form("($)", [text(n)])).collect(),
            Head::Float => texts(FLOATS),
            Head::String => texts(STRINGS),
            _ => STRINGS[1..].iter().chain(VALUES).map(|value| form("($ : Dyn)", [text(value)])).collect(),
        };
        // With few values, the optimizer may find a type for the Dyn.
        if self.choices.chance(15) {
            values = (0..self.choices.within(1..=3)).map(|_| self.choices.pick(&values)).collect();
        }
        let [x, y] = ["x", "y"].map(|name| Parameter { name, ty: head.into(), values: values.clone() });
        vec![x, y, self.positions()]
    }

    fn positions(&mut self) -> Parameter {
        let mut position = || match self.choices.chance(70) {
            true => text(self.choices.below(330)),
            false => text(self.choices.pick(&[0, 1, 2, -1])),
        };
        Parameter { name: "i", ty: Head::Int.into(), values: (0..5).map(|_| position()).collect() }
    }

    /// Storage `x`, bare and through views, with a value `v` and a key `k` for it.
    fn storage_parameters(&mut self, head: Head) -> Vec<Parameter> {
        let element = match self.choices.chance(40) {
            true => self.intent(1),
            false => self.choices.pick(&[Head::Int, Head::Float, Head::String]).into(),
        };
        let key = head.is_keyed().then(|| self.key_intent());
        let intent = Type::new(head, key.into_iter().chain([element.clone()]));
        let ground = intent.map_parts(|_, _| Head::Dyn.into());
        let types = [intent.clone(), ground, intent.map_parts(|_, part| part.loosened(50, self.choices))];
        let made_as = |ty: &Type| {
            let value = self.nested(|g| g.construct(&intent));
            form("(let s : $ = $ in s)", [Tree::Annotation(ty.clone()), value])
        };
        let values = types.iter().map(made_as).collect();
        let storage = Parameter { name: "x", ty: self.choices.pick(&types), values };
        let values = (0..3).map(|_| self.leaf(&element)).collect();
        let mut parameters = vec![storage, Parameter { name: "v", ty: element, values }];
        if head.is_keyed() {
            let values = (0..5).map(|_| self.any_key(&intent)).collect();
            parameters.push(Parameter { name: "k", ty: intent.parts()[0].clone(), values });
        }
        parameters
    }
}
