//! Programs whose generators take values from each other, in loops that get hot and from deep in recursions.
//!
//! So frames of both tiers wait with live values of each kind, under handlers and pending casts, and are then resumed,
//! dropped or unwound. Every turn and every level asks `tired`, which keeps a program within the step limit.

use super::Generator;
use super::errors::REPORT;
use crate::tree::{Tree, form, text};
use crate::types::{Head, Type};

const PRELUDE: &str = "var left = 0\nlet tired() : Bool = do left -= 1; left < 0 end";

/// Functions that give from the depths. `A`, `B` and `C` are looser forms of Int, and `Give` one of the type of `give`.
const HELPERS: &str = "let rec walk(n : A, give : Give) : Unit =
  if n > 0 && not tired() then do walk(n / 2, give); give(value(n)); walk(n / 3, give) end
let rec dive(n : A, give : Give) : B = if n = 0 || tired() then do give(value(n)); 0 end else do
  let (kept, half, name) = ([n], float(n) / 2.0, string(n))
  let below : Int = dive(n - 1, give)
  if n % 16 = 1 then give(value(n))
  below + kept[0] + int(half) + length(name)
end
let rec ping(n : A, give : Give) : B = if n = 0 || tired() then n else do give(value(n)); pong(n - 1, give) end
and pong(n : B, give : Give) : C = ping(n, give)
let last(n : A, give : Give) : Dyn = give(value(n))
let rec tower(n : Int, inner : Stream) : Stream =
  if n = 0 then inner else tower(n - 1, generator(fun (give : Give) => for x in inner do tired(); give(x) end))";

/// What a statement may use.
#[derive(Clone)]
struct Place {
    element: Type,
    /// The functions from an Int to a generator.
    makers: Vec<Tree>,
    /// The variables that hold generators.
    streams: Vec<Tree>,
    /// Those of the bodies around it, innermost last.
    gives: Vec<Tree>,
    /// An Int that differs from one turn of the innermost loop to the next.
    turn: Tree,
    in_loop: bool,
}

impl Generator<'_> {
    pub(super) fn pipelines(&mut self) -> Tree {
        let (element, value) = self.value_of_number();
        let (int, stream) = (Type::from(Head::Int), Type::new(Head::Generator, [element.clone()]));
        let give = Type::new(Head::Function, [element.clone(), Head::Unit.into()]);
        let mut lines = vec![text(REPORT), text(PRELUDE)];
        for (name, intent) in [("A", &int), ("B", &int), ("C", &int), ("Give", &give), ("Stream", &stream)] {
            lines.push(form("type $ = $", [text(name), self.written(intent)]));
        }
        lines.push(form("let value(n : Int) : $ = $", [Tree::Annotation(element.clone()), text(value)]));
        lines.push(text(HELPERS));
        lines.push(text("var latest : Stream = generator(fun (give) => ())\nvar leaked : Give = fun (x) => ()"));
        let mut place = Place {
            element,
            makers: Vec::new(),
            streams: vec![text("latest")],
            gives: Vec::new(),
            turn: text("n"),
            in_loop: false,
        };
        for _ in 0..self.choices.within(1..=4) {
            let name = self.name('m');
            let made = self.group(|g| g.new_stream(&place));
            lines.push(form("let $(n : Int)$ = $", [name.clone(), self.annotation(&stream), made]));
            place.makers.push(name);
        }
        for _ in 0..self.choices.within(1..=3) {
            let (name, first) = (self.name('f'), self.group(|g| g.drain(&place)));
            let body = Tree::Block(vec![first, self.stream_block(&place)]);
            let [rounds, effort] = [self.choices.within(1..=4), self.choices.pick(&[10, 40, 150])].map(text);
            lines.push(form(
                "let $(n : Int) = $\nfor n in 0..$ do left := $; try $(n) catch e => report(e) end end",
                [name.clone(), body, rounds, effort, name],
            ));
        }
        // An error here comes with a trace.
        lines.push(form("let finish(n : Int) = $\nleft := 20\nfinish(1)", [self.drain(&place)]));
        Tree::List("\n", lines)
    }

    fn new_stream(&mut self, outer: &Place) -> Tree {
        let (give, mut place) = (self.name('y'), Place { in_loop: false, ..outer.clone() });
        place.gives.push(give.clone());
        let annotation = self.annotation(&Type::new(Head::Function, [place.element.clone(), Head::Unit.into()]));
        let mut body = vec![self.stream_block(&place), self.giving(&place)];
        body.rotate_left(self.choices.below(2));
        form("generator(fun ($$) => $)", [give, annotation, Tree::Block(body)])
    }

    fn stream(&mut self, place: &Place) -> Tree {
        let stream = match self.choices.weighted(&[(8, 0), (2, 1), (2, 2), (1, 3)]) {
            0 if !place.makers.is_empty() => form("$($)", [self.choices.pick(&place.makers), place.turn.clone()]),
            2 if self.depth > 2 => self.nested(|g| g.new_stream(place)),
            3 => form("tower($, $)", [text(self.choices.pick(&[1, 3, 12])), self.stream(place)]),
            _ => self.choices.pick(&place.streams),
        };
        let ty = Type::new(Head::Generator, [place.element.clone()]);
        match self.choices.weighted(&[(12, 0), (3, 1), (3, 2), (1, 3)]) {
            1 => form("($ : Dyn)", [stream]),
            2 => form("(($ : Dyn) : $)", [stream, Tree::Annotation(ty.loosened(40, self.choices))]),
            3 if self.choices.chance(self.carelessness) => {
                self.has_mistakes = true;
                form("((($ : Generator[Dyn]) : Generator[Char]) : Dyn)", [form("($ : Dyn)", [stream])])
            }
            _ => stream,
        }
    }

    fn stream_block(&mut self, outer: &Place) -> Tree {
        let (mut place, mut statements) = (outer.clone(), Vec::new());
        while statements.len() < 4 && self.depth > 1 {
            let next = self.group(|g| g.choices.chance(60).then(|| g.nested(|g| g.stream_statement(&mut place))));
            let Some(next) = next else { break };
            statements.push(next);
        }
        statements.push(text("()"));
        Tree::Block(statements)
    }

    fn stream_statement(&mut self, place: &mut Place) -> Tree {
        let turn = place.turn.clone();
        let now_and_then =
            |g: &mut Self, action| form("if $ % $ = 1 then $", [turn.clone(), text(g.choices.within(2..=9)), action]);
        match self.choices.weighted(&[(4, 0), (6, 1), (3, 2), (2, 3), (2, 4), (3, 5), (2, 6), (2, 7), (1, 8), (1, 9)]) {
            1 if !place.gives.is_empty() => self.giving(place),
            2 => self.drain(place),
            3 => {
                let (name, stream) = (self.name('s'), self.stream(place));
                place.streams.push(name.clone());
                form("let $ = $", [name, stream])
            }
            4 => form("latest := $", [self.stream(place)]),
            5 => form("try $ catch e => report(e) end", [self.stream_block(place)]),
            6 if place.in_loop => {
                let jump = self.choices.pick(&["break", "continue", "return"]);
                now_and_then(self, text(jump))
            }
            7 => {
                let failure = self.choices.pick(&["raise([left])", "write(1 / (left - left))"]);
                now_and_then(self, text(failure))
            }
            8 if !place.gives.is_empty() => form("leaked := $", [self.choices.pick(&place.gives)]),
            9 => form("try leaked(value($)) catch e => report(e) end", [turn]),
            _ => form("write(next($))", [self.stream(place)]),
        }
    }

    /// Mostly with the innermost `give`. Another one stops the generators between too.
    fn giving(&mut self, place: &Place) -> Tree {
        let innermost = place.gives[place.gives.len() - 1].clone();
        let give = if self.choices.chance(25) { self.choices.pick(&place.gives) } else { innermost };
        let size = text(self.choices.pick(&[3, 12, 40, 140]));
        match self.choices.below(8) {
            1 => form("walk($, $)", [size, give]),
            2 => form("write(dive($, $))", [size, give]),
            3 => form("write(ping($, $))", [size, give]),
            4 => form("last($, $)", [place.turn.clone(), give]),
            5 => self.stream_loop(place, None, |item, _| form("$($)", [give, item])),
            6 | 7 => self.stream_loop(place, Some(size), |_, turn| form("$(value($))", [give, turn])),
            _ => form("$(value($))", [give, place.turn.clone()]),
        }
    }

    fn drain(&mut self, place: &Place) -> Tree {
        let is_function = place.element.head == Head::Function;
        self.stream_loop(place, None, |item, _| form(if is_function { "write($(1))" } else { "write($)" }, [item]))
    }

    /// A loop over a generator, or of so many `turns`, that keeps an Int, a Float and an object from turn to turn.
    fn stream_loop(&mut self, outer: &Place, turns: Option<Tree>, first: impl FnOnce(Tree, Tree) -> Tree) -> Tree {
        let [item, turn, sum, pair] = ['x', 't', 'r', 'p'].map(|letter| self.name(letter));
        let items = turns.map_or_else(|| self.stream(outer), |turns| form("0..$", [turns]));
        let body = Tree::Block(vec![
            text("if tired() then break"),
            form("$ += 1; $ += 0.5; $ := ($.1, $)", [&turn, &sum, &pair, &pair, &turn].map(Tree::clone)),
            first(item.clone(), turn.clone()),
            self.stream_block(&Place { turn: turn.clone(), in_loop: true, ..outer.clone() }),
        ]);
        Tree::Block(vec![
            form("var $ = 0; var $ = 0.0; var $ = (0, 0)", [&turn, &sum, &pair].map(Tree::clone)),
            form("for $ in $ $", [item, items, body]),
            form("write(($, $))", [sum, pair]),
        ])
    }
}
