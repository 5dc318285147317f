//! The type that each variable and expression comes out with.

use gradvm_runtime::label::Label;
use gradvm_runtime::types::{Draft, Head, Part, TypeId, Types};

use super::classes::{Classes, EquivalenceClass, Node, Shape};
use super::constraints::Constraints;
use crate::calculus::{ExprKind, Primitive, Program};
use crate::limits::MAX_HEIGHT;
use crate::quota::{self, cost};

/// The analysis gives up once it has made this many nodes and parts, and so many more for each expression.
const BASE_BUDGET: usize = 1 << 16;
const BUDGET_PER_EXPRESSION: usize = 16;

/// `None` stands for the declared type.
pub struct Solution {
    pub variables: Vec<Option<TypeId>>,
    /// In the order of [`Constraints::expressions`].
    pub expressions: Vec<Option<TypeId>>,
    /// For the casts that the rewriting adds and that cannot fail.
    pub any_label: Label,
}

impl Solution {
    /// There is none if it would take too much work or too tall a type. A program without casts keeps its types, and has
    /// one only if it compares tuples, which the rewriting spells out.
    pub fn of(program: &Program<'_>, types: &mut Types) -> Option<Solution> {
        let (mut waiting, mut size, mut any_label) = (Vec::with_capacity(16), program.variables.len(), None);
        let mut orders_tuples = false;
        waiting.push(program.body);
        while let Some(expr) = waiting.pop() {
            match expr.kind {
                ExprKind::Cast { label, .. } => any_label = Some(label),
                ExprKind::Primitive(Primitive::Compare(_), [a, _]) => orders_tuples |= types.head(a.ty) == Head::Tuple,
                _ => {}
            }
            expr.each_child(|child| waiting.push(child));
            size += 1;
        }
        let Some(any_label) = any_label else {
            (orders_tuples && quota::spend(size * cost::REWRITTEN_NODE)).then_some(())?;
            let (variables, expressions) = (vec![None; program.variables.len()], vec![None; size]);
            return Some(Solution { variables, expressions, any_label: Label::ANY });
        };
        let Constraints { classes, variables, expressions, .. } =
            Constraints::of(program, Classes::new(types, BASE_BUDGET + BUDGET_PER_EXPRESSION * size));
        // The rest cannot stop halfway, so it is paid for now.
        if classes.is_exhausted() || !quota::spend(size * cost::REWRITTEN_NODE) {
            return None;
        }
        let (drafts, numbers) = drafts(&classes);
        let solved = types.intern_graph(&drafts);
        if solved.iter().any(|&ty| types.height(ty) > MAX_HEIGHT) {
            return None;
        }
        let type_of = |node: Option<Node>| Some(solved[numbers[node?.0 as usize]?]);
        let variables = variables.into_iter().map(|place| type_of(place.node)).collect();
        Some(Solution { variables, expressions: expressions.into_iter().map(type_of).collect(), any_label })
    }
}

/// A draft for each class whose type may change, and for each node the number of its draft.
fn drafts(classes: &Classes<'_>) -> (Vec<Draft>, Vec<Option<usize>>) {
    let open = |node| match *classes.class(node) {
        EquivalenceClass { shape: Shape::Open(head, parts), poisoned: false, declared, .. }
            if classes.root(node) == node =>
        {
            Some((node, head, parts, declared))
        }
        _ => None,
    };
    let roots: Vec<_> = classes.nodes().filter_map(open).collect();
    let mut numbers = vec![None; classes.nodes().count()];
    roots.iter().enumerate().for_each(|(number, (root, ..))| numbers[root.0 as usize] = Some(number));
    classes.nodes().for_each(|node| numbers[node.0 as usize] = numbers[classes.root(node).0 as usize]);
    let drafts = roots.into_iter().map(|(_, head, parts, declared)| {
        let part = |(index, &part): (usize, &Node)| match numbers[part.0 as usize] {
            Some(number) => Part::Draft(number),
            None => {
                let kept = classes.class(part).declared.or_else(|| classes.types.parts(declared?).get(index).copied());
                Part::Known(kept.expect("a part with several declared types poisons a whole that has no single one"))
            }
        };
        Draft { head, parts: classes.parts(parts).iter().enumerate().map(part).collect() }
    });
    (drafts.collect(), numbers)
}
