//! A variable, a function or an import that is neither used nor exported.

use hashbrown::HashSet;

use super::file::File;
use super::names::{Definition, Names, Role};
use super::{Found, Kind};
use crate::check::is_private;
use crate::diagnostic::Diagnostic;
use crate::grad::lexer::Kind as Token;

pub fn find(file: &File<'_>, names: &Names<'_>, found: &mut Found) {
    // Types and patterns name modules too, and always before a dot.
    let qualifiers = file.tokens.windows(2).filter(|pair| (pair[0].kind, pair[1].kind) == (Token::Name, Token::Dot));
    let qualifiers: HashSet<&str> = qualifiers.map(|pair| file.text(pair[0].span)).collect();
    // The other names of a pattern that is used say what the parts are.
    let used_patterns = names.definitions.iter().filter_map(|it| match it.role {
        Role::Part(first) if it.reads > 0 || it.is_exported => Some(first),
        _ => None,
    });
    let used_patterns: HashSet<usize> = used_patterns.collect();
    for definition in names.definitions.iter().filter(|it| it.reads == 0) {
        let name = definition.name.text;
        let noun = match definition.role {
            _ if is_private(name) || name.starts_with('#') || name == "self" => continue,
            Role::Import if !qualifiers.contains(name) => "import",
            _ if definition.is_exported => continue,
            Role::Function(_) => "function",
            Role::Value => "variable",
            Role::Part(first) if !used_patterns.contains(&first) => "variable",
            Role::Parameter(Some(function)) if chooses_its_parameters(&names.definitions[function]) => "parameter",
            _ => continue,
        };
        let fate = if definition.is_assigned { "is assigned, but never read" } else { "is never used" };
        let warning = Diagnostic::new(definition.name.span, format!("the {noun} `{name}` {fate}"));
        found.add(Kind::Unused, warning.with_help(format!("remove it, or call it `_{name}`")));
    }
}

/// One that is passed on or exported has the parameters that its unseen callers want.
fn chooses_its_parameters(function: &Definition<'_>) -> bool {
    !function.is_exported && function.calls > 0 && function.calls == function.reads
}
