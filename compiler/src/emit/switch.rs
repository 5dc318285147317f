//! Chains of tests that compare one [selector](super::selector) with many literals, as a `match` or a `switch` makes.
//!
//! The selector is read once, and a table leads to the first row that has its value. What else that row tests, such as
//! a field or a guard, runs as it was written; if it fails, the next row with that value is tried. So only comparisons
//! whose outcome is known are left out. Each test and each body is written once.

use gradvm_runtime::bytecode::{Instr, Literal, Literals, LiteralsId, Reg};
use gradvm_runtime::label::Span;
use gradvm_runtime::types::Kind;
use hashbrown::HashMap;

use super::Emitter;
use super::assembly::Target;
use super::selector::Path;
use crate::calculus::{Expr, ExprKind};
use crate::with_stack;

/// Fewer literals than this are compared one by one.
const FEWEST_LITERALS: usize = 5;
/// The same for untagged words that need a hash table, which costs as much as several comparisons.
const FEWEST_SPARSE_WORDS: usize = 12;
/// A jump table has at most this many entries for each literal.
const SPARSEST: u64 = 3;

/// Tests that must all hold, in this order, and where to go if they do.
#[derive(Clone, Copy)]
struct Row<'r, 'a> {
    tests: &'r [&'a Expr<'a>],
    body: Target,
}

/// Rows that start by comparing one selector, each with its literals and without that test.
struct Run<'r, 'a> {
    selector: &'a Expr<'a>,
    rows: Vec<(Vec<Literal<'a>>, Row<'r, 'a>)>,
}

/// Rows with the same literals, between which no other row has any of those.
struct Group<'r, 'a> {
    start: Target,
    literals: usize,
    rows: Vec<Row<'r, 'a>>,
    /// Where each literal leads if none of the rows fits.
    exits: Vec<(Literal<'a>, Target)>,
}

impl<'a> Emitter<'_, '_, 'a> {
    /// If the `If` that is `chain` starts such a chain, writes its tests. Gives the bodies that are yet to be written,
    /// with their places; the last is the rest of the chain.
    pub(super) fn switch(&mut self, chain: &Expr<'a>) -> Option<Vec<(Target, &'a Expr<'a>)>> {
        let analysis = self.analysis;
        analysis.may_select(chain).then_some(())?;
        let (mut arms, mut selected, mut literals) = (Vec::new(), None::<Path>, 0);
        let (mut next, mut rest) = (chain.kind, None);
        while let ExprKind::If { test, then, otherwise } = next {
            let choices = analysis.operands_of(test, true).into_iter();
            let choices: Vec<_> = choices.map(|choice| analysis.operands_of(choice, false)).collect();
            let counts = choices.iter().map(|tests| {
                let first = analysis.membership(tests[0])?;
                let is_same = selected.as_ref().is_none_or(|path| *path == first.path);
                selected.get_or_insert(first.path);
                is_same.then_some(first.literals.len())
            });
            let Some(count) = counts.sum::<Option<usize>>() else { break };
            literals += count;
            arms.push((choices, then));
            (next, rest) = (otherwise.kind, Some(otherwise));
        }
        let rest = rest.filter(|_| literals >= FEWEST_LITERALS)?;
        let (mut rows, mut bodies) = (Vec::new(), Vec::new());
        for (choices, then) in &arms {
            let body = self.code.target();
            rows.extend(choices.iter().map(|tests| Row { tests, body }));
            bodies.push((body, *then));
        }
        let otherwise = self.code.target();
        bodies.push((otherwise, rest));
        self.choose(&rows, otherwise, chain.span);
        Some(bodies)
    }

    /// Writes the bodies of a switch, each of which goes on after the last.
    pub(super) fn join(&mut self, bodies: &[(Target, &'a Expr<'a>)], mut write: impl FnMut(&mut Self, &'a Expr<'a>)) {
        let end = self.code.target();
        for &(start, body) in bodies {
            self.code.mark(start);
            write(self, body);
            self.code.jump(end, body.span);
        }
        self.code.mark(end);
    }

    /// Jumps to the body of the first row that fits, or else to `otherwise`.
    fn choose(&mut self, mut rows: &[Row<'_, 'a>], otherwise: Target, span: Span) {
        while let Some(&Row { tests, body }) = rows.first() {
            let next = self.code.target();
            if let Some(run) = self.run(rows) {
                rows = &rows[run.rows.len()..];
                with_stack(|| self.choose_in_run(run, next, span));
            } else {
                tests.iter().for_each(|test| self.branch(test, false, next));
                self.code.jump(body, span);
                rows = &rows[1..];
            }
            self.code.mark(next);
        }
        self.code.jump(otherwise, span);
    }

    /// The run that `rows` start with, if it is worth a table.
    fn run<'r>(&self, rows: &[Row<'r, 'a>]) -> Option<Run<'r, 'a>> {
        let first = self.analysis.membership(rows[0].tests.first()?)?;
        let variable = self.analysis.variable(first.path.variable);
        let mut run = Run { selector: first.selector, rows: Vec::new() };
        for row in rows {
            let Some((test, tests)) = row.tests.split_first() else { break };
            let Some(own) = self.analysis.membership(test).filter(|own| own.path == first.path) else { break };
            run.rows.push((own.literals, Row { tests, ..*row }));
            // A guard may assign the variable.
            if !tests.is_empty() && (variable.declared.mutable || variable.is_assigned()) {
                break;
            }
        }
        (run.rows.iter().map(|(literals, _)| literals.len()).sum::<usize>() >= FEWEST_LITERALS).then_some(run)
    }

    fn choose_in_run(&mut self, run: Run<'_, 'a>, otherwise: Target, span: Span) {
        let (mut entries, mut groups) = (Vec::new(), Vec::<Group<'_, 'a>>::new());
        // By literal: the latest group that has it.
        let mut latest = HashMap::<Literal<'a>, usize>::new();
        for (mut literals, row) in run.rows {
            literals.sort_unstable();
            literals.dedup();
            if let Some(&index) = latest.get(&literals[0])
                && groups[index].literals == literals.len()
                && literals.iter().all(|literal| latest.get(literal) == Some(&index))
            {
                groups[index].rows.push(row);
                continue;
            }
            let start = self.code.target();
            for &literal in &literals {
                match latest.insert(literal, groups.len()) {
                    Some(earlier) => groups[earlier].exits.push((literal, start)),
                    None => entries.push((literal, start)),
                }
            }
            groups.push(Group { start, literals: literals.len(), rows: vec![row], exits: Vec::new() });
        }
        // A group that tests nothing more is its body, and the literals of one body share an entry in a table.
        let is_plain = |group: &&Group<'_, 'a>| group.rows[0].tests.is_empty();
        let bodies: HashMap<Target, Target> =
            groups.iter().filter(is_plain).map(|it| (it.start, it.rows[0].body)).collect();
        let direct = |entries: &[(Literal<'a>, Target)]| -> Vec<_> {
            entries.iter().map(|&(literal, start)| (literal, *bodies.get(&start).unwrap_or(&start))).collect()
        };
        self.dispatch(run.selector, direct(&entries), otherwise, span);
        for group in groups.iter().filter(|group| !is_plain(group)) {
            let failed = self.code.target();
            self.code.mark(group.start);
            self.choose(&group.rows, failed, span);
            self.code.mark(failed);
            if group.exits.is_empty() {
                self.code.jump(otherwise, span);
            } else {
                self.dispatch(run.selector, direct(&group.exits), otherwise, span);
            }
        }
    }

    /// Jumps to the target of the literal that `selector` equals, or else to `otherwise`.
    fn dispatch(&mut self, selector: &Expr<'a>, entries: Vec<(Literal<'a>, Target)>, otherwise: Target, span: Span) {
        let (src, ty) = (self.value(selector, None), selector.ty);
        let word = |&(literal, target): &(Literal<'a>, Target)| match literal {
            Literal::Scalar(own, word) if own == ty => Some((word as i64, target)),
            _ => None,
        };
        let words: Vec<(i64, Target)> = entries.iter().filter_map(word).collect();
        let bounds = words.iter().map(|it| it.0).min().zip(words.iter().map(|it| it.0).max());
        let dense = bounds.filter(|&(first, last)| last.abs_diff(first) < SPARSEST * words.len() as u64);
        match (ty.kind(), dense) {
            (Kind::Int, Some((first, last))) if words.len() >= FEWEST_LITERALS => {
                let mut cases = vec![otherwise; last.abs_diff(first) as usize + 1];
                words.iter().for_each(|&(word, target)| cases[word.abs_diff(first) as usize] = target);
                self.jump_table(src, first, &cases, span);
            }
            (Kind::Int, _) if words.len() < FEWEST_SPARSE_WORDS => {
                words.iter().for_each(|&(b, to)| self.push(Instr::JumpIfEqImm { a: src, to: to.offset(), b }, span));
                self.registers.release(src);
            }
            _ => {
                let (mut table, mut cases, mut numbers) = (Literals::default(), Vec::new(), HashMap::new());
                for (literal, target) in entries {
                    let number = numbers.entry(target).or_insert_with(|| {
                        cases.push(target);
                        cases.len() as u32 - 1
                    });
                    table.insert(literal, *number);
                }
                let literals = LiteralsId(self.output.literals.len() as u32);
                self.output.literals.push(table);
                let find = |dst| Instr::FindLiteral { dst, src, ty, literals };
                let number = self.produce(None, Kind::Int, &[src], span, find);
                self.jump_table(number, 0, &cases, span);
            }
        }
        self.code.jump(otherwise, span);
    }

    fn jump_table(&mut self, index: Reg, first: i64, cases: &[Target], span: Span) {
        self.consume(&[index], span, Instr::Switch { index, count: cases.len() as u32, first });
        cases.iter().for_each(|case| self.push(Instr::Case { to: case.offset() }, span));
    }
}
