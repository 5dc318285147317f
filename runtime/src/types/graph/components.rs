//! Strongly connected components, by Tarjan's algorithm with a stack of its own.

use super::Vertex;

const UNSEEN: usize = usize::MAX;
/// Above every place on the stack, so that an edge into a finished component lowers nothing.
const FINISHED: usize = usize::MAX - 1;

/// Visits each component after all those that it points to.
pub(super) fn for_each<L>(graph: &[Vertex<L>], mut visit: impl FnMut(&[usize])) {
    // The lowest place in `open` that each vertex is known to reach.
    let mut lowest = vec![UNSEEN; graph.len()];
    let (mut open, mut path) = (Vec::new(), Vec::new());
    for root in 0..graph.len() {
        if lowest[root] == UNSEEN {
            path.push((root, 0, 0));
        }
        while let Some((vertex, place, slot)) = path.pop() {
            if lowest[vertex] == UNSEEN {
                lowest[vertex] = place;
                open.push(vertex);
            }
            match graph[vertex].edges.get(slot).map(|edge| edge.local()) {
                Some(Some(next)) if lowest[next] == UNSEEN => {
                    path.extend([(vertex, place, slot), (next, open.len(), 0)]);
                }
                Some(next) => {
                    lowest[vertex] = lowest[vertex].min(next.map_or(FINISHED, |next| lowest[next]));
                    path.push((vertex, place, slot + 1));
                }
                None if lowest[vertex] == place => {
                    visit(&open[place..]);
                    open.drain(place..).for_each(|member| lowest[member] = FINISHED);
                }
                None => {}
            }
        }
    }
}
