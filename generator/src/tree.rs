//! A program as a tree of text. Only annotations keep their meaning, so that they can be loosened.

use std::fmt::Write;

use crate::spelling::Aliases;
use crate::types::{Type, Variant};

#[derive(Clone, Debug)]
pub enum Tree {
    Text(String),
    /// A letter and a number: a variable or a label.
    Name(char, usize),
    Annotation(Type),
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
        let body = std::mem::take(&mut aliases.declarations) + &body;
        for variant in Variant::ALL {
            let (name, cases) = (format!("{variant:?}"), variant.cases());
            if body.contains(&name) || cases.iter().any(|(case, _)| body.contains(case)) {
                let cases = cases.iter().map(|(case, fields)| {
                    let fields: Vec<_> = fields.iter().map(|field| aliases.spell(field)).collect();
                    if fields.is_empty() { case.to_string() } else { format!("{case}({})", fields.join(", ")) }
                });
                source += &format!("type {name} = {}\n", cases.collect::<Vec<_>>().join(" | "));
            }
        }
        source + &body
    }

    pub fn change_annotations(&mut self, change: &mut impl FnMut(&Type) -> Type) {
        match self {
            Tree::Text(_) | Tree::Name(..) => {}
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
            Tree::Annotation(ty) => out.push_str(&aliases.spell(ty)),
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
