//! Compares the forms of operand that each instruction has met with those that it can meet.

mod table;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};

use gradvm_runtime::bytecode::Instr;
use gradvm_vm::{Encounter, ExecutionTier};

/// What the recorded runs have met. It stays empty unless the build is a checked one.
#[derive(Clone, Default)]
pub struct Coverage(pub(crate) BTreeSet<Encounter>);

impl Coverage {
    pub const IS_RECORDED: bool = gradvm_runtime::CHECKED;

    /// Whether all that can occur has been met, and nothing else.
    pub fn is_complete(&self) -> bool {
        self.0 == possible()
    }

    /// Whether something has been met that cannot occur, by the table.
    pub fn contradicts_the_table(&self) -> bool {
        !self.0.is_subset(&possible())
    }

    /// A line for each operand of each instruction in each tier, with the forms that it has met.
    pub fn listing(&self) -> String {
        list(self.0.iter())
    }
}

impl fmt::Debug for Coverage {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} cells", self.0.len())
    }
}

/// The counts for each tier, then the holes, then what the table rules out.
impl Display for Coverage {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let possible = possible();
        writeln!(f, "tier         can occur       met")?;
        for &tier in TIERS {
            let cells = || possible.iter().filter(|cell| cell.tier == tier);
            let met = cells().filter(|cell| self.0.contains(cell)).count();
            writeln!(f, "{:12} {:9} {met:9}", format!("{tier:?}").to_lowercase(), cells().count())?;
        }
        let (holes, impossible) = (list(possible.difference(&self.0)), list(self.0.difference(&possible)));
        for (title, lines) in [("Not met", holes), ("Met, but ruled out in coverage/table.rs", impossible)] {
            if !lines.is_empty() {
                write!(f, "\n{title}:\n{lines}")?;
            }
        }
        Ok(())
    }
}

const TIERS: &[ExecutionTier] = match cfg!(all(feature = "jit", target_arch = "x86_64", unix)) {
    true => &[ExecutionTier::Interpreter, ExecutionTier::Native],
    false => &[ExecutionTier::Interpreter],
};

fn possible() -> BTreeSet<Encounter> {
    let mut cells = BTreeSet::new();
    for row in Instr::ROWS {
        let instruction = row.name;
        for &tier in table::tiers(row).iter().filter(|tier| TIERS.contains(tier)) {
            cells.insert(Encounter { tier, instruction, operand: None });
            for &(name, ty) in row.operands {
                let forms = table::forms(row, name, ty).iter().copied().flatten();
                cells.extend(forms.map(|&form| Encounter { tier, instruction, operand: Some((name, form)) }));
            }
        }
    }
    cells
}

fn list<'a>(cells: impl Iterator<Item = &'a Encounter>) -> String {
    let mut lines = BTreeMap::<_, String>::new();
    for &Encounter { tier, instruction, operand } in cells {
        let place = operand.map_or(instruction.into(), |(name, _)| format!("{instruction}.{name}"));
        lines.entry((place, tier)).or_default().extend(operand.map(|(_, form)| format!(" {form:?}")));
    }
    let line = |((place, tier), forms)| format!("{place:26} {:11}{forms}", format!("{tier:?}").to_lowercase());
    lines.into_iter().map(|entry| line(entry).trim_end().to_owned() + "\n").collect()
}

#[cfg(test)]
mod tests {
    use gradvm_vm::OperandForm;

    use super::*;

    fn length_of(form: OperandForm) -> Encounter {
        Encounter { tier: ExecutionTier::Interpreter, instruction: "ArrayLength", operand: Some(("array", form)) }
    }

    #[test]
    fn a_hole_is_reported() {
        let mut coverage = Coverage(possible());
        assert!(coverage.is_complete());
        coverage.0.remove(&length_of(OperandForm::MapView));
        assert!(!coverage.is_complete() && !coverage.contradicts_the_table());
        assert!(coverage.to_string().ends_with("Not met:\nArrayLength.array          interpreter MapView\n"));
    }

    #[test]
    fn a_form_that_cannot_occur_is_reported() {
        let mut coverage = Coverage(possible());
        coverage.0.insert(length_of(OperandForm::Wrapper));
        assert!(!coverage.is_complete() && coverage.contradicts_the_table());
        assert!(coverage.to_string().ends_with("table.rs:\nArrayLength.array          interpreter Wrapper\n"));
    }
}
