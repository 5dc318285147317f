//! Derived types as the lines of a declarations file.

use super::parameter::name_apart;
use super::{Case, Derived, Field};
use crate::types::{HostName, Type, list};

/// Documentation as `##` lines.
pub fn comment(text: &str) -> String {
    let lines = text.lines().flat_map(|line| line.split('\r'));
    lines.map(|line| format!("## {line}").trim_end().to_owned() + "\n").collect()
}

/// `derived` is in the order of [`Derived::family`]. `comments` gives the `##` lines of a name.
pub fn write_types<'a>(
    text: &mut String,
    hosts: &[HostName],
    derived: &[&'static Derived],
    comments: &dyn Fn(&str) -> &'a str,
) {
    for HostName { name, .. } in hosts {
        text.extend([comments(name), "declare type ", name, "\n"]);
    }
    // Of two constructors with one name, the later is meant where no type says otherwise. It should not be one that a
    // new field has brought along, so the types that no other mentions come last.
    let is_outermost =
        |it: &&'static Derived| !derived.iter().any(|other| other != it && other.reach().derived.contains(it));
    let (outermost, mut derived): (Vec<_>, Vec<_>) = derived.iter().copied().partition(is_outermost);
    derived.extend(outermost);
    for (index, it) in derived.iter().enumerate() {
        let keyword = if index > 0 && derived[index - 1].is_in_cycle_with(it) { "and " } else { "type " };
        text.extend([comments(it.name), keyword, &it.declaration((it.cases)()), "\n"]);
    }
}

impl Derived {
    /// The declaration without what makes no difference to the type: comments, and the order of a record's fields.
    pub(super) fn outline(&self) -> String {
        let mut cases = (self.cases)();
        for case in &mut cases {
            case.documentation = "";
            case.fields.iter_mut().for_each(|field| field.documentation = "");
            if case.has_names {
                case.fields.sort_unstable_by_key(|field| field.name);
            }
        }
        self.declaration(cases)
    }

    fn declaration(&self, mut cases: Vec<Case>) -> String {
        let names = name_apart(self.parameters, &mut cases);
        let parameters = if names.is_empty() { "".into() } else { format!("[{}]", names.join(", ")) };
        let heading = format!("{}{parameters} =", self.name);
        if !self.is_enum {
            return format!("{heading} {}", cases[0].product());
        }
        let is_tall = cases.iter().any(|case| !case.documentation.is_empty());
        let constructors = cases.iter().enumerate().map(|(index, case)| match is_tall {
            true => format!("\n{}  | {}", indented(case.documentation), case.constructor()),
            // A name alone would be that of a type.
            false if index > 0 || (cases.len() == 1 && case.fields.is_empty()) => format!(" | {}", case.constructor()),
            false => format!(" {}", case.constructor()),
        });
        heading + &constructors.collect::<String>()
    }
}

impl Case {
    fn types(&self) -> Vec<Type> {
        self.fields.iter().map(|field| field.ty.clone().exact()).collect()
    }

    fn constructor(&self) -> String {
        match self.has_names {
            _ if self.fields.is_empty() => self.name.into(),
            true => format!("{}({})", self.name, self.product()),
            false => format!("{}({})", self.name, list(&self.types())),
        }
    }

    /// The fields as one type.
    fn product(&self) -> String {
        let types = self.types();
        let fields = self.fields.iter().zip(&types);
        match &types[..] {
            [] => "Unit".into(),
            [only] if !self.has_names => only.to_string(),
            _ if !self.has_names => format!("({})", list(&types)),
            _ if self.fields.iter().all(|field| field.documentation.is_empty()) => {
                format!("{{ {} }}", Vec::from_iter(fields.map(|(it, ty)| format!("{} : {ty}", it.name))).join(", "))
            }
            _ => {
                let line = |(it, ty): (&Field, _)| format!("{}  {} : {ty},\n", indented(it.documentation), it.name);
                format!("{{\n{}}}", fields.map(line).collect::<String>())
            }
        }
    }
}

fn indented(documentation: &str) -> String {
    comment(documentation).lines().map(|line| format!("  {line}\n")).collect()
}
