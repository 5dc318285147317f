//! Help for syntax errors that come from the habits of other languages.

use super::{Kind, Parser, Token};

pub const STRAY_END: &str = "`end` closes a `do`, a `match` or a `try`; an `if` or a function has none of its own";

pub const CAST_ARGUMENT: &str =
    "an argument goes in parentheses, as in `f(x)`, also if it is a cast: `f(<T <= S>^label e)`";

pub const GENERATORS: &str = "a generator calls the function that it is given: `generator(fun (give) => give(x))`";
const FUNCTIONS: &str = "a function is `let name(x) = …`, or `fun (x) => …` without a name";

/// Help for an error at the end of `before`, if that place lies in what Lua would take for a comment.
pub fn lua_comment(before: &[u8]) -> Option<String> {
    // A bounded look, since one line may hold many errors.
    let line = before[before.len().saturating_sub(200)..].rsplit(|byte| b"\n\r".contains(byte)).next()?;
    let outside_strings = line.split(|&byte| byte == b'"').step_by(2);
    outside_strings.flat_map(|code| code.windows(3)).any(|it| it == b"-- ").then(|| "`#` starts a comment".into())
}

impl Parser<'_, '_> {
    /// What to write instead, judging by the next token, the one before it and what was `wanted` there.
    pub(super) fn habit(&self, wanted: &str) -> Option<String> {
        if let Some(help) = lua_comment(&self.input.text.as_bytes()[..self.token().span.start as usize]) {
            return Some(help);
        }
        let before = self.at.checked_sub(1).map_or("", |at| self.input.slice(self.tokens[at].span));
        let help = match (before, self.text()) {
            (_, "^" | "->" | "→") if self.is_in_cast_argument() => CAST_ARGUMENT,
            (">" | "⟩", "^") => "a cast is `<T <= S>^label e`, and as an argument it goes in parentheses: `f(x)`",
            (_, "?") if wanted.starts_with("`:`") => "the `?` goes on the type: `age : Int?`",
            (_, "in") if wanted == "`then`" => "write `includes(xs, x)`, `has(map, key)` or `contains(text, part)`",
            ("f", "\"") => r#"every string takes insertions, so drop the `f`: "{x}""#,
            (_, "?") => "write `if c then a else b`; `x ?? fallback` and `x?.field` are for what may be `()`",
            (_, "++") => "there is no `++`; write `x += 1`, or `+` to join Strings",
            (":=", "^") => r#"`:=` assigns; to pad with `=`, write `format(x, "=^10")`"#,
            (_, "**" | "^") => "a power is `pow(a, b)`",
            (_, "//") => "`#` starts a comment, and `/` on two Ints gives an Int",
            (_, "===") => "equality is `=` or `==`",
            (_, "!==" | "~=") => "inequality is `!=`",
            (_, "!") => "negation is `not`",
            (_, "and") => "write `&&`; `and` only joins the parts of a `let rec` or a `type`",
            (_, "or") => "write `||`",
            (_, "..") if wanted == "`=>`" => "a range in a case is a guard: `| n if 1 <= n && n < 5 => …`",
            (_, "..") => "`+` joins Strings; `a..b` is only for `for` loops and slices",
            ("elseif" | "elif" | "elsif", _) | (_, "elseif" | "elif" | "elsif") => "write `else if`",
            ("function" | "def" | "fn" | "func" | "lambda", _) => FUNCTIONS,
            ("local" | "const", _) => "`let` defines a name, and `var` a variable that `:=` assigns",
            ("var" | "mut", _) if wanted == "`,` or `}`" => {
                "write just the name: any field of a struct can be assigned"
            }
            ("mut", _) => "`var x = …` defines a variable that `:=` assigns",
            ("import" | "from" | "require" | "use", _) => r#"write `import "file.grad" as name`"#,
            ("raise" | "throw", _) => "write `raise(value)`",
            ("yield", _) => GENERATORS,
            ("print", _) => "a call needs parentheses: `print(value)`",
            ("struct" | "class" | "enum", _) => {
                "write `type Point = struct { x : Int }` or `type Shape = Dot | Circle(Float)`"
            }
            _ => match (wanted, self.peek()) {
                (_, _) if let Some(help) = self.juxtaposition(wanted) => return Some(help),
                ("`then`", _) => "write `if c then a else b`, with `do … end` around several statements",
                ("`do`", _) => "a loop is `while c do … end`, `for i in a..b do … end` or `for x in xs do … end`",
                ("`in`", Kind::Comma) => "a pair is taken apart in parentheses: `for (k, v) in m do … end`",
                ("`in`", Kind::Equal) => "write `for i in a..b do … end`, which stops before `b`",
                ("`with`", _) => "write `match e with | pattern => result … end`",
                ("`catch`", _) => "write `try … catch err => … end`",
                ("`=`", Kind::Less) => "type parameters go in square brackets: `let f[T](x : T) = …`",
                ("`=`", Kind::Bar) => "there are no unions of types; write `T?` for a T or `()`, or declare a variant",
                ("`=`", Kind::Comma) => "a tuple is taken apart in parentheses: `let (a, b) = …`",
                ("`=`", Kind::Arrow) => "the type of a result follows a colon: `let f(x : Int) : Int = …`",
                ("`=` and the field's value", Kind::Colon) => r#"a record is `{ a = 1 }`, and a map is `["a": 1]`"#,
                ("`,` or `}`", Kind::Equal) => "only the fields of a `struct` have defaults",
                ("`]`", Kind::Colon) => "a slice is `xs[from..to]`",
                (_, Kind::End) if wanted.starts_with("`;`") || wanted.contains("`)`") => STRAY_END,
                ("a name", _) if self.text().starts_with(char::is_alphabetic) => "this word is reserved",
                (_, Kind::FatArrow) if wanted.starts_with("`;`") || wanted.starts_with("`,`") => {
                    "a function without a name is `fun (x) => …`, and each case of a `match` starts with `|`"
                }
                _ => return None,
            },
        };
        Some(help.to_string())
    }

    /// Help for `f x`, the paper's way to write a call.
    fn juxtaposition(&self, wanted: &str) -> Option<String> {
        use Kind::*;
        let (callee, argument) = (self.tokens[self.at.checked_sub(1)?], self.token());
        let is_argument =
            matches!(argument.kind, Name | Number | Char | Quote | RawString | True | False | Lambda | Fun);
        // Any other word that is wanted is more likely to have been left out, unless it comes after the argument.
        let follows = |token: Token| wanted.trim_matches('`') == self.input.slice(token.span);
        let is_after_expression = ["`;`", "`,` or `)`", "`)`"].iter().any(|it| wanted.starts_with(it))
            || (matches!(wanted, "`then`" | "`do`" | "`with`" | "`in`") && follows(self.ahead(1)));
        if !(is_argument
            && is_after_expression
            && argument.indent.is_none()
            && matches!(callee.kind, Name | CloseParen))
        {
            return None;
        }
        let text = |token: Token, fallback| match token.kind {
            Name | Number | True | False if token.span.end - token.span.start <= 40 => self.input.slice(token.span),
            _ => fallback,
        };
        let call = format!("{}({})", text(callee, "f"), text(argument, "x"));
        let example = if call == "f(x)" { String::new() } else { format!(", so perhaps `{call}`") };
        let comma = if wanted.starts_with("`,`") { "; or else a `,` is missing" } else { "" };
        Some(format!("a call needs parentheses: `f(x)`{example}{comma}"))
    }

    /// Whether this is in `f <T <= S>^label e`, where the cast has been read as comparisons.
    fn is_in_cast_argument(&self) -> bool {
        // A bounded look, since one line may hold many errors.
        let near = &self.tokens[self.at.saturating_sub(64)..self.at];
        let line = &near[near.iter().rposition(|token| token.indent.is_some()).unwrap_or(0)..];
        let Some(opening) = line.iter().rposition(|token| token.kind == Kind::Less) else { return false };
        let first_word = line[opening + 1..].iter().find(|token| token.kind != Kind::OpenParen);
        let closes = self.peek() == Kind::Arrow || line[line.len() - 1].kind == Kind::Greater;
        closes
            && line[..opening].last().is_some_and(|callee| matches!(callee.kind, Kind::Name | Kind::CloseParen))
            && first_word.is_some_and(|word| self.input.slice(word.span).starts_with(char::is_uppercase))
    }
}
