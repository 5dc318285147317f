//! Loops.
//!
//! At the *general* head of a loop nothing is known of the heap, nor of the variables that the loop assigns, but for the
//! numbers that are [unboxed early](super::early). An innermost loop is then translated a second time, from a *special*
//! head that knows what the first turn has left: which variables are unboxed, and all that the turn has read and tested but
//! not written. That takes those reads and tests out of the loop. A turn that does not end as the special head expects
//! goes to the general one.

use std::collections::BTreeMap;
use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};
use gradvm_runtime::bytecode::{Function, Instr, Reg};
use gradvm_runtime::layout::Class;
use gradvm_runtime::types::TypeId;
use gradvm_vm::ExitCause;

use super::Translator;
use super::build::machine_type;
use super::ranges::Range;
use super::state::{Aliases, Edge, Node, Val};

/// A loop whose first turn takes more work than this gets no second head.
const MOST_PEELED_WORK: usize = 2000;

pub struct Loop {
    head: usize,
    end: usize,
    /// By register: how many of its instructions write it.
    writes: Vec<u8>,
    /// The counter and the limit, if every turn ends with one `ForLoop` and nothing else changes them.
    count: Option<(Reg, Reg)>,
}

/// Those of one function, by their heads.
pub struct Loops(BTreeMap<usize, Rc<Loop>>);

impl Loops {
    /// `None` if a loop can be entered other than at its head.
    pub fn of(function: &Function) -> Option<Loops> {
        let jumps = function.code.iter().enumerate().filter_map(|(from, instr)| Some((from, instr.jump()?.from(from))));
        let jumps: Vec<(usize, usize)> = jumps.collect();
        let ends: BTreeMap<usize, usize> =
            jumps.iter().filter(|(from, to)| to <= from).map(|&(from, to)| (to, from)).collect();
        let mut loops = BTreeMap::<usize, Rc<Loop>>::new();
        for (&head, &last_jump) in ends.iter().rev() {
            let end = loops.range(head..=last_jump).map(|(_, inner)| inner.end).fold(last_jump, usize::max);
            let mut writes = vec![0u8; function.kinds.len()];
            for dst in function.code[head..=end].iter().filter_map(|instr| instr.dst()) {
                writes[dst.index()] = writes[dst.index()].saturating_add(1);
            }
            let mut turns =
                (head..=end).filter(|&from| function.code[from].jump().is_some_and(|to| to.from(from) == head));
            let count = match (turns.next().map(|from| function.code[from]), turns.next()) {
                (Some(Instr::ForLoop { counter, limit, .. }), None) => Some((counter, limit)),
                _ => None,
            };
            let count = count.filter(|(counter, limit)| (writes[counter.index()], writes[limit.index()]) == (1, 0));
            loops.insert(head, Rc::new(Loop { head, end, writes, count }));
        }
        let errors = function.handlers.iter().map(|handler| (handler.start as usize, handler.target as usize));
        let skips_head =
            |(from, to): (usize, usize)| from < to && loops.range(from + 1..to).any(|(_, it)| to <= it.end);
        (!jumps.into_iter().chain(errors).any(skips_head)).then_some(Loops(loops))
    }

    pub fn at(&self, head: usize) -> Option<&Rc<Loop>> {
        self.0.get(&head)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn outermost_around(&self, position: usize) -> Option<&Loop> {
        self.0.range(..=position).map(|(_, it)| &**it).find(|it| position <= it.end)
    }
}

/// How a variable that the loop assigns goes from one turn to the next.
#[derive(Clone, Copy)]
enum Carried {
    Untagged,
    Unboxed(TypeId),
    Word(Option<Class>),
}

struct Head {
    block: Block,
    variables: Vec<(Reg, Carried)>,
}

impl Translator<'_> {
    /// Translates the loop that the current code is at the head of.
    pub fn translate_loop(&mut self, found: &Loop) {
        self.drop_dead_registers();
        // One that stayed virtual would be allocated again in each turn that needs its address.
        self.materialize_all();
        self.poll();
        let outer_slots = self.loop_slots.clone();
        let general = self.start_general_head(found);
        let counter = found.count.map(|(counter, _)| self.get(counter));
        self.loops_begun += 1;
        let before = (self.loops_begun, self.spent(), self.inline_budget);
        let (clean, mut others): (Vec<Edge>, _) = self.turn(found).into_iter().partition(|it| !it.state.has_collected);
        let pays =
            self.loops_begun == before.0 && self.spent() - before.1 <= MOST_PEELED_WORK && self.has_work_to_spare();
        if pays && clean.iter().any(|edge| !edge.state.is_cold) {
            self.arrive(clean);
            self.inline_budget = before.2;
            self.peel(found, counter, &mut others);
        } else {
            others.extend(clean);
        }
        for edge in others {
            self.enter(edge);
            self.end_turn(&general, None);
        }
        self.loop_slots = outer_slots;
    }

    /// Translates one turn, and gives the edges back to the head.
    fn turn(&mut self, found: &Loop) -> Vec<Edge> {
        (self.state.written, self.state.has_collected, self.state.checkpoint) = (0, false, None);
        self.loop_depth += 1;
        self.walk(found.head..=found.end, true);
        self.loop_depth -= 1;
        self.scopes.last_mut().and_then(|scope| scope.edges.remove(&found.head)).unwrap_or_default()
    }

    fn assigned(&mut self, found: &Loop) -> Vec<(Reg, Val)> {
        let registers = (0..).map(Reg).zip(self.state.top().registers.iter().copied());
        registers.filter(|&(reg, value)| value != Val::Dead && found.writes[reg.index()] > 0).collect()
    }

    fn start_general_head(&mut self, found: &Loop) -> Head {
        let mut numbers = Vec::new();
        for (reg, ty) in self.expected_numbers(found.head..=found.end) {
            let value = self.get(reg);
            if self.may_be(value, ty) {
                self.unbox_early(value, ty);
                numbers.push((reg, ty));
            }
        }
        let carried = |(reg, value)| match numbers.iter().find(|number| number.0 == reg) {
            Some(&(_, ty)) => (reg, Carried::Unboxed(ty)),
            None if matches!(value, Val::Raw(_)) => (reg, Carried::Untagged),
            None => (reg, Carried::Word(None)),
        };
        let variables = self.assigned(found).into_iter().map(carried).collect();
        let head = Head { block: self.block(), variables };
        let counted = found.count.map(|(counter, limit)| (counter, self.raw(counter), self.raw(limit)));
        let arguments = self.arguments_for(&head);
        head.variables.iter().for_each(|&(reg, _)| self.set(reg, Val::Dead));
        // In the frame, the values that the loop keeps need no new name after a collection.
        self.loop_slots = self.save_roots().into();
        self.state.forget_heap();
        self.start_head(&head, &arguments);
        if let Some((counter, first, limit)) = counted {
            let (first, value) = (self.ranges[first], self.raw(counter));
            self.with_range(value, Range { high: first.high.max(self.ranges[limit].high.saturating_sub(1)), ..first });
        }
        head
    }

    fn start_head(&mut self, head: &Head, arguments: &[BlockArg]) {
        self.b.ins().jump(head.block, arguments);
        self.switch_to(head.block);
        for &(reg, carried) in &head.variables {
            let kind = if let Carried::Unboxed(ty) = carried { ty.kind() } else { self.kind(reg) };
            let parameter = self.b.func.dfg.append_block_param(head.block, machine_type(kind));
            let value = match carried {
                Carried::Untagged => Val::Raw(parameter),
                Carried::Unboxed(ty) => self.inject(ty, Val::Raw(parameter)),
                Carried::Word(class) => self.state.add(Node { word: Some(parameter), class, ..Node::default() }),
            };
            self.set(reg, value);
        }
        self.receive_fuel(head.block);
    }

    fn arguments_for(&mut self, head: &Head) -> Vec<BlockArg> {
        let mut arguments = Vec::new();
        for &(reg, carried) in &head.variables {
            let value = self.get(reg);
            arguments.push(BlockArg::from(match carried {
                Carried::Unboxed(ty) => self.unbox_early(value, ty),
                _ => self.machine_value(value),
            }));
        }
        arguments.extend(self.fuel_argument());
        arguments
    }

    /// Jumps to a head, by way of the collector if that wants to run. The way from there is added to `strays`, if it must
    /// not lead to this head.
    fn end_turn(&mut self, head: &Head, strays: Option<&mut Vec<Edge>>) {
        self.drop_dead_registers();
        let arguments = self.arguments_for(head);
        let collected = self.fork_to_collect();
        self.b.ins().jump(head.block, &arguments);
        match (collected, strays) {
            (Some(edge), Some(strays)) => strays.push(edge),
            (Some(edge), None) => {
                self.enter(edge);
                let arguments = self.arguments_for(head);
                self.b.ins().jump(head.block, &arguments);
            }
            (None, _) => {}
        }
        self.is_reachable = false;
    }

    /// Goes on from the end of the first turn. Adds the ways that need the general head to `strays`.
    fn peel(&mut self, found: &Loop, first_counter: Option<Val>, strays: &mut Vec<Edge>) {
        self.drop_dead_registers();
        let variables = self.assigned(found).into_iter().map(|(reg, value)| match value {
            Val::Raw(_) => (reg, Carried::Untagged),
            _ => match *self.state.node(value) {
                Node { scalar: Some((ty, _)), .. } => (reg, Carried::Unboxed(ty)),
                Node { class, .. } => (reg, Carried::Word(class)),
            },
        });
        let (variables, written) = (variables.collect(), self.state.written);
        let special = Head { block: self.block(), variables };
        let arguments = self.arguments_for(&special);
        strays.extend(self.fork_to_collect());
        self.state.clobber(written);
        let lengths = found.count.zip(first_counter).map(|(count, first)| self.hoist_bounds(count, first, strays));
        self.start_head(&special, &arguments);
        if let Some(((counter, limit), lengths)) = found.count.zip(lengths) {
            let (counter, limit) = (self.raw(counter), self.raw(limit));
            self.with_range(counter, Range::up_to(self.ranges[limit].high.saturating_sub(1).max(0)));
            lengths.into_iter().for_each(|length| self.note_bound(counter, length));
        }
        let loops_begun = self.loops_begun;
        for edge in self.turn(found) {
            self.enter(edge);
            // This turn may inline a loop that the first did not, and that hides what was written before it.
            match self.loops_begun == loops_begun && self.fits(&special, written) {
                true => self.end_turn(&special, Some(strays)),
                false => strays.push(self.leave()),
            }
        }
    }

    /// Tests once that the counter will stay within the lengths that the first turn has tested it against, and gives those.
    fn hoist_bounds(&mut self, (counter, limit): (Reg, Reg), first: Val, strays: &mut Vec<Edge>) -> Vec<Value> {
        let is_kept =
            |length| self.state.nodes.iter().flat_map(|node| &node.fields).any(|it| it.value == Val::Raw(length));
        let bounds = self.state.bounds.iter().filter(|&&(index, length)| Val::Raw(index) == first && is_kept(length));
        let lengths: Vec<Value> = bounds.map(|&(_, length)| length).collect();
        let (zero, counter, limit) = (self.int(0), self.raw(counter), self.raw(limit));
        let mut unsure = None;
        for (low, high) in lengths.iter().map(|&length| (limit, length)).chain([(zero, counter)]) {
            if low != high
                && self.decide(IntCC::SignedLessThanOrEqual, self.ranges[low], self.ranges[high]) != Some(true)
            {
                let otherwise = unsure.get_or_insert_with(|| self.fork()).block;
                let holds = self.compare(IntCC::SignedLessThanOrEqual, low, high);
                self.require_or(holds, otherwise);
            }
        }
        strays.extend(unsure);
        lengths
    }

    /// Whether all that a special head knows still holds. It has forgotten what is in `written`.
    fn fits(&mut self, head: &Head, written: Aliases) -> bool {
        let is_as_known = !self.state.has_collected && self.state.written & !written == 0;
        is_as_known
            && head.variables.iter().all(|&(reg, carried)| match (carried, self.get(reg)) {
                (Carried::Unboxed(ty), value) => self.known_class(value) == Some(Class::immediate(ty)),
                (Carried::Word(class @ Some(_)), value) => self.known_class(value) == class,
                _ => true,
            })
    }

    /// Translates a unit that is one loop. `frame` is the address of the interpreter's registers.
    pub fn translate_hot_loop(&mut self, frame: Value, head: usize) {
        let (proto, loops) = (self.scope().proto, self.scope().loops.clone());
        let (function, Some(found)) = (&proto.function, loops.at(head)) else { return self.give_up(()) };
        self.state.top().position = head;
        self.load_constants(loops.outermost_around(head).unwrap_or(found));
        for reg in proto.liveness().before(function, head).iter() {
            if self.get(reg) == Val::Dead {
                let value = self.load(machine_type(self.kind(reg)), frame, reg.index() * 8);
                let value = self.unknown(self.kind(reg), value);
                self.set(reg, value);
            }
        }
        self.translate_loop(found);
        while let Some((_, edges)) = self.scopes[0].edges.pop_first() {
            self.arrive(edges);
            self.state.checkpoint = None;
            self.exit_now(ExitCause::Planned);
        }
    }

    /// The emitter loads a loop's constants just before it. They are loaded again here, so as to be known.
    fn load_constants(&mut self, outermost: &Loop) {
        let proto = self.scope().proto;
        let function = &proto.function;
        let targets =
            function.code.iter().enumerate().filter_map(|(from, instr)| Some((from, instr.jump()?.from(from))));
        let entered_at =
            targets.filter(|&(from, to)| from < outermost.head && to <= outermost.head || to < outermost.head);
        let start = entered_at.map(|(_, to)| to).max().unwrap_or(0);
        let mut is_settled: Vec<bool> = outermost.writes.iter().map(|&writes| writes > 0).collect();
        for &instr in
            function.code[start..outermost.head].iter().rev().take_while(|it| !matches!(it, Instr::Caught { .. }))
        {
            if let Some(dst) = instr.dst().filter(|dst| !std::mem::replace(&mut is_settled[dst.index()], true)) {
                let value = match instr {
                    Instr::GetGlobal { global, .. } => self.settled_global(global),
                    _ => self.loaded_constant(instr),
                };
                self.set(dst, value.unwrap_or(Val::Dead));
            }
        }
    }
}
