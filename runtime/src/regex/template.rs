//! What a match is replaced with, such as `$2-$1`.

use regex_automata::PatternID;

use super::Regex;
use crate::builtins::Scalar;
use crate::fault::Fault;

/// Each stretch of plain text, with the group that follows it.
pub struct Template<'a>(Vec<(&'a str, Option<usize>)>);

impl<'a> Template<'a> {
    /// The most memory that it takes for each `$`.
    pub const BYTES_PER_MARK: usize = 2 * size_of::<(&str, Option<usize>)>();

    pub fn read(text: &'a str, regex: &Regex) -> Result<Template<'a>, Fault> {
        let (mut parts, mut rest) = (Vec::new(), text);
        while let Some((plain, after)) = rest.split_once('$') {
            let (length, group) = reference(after, regex).map_err(|name| {
                let [text, name] = [text, name].map(|text| Scalar::Text(text.into()).excerpt());
                Fault::Message(format!(
                    "cannot replace with {text}: the pattern has no group {name}; `$$` stands for a `$`"
                ))
            })?;
            parts.push((if group.is_some() { plain } else { &rest[..=plain.len()] }, group));
            rest = &after[length..];
        }
        parts.push((rest, None));
        Ok(Template(parts))
    }

    /// Whether it needs more than the whole match.
    pub fn has_groups(&self) -> bool {
        self.0.iter().any(|&(_, group)| group > Some(0))
    }

    pub fn pieces<'s>(&'s self, groups: &'s [&'s str]) -> impl Iterator<Item = &'s str> {
        self.0.iter().flat_map(|&(plain, group)| [plain, group.map_or("", |group| groups[group])])
    }
}

/// How much of the text after a `$` belongs to it, and the group that it names. The error is a name that no group has.
fn reference<'a>(text: &'a str, regex: &Regex) -> Result<(usize, Option<usize>), &'a str> {
    let numbered = |digits: &str| digits.parse().ok().filter(|&group| group < regex.group_count());
    match text.as_bytes() {
        [b'$', ..] => Ok((1, None)),
        [b'&', ..] => Ok((1, Some(0))),
        // As in JavaScript, `$10` is the first group and a zero unless there are ten.
        [b'0'..=b'9', b'0'..=b'9', ..] if let Some(group) = numbered(&text[..2]) => Ok((2, Some(group))),
        [b'0'..=b'9', ..] => Ok((1, Some(numbered(&text[..1]).ok_or(&text[..1])?))),
        [open @ (b'<' | b'{'), ..] => {
            let (name, _) = text[1..].split_once(if *open == b'<' { '>' } else { '}' }).ok_or(text)?;
            let group = numbered(name).or_else(|| regex.nfa.group_info().to_index(PatternID::ZERO, name));
            Ok((name.len() + 2, Some(group.ok_or(name)?)))
        }
        _ => Ok((0, None)),
    }
}
