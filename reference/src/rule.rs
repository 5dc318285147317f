//! The names of the reduction rules. Those that the paper leaves unnamed are named in its style.

use std::fmt;

use crate::coercion::Rewrite;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    // Fig. 7.
    Beta,
    Delta,
    StepCast(Rewrite),
    IdCast,
    CmpCast,
    AppCast,
    FailCast,
    FailFc,
    // Section 3.
    AppCst,
    Inject,
    Ground,
    Project,
    Conflict,
    // Casts beyond functions.
    FieldCast,
    ReadCast,
    WriteCast,
    KeyCast,
    LengthCast,
    AdvanceCast,
    UseDyn,
    // The rest of the language.
    If,
    Let,
    LetRec,
    Seq,
    Read,
    Assign,
    While,
    For,
    Break,
    Continue,
    Return,
    Error,
    EndTry,
    Raise,
    Catch,
    Advance,
    Give,
    EndGenerator,
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Rule::Beta => f.write_str("β"),
            Rule::Delta => f.write_str("δ"),
            Rule::StepCast(rewrite) => write!(f, "STEPCAST {rewrite}"),
            _ => f.write_str(&format!("{self:?}").to_uppercase()),
        }
    }
}
