//! A case of a `match` that an earlier one leaves nothing for.

use hashbrown::HashMap;

use super::file::File;
use super::names::{Names, Role};
use super::{Found, Kind, walk};
use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::quota::{self, cost};
use crate::syntax::{ExprKind, Field, MatchCase, Name, Pattern, PatternKind, Statement, TypeDefinition};

/// How many steps of comparison each token of a file pays for, so that a huge `match` takes linear time.
const STEPS_PER_TOKEN: usize = 16;
const BASE_STEPS: usize = 100_000;

struct Search<'s, 'a> {
    file: &'s File<'a>,
    names: &'s Names<'a>,
    /// The constructors that the file declares, by [`plain`] name.
    constructors: HashMap<String, &'a str>,
    steps: usize,
}

pub fn find<'a>(file: &File<'a>, names: &Names<'a>, found: &mut Found) {
    let declarations =
        file.top_level().iter().flat_map(|it| if let Statement::Types(group) = *it { group } else { &[] });
    let constructors =
        declarations.flat_map(|it| if let TypeDefinition::Variant(cases) = it.definition { cases } else { &[] });
    let constructors = constructors.map(|it| (plain(it.name.text), it.name.text)).collect();
    let mut search = Search { file, names, constructors, steps: BASE_STEPS + STEPS_PER_TOKEN * file.tokens.len() };
    walk::all(file.body, |expr, _| {
        if let ExprKind::Match(_, cases) = expr.kind {
            search.cases(cases, found);
        }
    });
}

fn plain(name: &str) -> String {
    name.replace('_', "").to_lowercase()
}

fn choices<'p, 'a>(pattern: &'p Pattern<'a>) -> &'p [Pattern<'a>] {
    if let PatternKind::Or(choices) = pattern.kind { choices } else { std::slice::from_ref(pattern) }
}

impl<'a> Search<'_, 'a> {
    fn cases(&mut self, cases: &[MatchCase<'a>], found: &mut Found) {
        let mut earlier: Vec<&Pattern<'a>> = Vec::new();
        for case in cases {
            let own = choices(&case.pattern);
            for pattern in own {
                let tried = earlier.iter().take(self.steps);
                let Some(&cover) = tried.into_iter().find(|cover| self.covers(cover, pattern)) else { continue };
                let what = if own.len() > 1 { "pattern" } else { "case" };
                let warning = Diagnostic::new(pattern.span, format!("this {what} cannot be reached"));
                let warning = warning.with_related(cover.span, "this takes all that it would fit");
                let mut help = None;
                walk::variables(cover, &mut |name| help = help.take().or_else(|| self.explain(name)));
                found.add(Kind::UnreachableCase, warning.with_any_help(help));
                // One mistake hides all the cases after it.
                if matches!(cover.kind, PatternKind::Wildcard | PatternKind::Variable(_)) {
                    return;
                }
            }
            earlier.extend(own.iter().filter(|_| case.guard.is_none()));
        }
    }

    /// What a variable of a pattern may have been taken for.
    fn explain(&self, name: Name<'a>) -> Option<String> {
        let text = name.text;
        if let Some(constructor) = self.constructors.get(&plain(text)) {
            return Some(format!(
                "`{text}` is a new variable, which fits anything; the constructor is `{constructor}`"
            ));
        }
        let hidden = &self.names.definitions[self.names.meaning(name.span)?.hides?];
        matches!(hidden.role, Role::Value | Role::Part(_) | Role::Parameter(_) | Role::Matched).then(|| {
            format!(
                "`{text}` here is a new variable, which fits anything; to compare, use a guard: `it if it = {text}`"
            )
        })
    }

    /// Whether `cover` is sure to fit whatever `pattern` does.
    fn covers(&mut self, cover: &Pattern<'a>, pattern: &Pattern<'a>) -> bool {
        use PatternKind::*;
        if self.steps == 0 || !quota::spend(cost::STEP) {
            self.steps = 0;
            return false;
        }
        self.steps -= 1;
        match (cover.kind, pattern.kind) {
            (Wildcard | Variable(_), _) => true,
            (_, Or(choices)) => choices.iter().all(|choice| self.covers(cover, choice)),
            (Or(choices), _) => choices.iter().any(|choice| self.covers(choice, pattern)),
            (Constant(one), Constant(other)) => one == other,
            (Tuple(ones), Tuple(others)) => self.cover_all(ones, others),
            (Array(ones, rest), Array(others, other_rest)) => match rest {
                Some(at) if at + 1 == ones.len() && other_rest.unwrap_or(others.len()) >= at => {
                    self.cover_all(&ones[..at], &others[..at])
                }
                _ => rest == other_rest && self.cover_all(ones, others),
            },
            (Constructor { module, name, fields }, Constructor { module: home, name: other, fields: others }) => {
                (module.map(|it| it.text), name.text) == (home.map(|it| it.text), other.text)
                    && self.cover_all(fields, others)
            }
            (Record(ones) | OpenRecord(ones), Record(others) | OpenRecord(others)) => self.cover_fields(ones, others),
            (Typed(one, ty), Typed(other, other_ty)) => {
                self.file.text(ty.span) == self.file.text(other_ty.span) && self.covers(one, other)
            }
            (Typed(Pattern { kind: Wildcard | Variable(_), .. }, ty), Constant(constant)) => {
                self.file.text(ty.span) == type_name(constant)
            }
            _ => false,
        }
    }

    fn cover_all(&mut self, covers: &[Pattern<'a>], patterns: &[Pattern<'a>]) -> bool {
        covers.len() == patterns.len() && covers.iter().zip(patterns).all(|(one, other)| self.covers(one, other))
    }

    fn cover_fields(&mut self, covers: &[Field<'a, Pattern<'a>>], fields: &[Field<'a, Pattern<'a>>]) -> bool {
        covers.iter().all(|cover| {
            self.steps = self.steps.saturating_sub(fields.len());
            let same = fields.iter().find(|field| field.name.text == cover.name.text);
            same.is_some_and(|field| self.covers(&cover.value, &field.value))
        })
    }
}

fn type_name(constant: Constant<'_>) -> &'static str {
    match constant {
        Constant::Int(_) => "Int",
        Constant::Float(_) => "Float",
        Constant::Bool(_) => "Bool",
        Constant::Char(_) => "Char",
        Constant::Unit => "Unit",
        Constant::String(_) => "String",
    }
}
