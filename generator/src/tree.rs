//! A program as a tree of text. Only annotations keep their meaning, so that they can be loosened.

use std::fmt::Write;

use crate::choices::Choices;
use crate::declared::PLAIN_VARIANTS;
use crate::spelling::{Aliases, GENERIC_ALIASES};
use crate::types::{Head, Type};

#[derive(Clone, Debug)]
pub enum Tree {
    Text(String),
    /// A letter and a number: a variable or a label.
    Name(char, usize),
    Annotation(Type),
    /// The type in a pattern. Only its parts are annotations.
    Kind(Type),
    /// Where the aliases of recursive types are declared, if not at the start.
    Aliases,
    /// Text in which each `$` stands for the next child.
    Form(&'static str, Vec<Tree>),
    /// Children with a separator between them.
    List(&'static str, Vec<Tree>),
    /// Statements between `do` and `end`.
    Block(Vec<Tree>),
}

pub fn form<const N: usize>(template: &'static str, children: [Tree; N]) -> Tree {
    Tree::Form(template, children.into())
}

pub fn text(text: impl ToString) -> Tree {
    Tree::Text(text.to_string())
}

pub fn commas(children: Vec<Tree>) -> Tree {
    Tree::List(", ", children)
}

impl Tree {
    pub fn source(&self) -> String {
        let (mut body, mut aliases, mut source) = (String::with_capacity(2048), Aliases::default(), String::new());
        self.print(0, &mut aliases, &mut body);
        body.insert_str(aliases.offset, &aliases.declarations);
        for variant in PLAIN_VARIANTS.map(Head::Variant) {
            let (name, cases) = (variant.name(), Type::from(variant).cases());
            if body.contains(&name) || cases.iter().any(|(case, _)| body.contains(case)) {
                let cases = cases.iter().map(|(case, fields)| {
                    let fields: Vec<_> = fields.iter().map(|field| aliases.spell(field)).collect();
                    if fields.is_empty() { case.to_string() } else { format!("{case}({})", fields.join(", ")) }
                });
                source += &format!("type {name} = {}\n", cases.collect::<Vec<_>>().join(" | "));
            }
        }
        source += &body;
        let used = GENERIC_ALIASES.iter().filter(|(name, _)| source.contains(name));
        used.map(|(_, declaration)| format!("{declaration}\n")).collect::<String>() + &source
    }

    /// Turns about `percent` of the annotations' parts into Dyn. A type parameter loses all its mentions or none.
    pub fn loosen(&mut self, percent: usize, choices: &mut Choices) {
        let mut lost = Vec::new();
        self.change_annotations(&mut |ty| {
            let looser = ty.loosened(percent, choices);
            let (before, after) = (ty.parameters(), looser.parameters());
            let count = |all: &[Type], parameter: &Type| all.iter().filter(|&other| other == parameter).count();
            let fewer = before.iter().filter(|parameter| count(&after, parameter) < count(&before, parameter));
            lost.extend(fewer.map(|parameter| (parameter.clone(), Head::Dyn.into())));
            looser
        });
        self.change_annotations(&mut |ty| ty.substituted(&lost));
    }

    fn change_annotations(&mut self, change: &mut impl FnMut(&Type) -> Type) {
        match self {
            Tree::Text(_) | Tree::Name(..) | Tree::Aliases => {}
            Tree::Kind(ty) => *ty = ty.map_parts(|_, part| change(part)),
            Tree::Annotation(ty) => *ty = change(ty),
            Tree::Form(_, children) | Tree::List(_, children) | Tree::Block(children) => {
                children.iter_mut().for_each(|child| child.change_annotations(change));
            }
        }
    }

    fn print(&self, depth: usize, aliases: &mut Aliases, out: &mut String) {
        let new_line = |depth, out: &mut String| out.extend(["\n"].into_iter().chain(std::iter::repeat_n("  ", depth)));
        match self {
            Tree::Text(text) => out.push_str(text),
            Tree::Name(letter, number) => write!(out, "{letter}{number}").expect("a string takes any text"),
            Tree::Annotation(ty) | Tree::Kind(ty) => out.push_str(&aliases.spell(ty)),
            Tree::Aliases => aliases.offset = out.len(),
            Tree::Form(template, children) => {
                let mut children = children.iter();
                for character in template.chars() {
                    match character {
                        '$' => children.next().expect("a child for each `$`").print(depth, aliases, out),
                        _ => out.push(character),
                    }
                }
            }
            Tree::List(separator, children) => {
                for (index, child) in children.iter().enumerate() {
                    out.push_str(if index == 0 { "" } else { separator });
                    child.print(depth, aliases, out);
                }
            }
            Tree::Block(statements) => {
                out.push_str("do");
                for statement in statements {
                    new_line(depth + 1, out);
                    statement.print(depth + 1, aliases, out);
                }
                new_line(depth, out);
                out.push_str("end");
            }
        }
    }
}
