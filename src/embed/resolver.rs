//! Imports, through the host's resolver.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::path::Path;

use gradvm_compiler::{Loader, Module};
use gradvm_driver::{contain, dialect_of};

type Resolve = Box<dyn FnMut(&str) -> io::Result<String> + Send>;

pub struct Resolver(RefCell<Resolve>);

impl Resolver {
    pub fn new(resolve: Resolve) -> Resolver {
        Resolver(RefCell::new(resolve))
    }
}

pub fn read(resolver: Option<&Resolver>, path: &str) -> io::Result<String> {
    let resolver = resolver.ok_or_else(|| io::Error::other("the host has supplied no resolver"))?;
    contain(|| resolver.0.borrow_mut()(path))
        .unwrap_or_else(|message| Err(io::Error::other(format!("the host's resolver panicked: {message}"))))
}

/// The loader of one check. It asks the resolver once for each path.
pub struct Imports<'a> {
    resolver: Option<&'a Resolver>,
    texts: HashMap<String, String>,
}

impl<'a> Imports<'a> {
    pub fn new(resolver: Option<&'a Resolver>) -> Imports<'a> {
        Imports { resolver, texts: HashMap::new() }
    }
}

impl Loader for Imports<'_> {
    fn load(&mut self, importer: &str, path: &str) -> Result<Module, String> {
        let name = join(importer, path).map_err(|why| format!("cannot import `{path}`: {why}"))?;
        if !self.texts.contains_key(&name) {
            let text = read(self.resolver, &name).map_err(|error| format!("cannot import `{name}`: {error}"))?;
            self.texts.insert(name.clone(), text);
        }
        let (text, dialect) = (self.texts[&name].clone(), dialect_of(Path::new(&name)));
        Ok(Module { identity: name.clone(), name, text, dialect })
    }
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
