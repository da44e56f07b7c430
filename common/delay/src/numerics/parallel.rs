//! Heavy steps side by side.

use rayon::prelude::*;

/// Maps the items, each of which is worth a thread of its own.
pub(crate) fn each<T: Sync, U: Send>(items: &[T], step: impl Fn(&T) -> U + Sync) -> Vec<U> {
    items.par_iter().with_max_len(1).map(&step).collect()
}
