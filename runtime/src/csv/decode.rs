//! Turning rows into values.

use super::formula::without_guard;
use super::header::{self, Header, Matcher, NOT_UTF8, Repeats, essence};
use super::numbers::Style;
use super::rows::{Cell, NO_SEPARATOR, Rows, error, filled_width, is_empty_row};
use super::separator::detect;
use crate::builtins::{Builder, Pasted, Scalar};
use crate::decode::{BuildTyped, Field, Form, Plan, Product, absent, line_at, listed, only_char, quoted};
use crate::fault::Fault;

/// Every cell as a String. Only lines with nothing on them are left out.
pub(crate) fn cells<B: BuildTyped>(
    mut builder: Builder<'_, B>,
    plan: &Plan,
    text: &str,
    room: usize,
) -> Result<B::Value, Fault> {
    let (mut rows, mut cells) = (detect(&Rows::new(text, room)?, false)?, Vec::new());
    let row_type = plan.ty(plan.element(plan.root).expect("the plan is that of an array"));
    while rows.next(&mut cells).map_err(|broken| broken.fault(rows.text))? {
        if cells.len() > 1 || !is_empty_row(&cells) {
            let strings = cells.iter().map(|cell| builder.machine.plain(Scalar::Text(cell.text())));
            let strings = strings.collect::<Result<Vec<_>, _>>()?;
            let row = builder.machine.typed_array(row_type, &strings)?;
            builder.add(row)?;
        }
    }
    builder.machine.typed_array(plan.ty(plan.root), &builder.parts)
}

pub(crate) fn decode<B: BuildTyped>(
    mut builder: Builder<'_, B>,
    plan: &Plan,
    text: &str,
    room: usize,
) -> Result<B::Value, Fault> {
    let rows = Rows::new(text, room)?;
    if let Some(Form::Object(row)) = plan.element(plan.root).map(|row| plan.form(row)) {
        if let Some((header, columns)) = header::for_fields(&rows, row)? {
            typed_rows(&mut builder, plan, row, &header, &columns)?;
        }
    } else if let Some(header) = header::for_any(&rows)? {
        untyped_rows(&mut builder, &header)?;
    }
    builder.machine.typed_array(plan.ty(plan.root), &builder.parts)
}

impl<'t> Header<'t> {
    fn error(&self, cell: Cell<'_>, column: usize, cause: &str) -> Fault {
        let name = self.cells.get(column).map(|name| name.content()).unwrap_or_default();
        error(self.rows.text, cell.at, column, &name, cause)
    }

    /// Presents each row of data, which has a cell for every column that has a name.
    fn each_row(&self, mut visit: impl FnMut(&[Cell<'t>]) -> Result<(), Fault>) -> Result<(), Fault> {
        let (mut rows, mut cells, mut first) = (self.rows.clone(), Vec::new(), None);
        let width = filled_width(&self.cells);
        let mut repeats = Repeats::of(&self.cells[..width]);
        while rows.next_filled(&mut cells).map_err(|broken| broken.fault(rows.text))? {
            let (count, (first_count, first_at)) = (cells.len(), *first.get_or_insert((cells.len(), cells[0].at)));
            let counts = |other: &str, its: usize| {
                format!("{other} has {its} {}, but this row has {count}", if its == 1 { "cell" } else { "cells" })
            };
            if repeats.is_header(&cells) {
                return Err(self.error(cells[0], 0, "this row repeats the header, as in two files that were joined"));
            } else if rows.separator == b'|' && cells[0].at == first_at && cells.iter().all(is_rule) {
                return Err(self.error(cells[0], 0, "this is the rule of a table in Markdown, which is not CSV"));
            }
            if count < width {
                let hint = match cells[0].content().chars().next() {
                    Some('#') => "; CSV has no comments",
                    Some('`') => "; this is a code fence of Markdown",
                    _ => "",
                };
                return Err(self.error(cells[count - 1], count, &(counts("the header", width) + hint)));
            }
            let hint = "; a cell with the separator in it needs quotes";
            if let Some(extra) = cells[width..].iter().position(|cell| !cell.is_blank()) {
                let cause = match width + extra < self.cells.len() {
                    true => "this cell is in a column that the header does not name".to_string(),
                    false => counts("the header", self.cells.len()),
                };
                return Err(self.error(cells[width + extra], width + extra, &(cause + hint)));
            }
            // If only some rows end in more separators, then their cells may have shifted.
            if count != first_count && count.max(first_count) > self.cells.len() {
                let other = format!("line {}", line_at(rows.text, first_at));
                return Err(self.error(cells[count - 1], count - 1, &(counts(&other, first_count) + hint)));
            }
            visit(&cells)?;
        }
        Ok(())
    }

    /// A cell as a String.
    fn string<B: BuildTyped>(&self, machine: &mut B, cell: Cell<'_>, column: usize) -> Result<B::Value, Fault> {
        let content = cell.content();
        if !content.is_ascii() && content.contains(char::REPLACEMENT_CHARACTER) {
            return Err(self.error(cell, column, &format!("{} {NOT_UTF8}", quoted(&content))));
        }
        machine.plain(Scalar::Text(without_guard(&content).into()))
    }

    /// A cell as a Dyn. Nothing is guessed: `007` and `1,5` may well be texts.
    fn untyped<B: BuildTyped>(&self, machine: &mut B, cell: Cell<'_>, column: usize) -> Result<B::Value, Fault> {
        if cell.content().is_empty() { machine.scalar(Scalar::Unit) } else { self.string(machine, cell, column) }
    }
}

fn is_rule(cell: &Cell<'_>) -> bool {
    let text = cell.content();
    text.len() != 1 && text.chars().all(|c| matches!(c, '-' | ':'))
}

fn untyped_rows<B: BuildTyped>(builder: &mut Builder<'_, B>, header: &Header<'_>) -> Result<(), Fault> {
    let mut entries = Vec::new();
    for (column, &name) in header.cells[..filled_width(&header.cells)].iter().enumerate() {
        entries.push([header.string(builder.machine, name, column)?; 2]);
    }
    header.each_row(|cells| {
        for (column, entry) in entries.iter_mut().enumerate() {
            entry[1] = header.untyped(builder.machine, cells[column], column)?;
        }
        let map = builder.machine.map(&entries)?;
        let row = builder.machine.dynamic(map);
        builder.add(row)
    })
}

/// How one field is read.
struct Column<'p> {
    field: &'p Field,
    form: &'p Form,
    number: Option<usize>,
    style: Style,
    cases: Option<Matcher<'p>>,
    /// Of the numbers so far, and whether the latest was that of those before it.
    sum: f64,
    is_at_sum: Option<bool>,
}

fn typed_rows<B: BuildTyped>(
    builder: &mut Builder<'_, B>,
    plan: &Plan,
    row: &Product,
    header: &Header<'_>,
    numbers: &[Option<usize>],
) -> Result<(), Fault> {
    let mut style = Style::default();
    style.prefers_point = matches!(header.rows.separator, b',' | NO_SEPARATOR);
    let columns = row.fields.iter().zip(numbers).map(|(field, &number)| {
        let form = plan.form(field.want);
        let cases = match form {
            Form::Variant(_, cases) => Some(Matcher::new(cases.iter().map(|case| &*case.name))),
            _ => None,
        };
        Column { field, form, number, style: style.clone(), cases, sum: 0.0, is_at_sum: None }
    });
    let (mut columns, mut fields) = (Vec::from_iter(columns), Vec::new());
    learn_styles(header.rows.clone(), &mut columns);
    let (mut count, mut total) = (0_usize, None);
    let refuse_total =
        |cell| Err(header.error(cell, 0, "this row is the total of those above it, and no data; remove it"));
    header.each_row(|cells| {
        fields.clear();
        for column in &mut columns {
            fields.push(column.read(builder.machine, plan, header, cells)?);
        }
        // Of several numbers one may be a sum by chance, as the third of a ranking is, or else be a mean.
        let mut sums = columns.iter().filter_map(|column| column.is_at_sum);
        total = (count >= 2 && sums.clone().any(|it| it) && is_labelled_total(cells)).then_some(cells[0]);
        count += 1;
        total.filter(|_| sums.all(|it| it)).map_or(Ok(()), refuse_total)?;
        let value = builder.machine.product(row, &fields)?;
        builder.add(value)
    })?;
    total.map_or(Ok(()), refuse_total)
}

/// A firm may be called Total, so this alone does not make a row one.
fn is_labelled_total(cells: &[Cell<'_>]) -> bool {
    const LABELS: &str =
        "total totals subtotal grandtotal sum summe gesamt gesamtsumme somme totale totaal итого 合计 合計";
    let Some(label) = cells.iter().find(|cell| !cell.is_blank()).map(|cell| cell.content()) else { return false };
    LABELS.split(' ').any(|known| essence(label.trim_end_matches(':')).eq(known.chars()))
}

/// Looks ahead, since the cell that tells what `1,234` means may be the last. Errors wait for the pass that follows.
fn learn_styles(mut rows: Rows<'_>, columns: &mut [Column<'_>]) {
    let numeric = columns.iter_mut().filter(|column| matches!(column.form, Form::Int | Form::Float));
    let mut open = Vec::from_iter(numeric.filter_map(|column| Some((column.number?, &mut column.style))));
    let (mut cells, needed) = (Vec::new(), open.iter().map(|&(number, _)| number + 1).max().unwrap_or(0));
    while !open.is_empty() && matches!(rows.next_filled(&mut cells), Ok(true)) && cells.len() >= needed {
        open.retain_mut(|(number, style)| {
            style.learn(cells[*number].content().trim(), cells[*number].at);
            style.mark().is_none()
        });
    }
    let mut marks = columns.iter().filter_map(|column| column.style.mark());
    if let Some(mark) = marks.next().filter(|&first| marks.all(|mark| mark == first)) {
        columns.iter_mut().for_each(|column| column.style.follow(mark, matches!(column.form, Form::Int)));
    }
}

impl Column<'_> {
    fn add(&mut self, number: f64) {
        // A spreadsheet adds its numbers before it rounds them.
        self.is_at_sum = (number != 0.0).then(|| (number - self.sum).abs() <= 0.011 + 1e-6 * number.abs());
        self.sum += number;
    }

    fn read<B: BuildTyped>(
        &mut self,
        machine: &mut B,
        plan: &Plan,
        header: &Header<'_>,
        cells: &[Cell<'_>],
    ) -> Result<B::Value, Fault> {
        let (field, file) = (self.field, header.rows.text);
        self.is_at_sum = None;
        let Some(number) = self.number else {
            return Ok(plan.fall_back(machine, field)?.expect("the header has every column that is needed"));
        };
        let (cell, content) = (cells[number], cells[number].content());
        let text = if matches!(self.form, Form::String | Form::Char) { &content } else { content.trim() };
        let scalar = match self.form {
            Form::Dyn => {
                let value = header.untyped(machine, cell, number)?;
                return Ok(machine.dynamic(value));
            }
            _ if text.is_empty() && field.want.is_optional => return absent(machine, field.want),
            Form::String => {
                let value = header.string(machine, cell, number)?;
                return plan.wrap(machine, field.want, value);
            }
            _ if text.is_empty() => {
                return plan.fall_back(machine, field)?.ok_or_else(|| {
                    let (expected, default) = (expected(self.form), field.about_default());
                    let hint = if default.is_empty() { "; a field that may be empty needs a `?`" } else { default };
                    header.error(cell, number, &format!("expected {expected}, but the cell is empty{hint}"))
                });
            }
            Form::Int => self.style.int(text, cell.at, file).map(Scalar::Int),
            Form::Float => self.style.float(text, cell.at, file).map(Scalar::Float),
            Form::Bool => truth(text).map(Scalar::Bool).ok_or_else(String::new),
            Form::Char => only_char(without_guard(text)).filter(|_| text != "\u{fffd}").ok_or_else(String::new),
            Form::Variant(_, cases) => match self.cases.as_ref().and_then(|names| names.find(text)) {
                Some(Some(case)) if cases[case].fields.is_empty() => {
                    let value = machine.product(&cases[case], &[])?;
                    return plan.wrap(machine, field.want, value);
                }
                Some(Some(_)) => Err("a case whose fields a cell cannot hold".into()),
                Some(None) => Err("which could be either of two".into()),
                None => Err(String::new()),
            },
            _ => Err(String::new()),
        };
        match scalar {
            Ok(Scalar::Int(n)) => self.add(n as f64),
            Ok(Scalar::Float(x)) => self.add(x),
            _ => {}
        }
        let value = machine.plain(scalar.map_err(|reason| {
            let pasted = || Pasted::find(text).map_or(String::new(), |pasted| format!(", which has {pasted}"));
            let reason = if reason.is_empty() { pasted() } else { format!(", {reason}") };
            header.error(cell, number, &format!("expected {}, but found {}{reason}", expected(self.form), quoted(text)))
        })?)?;
        plan.wrap(machine, field.want, value)
    }
}

fn truth(text: &str) -> Option<bool> {
    let is_among = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let is_true = is_among(["true", "yes", "t", "y", "1"]);
    (is_true || is_among(["false", "no", "f", "n", "0"])).then_some(is_true)
}

fn expected(form: &Form) -> String {
    match form {
        Form::Int => "an Int".into(),
        Form::Float => "a Float".into(),
        Form::Bool => "a Bool (true or false, yes or no, 1 or 0)".into(),
        Form::Char => "a Char".into(),
        Form::Variant(_, cases) => {
            let plain = cases.iter().filter(|case| case.fields.is_empty());
            format!("one of the cases {}", listed(plain.map(|case| &*case.name)))
        }
        _ => "an empty cell".into(),
    }
}
