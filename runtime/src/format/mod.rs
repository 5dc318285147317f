//! Python's format specifications, such as `>8.2f`: reading one, and which types it suits.

mod float;
#[cfg(test)]
mod tests;
mod write;

use crate::types::TypeId;

/// The largest width, and the largest precision.
pub const MOST_COLUMNS: usize = 1_000_000;

const FORM: &str = "[[fill]align][sign][z][#][0][width][, or _][.precision][type]";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Spec {
    fill: Option<char>,
    align: Option<char>,
    sign: Option<char>,
    /// `z`: what rounds to zero has no minus.
    plain_zero: bool,
    /// `#`: a prefix for the base, or a point without decimals.
    alternate: bool,
    zeros: bool,
    width: usize,
    separator: Option<char>,
    precision: Option<usize>,
    kind: Option<char>,
}

impl Spec {
    pub fn parse(text: &str) -> Result<Spec, String> {
        let (mut spec, mut rest) = (Spec::default(), text);
        let mut chars = text.chars();
        if let (fill, align @ Some('<' | '>' | '^' | '=')) = (chars.next(), chars.next()) {
            (spec.fill, spec.align, rest) = (fill, align, chars.as_str());
        } else {
            spec.align = one_of(&mut rest, "<>^=");
        }
        spec.sign = one_of(&mut rest, "+- ");
        spec.plain_zero = one_of(&mut rest, "z").is_some();
        spec.alternate = one_of(&mut rest, "#").is_some();
        spec.zeros = one_of(&mut rest, "0").is_some();
        spec.width = number(&mut rest, "width")?.unwrap_or(0);
        spec.separator = one_of(&mut rest, ",_");
        if one_of(&mut rest, ".").is_some() {
            let precision = number(&mut rest, "precision")?;
            spec.precision = Some(precision.ok_or("a format needs a precision after its `.`, as in `.2f`")?);
        }
        spec.kind = one_of(&mut rest, "bcdeEfFgGosxX%");
        match (rest.chars().next(), spec.separator, spec.kind) {
            (Some(letter), _, None) if letter.is_alphabetic() && rest.len() == letter.len_utf8() => {
                Err(format!("`{letter}` is not a type of format: the types are b c d e E f F g G o s x X and %"))
            }
            (Some(stray), ..) => Err(format!("{stray:?} is out of place in a format, whose form is {FORM}")),
            (_, Some(','), Some(kind @ ('b' | 'o' | 'x' | 'X'))) => {
                Err(format!("the format `{kind}` groups digits with `_`, not with `,`"))
            }
            (_, Some(separator), Some(kind @ ('c' | 's'))) => {
                Err(format!("the format `{kind}` has no digits to group with `{separator}`"))
            }
            _ => Ok(spec),
        }
    }

    /// Whether values of the type can be written in this format, or else why not.
    pub fn suits(&self, ty: TypeId) -> Result<(), String> {
        let (value, kinds) = match ty {
            TypeId::INT => ("an Int", "bcdoxXeEfFgG%"),
            TypeId::FLOAT => ("a Float", "eEfFgG%"),
            TypeId::STRING => ("a String", "s"),
            _ => return Err("only an Int, a Float or a String can have a format".into()),
        };
        if let Some(kind) = self.kind.filter(|&kind| !kinds.contains(kind)) {
            let wanted = match kind {
                's' => "a String",
                _ if self.is_for_floats() => "a number",
                _ => "an Int",
            };
            let help = if ty == TypeId::FLOAT && kind == 'd' { "; `.0f` writes a Float without decimals" } else { "" };
            return Err(format!("the format `{kind}` is for {wanted}, not {value}{help}"));
        }
        let sign_or_prefix = self.sign.or(self.alternate.then_some('#'));
        let for_numbers = sign_or_prefix.or(self.separator).or(self.align.filter(|&align| align == '='));
        match ty {
            TypeId::STRING if let Some(option) = for_numbers.or(self.plain_zero.then_some('z')) => {
                Err(format!("{option:?} in a format is for a number, not a String"))
            }
            TypeId::INT if self.is_for_floats() => Ok(()),
            TypeId::INT if let Some(precision) = self.precision => {
                Err(format!("an Int has no precision; `.{precision}f` writes it with decimals"))
            }
            TypeId::INT if self.plain_zero => Err("'z' in a format is for a Float, not an Int".into()),
            TypeId::INT if let (Some('c'), Some(option)) = (self.kind, sign_or_prefix) => {
                Err(format!("{option:?} does not go with the format `c`"))
            }
            _ => Ok(()),
        }
    }

    fn is_for_floats(&self) -> bool {
        matches!(self.kind, Some('e' | 'E' | 'f' | 'F' | 'g' | 'G' | '%'))
    }
}

fn one_of(rest: &mut &str, choices: &str) -> Option<char> {
    let first = rest.chars().next().filter(|&first| choices.contains(first))?;
    *rest = &rest[1..];
    Some(first)
}

fn number(rest: &mut &str, what: &str) -> Result<Option<usize>, String> {
    let digits;
    (digits, *rest) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
    match digits.parse() {
        Ok(number @ 0..=MOST_COLUMNS) => Ok(Some(number)),
        _ if digits.is_empty() => Ok(None),
        _ => Err(format!("the {what} of a format can be at most {MOST_COLUMNS}")),
    }
}
