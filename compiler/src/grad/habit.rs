//! Help for syntax errors that come from the habits of other languages.

use super::{Kind, Parser};

pub const STRAY_END: &str = "`end` closes a `do`, a `match` or a `try`; an `if` or a function has none of its own";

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
            (_, operator @ ("+=" | "-=" | "*=" | "/=" | "%=")) => {
                return Some(format!("there is no `{operator}`; write `x := x {} …`", &operator[..1]));
            }
            (_, "++") => "there is no `++`; write `x := x + 1`, or `+` to join Strings",
            (_, "**" | "^") => "a power is `pow(a, b)`",
            (_, "//") => "`#` starts a comment, and `/` on two Ints gives an Int",
            (_, "===") => "equality is `=` or `==`",
            (_, "!==" | "~=") => "inequality is `!=`",
            (_, "!") => "negation is `not`",
            (_, "and") => "write `&&`; `and` only joins the parts of a `let rec` or a `type`",
            (_, "or") => "write `||`",
            (_, "..") => "`+` joins Strings; `a..b` is only for `for` loops",
            ("elseif" | "elif" | "elsif", _) | (_, "elseif" | "elif" | "elsif") => "write `else if`",
            ("function" | "def" | "fn" | "func" | "lambda", _) => FUNCTIONS,
            ("local" | "const", _) => "`let` defines a name, and `var` a variable that `:=` assigns",
            ("mut", _) => "`var x = …` defines a variable that `:=` assigns",
            ("import" | "from" | "require" | "use", _) => r#"write `import "file.grad" as name`"#,
            ("raise" | "throw", _) => "write `raise(value)`",
            ("print", _) => "a call needs parentheses: `print(value)`",
            ("struct" | "class" | "enum", _) => {
                "write `type Point = { x : Int }` or `type Shape = Dot | Circle(Float)`"
            }
            _ => match (wanted, self.peek()) {
                ("`then`", _) => "write `if c then a else b`, with `do … end` around several statements",
                ("`do`", _) => "a loop is `while c do … end`, `for i in a..b do … end` or `for x in xs do … end`",
                ("`in`", Kind::Comma) => "a pair is taken apart in parentheses: `for (k, v) in m do … end`",
                ("`in`", Kind::Equal) => "write `for i in a..b do … end`, which stops before `b`",
                ("`with`", _) => "write `match e with | pattern => result … end`",
                ("`catch`", _) => "write `try … catch err => … end`",
                ("`=`", Kind::OpenBracket) => "only the library has type parameters; `Dyn` stands for any type",
                ("`=`", Kind::Comma) => "a tuple is taken apart in parentheses: `let (a, b) = …`",
                ("`=`", Kind::Arrow) => "the type of a result follows a colon: `let f(x : Int) : Int = …`",
                ("`=` and the field's value", Kind::Colon) => r#"a record is `{ a = 1 }`, and a map is `["a": 1]`"#,
                ("`]`", Kind::Colon) => "write `slice(xs, from, to)` or `substring(s, from, to)`",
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
}
