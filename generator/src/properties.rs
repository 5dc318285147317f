//! What must hold of every program.

use std::ops::Range;

use gradvm_compiler::casts::Safety;
use gradvm_driver::{Coercions, Ending, Jit, Settings};
use gradvm_ide::analyse;
use gradvm_reference::ReferenceSemantics::{self, EagerD, EagerUd, LazyD, LazyUd, ShallowD, Simple, Wf1, Wf2};
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::types::Subtyping;
use gradvm_vm::Hotness;

use crate::choices::Choices;
use crate::generate::{Profile, Program, generate};
use crate::shrink::shrink;
use crate::trial::{FILE, Failure, Run, Stop, Tally, Trial, require};

pub const ON_THE_VM: &[ReferenceSemantics] = &[LazyUd, EagerUd, LazyD, EagerD, ShallowD];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Property {
    /// The interpreter agrees with Fig. 7's machine.
    Interpreter,
    /// Native code agrees with Fig. 7's machine.
    Native,
    /// Both tiers agree with Fig. 7's machine when operations meet every form of operand.
    Operands,
    /// The same for the instructions that only `.grift` has.
    GriftOperands,
    /// The same when loops go through a map that changes.
    MapLoops,
    /// The same for a `match` of many cases.
    Matches,
    /// The same when compiled code meets new kinds of value. The tiers also agree on fuel, limits and traces.
    Changes,
    /// As `changes`, for generators that take values from each other.
    Pipelines,
    /// `wf2` agrees with `lazy-ud` (Theorem 2), and `simple` with `lazy-d`.
    TypeBased,
    /// With recursive types, the VM's `lazy-ud` agrees with `wf2`, and its `lazy-d` with `simple`.
    Recursive,
    /// With recursive types, native code agrees with the interpreter.
    RecursiveNative,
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
            tally += self.check_one(Choices::seeded(seed), false).map_err(|failure| (seed, failure))?;
        }
        Ok(tally)
    }

    pub(crate) fn check_one(self, mut choices: Choices, always_stress: bool) -> Result<Tally, Failure> {
        let trial = |choices: &mut Choices| self.trial(choices, always_stress);
        trial(&mut choices).map_err(|failure| shrink(choices, failure, |choices| trial(choices).err()))
    }

    fn trial(self, choices: &mut Choices, always_stress: bool) -> Result<Tally, Failure> {
        let dialect = if self == Property::GriftOperands { Dialect::Grift } else { Dialect::Grad };
        let mut trial = Trial { choices, dialect, always_stress, has_rich_types: false, tally: Tally::default() };
        let verdict = match self {
            Property::Interpreter => trial.engines_agree(Jit::Off),
            Property::Native => {
                let jit = trial.choices.pick(&[Jit::Always, Jit::Foreground]);
                trial.engines_agree(jit)
            }
            Property::Operands => trial.both_tiers_agree(Profile::Sweep),
            Property::GriftOperands => trial.both_tiers_agree(Profile::GriftSweep),
            Property::MapLoops => trial.both_tiers_agree(Profile::MapLoops),
            Property::Matches => trial.both_tiers_agree(Profile::Matches),
            Property::Changes => trial.tiers_agree_closely(Profile::Changes),
            Property::Pipelines if trial.choices.chance(50) => trial.both_tiers_agree(Profile::Pipelines),
            Property::Pipelines => trial.tiers_agree_closely(Profile::Pipelines),
            Property::TypeBased => trial.type_based_machines_agree(),
            Property::Recursive => trial.vm_agrees_on_cycles(),
            Property::RecursiveNative => trial.tiers_agree_on_cycles(),
            Property::Safety => trial.safe_casts_are_not_blamed(),
            Property::Guarantee => trial.gradual_guarantee(),
        };
        trial.tally.with_rich_types = trial.has_rich_types.into();
        match verdict {
            Ok(()) | Err(Stop::Unfinished) => Ok(trial.tally),
            Err(Stop::Failed(failure)) => Err(failure),
        }
    }
}

fn require_cause_for_blame(program: &Program, source: &str, run: &Run) -> Result<(), Stop> {
    let holds = program.has_mistakes || run.output_before_blame().is_none();
    require(holds, source, || format!("no cast can fail, but:\n{run}"))
}

/// Where several values pass through a pile of wrappers together, as fields and arguments do, type-based casts go
/// wrapper by wrapper and a coercion goes value by value. Both fail or neither does, but the first failure may differ.
fn require_correspondence(profile: Profile, source: &str, expected: &Run, found: &Run) -> Result<(), Stop> {
    let holds =
        if profile == Profile::Paper { found.agrees_with(expected) } else { found.agrees_but_for_labels(expected) };
    require(holds, source, || format!("{expected}\n{found}"))
}

impl Trial<'_> {
    fn any_profile(&mut self) -> Profile {
        if self.choices.chance(85) { Profile::Everything } else { Profile::Paper }
    }

    fn any_program(&mut self, has_cycles: bool) -> Program {
        let profile = self.any_profile();
        self.generate(profile, has_cycles)
    }

    pub fn generate(&mut self, profile: Profile, has_cycles: bool) -> Program {
        let program = generate(profile, has_cycles, self.choices);
        self.has_rich_types = program.has_rich_types;
        program
    }

    pub fn any_settings(&mut self, jit: Jit) -> Settings {
        let hotness = Hotness { calls: self.choices.below(4) as u16, turns: self.choices.below(3) as u16 };
        // The sum is uniform, and a draw of its own would change which program each seed stands for.
        let coercions =
            [Coercions::Memo, Coercions::Ahead, Coercions::Fresh][usize::from(hotness.calls + hotness.turns) % 3];
        Settings {
            jit,
            coercions,
            gc_stress: self.choices.chance(30) || self.always_stress,
            metered: self.choices.chance(10),
            hotness,
            optimize: true,
            // Recording adds calls to native code, which could hide a fault, so most runs go without.
            coverage: self.choices.chance(20),
        }
    }

    fn engines_agree(&mut self, jit: Jit) -> Result<(), Stop> {
        let (semantics, settings) = (self.choices.pick(ON_THE_VM), self.any_settings(jit));
        let program = self.any_program(false);
        self.vm_agrees_with_reference(&program, semantics, &[settings])
    }

    fn both_tiers_agree(&mut self, profile: Profile) -> Result<(), Stop> {
        let (semantics, jit) =
            (self.choices.pick(ON_THE_VM), self.choices.weighted(&[(4, Jit::Always), (1, Jit::Foreground)]));
        let interpreted = Settings { coverage: true, ..self.any_settings(Jit::Off) };
        let native = Settings { coverage: self.choices.chance(75), ..self.any_settings(jit) };
        let program = self.generate(profile, false);
        self.vm_agrees_with_reference(&program, semantics, &[interpreted, native])
    }

    fn vm_agrees_with_reference(
        &mut self,
        program: &Program,
        semantics: ReferenceSemantics,
        on: &[Settings],
    ) -> Result<(), Stop> {
        let source = program.tree.source();
        let expected = self.on_reference(&source, semantics)?;
        require_cause_for_blame(program, &source, &expected)?;
        on.iter().try_for_each(|&settings| {
            let found = self.with_and_without_optimizer(&source, semantics, settings)?;
            require(found.agrees_with(&expected), &source, || format!("{expected}\n{found}"))
        })
    }

    /// Two runs on the VM, which must agree.
    fn with_and_without_optimizer(
        &mut self,
        source: &str,
        semantics: ReferenceSemantics,
        on: Settings,
    ) -> Result<Run, Stop> {
        let plain = self.on_vm(source, semantics, Settings { optimize: false, ..on })?;
        let optimized = self.on_vm(source, semantics, on)?;
        require(optimized.agrees_with(&plain), source, || format!("{plain}\n{optimized}"))?;
        Ok(optimized)
    }

    fn type_based_machines_agree(&mut self) -> Result<(), Stop> {
        let (on_types, on_coercions) = self.choices.pick(&[(Wf2, LazyUd), (Simple, LazyD)]);
        let profile = self.choices.pick(&[Profile::Paper, Profile::Everything]);
        let source = self.generate(profile, false).tree.source();
        let (expected, found) = (self.on_reference(&source, on_coercions)?, self.on_reference(&source, on_types)?);
        require_correspondence(profile, &source, &expected, &found)
    }

    /// Without mistakes no cast fails, so then every semantics must agree.
    fn vm_agrees_on_cycles(&mut self) -> Result<(), Stop> {
        let (on_types, lazy) = self.choices.pick(&[(Wf2, LazyUd), (Simple, LazyD)]);
        let (any, settings, profile) = (self.choices.pick(ON_THE_VM), self.any_settings(Jit::Off), self.any_profile());
        let program = self.generate(profile, true);
        let source = program.tree.source();
        let expected = self.on_reference(&source, on_types)?;
        require_cause_for_blame(&program, &source, &expected)?;
        let found =
            self.with_and_without_optimizer(&source, if program.has_mistakes { lazy } else { any }, settings)?;
        require_correspondence(profile, &source, &expected, &found)
    }

    fn tiers_agree_on_cycles(&mut self) -> Result<(), Stop> {
        let (semantics, jit) = (self.choices.pick(ON_THE_VM), self.choices.pick(&[Jit::Always, Jit::Foreground]));
        let (interpreted, native) = (self.any_settings(Jit::Off), self.any_settings(jit));
        let source = self.any_program(true).tree.source();
        // Only a reference machine has a step limit, and `wf2` is the last to stop for blame.
        self.on_reference(&source, Wf2)?;
        let expected = self.on_vm(&source, semantics, interpreted)?;
        let found = self.with_and_without_optimizer(&source, semantics, native)?;
        require(found.agrees_with(&expected), &source, || format!("{expected}\n{found}"))
    }

    fn safe_casts_are_not_blamed(&mut self) -> Result<(), Stop> {
        let semantics = self.choices.pick(&[LazyUd, EagerUd, LazyD, EagerD, ShallowD, Simple, Wf1, Wf2]);
        let has_cycles = semantics.calculus().is_none() && self.choices.chance(50);
        let source = self.any_program(has_cycles).tree.source();
        let run = self.on_reference(&source, semantics)?;
        if run.output_before_blame().is_none() {
            return Ok(());
        }
        let relation = Subtyping::sound_for(semantics.name());
        let mut casts = analyse(FILE, &source, Dialect::Grad, relation).casts;
        casts.retain(|cast| cast.class != Safety::Safe);
        let mut explained = run.caught_labels().all(|label| casts.iter().any(|cast| cast.label == label));
        if let Ending::Blame { label, span } = &run.ending {
            explained &= casts.iter().any(|cast| cast.label == *label && cast.span == *span);
        }
        require(explained, &source, || format!("{run}\nbut {relation:?} subtyping finds no unsafe cast there"))
    }

    /// Three semantics can see more of a wrong type when the types around it are looser, so they keep the guarantee
    /// only for programs without mistakes. `tests/scripts/casts/looser_*.grad` show why.
    fn gradual_guarantee(&mut self) -> Result<(), Stop> {
        let semantics = self.choices.pick(ON_THE_VM);
        let percent = self.choices.pick(&[3, 15, 50]);
        let mut program = self.any_program(false);
        let semantics = match semantics {
            LazyD | EagerD if program.has_mistakes => ShallowD,
            EagerUd if program.has_mistakes => LazyUd,
            other => other,
        };
        let source = program.tree.source();
        program.tree.loosen(percent, self.choices);
        let looser = program.tree.source();
        let (before, after) = (self.on_reference(&source, semantics)?, self.on_reference(&looser, semantics)?);
        let holds = match before.output_before_blame() {
            Some(start) => after.output.starts_with(start),
            None => after.agrees_with(&before),
        };
        require(holds, &source, || format!("{before}\n\nbut with looser annotations:\n\n{looser}\n\n{after}"))
    }
}
