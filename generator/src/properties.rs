//! What must hold of every program.

use std::ops::Range;

use gradvm::unstable::Semantics::{self, EagerD, EagerUd, LazyD, LazyUd, ShallowD, Simple, Wf1, Wf2};
use gradvm::unstable::{Class, Dialect, Ending, Hotness, Jit, Settings, Subtyping, analyse};

use crate::choices::Choices;
use crate::generate::{Profile, Program, generate};
use crate::shrink::shrink;
use crate::trial::{FILE, Failure, Stop, Tally, Trial, require};

const ON_THE_VM: &[Semantics] = &[LazyUd, EagerUd, LazyD, EagerD, ShallowD];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Property {
    /// The interpreter agrees with Fig. 7's machine.
    Interpreter,
    /// Native code agrees with Fig. 7's machine.
    Native,
    /// `wf2` agrees with `lazy-ud` (Theorem 2), and `simple` with `lazy-d`.
    TypeBased,
    /// A cast that is classed as safe is never blamed (Theorems 1 and 3).
    Safety,
    /// Looser annotations change nothing in a program that is not blamed.
    Guarantee,
}

impl Property {
    /// Checks one program for each seed. The first failure is shrunk, and comes with its seed.
    pub fn check(self, seeds: Range<u64>) -> Result<Tally, (u64, Failure)> {
        let mut tally = Tally::default();
        for seed in seeds {
            let mut choices = Choices::seeded(seed);
            match self.trial(&mut choices) {
                Ok(counted) => tally += counted,
                Err(failure) => return Err((seed, shrink(choices, failure, |choices| self.trial(choices).err()))),
            }
        }
        Ok(tally)
    }

    fn trial(self, choices: &mut Choices) -> Result<Tally, Failure> {
        let mut trial = Trial { choices, tally: Tally::default() };
        let verdict = match self {
            Property::Interpreter => trial.engines_agree(Jit::Off),
            Property::Native => {
                let jit = trial.choices.pick(&[Jit::Always, Jit::Auto]);
                trial.engines_agree(jit)
            }
            Property::TypeBased => trial.type_based_machines_agree(),
            Property::Safety => trial.safe_casts_are_not_blamed(),
            Property::Guarantee => trial.gradual_guarantee(),
        };
        match verdict {
            Ok(()) | Err(Stop::Unfinished) => Ok(trial.tally),
            Err(Stop::Failed(failure)) => Err(failure),
        }
    }
}

impl Trial<'_> {
    fn any_program(&mut self) -> Program {
        let profile = if self.choices.chance(75) { Profile::Everything } else { Profile::Paper };
        generate(profile, self.choices)
    }

    fn engines_agree(&mut self, jit: Jit) -> Result<(), Stop> {
        let semantics = self.choices.pick(ON_THE_VM);
        let hotness = Hotness { calls: self.choices.below(4) as u16, turns: self.choices.below(3) as u16 };
        let settings = Settings { jit, gc_stress: self.choices.chance(30), metered: self.choices.chance(10), hotness };
        let program = self.any_program();
        let source = program.tree.source();
        let expected = self.on_reference(&source, semantics)?;
        let is_blamed = matches!(expected.ending, Ending::Blame { .. });
        require(program.has_mistakes || !is_blamed, &source, || format!("no cast can fail, but:\n{expected}"))?;
        let found = self.on_vm(&source, semantics, settings)?;
        require(found.agrees_with(&expected), &source, || format!("{expected}\n{found}"))
    }

    fn type_based_machines_agree(&mut self) -> Result<(), Stop> {
        let (on_types, on_coercions) = self.choices.pick(&[(Wf2, LazyUd), (Simple, LazyD)]);
        let source = generate(Profile::Paper, self.choices).tree.source();
        let (expected, found) = (self.on_reference(&source, on_coercions)?, self.on_reference(&source, on_types)?);
        require(found.agrees_with(&expected), &source, || format!("{expected}\n{found}"))
    }

    fn safe_casts_are_not_blamed(&mut self) -> Result<(), Stop> {
        let semantics = self.choices.pick(&[LazyUd, EagerUd, LazyD, EagerD, ShallowD, Simple, Wf1, Wf2]);
        let source = self.any_program().tree.source();
        let run = self.on_reference(&source, semantics)?;
        let Ending::Blame { label, span } = &run.ending else { return Ok(()) };
        let relation = Subtyping::sound_for(semantics.name());
        let casts = analyse(FILE, &source, Dialect::Grad, relation).casts;
        let explained =
            casts.iter().any(|cast| cast.label == *label && cast.span == *span && cast.class != Class::Safe);
        require(explained, &source, || format!("{run}\nbut {relation:?} subtyping finds no unsafe cast there"))
    }

    /// Three semantics can see more of a wrong type when the types around it are looser, so they keep the guarantee
    /// only for programs without mistakes. `tests/scripts/casts/looser_*.grad` show why.
    fn gradual_guarantee(&mut self) -> Result<(), Stop> {
        let semantics = self.choices.pick(ON_THE_VM);
        let percent = self.choices.pick(&[3, 15, 50]);
        let mut program = self.any_program();
        let semantics = match semantics {
            LazyD | EagerD if program.has_mistakes => ShallowD,
            EagerUd if program.has_mistakes => LazyUd,
            other => other,
        };
        let source = program.tree.source();
        program.tree.change_annotations(&mut |ty| ty.loosened(percent, self.choices));
        let looser = program.tree.source();
        let (before, after) = (self.on_reference(&source, semantics)?, self.on_reference(&looser, semantics)?);
        let holds = match before.ending {
            Ending::Blame { .. } => after.output.starts_with(&before.output),
            _ => after.agrees_with(&before),
        };
        require(holds, &source, || format!("{before}\n\nbut with looser annotations:\n\n{looser}\n\n{after}"))
    }
}
