//! Checks what a worker sends before any of it is believed.

use lenslag_delay::{Fit, Settings, Status};
use lenslag_evolve::BadIsland;

/// Why an outcome cannot be that of its task.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Nonsense {
    #[error("the outcome is not of the task's kind and size")]
    Shape,
    #[error("the fits are not valid JSON: {0}")]
    Json(#[from] serde_json::Error),
    #[error("the fits are not those of lens {0:?}, its images and the run's methods")]
    Subject(String),
    #[error("a delay of lens {0:?} lacks its value or its error bar")]
    Numbers(String),
    #[error(transparent)]
    Island(#[from] BadIsland),
}

/// A short digest of the pairs that a lens's images make, in order.
pub(crate) fn pairs_digest<'a>(pairs: impl Iterator<Item = [&'a str; 2]>) -> u64 {
    use std::hash::{DefaultHasher, Hash, Hasher};
    let mut hasher = DefaultHasher::new();
    pairs.for_each(|pair| pair.hash(&mut hasher));
    hasher.finish()
}

/// The fits of one lens, if they are what was asked for.
pub(crate) fn checked_fits(
    json: &str,
    lens: &str,
    pairs: u64,
    settings: &Settings,
) -> Result<Vec<Fit>, Nonsense> {
    let fits: Vec<Fit> = serde_json::from_str(json)?;
    let has_pairs = |fit: &Fit| {
        pairs_digest(
            fit.delays
                .iter()
                .map(|delay| [delay.from.as_str(), delay.to.as_str()]),
        ) == pairs
    };
    let is_of_lens = |fit: &Fit| {
        fit.lens == lens && (has_pairs(fit) || (fit.has_failed() && fit.delays.len() == 1))
    };
    if !fits.iter().map(|fit| fit.method).eq(settings.methods()) || !fits.iter().all(is_of_lens) {
        return Err(Nonsense::Subject(lens.into()));
    }
    let mut measured = fits
        .iter()
        .flat_map(|fit| &fit.delays)
        .filter(|delay| delay.status != Status::Failed);
    if measured.all(|delay| delay.delay.is_some() && delay.error.is_some_and(|error| error > 0.0)) {
        Ok(fits)
    } else {
        Err(Nonsense::Numbers(lens.into()))
    }
}
