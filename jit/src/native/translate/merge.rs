//! Joining the ways to one position. What is known on all of them stays known, and the values that differ become the
//! parameters of a block, in the form that they share: unboxed, virtual, or else as a word.

use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};
use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::Translator;
use super::fuel::Fuel;
use super::state::{Edge, Field, Frame, GLOBALS, Home, Key, Node, State, Val};

/// What one place holds on each edge.
type Row = SmallVec<[Val; 4]>;

/// Beyond so many nodes, no more is remembered of the heap.
const MOST_NODES: usize = 128;

struct Merge {
    edges: Vec<Edge>,
    block: Block,
    /// By edge.
    arguments: Vec<Vec<BlockArg>>,
    merged: State,
    rows: HashMap<Row, Val>,
    /// By merged node.
    sources: Vec<Row>,
}

/// What all the items are, if they are alike.
fn common<T: PartialEq>(mut items: impl Iterator<Item = T>) -> Option<T> {
    let first = items.next()?;
    items.all(|item| item == first).then_some(first)
}

fn shared<T: PartialEq>(edges: &[Edge], row: &[Val], fact: impl Fn(&Node) -> Option<T>) -> Option<T> {
    common(edges.iter().zip(row).map(|(edge, &value)| fact(edge.state.node(value))))?
}

fn register_rows(edges: &[Edge]) -> Vec<Row> {
    let mut rows: Vec<Row> = edges[0].state.registers().map(|_| Row::new()).collect();
    edges.iter().for_each(|edge| rows.iter_mut().zip(edge.state.registers()).for_each(|(row, it)| row.push(it)));
    rows
}

/// The rows of the fields, if the values are virtual objects that can be taken for one.
fn virtual_rows(edges: &[Edge], row: &[Val]) -> Option<Vec<Row>> {
    let (_, count) = shared(edges, row, |node| Some((node.unallocated?, node.fields.len())))?;
    let field = |index: usize| edges.iter().zip(row).map(move |(edge, &it)| edge.state.node(it).fields[index].value);
    Some((0..count).map(|index| field(index).collect()).collect())
}

fn is_traced(row: &[Val]) -> bool {
    row.iter().all(|value| matches!(value, Val::Node(_)))
}

impl Translator<'_> {
    /// Adds to the code on an edge.
    pub fn on_edge<R>(&mut self, edge: &mut Edge, work: impl FnOnce(&mut Self) -> R) -> R {
        let here = self.current_block();
        std::mem::swap(&mut self.state, &mut edge.state);
        self.switch_to(edge.block);
        let result = work(self);
        edge.block = self.current_block();
        std::mem::swap(&mut self.state, &mut edge.state);
        self.switch_to(here);
        result
    }

    /// Carries on where some edges meet. Their dead registers have been cleared. With one edge, this drops the nodes
    /// that nothing holds.
    pub fn merge(&mut self, mut edges: Vec<Edge>) {
        while self.allocate_unlike(&mut edges) {}
        self.state.is_cold = edges.iter().all(|edge| edge.state.is_cold);
        let (block, arguments) = (self.block(), vec![Vec::new(); edges.len()]);
        let mut merge =
            Merge { edges, block, arguments, merged: State::default(), rows: HashMap::new(), sources: Vec::new() };
        merge.merged.add(Node::default());
        merge.sources.push(merge.edges.iter().map(|_| GLOBALS).collect());
        let registers: Vec<Val> =
            register_rows(&merge.edges).into_iter().map(|row| self.join(&mut merge, row)).collect();
        self.join_heaps(&mut merge);
        let fuel = self.join_fuel(&mut merge);

        let Merge { edges, arguments, merged, .. } = merge;
        self.work += merged.nodes.len() * edges.len() / 4;
        for (edge, arguments) in edges.iter().zip(arguments) {
            self.switch_to(edge.block);
            self.b.ins().jump(block, &arguments);
        }
        let (states, mut registers) = (|| edges.iter().map(|edge| &edge.state), registers.into_iter());
        let frame =
            |frame: &Frame| Frame { registers: registers.by_ref().take(frame.registers.len()).collect(), ..*frame };
        let bounds = edges[0].state.bounds.iter().filter(|bound| states().all(|it| it.bounds.contains(bound)));
        let state = State {
            frames: edges[0].state.frames.iter().map(frame).collect(),
            nodes: merged.nodes,
            bounds: bounds.copied().collect(),
            checkpoint: common(states().map(|it| it.checkpoint)).flatten(),
            fuel,
            // Ways meet only between instructions, or after a slow path.
            fuel_owed: 0,
            checked_depth: states().map(|it| it.checked_depth).min().unwrap_or(0),
            has_allocated: states().any(|it| it.has_allocated),
            written: states().fold(0, |written, it| written | it.written),
            has_collected: states().any(|it| it.has_collected),
            is_cold: self.state.is_cold,
        };
        self.enter(Edge { block, state });
    }

    /// Allocates the virtual objects that have no match on some other edge, and says whether there were any.
    fn allocate_unlike(&mut self, edges: &mut [Edge]) -> bool {
        if edges.iter().all(|edge| edge.state.nodes.iter().all(|node| node.unallocated.is_none())) {
            return false;
        }
        let (mut open, mut seen, mut has_allocated) = (register_rows(edges), HashSet::new(), false);
        while let Some(row) = open.pop() {
            if !is_traced(&row) || !seen.insert(row.clone()) {
                continue;
            }
            // The cases of a variant may have one header and fields of other kinds.
            let kind =
                |value: &Val| if let Val::Raw(raw) = *value { Some(self.b.func.dfg.value_type(raw)) } else { None };
            let are_alike = |fields: &Vec<Row>| fields.iter().all(|row| common(row.iter().map(kind)).is_some());
            if let Some(fields) = virtual_rows(edges, &row).filter(are_alike) {
                open.extend(fields);
                continue;
            }
            for (edge, value) in edges.iter_mut().zip(row) {
                if edge.state.node(value).unallocated.is_some() {
                    self.on_edge(edge, |this| this.materialize(value));
                    has_allocated = true;
                }
            }
        }
        has_allocated
    }

    fn parameter(&mut self, merge: &mut Merge, values: &[Value]) -> Value {
        common(values.iter().copied()).unwrap_or_else(|| {
            let ty = self.b.func.dfg.value_type(values[0]);
            let parameter = self.b.func.dfg.append_block_param(merge.block, ty);
            merge.arguments.iter_mut().zip(values).for_each(|(arguments, &value)| arguments.push(value.into()));
            let range = values.iter().fold(self.ranges[values[0]], |range, &value| range.union(self.ranges[value]));
            self.with_range(parameter, range)
        })
    }

    fn join_fuel(&mut self, merge: &mut Merge) -> Option<Fuel> {
        let fuels = || merge.edges.iter().map(|edge| edge.state.fuel);
        let assured = fuels().map(|fuel| fuel.map_or(0, |fuel| fuel.assured)).min()?;
        if let Some(same) = common(fuels().map(|fuel| fuel.map(|fuel| (fuel.base, fuel.spent)))) {
            return same.map(|(base, spent)| Fuel { base, spent, assured });
        }
        let left: Vec<Value> = merge.edges.iter_mut().map(|edge| self.on_edge(edge, Self::fuel_left)).collect();
        Some(Fuel { base: self.parameter(merge, &left), spent: 0, assured })
    }

    fn join(&mut self, merge: &mut Merge, row: Row) -> Val {
        if row.contains(&Val::Dead) {
            return Val::Dead;
        }
        if let Val::Raw(_) = row[0] {
            if common(row.iter()).is_some() {
                return row[0];
            }
            let values: SmallVec<[Value; 4]> = row.iter().map(|&value| self.machine_value(value)).collect();
            let known = merge.rows.get(&row).copied();
            let joined = known.unwrap_or_else(|| Val::Raw(self.parameter(merge, &values)));
            merge.rows.insert(row, joined);
            return joined;
        }
        if let Some(&known) = merge.rows.get(&row) {
            return known;
        }
        let edges = &merge.edges;
        let mut node = Node {
            word: shared(edges, &row, |node| node.word),
            home: shared(edges, &row, |node| Some(node.home)).unwrap_or_default(),
            unallocated: shared(edges, &row, |node| node.unallocated),
            class: shared(edges, &row, |node| node.class),
            form: shared(edges, &row, |node| node.form),
            function: shared(edges, &row, |node| node.function),
            ..Node::default()
        };
        if let Some(ty) = shared(edges, &row, |node| Some(node.scalar?.0)) {
            let raws = edges.iter().zip(&row).filter_map(|(edge, &value)| Some(edge.state.node(value).scalar?.1));
            let raws: SmallVec<[Value; 4]> = raws.collect();
            node.scalar = Some((ty, self.parameter(merge, &raws)));
        } else if node.word.is_none() && node.home == Home::Nowhere && node.unallocated.is_none() {
            let words =
                merge.edges.iter_mut().zip(&row).map(|(edge, &it)| self.on_edge(edge, |this| this.machine_value(it)));
            let words: SmallVec<[Value; 4]> = words.collect();
            node.word = Some(self.parameter(merge, &words));
        }
        node.is_immediate =
            node.word.is_some() && shared(&merge.edges, &row, |node| Some(node.is_immediate)) == Some(true);
        let joined = merge.merged.add(node);
        merge.rows.insert(row.clone(), joined);
        merge.sources.push(row.clone());
        for (index, fields) in virtual_rows(&merge.edges, &row).into_iter().flatten().enumerate() {
            let field = Field { value: self.join(merge, fields), ..merge.edges[0].state.node(row[0]).fields[index] };
            merge.merged.node_mut(joined).fields.push(field);
        }
        joined
    }

    /// Keeps what is known of the heap, where that takes no parameter, and the scalars in fields that a loop has read from a Dyn.
    fn join_heaps(&mut self, merge: &mut Merge) {
        let mut index = 0;
        while let Some(row) = merge.sources.get(index).cloned() {
            let (object, first) = (Val::Node(index as u32), merge.edges[0].state.node(row[0]));
            for field in if first.unallocated.is_none() { first.fields.clone() } else { SmallVec::new() } {
                let values = merge.edges.iter().zip(&row).map(|(edge, &object)| edge.state.field(object, field.key));
                let Some(values) = values.collect::<Option<Row>>() else { continue };
                let is_worth_a_parameter = matches!(field.key, Key::Position(_) | Key::Name(_))
                    && shared(&merge.edges, &values, |node| Some(node.scalar?.0)).is_some();
                let is_free = merge.rows.contains_key(&values)
                    || if is_traced(&values) { is_one_value(merge, &values) } else { common(values.iter()).is_some() };
                if is_free || is_worth_a_parameter {
                    let aliases = merge.edges.iter().zip(&row).flat_map(|(edge, &it)| &edge.state.node(it).fields);
                    let aliases = aliases.filter(|it| it.key == field.key).fold(0, |all, it| all | it.aliases);
                    let value = self.join(merge, values);
                    merge.merged.node_mut(object).fields.push(Field { key: field.key, aliases, value });
                }
            }
            index += 1;
        }
    }
}

/// Whether the nodes can be joined without a parameter, but for a scalar that each edge has unboxed.
fn is_one_value(merge: &Merge, row: &[Val]) -> bool {
    let (edges, home) = (&merge.edges, |node: &Node| Some(node.home).filter(|&home| home != Home::Nowhere));
    merge.merged.nodes.len() < MOST_NODES
        && (shared(edges, row, |node| node.word).is_some()
            || shared(edges, row, |node| node.scalar).is_some()
            || shared(edges, row, home).is_some())
}
