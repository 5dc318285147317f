//! Gives each Dyn the type of what it can hold, so that casts which cannot fail disappear.
//!
//! [`constraints`] puts the places that values flow between into [`classes`], by unification. [`solution`] turns the
//! classes into types, and [`rewrite`] makes the program use them. A class that may hold values of several types is
//! poisoned: its members keep their declared types, and so every cast that can fail stays as it is.

mod classes;
mod constraints;
mod measure;
mod operations;
mod rewrite;
mod solution;
#[cfg(test)]
mod tests;

use bumpalo::Bump;
use gradvm_runtime::label::Label;
use gradvm_runtime::types::{TypeId, Types};
use hashbrown::HashMap;

use crate::calculus::Program;
pub(crate) use measure::Measures;
use solution::Solution;

/// For a label and the type that its casts start from: the type of every value that they meet, if none can fail.
pub type Proofs = HashMap<(Label, TypeId), Option<TypeId>>;

/// A program with the same outcome under every semantics, and fewer casts. It is for [`emit`](crate::emit) only, since
/// the two operands of a `Compare` in it may differ in type.
pub fn optimize<'a>(arena: &'a Bump, program: &Program<'a>, types: &mut Types) -> Program<'a> {
    match Solution::of(program, types) {
        Some(solution) => rewrite::program(arena, program, &solution, types).0,
        None => program.clone(),
    }
}

/// The casts that [`optimize`] removes.
pub fn prove<'a>(arena: &'a Bump, program: &Program<'a>, types: &mut Types) -> Proofs {
    let Some(solution) = Solution::of(program, types) else { return Proofs::new() };
    let mut proofs = Proofs::new();
    for (cast, held) in rewrite::program(arena, program, &solution, types).1 {
        let proof = proofs.entry(cast).or_insert(held);
        *proof = held.and(*proof);
    }
    proofs
}
