//! The properties `changes` and `pipelines`, which hold the tiers to the same fuel, limits and traces as well as the same outcome.

use gradvm_driver::{Jit, Settings};
use gradvm_reference::ReferenceSemantics;
use gradvm_vm::{Hotness, Limits};

use crate::generate::Profile;
use crate::properties::ON_THE_VM;
use crate::trial::{Run, Stop, Trial, require};

/// More than any program uses that a reference machine finishes.
const AMPLE_FUEL: u64 = 1 << 40;

#[derive(Clone, Copy, PartialEq)]
enum Bound {
    /// Nothing is counted, and native code has no counters.
    None,
    /// Fuel is counted, and does not run out.
    Ample,
    /// Fuel runs out this many thousandths before the end.
    Fuel(u64),
    /// The depth is limited to this much less than the program needs.
    Depth(u64),
}

impl Trial<'_> {
    pub fn tiers_agree_closely(&mut self, profile: Profile) -> Result<(), Stop> {
        let semantics = self.choices.pick(ON_THE_VM);
        let hotness = Hotness { calls: self.choices.below(7) as u16, turns: self.choices.below(7) as u16 };
        let mut interpreted = self.any_settings(Jit::Off);
        let native = Settings { hotness, ..self.any_settings(Jit::Foreground) };
        let (share, levels) = (self.choices.below(1000) as u64, self.choices.weighted(&[(3, 1), (1, 2)]));
        let bound = self.choices.weighted(&[
            (10, Bound::None),
            (6, Bound::Ample),
            // Squared, since little is compiled near the start, and a program may spend most of its fuel there.
            (3, Bound::Fuel(share * share / 1000)),
            (1, Bound::Depth(levels)),
        ]);
        interpreted.metered |= matches!(bound, Bound::Depth(_));
        // Compiling takes most of the time, and a new program finds more than a second run of this one.
        let optimizers: &[bool] = self.choices.weighted(&[(5, &[true][..]), (4, &[false]), (1, &[false, true])]);
        let source = self.generate(profile, false).tree.source();
        let expected = self.on_reference(&source, semantics)?;
        optimizers.iter().try_for_each(|&optimize| {
            let tiers = [interpreted, native].map(|settings| Settings { optimize, ..settings });
            self.tiers_agree_within(bound, &source, semantics, tiers, &expected)
        })
    }

    fn tiers_agree_within(
        &mut self,
        bound: Bound,
        source: &str,
        semantics: ReferenceSemantics,
        [interpreted, native]: [Settings; 2],
        expected: &Run,
    ) -> Result<(), Stop> {
        let mut limits = Limits { fuel: (bound != Bound::None).then_some(AMPLE_FUEL), ..Limits::default() };
        let mut slow = self.on_vm_within(source, semantics, interpreted, &limits)?;
        require(slow.agrees_but_for_positions(expected), source, || format!("{expected}\n{slow}"))?;
        match (bound, slow.fuel_used) {
            (Bound::Fuel(early), Some(used)) => limits.fuel = Some(used.saturating_sub(1 + used * early / 1000)),
            (Bound::Depth(levels), _) => limits.depth = Some(slow.deepest_call.saturating_sub(levels)),
            _ => {}
        }
        if matches!(bound, Bound::Fuel(_) | Bound::Depth(_)) {
            slow = self.on_vm_within(source, semantics, Settings { metered: false, ..interpreted }, &limits)?;
        }
        let fast = self.on_vm_within(source, semantics, native, &limits)?;
        let holds = fast.agrees_with(&slow) && fast.fuel_used == slow.fuel_used && fast.trace == slow.trace;
        require(holds, source, || {
            let details = |run: &Run| format!("{run}\n  fuel used: {:?}\n  trace: {:?}", run.fuel_used, run.trace);
            format!("with fuel {:?} and depth {:?}:\n{}\n{}", limits.fuel, limits.depth, details(&slow), details(&fast))
        })
    }
}
