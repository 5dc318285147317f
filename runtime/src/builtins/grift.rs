//! The built-ins of `.grift`.

use super::Builtin;

pub(super) const BUILTINS: &[Builtin] = &[];
