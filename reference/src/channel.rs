//! The ways in which values pass through a type. Every rule that the paper gives for `→` is written over these, so it
//! holds for each type constructor.

use gradvm_runtime::coercion::Position;
use gradvm_runtime::types::{TypeId, Types};

/// The channels of mutable storage.
pub(crate) const READ: usize = 0;
pub(crate) const WRITE: usize = 1;
/// A map has those two for its keys, and two more for its values. A key that is looked up counts as written.
pub(crate) const KEY_WRITE: usize = WRITE;
pub(crate) const VALUE_READ: usize = 2;
pub(crate) const VALUE_WRITE: usize = 3;

#[derive(Clone, Copy)]
pub(crate) struct Channel {
    part: usize,
    /// Whether values go against the cast, as arguments do.
    pub contravariant: bool,
    pub position: Position,
}

impl Channel {
    /// The source and the target of this channel's share of a cast.
    pub fn ends(self, types: &Types, from: TypeId, to: TypeId) -> (TypeId, TypeId) {
        let (from, to) = (types.members(from)[self.part], types.members(to)[self.part]);
        if self.contravariant { (to, from) } else { (from, to) }
    }
}

/// One channel for each part, from left to right; a part that is both read and written has two.
pub(crate) fn channels(types: &Types, ty: TypeId) -> Vec<Channel> {
    let mut channels = Vec::new();
    for part in 0..types.members(ty).len() {
        for &contravariant in types.variance(ty, part).directions() {
            channels.push(Channel { part, contravariant, position: Position::of(types, ty, part, contravariant) });
        }
    }
    channels
}
