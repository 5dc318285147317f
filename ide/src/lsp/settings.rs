//! What the user can choose.

use std::path::PathBuf;

use gradvm_reference::ReferenceSemantics;
use serde_json::Value;

/// Where editors keep this server's settings.
pub const SECTION: &str = "gradvm";

#[derive(Clone, PartialEq)]
pub struct Settings {
    pub api: Option<PathBuf>,
    pub semantics: Option<ReferenceSemantics>,
}

impl Settings {
    /// Takes the settings that `options` names, by themselves or in their section, and says what is wrong with any.
    /// One that is null or empty goes back to its value in `flags`.
    pub fn update(&mut self, options: &Value, flags: &Settings) -> Vec<String> {
        let (options, mut problems) = (options.get(SECTION).unwrap_or(options), Vec::new());
        let is_unset = |value: &Value| value.is_null() || value == "";
        match options.get("api") {
            None => {}
            Some(value) if is_unset(value) => self.api = flags.api.clone(),
            Some(Value::String(path)) => self.api = Some(path.into()),
            Some(other) => problems.push(format!("the setting `api` must be a path, not {other}")),
        }
        match options.get("semantics").map(|value| (value, value.as_str().and_then(ReferenceSemantics::from_name))) {
            None => {}
            Some((value, _)) if is_unset(value) => self.semantics = flags.semantics,
            Some((_, Some(semantics))) => self.semantics = Some(semantics),
            Some((other, None)) => {
                let names = ReferenceSemantics::ALL.map(ReferenceSemantics::name).join(", ");
                problems.push(format!("the setting `semantics` must be one of {names}, not {other}"));
            }
        }
        problems
    }
}
