//! Which vertices unfold to the same tree, by Hopcroft's partition refinement.

use std::ops::Range;

use super::Vertex;

/// The class of each vertex, and one vertex of each class. Vertices of different colors are never in one class.
///
/// Each choice depends only on colors, class numbers and sizes, so the order of the vertices does not affect the
/// numbers of the classes.
pub(super) fn refine<L>(graph: &[Vertex<L>], colors: &[usize]) -> (Vec<usize>, Vec<usize>) {
    let mut incoming = vec![Vec::new(); graph.len()];
    for (source, vertex) in graph.iter().enumerate() {
        for (slot, edge) in vertex.edges.iter().enumerate() {
            if let Some(target) = edge.local() {
                incoming[target].push((slot, source));
            }
        }
    }
    let mut partition = Partition::by_color(colors);
    // A split gives the new number to the smaller half, so each class has to be a splitter just once.
    let mut splitter = 0;
    while splitter < partition.ranges.len() && partition.ranges.len() < graph.len() {
        let members = &partition.vertices[partition.ranges[splitter].clone()];
        let mut edges: Vec<(usize, usize)> = members.iter().flat_map(|&member| &incoming[member]).copied().collect();
        edges.sort_unstable();
        for same_slot in edges.chunk_by(|a, b| a.0 == b.0) {
            let mut sources: Vec<_> = same_slot.iter().map(|&(_, from)| (partition.classes[from], from)).collect();
            sources.sort_unstable();
            for same_class in sources.chunk_by(|a, b| a.0 == b.0) {
                partition.split(same_class[0].0, same_class.iter().map(|&(_, source)| source));
            }
        }
        splitter += 1;
    }
    let examples = partition.ranges.iter().map(|range| partition.vertices[range.start]).collect();
    (partition.classes, examples)
}

struct Partition {
    /// Those of one class are adjacent.
    vertices: Vec<usize>,
    /// Where each class lies in `vertices`.
    ranges: Vec<Range<usize>>,
    /// Where each vertex lies in `vertices`.
    places: Vec<usize>,
    classes: Vec<usize>,
}

impl Partition {
    fn by_color(colors: &[usize]) -> Partition {
        let mut vertices: Vec<usize> = (0..colors.len()).collect();
        vertices.sort_unstable_by_key(|&vertex| colors[vertex]);
        let (mut ranges, mut places, mut classes) = (Vec::new(), vec![0; colors.len()], vec![0; colors.len()]);
        let mut start = 0;
        for class in vertices.chunk_by(|&a, &b| colors[a] == colors[b]) {
            for (offset, &vertex) in class.iter().enumerate() {
                (places[vertex], classes[vertex]) = (start + offset, ranges.len());
            }
            ranges.push(start..start + class.len());
            start += class.len();
        }
        Partition { vertices, ranges, places, classes }
    }

    /// Parts some vertices of a class from the rest of it.
    fn split(&mut self, class: usize, chosen: impl Iterator<Item = usize>) {
        let Range { start, end } = self.ranges[class];
        let mut middle = start;
        for vertex in chosen {
            let displaced = self.vertices[middle];
            self.vertices.swap(middle, self.places[vertex]);
            self.places.swap(displaced, vertex);
            middle += 1;
        }
        if middle == end {
            return;
        }
        let (front, back) = (start..middle, middle..end);
        let (smaller, larger) = if front.len() <= back.len() { (front, back) } else { (back, front) };
        for &vertex in &self.vertices[smaller.clone()] {
            self.classes[vertex] = self.ranges.len();
        }
        self.ranges[class] = larger;
        self.ranges.push(smaller);
    }
}
