//! Named random streams.

use rand::SeedableRng;

/// The generator behind every stream. Its output is fixed by its specification.
pub type Random = rand_pcg::Pcg64Mcg;

/// A point in a tree of independent random streams.
///
/// A stream depends only on the seed and the labels that lead to it, so work may be done in any
/// order, anywhere, any number of times.
#[derive(Clone, Copy, Debug)]
pub struct Stream([u8; 32]);

impl Stream {
    /// The root of the tree.
    pub fn new(seed: u64) -> Self {
        Self([0; 32]).numbered(seed)
    }

    /// The child with this name.
    pub fn named(self, label: impl AsRef<[u8]>) -> Self {
        Self(*blake3::keyed_hash(&self.0, label.as_ref()).as_bytes())
    }

    /// The child with this number.
    pub fn numbered(self, number: u64) -> Self {
        self.named(number.to_le_bytes())
    }

    /// A generator at the start of this stream.
    pub fn random(self) -> Random {
        Random::from_seed(std::array::from_fn(|i| self.0[i]))
    }
}
