//! Counting fuel. The count stays in a register until something else may read it, and one test serves several units.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, BlockArg, Value};
use gradvm_vm::{ExitCause, FUEL_MARGIN, Metering, Store};

use super::Translator;
use crate::native::safepoint::Action;

const FUEL: usize = offset_of!(Store, shared.fuel);

/// What is left of the slice: `base` less `spent`.
#[derive(Clone, Copy)]
pub struct Fuel {
    pub base: Value,
    pub spent: i64,
    /// How many more units are known to be there.
    pub assured: i64,
}

impl Translator<'_> {
    pub fn counts_fuel(&self) -> bool {
        self.store.metering() != Metering::Nothing
    }

    pub fn fuel_left(&mut self) -> Value {
        match self.state.fuel {
            Some(Fuel { base, spent: 0, .. }) => base,
            Some(Fuel { base, spent, .. }) => self.add_constant(base, -spent),
            None => self.load_from_store(FUEL),
        }
    }

    /// Brings the store's count up to date. The state stays as it is, so cold code that must learn nothing may do this.
    pub fn store_fuel(&mut self) {
        if self.state.fuel.is_some() {
            let left = self.fuel_left();
            self.write_to_store(left, FUEL);
        }
    }

    /// Precedes a call that may spend fuel.
    pub fn hand_over_fuel(&mut self) {
        self.store_fuel();
        (self.state.fuel, self.state.checkpoint) = (None, None);
    }

    /// For a jump to a block that has called `receive_fuel`.
    pub fn fuel_argument(&mut self) -> Option<BlockArg> {
        self.counts_fuel().then(|| self.fuel_left().into())
    }

    pub fn receive_fuel(&mut self, block: Block) {
        if self.counts_fuel() {
            let base = self.b.func.dfg.append_block_param(block, I64);
            self.state.fuel = Some(Fuel { base, spent: 0, assured: 0 });
        }
    }

    /// Spends one unit, if the store counts fuel, before the current instruction. If the script may have to stop soon,
    /// the interpreter sees to that.
    pub fn burn_fuel(&mut self) {
        if !self.counts_fuel() {
            return;
        }
        let fuel = self.state.fuel.filter(|fuel| fuel.assured > FUEL_MARGIN / 2).unwrap_or_else(|| self.test_fuel());
        self.spend(fuel, 1);
    }

    fn test_fuel(&mut self) -> Fuel {
        let (left, exit) = (self.fuel_left(), self.exit(ExitCause::Planned));
        let is_enough = self.compare_with(IntCC::SignedGreaterThanOrEqual, left, FUEL_MARGIN);
        let base = self.or_rarely(is_enough, left, |this| {
            let goes_on = this.act_quietly(Action::Refuel);
            this.require_or(goes_on, exit);
            this.load_from_store(FUEL)
        });
        Fuel { base, spent: 0, assured: FUEL_MARGIN }
    }

    /// Makes sure of units that the current instruction will cost if its fast path gets to the end.
    pub fn owe_fuel(&mut self, units: usize) {
        if !self.counts_fuel() || units == 0 {
            return;
        }
        self.state.fuel_owed += units as i64;
        if self.state.fuel.is_none_or(|fuel| fuel.assured < self.state.fuel_owed) {
            // A new slice cannot start here, since the way to the slow path may have been made with the old one.
            let otherwise = if self.can_exit() { self.exit(ExitCause::Planned) } else { self.missed() };
            let left = self.fuel_left();
            let is_enough = self.compare_with(IntCC::SignedGreaterThanOrEqual, left, self.state.fuel_owed);
            self.require_or(is_enough, otherwise);
            self.state.fuel = Some(Fuel { base: left, spent: 0, assured: self.state.fuel_owed });
        }
    }

    pub fn pay_fuel(&mut self) {
        if let (Some(fuel), units @ 1..) = (self.state.fuel, std::mem::take(&mut self.state.fuel_owed)) {
            self.spend(fuel, units);
        }
    }

    fn spend(&mut self, fuel: Fuel, units: i64) {
        self.state.fuel = Some(Fuel { spent: fuel.spent + units, assured: fuel.assured - units, ..fuel });
        self.state.checkpoint = None;
    }
}
