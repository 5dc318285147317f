use std::collections::VecDeque;
use std::sync::Arc;

use proptest::prelude::*;

use super::space::{Block, Spares};
use super::{Heap, LARGE, Object, ROOM_IN_FRONT, set_flags};
use crate::layout::{Class, Form, Header};
use crate::types::{Kind, TypeId};
use crate::word::Word;

/// An untagged number and two traced slots.
const NODE: Header = Header::new(Class::plain(Form::Fields, TypeId::DYN), 3, 2);

fn object(word: Word) -> Object {
    Object(word.pointer())
}

fn node(heap: &mut Heap, number: usize, left: Word, right: Word) -> Word {
    heap.object(NODE, &[Word::from(number), left, right]).unwrap().word()
}

fn leaf(heap: &mut Heap, number: usize) -> Word {
    node(heap, number, Word::ZERO, Word::ZERO)
}

fn array(heap: &mut Heap, length: usize) -> Word {
    heap.array(TypeId::DYN, Kind::Traced, length, Word::ZERO).unwrap().word()
}

fn collect(heap: &mut Heap, roots: &mut [Word]) {
    if heap.collect(false, |tracer| roots.iter_mut().for_each(|root| tracer.visit(root))).unwrap() {
        heap.settle().unwrap();
    }
}

fn collect_if_wanted(heap: &mut Heap, roots: &mut [Word]) {
    if heap.wants_collection() {
        collect(heap, roots);
    }
}

fn collect_all(heap: &mut Heap, roots: &mut [Word]) {
    heap.want_full_collection();
    collect(heap, roots);
}

fn count_old_objects(heap: &Heap) -> usize {
    let mut count = 0;
    heap.each_old_object(|_| count += 1);
    count
}

#[test]
fn a_list_that_overflows_the_mark_stack_survives_whichever_slot_links_it() {
    const LENGTH: usize = 100_000;
    for (link, item) in [(1, 2), (2, 1)] {
        let (mut heap, mut roots) = (Heap::new(false, false), [Word::ZERO]);
        for number in 0..LENGTH {
            leaf(&mut heap, 0);
            let inner = leaf(&mut heap, number);
            let (first, cell) = (node(&mut heap, 0, inner, inner), object(leaf(&mut heap, number)));
            cell.init_slot(link, roots[0]);
            cell.init_slot(item, first);
            roots[0] = cell.word();
        }
        collect_all(&mut heap, &mut roots);
        assert_eq!(count_old_objects(&heap), 3 * LENGTH);
        let mut cell = roots[0];
        for number in (0..LENGTH).rev() {
            let first = object(cell).child(item);
            assert_eq!((first.child(1).slot(0).index(), first.slot(1)), (number, first.slot(2)));
            cell = object(cell).slot(link);
        }
        assert_eq!(cell, Word::ZERO);
    }
}

#[test]
fn a_full_collection_moves_nothing_that_has_no_garbage_before_it() {
    let mut heap = Heap::new(false, false);
    let mut roots = Vec::from_iter((0..50_000).map(|number| leaf(&mut heap, number)));
    collect_all(&mut heap, &mut roots);
    let (before, bytes) = (roots.clone(), heap.old.bytes);
    collect_all(&mut heap, &mut roots);
    assert!(roots == before && heap.old.bytes == bytes);
    collect_all(&mut heap, &mut []);
    assert_eq!((heap.old.bytes, heap.footprint()), (0, heap.nursery.bytes));
}

#[test]
fn what_is_live_counts_once_towards_the_limit() {
    let mut heap = Heap::new(false, false);
    let mut roots = Vec::from_iter((0..25_000).map(|number| leaf(&mut heap, number)));
    heap.limit_bytes = 900_000;
    collect_all(&mut heap, &mut roots);
    assert!(heap.footprint() > roots.len() * 32);
}

#[test]
fn a_large_heap_stays_below_twice_what_is_live() {
    const COUNT: usize = 70_000;
    let mut heap = Heap::new(false, true);
    let (mut roots, text, mut peak) = ([array(&mut heap, COUNT)], "x".repeat(1000), 0);
    for step in 0..4 * COUNT {
        let text = heap.text([&*text].into_iter()).unwrap();
        heap.set_element(object(roots[0]), step * 7919 % COUNT, text.word());
        peak = peak.max(heap.old.bytes + heap.large_bytes + heap.nursery.bytes);
        collect_if_wanted(&mut heap, &mut roots);
    }
    assert!(peak < 2 * COUNT * object(object(roots[0]).element(0).unwrap()).size() * 8, "{peak}");
}

#[test]
fn a_spare_block_is_used_again_for_its_own_size_and_cleared_on_request() {
    let mut spares = Spares::default();
    let blocks = [5000, 9000, 7000].map(|words| Block::new(words, false).unwrap());
    let start = blocks[0].start();
    let kept = super::place(start, NODE);
    blocks.into_iter().for_each(|block| spares.add(block));
    spares.limit(12_000 * 8);
    assert_eq!(spares.take(6000, false).unwrap().words(), 6000);
    let block = spares.take(5000, true).unwrap();
    assert_eq!((block.start(), kept.header().0), (start, 0));
}

#[test]
fn a_move_clears_only_the_room_in_front() {
    const OTHERS: u16 = 8 | 16;
    for collect in [collect, collect_all] {
        let mut heap = Heap::new(false, false);
        let texts = [10, 100_000].map(|length| heap.text([&*"x".repeat(length)].into_iter()).unwrap());
        texts.iter().for_each(|&text| set_flags(text, text.flags() | OTHERS));
        let queue = array(&mut heap, 20);
        heap.remove(object(queue), 0);
        assert_eq!(object(queue).child(1).flags(), ROOM_IN_FRONT);
        let mut roots = [texts[0].word(), texts[1].word(), queue];
        collect(&mut heap, &mut roots);
        let flags = [object(roots[0]), object(roots[1]), object(roots[2]).child(1)].map(Object::flags);
        assert_eq!(flags, [OTHERS, OTHERS | LARGE, 0]);
    }
}

#[test]
fn a_foreign_value_lives_as_long_as_its_owner_and_is_found_where_that_has_moved() {
    const OWNER: Header = Header::new(Class::plain(Form::Fields, TypeId::DYN), 1, 0);
    let (mut heap, alive) = (Heap::new(false, false), Arc::new(()));
    let owner = |key| heap.foreign(OWNER, &[], Box::new(alive.clone()), 0, Some(key)).unwrap().word();
    let mut roots = Vec::from_iter((0..1000).map(owner));
    collect(&mut heap, &mut roots);
    collect_all(&mut heap, &mut roots[600..]);
    assert_eq!(Arc::strong_count(&alive), 401);
    for (key, &root) in roots.iter().enumerate() {
        assert_eq!(heap.find_foreign(key, 0), (key >= 600).then(|| object(root)));
    }
}

#[test]
fn the_collection_after_a_refusal_is_a_full_one() {
    let mut heap = Heap::new(false, true);
    assert!(heap.buffer(Kind::Int, usize::MAX / 16, Word::ZERO).is_err() && heap.next_is_major());
}

/// The text of an item: mostly short, but at times many cards long, or large.
fn text_for(number: usize) -> String {
    format!("{number} ").repeat(if number.is_multiple_of(16) { number % 9000 } else { number % 7 })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, failure_persistence: None, ..ProptestConfig::default() })]

    /// Each item is a node that has a text, and that points back to its queue.
    #[test]
    fn queues_keep_their_items(
        stress: bool,
        first_length in prop_oneof![Just(0_usize), Just(4100)],
        steps in prop::collection::vec((0..40_u8, 0..3_usize, 0..100_000_usize), 0..600),
    ) {
        let mut heap = Heap::new(stress, false);
        let mut roots = [(); 3].map(|()| array(&mut heap, 0));
        let mut models = [(); 3].map(|()| VecDeque::new());
        let filling = (0..first_length).map(|number| (0, 0, 2 * number + 1));
        for (step, (action, which, number)) in filling.chain(steps).enumerate() {
            let (queue, model) = (object(roots[which]), &mut models[which]);
            let text = heap.text([&*text_for(number)].into_iter()).unwrap();
            let item = node(&mut heap, number, text.word(), queue.word());
            match action {
                0..12 => {
                    heap.push(queue, item).unwrap();
                    model.push_back(number);
                }
                12..22 => {
                    heap.insert(queue, 0, item).unwrap();
                    model.push_front(number);
                }
                22..30 => prop_assert_eq!(heap.remove(queue, 0).is_some(), model.pop_front().is_some()),
                30..38 if !model.is_empty() => {
                    let index = number % model.len();
                    heap.set_element(queue, index, item);
                    model[index] = number;
                }
                _ => heap.want_full_collection(),
            }
            if !stress || step >= first_length {
                collect_if_wanted(&mut heap, &mut roots);
            }
        }
        collect_all(&mut heap, &mut roots);
        for (&queue, model) in roots.iter().zip(&models) {
            prop_assert_eq!(object(queue).length(), model.len());
            for (index, &number) in model.iter().enumerate() {
                let item = object(object(queue).element(index).unwrap());
                prop_assert_eq!((item.slot(0).index(), item.slot(2)), (number, queue));
                prop_assert_eq!(item.child(1).text(), text_for(number));
            }
        }
        let items: usize = models.iter().map(VecDeque::len).sum();
        prop_assert_eq!(count_old_objects(&heap) + heap.large.len(), 2 * items + 2 * roots.len());
    }
}
