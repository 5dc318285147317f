//! What the host offers scripts, and its text as a declarations file.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use gradvm_compiler::Environment;
use gradvm_compiler::source::Sources;
use gradvm_driver::Result;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::types::Types;

use super::failure::misuse;
use super::host::{Binding, Signature};
use super::types::{HostName, Type, list};

/// What reports call the declarations.
pub const FILE_NAME: &str = "<host>";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Function,
    Method,
    Getter,
}

pub struct Entry {
    /// `log` or `Player.hit`.
    pub name: String,
    line: String,
    pub binding: Arc<dyn Binding>,
}

#[derive(Default)]
pub struct Api {
    pub types: Vec<HostName>,
    pub entries: Vec<Entry>,
    /// Has every name that is declared.
    documentation: HashMap<String, String>,
}

impl Api {
    pub fn add_type(&mut self, host: HostName) -> Result<()> {
        let new = self.new_types(&[Type::Host(host)])?;
        self.accept(new);
        Ok(())
    }

    pub fn add(&mut self, role: Role, name: &str, signature: Signature, binding: Arc<dyn Binding>) -> Result<()> {
        check_word(name)?;
        let Signature { params, result } = signature;
        let (name, shown) = match (role, &params[..]) {
            (Role::Method | Role::Getter, [receiver, rest @ ..]) => (format!("{receiver}.{name}"), rest),
            _ => (name.into(), &params[..]),
        };
        let line = match role {
            Role::Getter => format!("declare {name} : {result}"),
            _ => format!("declare {name}({}) : {result}", list(shown)),
        };
        let new = self.new_types(&[&params[..], &[result]].concat())?;
        if self.documentation.contains_key(&name) {
            return Err(misuse(&format!("`{name}` is registered already")));
        }
        let types: String = self.types.iter().chain(&new).map(|host| format!("declare type {}\n", host.name)).collect();
        check_declaration(&name, types + &line)?;
        self.accept(new);
        self.documentation.insert(name.clone(), String::new());
        self.entries.push(Entry { name, line, binding });
        Ok(())
    }

    /// The host types in `types` that are not declared yet.
    fn new_types(&self, types: &[Type]) -> Result<Vec<HostName>> {
        let (mut mentioned, mut new) = (Vec::new(), Vec::new());
        types.iter().for_each(|ty| ty.each_host(&mut |host| mentioned.push(host)));
        for host in mentioned {
            match self.types.iter().chain(&new).find(|known| known.name == host.name) {
                Some(known) if *known == host => {}
                Some(_) => return Err(misuse(&format!("two Rust types have the script name `{}`", host.name))),
                None => {
                    check_word(host.name)?;
                    check_declaration(host.name, format!("declare type {}", host.name))?;
                    new.push(host);
                }
            }
        }
        Ok(new)
    }

    fn accept(&mut self, types: Vec<HostName>) {
        self.documentation.extend(types.iter().map(|host| (host.name.into(), String::new())));
        self.types.extend(types);
    }

    pub fn document(&mut self, name: &str, text: &str) -> Result<()> {
        let known = self.documentation.get_mut(name).ok_or_else(|| misuse(&format!("`{name}` is not registered")))?;
        let lines = text.lines().flat_map(|line| line.split('\r'));
        *known = lines.map(|line| format!("## {line}").trim_end().to_owned() + "\n").collect();
        Ok(())
    }

    /// The declarations file, and where each entry is in it.
    pub fn text(&self) -> (String, Vec<Range<u32>>) {
        let mut text = String::new();
        for HostName { name, .. } in &self.types {
            text.extend([&self.documentation[*name], "declare type ", name, "\n"]);
        }
        let places = self.entries.iter().map(|entry| {
            text += &self.documentation[&entry.name];
            let start = text.len() as u32;
            text.extend([&entry.line, "\n"]);
            start..text.len() as u32 - 1
        });
        let places = places.collect();
        (text, places)
    }
}

fn check_word(name: &str) -> Result<()> {
    let is_word = !name.is_empty() && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    if is_word {
        Ok(())
    } else {
        Err(misuse(&format!("cannot register {name:?}: a name has only letters, digits and `_`")))
    }
}

/// Asks the checker now, so that a bad name is reported where it is registered and not by every later load.
fn check_declaration(name: &str, text: String) -> Result<()> {
    let mut sources = Sources::default();
    let file = sources.add(FILE_NAME, text, Dialect::Grad);
    match Environment::default().declare(&sources, file, &mut Types::default()) {
        Ok(_) => Ok(()),
        Err(problems) => Err(misuse(&format!("cannot register `{name}`: {}", problems[0].message))),
    }
}
