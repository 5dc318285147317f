//! The built-ins of `.grad`.

use super::Builtin;

pub(super) const BUILTINS: &[Builtin] = &[];
