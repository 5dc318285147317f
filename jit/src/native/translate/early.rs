//! Unboxing a Dyn before the code asks for it: where ways meet, and at the head of a loop. Otherwise a number that one way
//! has unboxed would be boxed just to be unboxed again.
//!
//! This guesses that the next use will come, and meet what it always has. Once that has failed, the later
//! units of the function do without it.

use std::ops::RangeInclusive;

use cranelift_codegen::ir::Value;
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::layout::Class;
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_vm::{ExitCause, Seen};
use smallvec::SmallVec;

use super::Translator;
use super::state::{Edge, Val};
use super::values::{FLOAT, INT};

/// How many instructions ahead a use may be.
const WINDOW: usize = 96;

fn sole_number(seen: Seen<Class>) -> Option<TypeId> {
    let mut classes = seen.iter();
    classes.next().filter(|&class| (class == INT || class == FLOAT) && classes.next().is_none()).map(Class::plain_type)
}

impl Translator<'_> {
    /// The registers whose first use among some positions has only met Ints, or only Floats.
    pub fn expected_numbers(&mut self, positions: RangeInclusive<usize>) -> SmallVec<[(Reg, TypeId); 8]> {
        let (proto, mut expected) = (self.scope().proto, SmallVec::new());
        if !self.request.unboxes_early || !self.can_exit() {
            return expected;
        }
        let mut open: SmallVec<[Reg; 16]> = (0..)
            .map(Reg)
            .zip(&self.state.top().registers)
            .filter(|it| matches!(it.1, Val::Node(_)))
            .map(|it| it.0)
            .collect();
        for (position, instr) in positions.map_while(|at| Some((at, *proto.function.code.get(at)?))).take(WINDOW) {
            if open.is_empty() {
                break;
            }
            let site = proto.site(position).unwrap_or_default();
            let uses = match instr {
                // These two have feedback only if they have missed.
                Instr::ProjectInt { src, .. } => [Some((src, (!site.has_run).then_some(TypeId::INT))), None],
                Instr::ProjectFloat { src, .. } => [Some((src, (!site.has_run).then_some(TypeId::FLOAT))), None],
                Instr::DynArithmetic { a, b, .. } | Instr::Compare { a, b, .. } => {
                    [Some((a, sole_number(site.subject))), Some((b, sole_number(site.other)))]
                }
                Instr::HasType { src, .. } | Instr::KindName { src, .. } => [Some((src, None)), None],
                _ => [None; 2],
            };
            for (reg, ty) in uses.into_iter().flatten().chain(instr.dst().map(|dst| (dst, None))) {
                if let Some(index) = open.iter().position(|&it| it == reg) {
                    open.swap_remove(index);
                    expected.extend(
                        ty.filter(|&ty| ty == TypeId::FLOAT || !self.request.has_wide_ints).map(|ty| (reg, ty)),
                    );
                }
            }
        }
        expected
    }

    /// Whether a value may be a scalar of this type.
    pub fn may_be(&self, value: Val, ty: TypeId) -> bool {
        self.known_class(value).map_or(self.state.node(value).form.is_none(), |class| class == Class::immediate(ty))
    }

    /// The scalar in a value. The code leaves for the interpreter if there is none.
    pub fn unbox_early(&mut self, mut value: Val, ty: TypeId) -> Value {
        if self.known_class(value) != Some(Class::immediate(ty)) {
            let word = self.machine_value(value);
            if !self.may_be(value, ty) {
                // The test will fail, and must not change what is known of the value.
                value = self.unknown(Kind::Traced, word);
            }
            let exit = self.exit(ExitCause::EarlyUnboxing);
            self.test_class(value, Class::immediate(ty), exit);
        }
        self.state.node(value).scalar.expect("a value of such a class is unboxed").1
    }

    /// Unboxes on all the edges to one position what some have unboxed already.
    pub fn unbox_alike(&mut self, edges: &mut [Edge]) {
        let scalar = |edge: &Edge, reg: usize| match edge.state.frames.last()?.registers[reg] {
            value @ Val::Node(_) => Some(edge.state.node(value).scalar?.0),
            _ => None,
        };
        let is_mixed = |edges: &[Edge], reg: usize| {
            edges.iter().any(|edge| scalar(edge, reg).is_some()) && edges.iter().any(|edge| scalar(edge, reg).is_none())
        };
        if !(0..edges[0].state.top().registers.len()).any(|reg| is_mixed(edges, reg)) {
            return;
        }
        for (reg, ty) in self.on_edge(&mut edges[0], |this| this.expected_numbers(this.state.position()..=usize::MAX)) {
            let fits = |this: &mut Self| matches!(this.get(reg), value @ Val::Node(_) if this.may_be(value, ty));
            if is_mixed(edges, reg.index()) && edges.iter_mut().all(|edge| self.on_edge(edge, fits)) {
                for edge in &mut *edges {
                    self.on_edge(edge, |this| {
                        let value = this.get(reg);
                        this.unbox_early(value, ty)
                    });
                }
            }
        }
    }
}
