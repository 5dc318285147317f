//! Generates well-typed `.grad` programs, and checks gradvm's engines and theorems on them. See `docs/testing.md`.

#![forbid(unsafe_code)]

mod choices;
mod coverage;
mod declared;
mod generate;
mod properties;
mod shrink;
mod spelling;
mod tiers;
mod tree;
mod trial;
mod types;

pub use coverage::Coverage;
pub use properties::Property;
pub use trial::{Failure, Tally};

/// The text of a well-typed program that may use the whole language.
pub fn program(seed: u64) -> String {
    let mut choices = choices::Choices::seeded(seed);
    generate::generate(generate::Profile::Everything, seed.is_multiple_of(2), &mut choices).tree.source()
}

/// Compares the tiers and the reference machines, under collector stress, on the program that a fuzzer's bytes choose.
/// A failure is shrunk.
pub fn check_tiers(bytes: &[u8]) -> Result<Tally, Failure> {
    use Property::{Interpreter, Native, Recursive, RecursiveNative};
    let mut choices = choices::Choices::from_bytes(bytes.to_vec());
    let property = choices.pick(&[Interpreter, Native, Recursive, RecursiveNative]);
    // Shrinking replays the choices of the trial alone.
    choices.made.clear();
    property.check_one(choices, true)
}
