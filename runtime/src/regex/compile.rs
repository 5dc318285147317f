//! From a pattern to its automata, within bounds on time and memory.

use std::fmt::Display;

use regex_automata::nfa::thompson::backtrack::{self, BoundedBacktracker};
use regex_automata::nfa::thompson::{self, NFA, WhichCaptures};
use regex_syntax::ast::{self, Ast, ClassSetBinaryOp, ClassSetItem, Flag, Flags};
use regex_syntax::hir::Hir;
use regex_syntax::hir::translate::Translator;

use super::Meter;
use super::dfa::Dfas;
use super::pike::Pike;
use crate::builtins::Scalar;
use crate::fault::{Fault, Limit};
use crate::stack;

const LONGEST_PATTERN: usize = 100_000;
const DEEPEST_NESTING: u32 = 100;
const MOST_CLASSES: usize = 2000;
/// Adding the other case to one class can take milliseconds.
const MOST_CASELESS_CLASSES: usize = 200;
const MOST_AUTOMATON_BYTES: usize = 10 << 20;

/// What the trees of a pattern may take, for each of its bytes and classes.
const TREE_BYTES: usize = 256;
const CLASS_BYTES: usize = 8 << 10;

/// The work of compiling, in bytes of text that could be searched meanwhile.
const WORK_PER_AUTOMATON_BYTE: usize = 8;
const WORK_PER_CASELESS_CLASS: usize = 64 << 10;

pub struct Regex {
    pub(super) nfa: NFA,
    /// A pattern that is too large for them does without.
    pub(super) dfas: Option<Dfas>,
    pub(super) pike: Pike,
    /// The fastest way to the groups of a short match.
    pub(super) backtracker: (BoundedBacktracker, backtrack::Cache),
}

impl Regex {
    pub(super) fn compile(pattern: &str, meter: &mut Meter<'_>) -> Result<Regex, Fault> {
        // The compiler of automata recurses.
        stack::with_room(1 << 20, 2 << 20, || {
            let tree = read(pattern, meter)?;
            let room = meter.room();
            let nfa = automaton(pattern, &tree, thompson::Config::new(), meter)?;
            let backwards = thompson::Config::new().reverse(true).which_captures(WhichCaptures::None);
            let dfas = match automaton(pattern, &tree, backwards, meter) {
                Ok(backwards) => Dfas::new(nfa.clone(), backwards, room / 8),
                Err(Fault::Message(_) | Fault::Limit(Limit::Memory)) => None,
                Err(fault) => return Err(fault),
            };
            let config = backtrack::Config::new().visited_capacity((room / 256).min(256 << 10));
            let backtracker = BoundedBacktracker::builder().configure(config).build_from_nfa(nfa.clone());
            let backtracker = backtracker.map_err(|error| refusal(pattern, error))?;
            let cache = backtracker.create_cache();
            Ok(Regex { dfas, pike: Pike::new(&nfa), backtracker: (backtracker, cache), nfa })
        })
    }

    /// The whole match counts as one.
    pub fn group_count(&self) -> usize {
        self.nfa.group_info().all_group_len()
    }

    pub(super) fn memory(&self) -> usize {
        let searchers = self.dfas.as_ref().map_or(0, Dfas::memory) + self.pike.memory();
        size_of::<Regex>() + self.nfa.memory_usage() + searchers + self.backtracker.1.memory_usage()
    }
}

fn refusal(pattern: &str, why: impl Display) -> Fault {
    Fault::Message(format!("cannot use the pattern {}: {why}", Scalar::Text(pattern.into()).excerpt()))
}

fn read(pattern: &str, meter: &mut Meter<'_>) -> Result<Hir, Fault> {
    let mistake = |why: &dyn Display, span: &ast::Span| {
        refusal(pattern, format!("{why}, at position {}", pattern[..span.start.offset].chars().count()))
    };
    if pattern.len() > LONGEST_PATTERN {
        return Err(refusal(pattern, format!("it is too large, with more than {LONGEST_PATTERN} bytes")));
    }
    meter.make_room(pattern.len() * TREE_BYTES)?;
    meter.charge(pattern.len() * TREE_BYTES)?;
    let syntax = ast::parse::ParserBuilder::new().nest_limit(DEEPEST_NESTING).build().parse(pattern);
    let syntax = syntax.map_err(|error| mistake(error.kind(), error.span()))?;
    let Ok(Census { classes, sets, is_caseless }) = ast::visit(&syntax, Census::default());
    let caseless = if is_caseless { sets } else { 0 };
    if classes > MOST_CLASSES {
        return Err(refusal(pattern, format!("it is too large, with more than {MOST_CLASSES} classes")));
    } else if caseless > MOST_CASELESS_CLASSES {
        let why = format!("it is too large, with `(?i)` and more than {MOST_CASELESS_CLASSES} classes");
        return Err(refusal(pattern, why));
    }
    meter.make_room(classes * CLASS_BYTES)?;
    meter.charge(classes * CLASS_BYTES + caseless * WORK_PER_CASELESS_CLASS)?;
    Translator::new().translate(pattern, &syntax).map_err(|error| mistake(error.kind(), error.span()))
}

fn automaton(pattern: &str, tree: &Hir, config: thompson::Config, meter: &mut Meter<'_>) -> Result<NFA, Fault> {
    let most = MOST_AUTOMATON_BYTES.min(meter.room() / 4);
    let built = NFA::compiler().configure(config.nfa_size_limit(Some(most))).build_from_hir(tree);
    meter.charge(built.as_ref().map_or(most, NFA::memory_usage) * WORK_PER_AUTOMATON_BYTE)?;
    built.map_err(|error| match error.size_limit() {
        Some(MOST_AUTOMATON_BYTES) => refusal(pattern, "it is too large, once its repetitions are written out"),
        Some(_) => Fault::Limit(Limit::Memory),
        None => refusal(pattern, error),
    })
}

/// Counts the parts of a pattern that are far larger than their text.
#[derive(Default)]
struct Census {
    /// Those that have a name, such as `\w`.
    classes: usize,
    /// Those that `(?i)` widens.
    sets: usize,
    is_caseless: bool,
}

impl Census {
    fn note_flags(&mut self, flags: Option<&Flags>) {
        self.is_caseless |= flags.and_then(|flags| flags.flag_state(Flag::CaseInsensitive)) == Some(true);
    }
}

impl ast::Visitor for Census {
    type Output = Census;
    type Err = std::convert::Infallible;

    fn finish(self) -> Result<Census, Self::Err> {
        Ok(self)
    }

    fn visit_pre(&mut self, part: &Ast) -> Result<(), Self::Err> {
        self.classes += usize::from(matches!(part, Ast::ClassPerl(_) | Ast::ClassUnicode(_)));
        self.sets += usize::from(matches!(part, Ast::ClassBracketed(_) | Ast::ClassUnicode(_)));
        match part {
            Ast::Flags(setting) => self.note_flags(Some(&setting.flags)),
            Ast::Group(group) => self.note_flags(group.flags()),
            _ => {}
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Self::Err> {
        self.classes += usize::from(matches!(item, ClassSetItem::Perl(_) | ClassSetItem::Unicode(_)));
        self.sets += usize::from(matches!(item, ClassSetItem::Bracketed(_) | ClassSetItem::Unicode(_)));
        Ok(())
    }

    fn visit_class_set_binary_op_pre(&mut self, _: &ClassSetBinaryOp) -> Result<(), Self::Err> {
        self.sets += 2;
        Ok(())
    }
}
