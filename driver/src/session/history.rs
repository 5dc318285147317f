//! The entries that a replay may need, and which of them it does.
//!
//! Entries that use each other's variables form a group, and a value can pass only within a group. Until some code of a
//! group can change a value that outlives it, the group's definitions depend on nothing but the entries that they name.
//! An entry that may look for a method as it runs also uses the entries that define methods of that name.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use gradvm_compiler::calculus::{ExprKind, Primitive, Program, Statement, Variable};
use gradvm_runtime::builtins::Recording;
use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::label::FileId;
use gradvm_runtime::types::Symbol;

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Finished,
    Failed,
    /// By an interrupt or a limit, at a point that no replay can find.
    CutShort,
}

pub struct Entry<'a> {
    pub file: FileId,
    pub program: Program<'a>,
    pub recording: Arc<Recording>,
    pub ending: Ending,
}

struct Node<'a> {
    entry: Entry<'a>,
    uses: BTreeSet<usize>,
    /// Whether it may have changed what earlier entries made.
    changes: bool,
    /// A later entry of its group, or itself if it is the latest.
    link: usize,
    /// In the latest entry of a group, whether the group has code that changes values.
    group_mutates: bool,
    /// There too, the methods that the group's code may look for.
    group_seeks: HashSet<Symbol>,
}

#[derive(Default)]
pub struct History<'a> {
    nodes: Vec<Node<'a>>,
    owners: HashMap<SharedId, usize>,
    /// The latest entry that defines a method of each name. It uses the one before it.
    definers: HashMap<Symbol, usize>,
}

/// Entries by their index, in the order in which they ran.
pub struct Plan {
    pub entries: BTreeSet<usize>,
    /// Those without which a wanted variable has no value.
    pub essential: BTreeSet<usize>,
}

impl<'a> History<'a> {
    pub fn entry(&self, index: usize) -> &Entry<'a> {
        &self.nodes[index].entry
    }

    pub fn uses(&self, index: usize) -> &BTreeSet<usize> {
        &self.nodes[index].uses
    }

    fn owner(&self, variable: &Variable<'_>) -> Option<usize> {
        self.owners.get(&variable.shared?).copied()
    }

    /// The variables that a program takes from the entries so far.
    pub fn borrowed(&self, program: &Program<'a>) -> Vec<Variable<'a>> {
        program.variables.iter().filter(|variable| self.owner(variable).is_some()).copied().collect()
    }

    /// The shared variables that a program which is not among the entries binds.
    pub fn fresh<'p>(&'p self, program: &'p Program<'a>) -> impl Iterator<Item = &'p Variable<'a>> {
        program.variables.iter().filter(|variable| variable.shared.is_some() && self.owner(variable).is_none())
    }

    /// Every variable that was defined, with the main file of its entry.
    pub fn definitions(&self) -> impl Iterator<Item = (FileId, Variable<'a>)> {
        self.nodes.iter().enumerate().flat_map(move |(index, Node { entry, .. })| {
            let own = entry.program.variables.iter().filter(move |variable| self.owner(variable) == Some(index));
            own.map(|&variable| (entry.file, variable))
        })
    }

    pub fn method_names(&self) -> Vec<Symbol> {
        self.definers.keys().copied().collect()
    }

    /// Whether `program` or any entry so far can make a generator.
    pub fn has_generators(&self, program: &Program<'a>) -> bool {
        let mut open = Vec::from_iter(self.nodes.iter().map(|node| node.entry.program.body).chain([program.body]));
        while let Some(expr) = open.pop() {
            match expr.kind {
                ExprKind::Primitive(Primitive::NewGenerator, _) => return true,
                _ => expr.each_child(|child| open.push(child)),
            }
        }
        false
    }

    /// Keeps an entry if it has left a mark. Its own code may look for the `sought` methods.
    pub fn add(&mut self, entry: Entry<'a>, mut sought: Vec<Symbol>) {
        let index = self.nodes.len();
        let methods = if entry.ending == Ending::CutShort { Vec::new() } else { defined_methods(&entry.program) };
        // Other types may have methods of these names, which are then reached through this entry.
        sought.extend(&methods);
        let owners = entry.program.variables.iter().filter_map(|it| self.owner(it)).collect();
        let (uses, group_seeks) = self.with_definers(owners, sought);
        let groups: Vec<usize> = uses.iter().map(|&used| self.group(used)).collect();
        let group_mutates = groups.iter().any(|&group| self.nodes[group].group_mutates) || mutates(&entry.program);
        let changes = group_mutates && !uses.is_empty();
        let defined = self.fresh(&entry.program).filter(|_| entry.ending == Ending::Finished);
        let defined: Vec<SharedId> = defined.filter_map(|variable| variable.shared).collect();
        if changes || !defined.is_empty() || !methods.is_empty() {
            self.owners.extend(defined.into_iter().map(|id| (id, index)));
            self.definers.extend(methods.into_iter().map(|name| (name, index)));
            for group in groups {
                (self.nodes[group].link, self.nodes[group].group_seeks) = (index, HashSet::new());
            }
            self.nodes.push(Node { entry, uses, changes, link: index, group_mutates, group_seeks });
        }
    }

    /// Adds the entries that define the methods which are `sought`, or which any code that comes along may look for. Also
    /// gives the names of all those.
    fn with_definers(&mut self, mut open: Vec<usize>, mut sought: Vec<Symbol>) -> (BTreeSet<usize>, HashSet<Symbol>) {
        let (mut entries, mut groups, mut names) = (BTreeSet::new(), HashSet::new(), HashSet::new());
        loop {
            open.extend(
                sought.drain(..).filter(|&name| names.insert(name)).filter_map(|name| self.definers.get(&name)),
            );
            let Some(index) = open.pop() else { return (entries, names) };
            entries.insert(index);
            let group = self.group(index);
            if groups.insert(group) {
                sought.extend(&self.nodes[group].group_seeks);
            }
        }
    }

    fn group(&mut self, mut index: usize) -> usize {
        while self.nodes[index].link != index {
            self.nodes[index].link = self.nodes[self.nodes[index].link].link;
            index = self.nodes[index].link;
        }
        index
    }

    /// What must run to give these variables their present values, and to define the `sought` methods.
    pub fn plan(&mut self, wanted: &[Variable<'_>], sought: Vec<Symbol>) -> Plan {
        let owners = wanted.iter().filter_map(|variable| self.owner(variable)).collect();
        let needed = self.with_definers(owners, sought).0;
        let essential = self.with_uses(needed.into_iter().collect());
        let groups: HashSet<usize> = essential.iter().map(|&index| self.group(index)).collect();
        let changers = (0..self.nodes.len()).filter(|&at| self.nodes[at].changes && groups.contains(&self.group(at)));
        let entries = changers.chain(essential.iter().copied()).collect();
        Plan { entries: self.with_uses(entries), essential }
    }

    fn with_uses(&self, mut open: Vec<usize>) -> BTreeSet<usize> {
        let mut found = BTreeSet::new();
        while let Some(index) = open.pop() {
            if found.insert(index) {
                open.extend(self.uses(index));
            }
        }
        found
    }
}

pub fn defined_methods(program: &Program<'_>) -> Vec<Symbol> {
    let (mut open, mut names) = (vec![program.body], Vec::new());
    while let Some(expr) = open.pop() {
        match expr.kind {
            ExprKind::Primitive(Primitive::DefineMethod { name, .. }, _) => names.push(name),
            _ => expr.each_child(|child| open.push(child)),
        }
    }
    names
}

/// Whether a program has code that changes anything but the local variables of the function that it is in.
fn mutates(program: &Program<'_>) -> bool {
    let (mut open, mut binders, mut functions) = (vec![(program.body, 0)], HashMap::new(), 1..);
    while let Some((expr, mut function)) = open.pop() {
        match expr.kind {
            ExprKind::Assign(variable, _)
                if program.variables[variable.0 as usize].shared.is_some()
                    || binders.get(&variable) != Some(&function) =>
            {
                return true;
            }
            ExprKind::Primitive(Primitive::DynSetIndex(_) | Primitive::SetField(_) | Primitive::DynSetField(..), _) => {
                return true;
            }
            // Any code that is handed a generator may advance it.
            ExprKind::Primitive(Primitive::NewGenerator, _) => return true,
            ExprKind::Primitive(Primitive::Access(access) | Primitive::DynAccess(access, _), _)
                if access.changes_container() =>
            {
                return true;
            }
            ExprKind::Lambda(_) => function = functions.next().unwrap_or_default(),
            ExprKind::Block { statements, result } => {
                for statement in statements {
                    match *statement {
                        Statement::Let(variable, value) => {
                            binders.insert(variable, function);
                            open.push((value, function));
                        }
                        Statement::LetRec(group) => {
                            open.extend(group.iter().map(|(_, it)| it.body).zip(&mut functions))
                        }
                        Statement::Do(value) => open.push((value, function)),
                    }
                }
                open.push((result, function));
                continue;
            }
            _ => {}
        }
        expr.each_child(|child| open.push((child, function)));
    }
    false
}
