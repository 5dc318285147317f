//! Imports, through the host's resolver.

use std::io;
use std::path::Path;
use std::sync::Mutex;

use gradvm_compiler::{Exports, Loader, Module};
use gradvm_driver::{contain, dialect_of};
use gradvm_runtime::lock;
use hashbrown::HashMap;

use crate::state::State;

const MOST_LISTED: usize = 5;

type Resolve = Box<dyn FnMut(&str) -> io::Result<String> + Send>;

pub struct Resolver(Mutex<Resolve>);

impl Resolver {
    pub fn new(resolve: Resolve) -> Resolver {
        Resolver(Mutex::new(resolve))
    }
}

pub fn read(resolver: Option<&Resolver>, path: &str) -> io::Result<String> {
    let resolver = resolver.ok_or_else(|| io::Error::other("the host has supplied no resolver"))?;
    contain(|| lock(&resolver.0)(path))
        .unwrap_or_else(|message| Err(io::Error::other(format!("the host's resolver panicked: {message}"))))
}

/// The loader of one check. It asks the resolver once for each path.
pub struct Imports<'a> {
    state: &'a State,
    pub supplied: Supplied,
}

/// The imports of one check, by their paths.
#[derive(Default)]
pub struct Supplied {
    pub texts: HashMap<String, String>,
    pub shared: HashMap<String, Exports>,
}

impl<'a> Imports<'a> {
    pub fn new(state: &'a State) -> Imports<'a> {
        Imports { state, supplied: Supplied::default() }
    }

    /// For an error, since the import may be meant for one of these.
    fn shared_paths(&self) -> String {
        let mut paths: Vec<String> = self.state.shared.keys().map(|path| format!("`{path}`")).collect();
        paths.sort_unstable();
        if paths.len() > MOST_LISTED {
            paths.splice(MOST_LISTED.., ["others".into()]);
        }
        if paths.is_empty() { String::new() } else { format!("; the host has shared {}", paths.join(", ")) }
    }
}

impl Loader for Imports<'_> {
    fn load(&mut self, importer: &str, path: &str) -> Result<Module, String> {
        let name = join(importer, path).map_err(|why| format!("cannot import `{path}`: {why}"))?;
        if !self.supplied.texts.contains_key(&name) {
            let text = read(self.state.settings.resolver.as_ref(), &name)
                .map_err(|error| format!("cannot import `{name}`: {error}{}", self.shared_paths()))?;
            self.supplied.texts.insert(name.clone(), text);
        }
        let (text, dialect) = (self.supplied.texts[&name].clone(), dialect_of(Path::new(&name)));
        Ok(Module { identity: name.clone(), name, text, dialect })
    }

    fn shared(&mut self, importer: &str, path: &str) -> Option<(String, Exports)> {
        let name = join(importer, path).ok()?;
        let exports = self.state.shared.get(&name)?.names();
        self.supplied.shared.insert(name.clone(), exports.clone());
        Some((name, exports))
    }
}

/// The name that an import of the shared `path` comes to. It may lie where only a script's own name leads, as `/srv/lib.grad` does.
pub fn shared_name(path: &str) -> Result<String, &'static str> {
    join("", path).or_else(|_| join(path, path.rsplit('/').next().unwrap_or(path)))
}

/// What `path` means in the module called `importer`.
pub fn join(importer: &str, path: &str) -> Result<String, &'static str> {
    // Names such as `<eval>` and `<library>/…` are not those of files.
    if path.starts_with('/') || path.contains(['\\', ':', '<']) {
        return Err("the path must be relative, and have no `\\`, `:` or `<`");
    }
    let mut parts: Vec<&str> = importer.split('/').filter(|&part| part != ".").collect();
    parts.pop();
    for part in path.split('/') {
        match part {
            "" | "." => {}
            ".." if parts.pop().is_some_and(|left| !matches!(left, "" | "..")) => {}
            ".." => return Err("the path leads above the resolver's root"),
            _ => parts.push(part),
        }
    }
    Ok(parts.join("/"))
}
