//! The entries that a replay may need, and which of them it does.
//!
//! Entries that use each other's variables form a group, and a value can pass only within a group. Until some code of a
//! group can change a value that outlives it, the group's definitions depend on nothing but the entries that they name.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use gradvm_compiler::calculus::{ExprKind, Primitive, Program, Statement, Variable};
use gradvm_runtime::builtins::Recording;
use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::label::FileId;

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
}

#[derive(Default)]
pub struct History<'a> {
    nodes: Vec<Node<'a>>,
    owners: HashMap<SharedId, usize>,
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

    /// Keeps an entry if it has left a mark.
    pub fn add(&mut self, entry: Entry<'a>) {
        let index = self.nodes.len();
        let uses: BTreeSet<usize> = entry.program.variables.iter().filter_map(|it| self.owner(it)).collect();
        let groups: Vec<usize> = uses.iter().map(|&used| self.group(used)).collect();
        let group_mutates = groups.iter().any(|&group| self.nodes[group].group_mutates) || mutates(&entry.program);
        let changes = group_mutates && !uses.is_empty();
        let defined = self.fresh(&entry.program).filter(|_| entry.ending == Ending::Finished);
        let defined: Vec<SharedId> = defined.filter_map(|variable| variable.shared).collect();
        if changes || !defined.is_empty() {
            self.owners.extend(defined.into_iter().map(|id| (id, index)));
            groups.into_iter().for_each(|group| self.nodes[group].link = index);
            self.nodes.push(Node { entry, uses, changes, link: index, group_mutates });
        }
    }

    fn group(&mut self, mut index: usize) -> usize {
        while self.nodes[index].link != index {
            self.nodes[index].link = self.nodes[self.nodes[index].link].link;
            index = self.nodes[index].link;
        }
        index
    }

    /// What must run to give these variables their present values.
    pub fn plan(&mut self, wanted: &[Variable<'_>]) -> Plan {
        let essential = self.with_uses(wanted.iter().filter_map(|variable| self.owner(variable)).collect());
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
            ExprKind::Primitive(Primitive::DefineMethod { .. }, _) => return true,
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
