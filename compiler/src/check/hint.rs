//! Help for errors: near misses, and the habits of other languages.

use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::later::Sort;
use super::scope::{Meaning, is_private};
use super::{Checker, Expect};
use crate::calculus::Expr;
use crate::diagnostic::Diagnostic;
use crate::grad::{CAST_ARGUMENT, lua_comment};
use crate::syntax::{self, ExprKind, Intrinsic};
use crate::{Definition, library, quota};

/// How many names one check compares in all, and how long they may be.
const COMPARISONS: usize = 200_000;
const LONGEST_NAME: usize = 40;

pub const NAMED_ARGUMENT: &str = "`=` compares; arguments go in order, without names";

#[derive(Default)]
pub struct Speller {
    compared: usize,
}

impl Speller {
    fn is_spent(&self) -> bool {
        self.compared > COMPARISONS
    }

    /// Counts one comparison, and says whether it may be made.
    pub fn may_compare(&mut self) -> bool {
        self.compared += 1;
        !self.is_spent()
    }

    fn nearest<'n>(&mut self, name: &str, candidates: impl Iterator<Item = &'n str>) -> Option<&'n str> {
        if self.is_spent() || name.len() > LONGEST_NAME || !quota::check_clock() {
            return None;
        }
        let (lowercase, allowed) = (name.to_lowercase(), name.chars().count() / 3);
        let near = candidates.inspect(|_| self.compared += 1).filter(|candidate| {
            *candidate != name && !candidate.starts_with('#') && candidate.len().abs_diff(name.len()) <= allowed
        });
        let distances = near.map(|candidate| (strsim::osa_distance(&lowercase, &candidate.to_lowercase()), candidate));
        distances.min().filter(|&(distance, _)| distance <= allowed).map(|(_, candidate)| candidate)
    }

    pub fn suggest<'n>(&mut self, name: &str, candidates: impl Iterator<Item = &'n str>) -> Option<String> {
        self.nearest(name, candidates).map(|near| format!("did you mean `{near}`?"))
    }
}

/// What `.grad` has for a name that other languages predefine.
fn foreign_name(name: &str) -> Option<&'static str> {
    Some(match name {
        "true" => "write `True`",
        "false" => "write `False`",
        "nil" | "null" | "None" | "undefined" => {
            "there is no such value; write `()`, and `T?` for the type of a T that may be missing"
        }
        "Some" | "Just" => "a `T?` holds its value as it is: write `x`, or the cases `| () => …` and `| x => …`",
        "yield" => crate::grad::GENERATORS,
        "len" | "size" => "write `length(x)`",
        "str" | "tostring" | "toString" | "to_string" => "write `string(x)`",
        "tonumber" | "parseInt" | "parseFloat" => "write `parse_int(s)` or `parse_float(s)`",
        "println" | "puts" | "printf" | "console" => r#"write `print(x)` or `print("x is {x}")`"#,
        "append" => "write `push(xs, x)`",
        "pairs" | "ipairs" | "items" => "write `for x in xs do … end`, or `for (k, v) in m do … end` for a map",
        "type" | "typeof" => "write `type_of(x)`",
        "error" | "throw" | "panic" => "write `raise(value)`",
        "pcall" => "write `try … catch err => … end`",
        "require" => r#"write `import "file.grad" as name`"#,
        "function" | "lambda" | "fn" => "a function without a name is `fun (x) => …`",
        "math" | "Math" | "table" | "io" | "os" => "the library's functions have no prefix: `sqrt(x)`, `push(xs, x)`",
        "pass" => "write `()`",
        _ => return None,
    })
}

fn foreign_type(name: &str) -> Option<&'static str> {
    Some(match name {
        "Integer" | "i32" | "i64" | "u32" | "u64" | "usize" | "long" => "Int",
        "Double" | "double" | "f32" | "f64" | "Number" | "number" => "Float",
        "Boolean" | "boolean" => "Bool",
        "Str" | "str" | "Text" => "String",
        "Any" | "any" | "object" => "Dyn",
        "None" | "Void" | "void" => "Unit",
        "List" | "list" | "Vec" => "Array",
        "Dict" | "dict" | "HashMap" | "Table" => "Map",
        _ => return None,
    })
}

/// Whether a text ends where a type would start in a cast.
fn is_in_cast(before: &[u8]) -> bool {
    let near = &before[before.len().saturating_sub(8)..];
    ["<", "⟨", "<=", "⇐", "←"].iter().any(|sign| near.trim_ascii_end().ends_with(sign.as_bytes()))
}

/// Whether `left = …` is a comparison whose answer nothing takes.
pub fn is_meant_to_assign(left: &syntax::Expr<'_>, expect: Expect) -> bool {
    matches!(expect, Expect::Effect | Expect::Type(TypeId::UNIT))
        && matches!(left.kind, ExprKind::Var(_) | ExprKind::Member(..) | ExprKind::Apply(Intrinsic::Index, _))
}

impl<'a> Checker<'a, '_> {
    pub(super) fn is_type_name(&self, name: &str) -> bool {
        self.names.named_type(name).is_some()
            || Head::named(name).is_some()
            || name == "Error"
            || crate::library::find_type(name).is_some()
    }

    pub(super) fn unknown(&mut self, name: &str, span: Span) -> Expr<'a> {
        let file = self.sources.get(span.file);
        let before = file.text.as_bytes().get(..span.start as usize).filter(|_| file.dialect == Dialect::Grad);
        let error = Diagnostic::new(span, format!("unknown name `{name}`"));
        let is_named_argument = before
            .is_some_and(|before| matches!(before.trim_ascii_end().last(), Some(b'(' | b',')))
            && file
                .text
                .get(span.end as usize..)
                .and_then(|it| it.trim_start_matches(' ').strip_prefix('='))
                .is_some_and(|after| !after.starts_with(['=', '>']));
        let help = match before.and_then(lua_comment) {
            // Without a label, `f <T <= S> e` reads as three comparisons.
            None if self.is_type_name(name) && before.is_some_and(is_in_cast) => Some(CAST_ARGUMENT.into()),
            None if let Some(later) = self.defined_later(name, Sort::Value) => {
                return self.report(later.explain(error));
            }
            None if !self.speller.is_spent() => {
                self.suggest_name(name).or_else(|| is_named_argument.then(|| NAMED_ARGUMENT.into()))
            }
            help => help,
        };
        self.report(error.with_any_help(help))
    }

    fn suggest_name(&mut self, name: &str) -> Option<String> {
        let names = &self.names;
        if names.rules.prelude.is_empty() {
            return self.speller.suggest(name, names.scope.iter().map(|(name, _)| name));
        }
        self.speller.compared += names.unfinished.len();
        if names.unfinished.contains(&name) {
            return Some(format!("a function that calls itself is defined with `let rec {name}(…) = …`"));
        }
        if self.is_type_name(name) {
            let is_struct = names.named_type(name).map(|ty| self.types.head(self.types.open_scheme(ty).1));
            let making = matches!(is_struct, Some(Head::Struct(_)))
                .then(|| format!("; `{name} {{ … }}` makes one, and a method is called on that"));
            return Some(format!("`{name}` is a type, not a value{}", making.unwrap_or_default()));
        }
        if let Some(help) = foreign_name(name) {
            return Some(help.to_string());
        }
        let mut predefined: Vec<&str> = names.rules.prelude.iter().map(|&(name, _)| name).collect();
        library::names().for_each(|name| predefined.push(name));
        predefined.retain(|name| !is_private(name));
        let known = names.scope.iter().map(|(name, _)| name).chain(predefined);
        let near = self.speller.suggest(name, known);
        self.suggest_module(name, Sort::Value).or(near)
    }

    /// Points to an imported module that has this name.
    fn suggest_module(&mut self, name: &str, sort: Sort) -> Option<String> {
        let exports = |module| match sort {
            Sort::Type => !is_private(name) && self.modules.names(module).named_type(name).is_some(),
            _ => self.modules.exports(module, name),
        };
        let modules = self.names.scope.iter().filter_map(|(module, meaning)| match meaning {
            Meaning::Module(index) if exports(index) => Some(module),
            _ => None,
        });
        modules.min().map(|module| format!("did you mean `{module}.{name}`?"))
    }

    pub(super) fn suggest_constructor(&mut self, name: &str) -> Option<String> {
        if self.speller.is_spent() {
            return None;
        }
        self.speller.compared += self.names.scope.iter().count();
        let constructors =
            self.names.scope.iter().filter(|(_, meaning)| matches!(meaning, Meaning::Constructor { .. }));
        let near = self.speller.suggest(name, constructors.map(|(name, _)| name));
        self.suggest_module(name, Sort::Value).or(foreign_name(name).map(String::from)).or(near)
    }

    pub(super) fn suggest_type(&mut self, name: &str, unfinished: impl Iterator<Item = &'a str>) -> Option<String> {
        if let Some(Meaning::Constructor { .. }) = self.names.scope.get(name) {
            return Some(format!("`{name}` is a constructor, not a type; it takes any fields in order: `{name}(…)`"));
        }
        if matches!(name, "Option" | "Optional" | "Maybe") {
            return Some("a T that may be missing has the type `T?`".into());
        }
        if self.speller.is_spent() {
            return None;
        }
        self.speller.compared += self.names.scope.iter().count();
        let mut known: Vec<&str> = self.names.type_names().take_while(|_| !self.speller.is_spent()).collect();
        unfinished.take_while(|_| !self.speller.is_spent()).for_each(|name| known.push(name));
        let known = known.into_iter().chain(Head::PREDEFINED.iter().map(|head| head.constructor().name));
        let near = self.speller.nearest(name, known.chain(["Error"])).or(foreign_type(name));
        let near = near.map(|near| format!("did you mean `{near}`?"));
        self.suggest_module(name, Sort::Type).or(near)
    }

    /// Help for `x.name`, where `x` has the type `ty` and no such field.
    pub(super) fn suggest_field(&mut self, ty: TypeId, name: &str) -> Option<String> {
        let owner = self.types.head(ty).declaration();
        let methods =
            self.members.own.keys().filter(|it| Some(it.0) == owner && !it.1.contains([' ', '='])).map(|it| it.1);
        let fields = (0..).map_while(|index| self.types.name_of_field(ty, index));
        let fields = fields.map(|field| self.types.symbol_text(field)).chain(methods);
        if let Some(near) = self.speller.suggest(name, fields) {
            return Some(near);
        }
        match self.types.head(ty) {
            Head::Record(_) => self.types.explain_aliases([ty; 2]),
            Head::Struct(_) => None,
            Head::Parameter(..) => {
                Some("a type parameter may stand for any type, so nothing is known of its fields or methods".into())
            }
            _ if self.is_predefined(name) => {
                Some(format!("it is a function, not a method; write `{name}(x, …)` or `x |> {name}(…)`"))
            }
            _ if foreign_name(name).is_some() => {
                foreign_name(name).map(|help| format!("it has no such method; {help}"))
            }
            Head::Map => Some(format!(r#"the value under a key is `m["{name}"]`"#)),
            Head::Variant(_) => Some("`match` takes a variant apart".to_string()),
            Head::Tuple => Some("the fields of a tuple are `t.0`, `t.1` and so on".to_string()),
            _ => None,
        }
    }

    pub(super) fn mistaken_assignment(
        &mut self,
        left: &syntax::Expr<'a>,
        right: &syntax::Expr<'a>,
        span: Span,
    ) -> Expr<'a> {
        let help = match left.kind {
            ExprKind::Var(name) => match self.names.scope.get(name) {
                Some(
                    Meaning::Variable { assignable: true, .. }
                    | Meaning::Shared(Definition { assignable: true, .. })
                    | Meaning::Invalid,
                ) => {
                    format!("to assign, write `{name} := …`")
                }
                Some(_) => format!("to assign, define it with `var` and write `{name} := …`"),
                None => {
                    self.names.scope.bind(name, Meaning::Invalid);
                    format!("to define it, write `let {name} = …` or `var {name} = …`; `:=` assigns a `var`")
                }
            },
            ExprKind::Member(_, name) => format!(
                "`:=` assigns a field of a struct, and `{{ r with {} = … }}` makes a changed copy of a record",
                name.text
            ),
            _ => "to assign, write `:=`".to_string(),
        };
        self.inspect(&[*left, *right]);
        self.report(Diagnostic::new(span, "`=` compares, and the answer is not used here").with_help(help))
    }

    pub(super) fn explain_operands(&mut self, symbol: &str, left: TypeId, right: TypeId) -> Option<String> {
        let has = |ty| left == ty || right == ty;
        if symbol == "+" && (has(TypeId::STRING) || has(TypeId::CHAR)) {
            return Some(r#"`string(x)` makes a String of any value, and so does "…{x}…""#.to_string());
        }
        let name = if symbol.starts_with(['<', '>']) { "<" } else { symbol };
        if self.types.head(left).declaration().is_some() && ["+", "-", "*", "/", "<"].contains(&name) {
            let owner = self.types.kind_name(left);
            return Some(match left == right {
                true => format!("`let {owner}.{name}(self, other : {owner}) = …`, further up, would define it"),
                false => "both operands of an operator have one type".into(),
            });
        }
        if symbol == "+" && self.types.head(left) == Head::Array {
            return Some("`concat(a, b)` joins two arrays, and `push(a, x)` adds an element".to_string());
        }
        self.explain_conflict(right, left).or_else(|| self.types.explain_aliases([left, right]))
    }

    /// Where and how the type `found` conflicts with `wanted`, if there is more to say than the two types do.
    pub(super) fn explain_conflict(&mut self, found: TypeId, wanted: TypeId) -> Option<String> {
        if !self.afford_walk(found, wanted) {
            return None;
        }
        let (left, right) = self.types.first_conflict(found, wanted)?;
        let path = self.types.consistency_obstacle(found, wanted)?.path;
        let field = path.iter().rev().find_map(|step| self.types.name_of_field(step.whole, step.part));
        let place = field.map_or(String::new(), |name| format!("in the field `{}`, ", self.types.symbol_text(name)));
        let is_grad = !self.names.rules.prelude.is_empty();
        let explanation = match (self.types.head(left), self.types.head(right)) {
            (Head::Record(_), Head::Record(_)) => self.explain_fields(left, right),
            (Head::Variant(_) | Head::Struct(_) | Head::Host(_), Head::Variant(_) | Head::Struct(_) | Head::Host(_)) if self.types.kind_name(left) == self.types.kind_name(right) => {
                format!("two different types are named `{}`", self.types.kind_name(left))
            }
            (Head::Record(_), Head::Struct(_)) => format!("a struct is written with its name: `{} {{ … }}`", self.types.kind_name(right)),
            _ if !path.is_empty() => {
                let [left, right] = self.types.describe_all([left, right]);
                format!("`{left}` is not consistent with `{right}`")
            }
            (Head::Int, Head::Float) | (Head::Float, Head::Int) if is_grad => {
                "numbers do not convert by themselves: `float(n)` makes a Float of an Int, and `int(x)` an Int of a Float".into()
            }
            (Head::Char, Head::String) | (Head::String, Head::Char) => {
                r#"'a' is a Char and "a" is a String; `string(c)` makes a String of a Char"#.into()
            }
            _ => return None,
        };
        Some(place + &explanation)
    }

    fn explain_fields(&mut self, found: TypeId, wanted: TypeId) -> String {
        let only_in = |own: TypeId, other: TypeId| -> Vec<&str> {
            let names =
                self.types.field_names(own).iter().filter(|&&name| self.types.field_index(other, name).is_none());
            names.map(|&name| self.types.symbol_text(name)).collect()
        };
        let (extra, missing) = (only_in(found, wanted), only_in(wanted, found));
        if let Some(first) = extra.first()
            && let Some(near) = self.speller.suggest(first, missing.iter().copied())
        {
            return format!("the field `{first}` is not expected; {near}");
        }
        let sentence = |(names, state): (Vec<&str>, &str)| match names[..] {
            [] => None,
            [only] => Some(format!("the field `{only}` is {state}")),
            _ => Some(format!("the fields `{}` are {state}", names.join("`, `"))),
        };
        [(missing, "missing"), (extra, "not expected")]
            .into_iter()
            .filter_map(sentence)
            .collect::<Vec<_>>()
            .join(", and ")
    }
}
