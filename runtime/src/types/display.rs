//! Types as text.

use hashbrown::HashMap;

use super::{Head, Symbol, TypeId, Types};
use crate::stack;

/// A shared type can be exponentially long as text, so the rest is elided after this many bytes.
const LONGEST_TEXT: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// As in source code: `Int -> Int`.
    Ascii,
    /// As in the paper: `Int → Int`.
    Paper,
}

impl Types {
    /// The type as it is written in `.grad`. One that contains itself goes by its alias, or else as `Rec X. ...`.
    pub fn show(&self, ty: TypeId) -> String {
        self.show_in(ty, Notation::Ascii)
    }

    pub fn show_in(&self, ty: TypeId, notation: Notation) -> String {
        Printer::new(self, notation, None).print(ty)
    }

    /// The `name` of a type as its declaration has it, with the parameters of its `scheme`.
    pub fn heading(&self, name: &str, scheme: TypeId) -> String {
        let parameters: Vec<String> = self.open_scheme(scheme).0.iter().map(|&it| self.show(it)).collect();
        if parameters.is_empty() { name.into() } else { format!("{name}[{}]", parameters.join(", ")) }
    }

    /// The type as an error message names it: by its aliases, where it has them.
    pub fn describe(&self, ty: TypeId) -> String {
        Printer::new(self, Notation::Ascii, Some(HashMap::new())).print(ty)
    }

    /// As [`Types::describe`], for the types of one message. Different types of one name are shown with their origins.
    pub fn describe_all<const N: usize>(&self, types: [TypeId; N]) -> [String; N] {
        let mut printer = Printer::new(self, Notation::Ascii, Some(HashMap::new()));
        // The first round only finds the names that clash.
        types.iter().for_each(|&ty| _ = printer.print(ty));
        printer.tells_origins = true;
        types.map(|ty| printer.print(ty))
    }

    /// What the aliases among the types of a message stand for.
    pub fn explain_aliases(&self, types: [TypeId; 2]) -> Option<String> {
        let named = self.describe_all(types).into_iter().zip(types);
        let mut meanings: Vec<String> =
            named.filter_map(|(name, ty)| Some(format!("`{name}` is `{}`", self.expand(ty)?))).collect();
        meanings.dedup();
        (!meanings.is_empty()).then(|| meanings.join(", and "))
    }

    /// What the alias by which messages name `ty` stands for, if they name it by one.
    fn expand(&self, ty: TypeId) -> Option<String> {
        self.alias(ty, true)?;
        let mut printer = Printer::new(self, Notation::Ascii, Some(HashMap::new()));
        printer.structure(ty);
        Some(printer.text)
    }
}

struct Printer<'a> {
    types: &'a Types,
    notation: Notation,
    text: String,
    /// The cyclic types that are being written, each with its variable once that has been used.
    enclosing: Vec<(TypeId, Option<String>)>,
    variables: usize,
    /// In a message: each name that has been written, with its type unless it has stood for several.
    names: Option<HashMap<&'a str, Option<TypeId>>>,
    tells_origins: bool,
    /// The first type that has been written with each name and origin. A file that is loaded twice declares two.
    origins: HashMap<(&'a str, &'a str), TypeId>,
}

impl<'a> Printer<'a> {
    fn new(types: &'a Types, notation: Notation, names: Option<HashMap<&'a str, Option<TypeId>>>) -> Self {
        let (text, enclosing) = (String::new(), Vec::new());
        Printer { types, notation, text, enclosing, variables: 0, names, tells_origins: false, origins: HashMap::new() }
    }

    fn print(&mut self, ty: TypeId) -> String {
        self.variables = 0;
        self.write(ty);
        std::mem::take(&mut self.text)
    }

    fn name(&mut self, name: &'a str, ty: TypeId) {
        self.text.push_str(name);
        let Some(names) = &mut self.names else { return };
        let meaning = names.entry(name).or_insert(Some(ty));
        meaning.take_if(|other| *other != ty);
        if let Some(origin) = self.types.origin(ty).filter(|_| meaning.is_none() && self.tells_origins) {
            let is_first = *self.origins.entry((name, origin)).or_insert(ty) == ty;
            self.text.extend([if is_first { " (from " } else { " (from another load of " }, origin, ")"]);
        }
    }

    /// Writes `ty`, and tells whether its text would run on into an arrow that follows.
    fn write(&mut self, ty: TypeId) -> bool {
        if self.text.len() > LONGEST_TEXT {
            self.text.push_str("...");
            return false;
        }
        if let Some(alias) = self.types.alias(ty, self.names.is_some()) {
            self.name(alias, ty);
            return false;
        }
        if !self.types.cycles.contains(ty.0) {
            return self.structure(ty);
        }
        if let Some((_, variable)) = self.enclosing.iter_mut().find(|(outer, _)| *outer == ty) {
            self.text.push_str(variable.get_or_insert_with(|| {
                self.variables += 1;
                ["X", "Y", "Z"].get(self.variables - 1).map_or(format!("X{}", self.variables), |&name| name.into())
            }));
            return false;
        }
        let start = self.text.len();
        self.enclosing.push((ty, None));
        let is_open = self.structure(ty);
        let Some((_, Some(variable))) = self.enclosing.pop() else { return is_open };
        self.text.insert_str(start, &format!("Rec {variable}. "));
        true
    }

    fn structure(&mut self, ty: TypeId) -> bool {
        // The limit on the text still allows a depth of a thousand.
        stack::descend(|| self.head_and_parts(ty))
    }

    fn head_and_parts(&mut self, ty: TypeId) -> bool {
        let (types, parts) = (self.types, self.types.parts(ty));
        if let Some((params, result)) = types.signature(ty) {
            match *params {
                [only] => self.parameter(only),
                _ => self.list("(", params, &[], ")"),
            }
            self.text.push_str(if self.notation == Notation::Paper { " → " } else { " -> " });
            self.write(result);
            return true;
        }
        match types.head(ty) {
            Head::Tuple => self.list("(", parts, &[], if parts.len() == 1 { ",)" } else { ")" }),
            Head::Record(_) => self.list("{ ", parts, types.field_names(ty), " }"),
            Head::Optional => self.optional(parts[0]),
            Head::Scheme => {
                let (parameters, body) = types.open_scheme(ty);
                self.list("[", parameters, &[], "] ");
                return self.write(body);
            }
            _ if parts.is_empty() => self.name(types.kind_name(ty), ty),
            _ => self.list(&format!("{}[", types.kind_name(ty)), parts, &[], "]"),
        }
        false
    }

    fn optional(&mut self, present: TypeId) {
        let start = self.text.len();
        self.text.push('(');
        if self.write(present) {
            self.text.push(')');
        } else {
            self.text.remove(start);
        }
        self.text.push('?');
    }

    /// Writes a function's only parameter, in parentheses if it would be misread without them.
    fn parameter(&mut self, ty: TypeId) {
        let start = self.text.len();
        // The parenthesis goes in first so that the limit on the text also limits the depth.
        self.text.push('(');
        if self.write(ty) || self.text[start + 1..].starts_with('(') {
            self.text.push(')');
        } else {
            self.text.remove(start);
        }
    }

    fn list(&mut self, open: &str, items: &[TypeId], names: &[Symbol], close: &str) {
        self.text.push_str(open);
        for (index, &item) in items.iter().enumerate() {
            self.text.push_str(if index == 0 { "" } else { ", " });
            if self.text.len() > LONGEST_TEXT {
                self.text.push_str("...");
                break;
            }
            if let Some(&name) = names.get(index) {
                self.text.extend([self.types.symbol_text(name), " : "]);
            }
            self.write(item);
        }
        self.text.push_str(close);
    }
}
