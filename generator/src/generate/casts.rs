//! Chains of casts, and the mistakes that make some of them fail.

use super::{Exits, Generator};
use crate::tree::{Tree, form};
use crate::types::{Head, Type};

/// How a value gets from one type of a chain to the next.
#[derive(Clone, Copy, PartialEq)]
enum Link {
    Labelled,
    Ascribed,
    Bound,
    Passed,
    /// These two leave the cast waiting on a tail call.
    Returned,
    CastOnReturn,
}

const ANY_LINK: &[Link] =
    &[Link::Labelled, Link::Ascribed, Link::Bound, Link::Passed, Link::Returned, Link::CastOnReturn];
const TAIL_LINKS: &[Link] = &[Link::CastOnReturn, Link::Returned];

/// The types that a value goes through, each consistent with the next.
pub(super) struct Route {
    pub types: Vec<Type>,
    /// The intent that the first type fits. The last one fits the intent that was asked for.
    pub start: Type,
}

/// Whether a cast between these consistent types might take an optional as something else.
fn may_unwrap(from: &Type, to: &Type) -> bool {
    let in_parts = |swaps: fn(&Type, usize) -> [bool; 2]| {
        from.parts().iter().zip(to.required().parts()).enumerate().any(|(index, (a, b))| {
            let [forth, back] = swaps(from, index);
            (forth && may_unwrap(a, b)) || (back && may_unwrap(b, a))
        })
    };
    match (from.head, to.head) {
        (Head::Dyn, _) | (_, Head::Dyn) => false,
        (Head::Optional, Head::Optional) => may_unwrap(from.required(), to.required()),
        (Head::Optional, _) => true,
        (_, Head::Optional) => may_unwrap(from, to.required()),
        (Head::Rec | Head::Itself, _) | (_, Head::Rec | Head::Itself) => true,
        (Head::Tuple | Head::Record | Head::Generator, _) => in_parts(|_, _| [true, false]),
        (Head::Function, _) => in_parts(|ty, index| [index + 1 == ty.parts().len(), index + 1 < ty.parts().len()]),
        _ => in_parts(|_, _| [true, true]),
    }
}

impl Generator<'_> {
    pub(super) fn route(&mut self, intent: &Type) -> Route {
        let mut route = Route { types: Vec::new(), start: intent.clone() };
        // A scalar's mistakes end the program at once.
        let carelessness = if intent.parts().is_empty() { self.carelessness / 8 } else { self.carelessness };
        for _ in 0..2 {
            self.group(|g| g.extend(&mut route, intent, carelessness));
        }
        while route.types.len() < 8 {
            let extended = self.group(|g| g.choices.chance(60).then(|| g.extend(&mut route, intent, carelessness)));
            if extended.is_none() {
                break;
            }
        }
        if route.start != *intent && self.choices.chance(50) {
            self.turn(&mut route, intent.clone());
        }
        route.types.reverse();
        route
    }

    /// Routes grow from their end towards their start.
    fn extend(&mut self, route: &mut Route, intent: &Type, carelessness: usize) {
        if self.choices.chance(carelessness) {
            self.has_mistakes = true;
            let back = route.start != *intent && self.choices.chance(50);
            if self.has_data() && !back && self.choices.chance(25) {
                // No Dyn need come between these two.
                route.types.push(route.start.loosened(15, self.choices));
                (route.start, self.has_rich_types) = (self.toggled(&route.start), true);
            } else {
                let next = if back { intent.clone() } else { self.mistaken(&route.start) };
                self.turn(route, next);
            }
        } else if self.has_data() && self.choices.chance(12) {
            let wider = self.widened(&route.start);
            route.types.extend([&route.start, &wider].map(|ty| ty.loosened(15, self.choices)));
            self.has_rich_types = true;
        }
        route.types.push(route.start.loosened(40, self.choices));
    }

    /// Changes the intent by way of a type that fits both.
    fn turn(&mut self, route: &mut Route, next: Type) {
        route.types.push(route.start.shared(&next).loosened(15, self.choices));
        route.start = next;
    }

    pub(super) fn cast_chain(&mut self, intent: &Type) -> Tree {
        let links = self.choices.pick(&[&ANY_LINK[..1], TAIL_LINKS, ANY_LINK]);
        let Route { types, start } = self.route(intent);
        let exits = if links.contains(&Link::Returned) { Exits::default() } else { self.exits.clone() };
        let value = if start == *intent { self.with_exits(exits, |g| g.expr(intent)) } else { self.closed(&start) };
        types.windows(2).fold(value, |value, pair| {
            let link = self.choices.pick(links);
            self.link(link, value, &pair[0], &pair[1])
        })
    }

    /// Written casts along `types`, which keep a call in tail position.
    pub(super) fn cast_along(&mut self, types: &[Type], value: Tree) -> Tree {
        types.windows(2).fold(value, |value, pair| self.link(Link::Labelled, value, &pair[0], &pair[1]))
    }

    fn link(&mut self, link: Link, value: Tree, from: &Type, to: &Type) -> Tree {
        // Only a written cast may take an optional as what it holds.
        let link = match link {
            Link::Passed if may_unwrap(from, to) => Link::Bound,
            Link::Returned if may_unwrap(from, to) => Link::CastOnReturn,
            other => other,
        };
        let [from, to] = [from, to].map(|ty| Tree::Annotation(ty.clone()));
        let (name, label) = (self.name('c'), Tree::Name('l', self.names));
        match link {
            Link::Labelled => form("(<$ <= $>^$ $)", [to, from, label, value]),
            Link::Ascribed => form("(($ : $) : $)", [value, from, to]),
            Link::Bound => form("(let $ : $ = $ in ($ : $))", [name.clone(), from, value, name, to]),
            Link::Passed => form("(fun ($ : $) : $ => $)($)", [name.clone(), from, to, name, value]),
            Link::Returned => form("(fun () : $ => (fun () : $ => $)())()", [to, from, value]),
            Link::CastOnReturn => {
                form("(let $() : $ = $ in <$ <= $>^$ $())", [name.clone(), from.clone(), value, to, from, label, name])
            }
        }
    }
}
