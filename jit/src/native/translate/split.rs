//! Keeping the ways through a test of classes apart for a few instructions, if one of those would make the test again. So
//! `p.x + p.y`, where `p` has had two shapes, tests once.

use gradvm_runtime::bytecode::{Control, Instr, Reg};
use gradvm_runtime::layout::Class;
use gradvm_vm::map_slots::SHAPE;

use super::Translator;
use super::memory::slot;
use super::state::{Edge, Val};

/// How many instructions ahead such a test may be, and how many ways are kept apart.
const WINDOW: usize = 8;
const MOST_GROUPS: usize = 4;

/// The register whose class or shape an instruction tests.
fn subject(instr: Instr) -> Option<Reg> {
    use Instr::*;
    match instr {
        DynField { src, .. } | DynRecordField { src, .. } | DynRecordUpdate { record: src, .. } => Some(src),
        DynIndex { container, .. } | DynSetIndex { container, .. } | DynLength { container, .. } => Some(container),
        DynTurns { container, .. } => Some(container),
        MapGet { map, .. } | MapSet { map, .. } | MapHas { map, .. } => Some(map),
        ArrayGet { array, .. } | ArrayGetImm { array, .. } | ArraySet { array, .. } => Some(array),
        _ => None,
    }
}

impl Translator<'_> {
    /// The edges to one position, in groups that each get their own copy of the instruction there.
    pub fn split(&mut self, edges: Vec<Edge>) -> Vec<Vec<Edge>> {
        let Some(keys) = (edges.len() > 1 && self.has_work_to_spare()).then(|| self.keys_ahead(&edges)).flatten()
        else {
            return vec![edges];
        };
        let mut groups: Vec<(_, Vec<Edge>)> = Vec::new();
        for (key, edge) in keys.into_iter().zip(edges) {
            match groups.iter_mut().find(|group| group.0 == key) {
                Some(group) => group.1.push(edge),
                None => groups.push((key, vec![edge])),
            }
        }
        let groups = groups.into_iter().map(|group| group.1);
        if groups.len() <= MOST_GROUPS { groups.collect() } else { vec![groups.flatten().collect()] }
    }

    /// What each edge knows of the subject of a test ahead, if they all know something and do not agree.
    fn keys_ahead(&self, edges: &[Edge]) -> Option<Vec<(Class, Option<i64>)>> {
        let (scope, start) = (&self.scopes[edges[0].state.frames.len() - 1], edges[0].state.position());
        let ahead = scope.proto.function.code.iter().enumerate().skip(start).take(WINDOW);
        let mut written = Vec::new();
        for (_, &instr) in
            ahead.take_while(|&(at, instr)| instr.effects().control == Control::Next && scope.loops.at(at).is_none())
        {
            if let Some(reg) = subject(instr).filter(|reg| !written.contains(reg))
                && let Some(keys) = edges.iter().map(|edge| self.key(edge, reg)).collect::<Option<Vec<_>>>()
                && keys.iter().any(|key| *key != keys[0])
            {
                return Some(keys);
            }
            written.extend(instr.dst());
        }
        None
    }

    fn key(&self, edge: &Edge, reg: Reg) -> Option<(Class, Option<i64>)> {
        let value = Some(edge.state.frames.last()?.registers[reg.index()]).filter(|it| matches!(it, Val::Node(_)))?;
        let node = edge.state.node(value);
        let class = node.class.or(node.form.map(|form| Class(form as u32)))?;
        let shape = match edge.state.field(value, slot(SHAPE)) {
            Some(Val::Raw(shape)) if class.is(gradvm_runtime::layout::Form::Map) => self.known(shape),
            _ => None,
        };
        Some((class, shape))
    }
}
