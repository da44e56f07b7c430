//! The evolved kernel method of Cuevas-Tello et al., in two forms.
//!
//! In both, the images are one sum of Gaussian kernels, the weights are solved for, and islands
//! evolve the delay, the kernels' width and the regularisation towards the best prediction of points
//! that were held out. `paper` follows the paper, at a cost that grows with the cube of the epochs.
//! `banded` is the default, and its cost is linear in them.

mod banded;
mod paper;
mod search;

use banded::BANDED;
pub(crate) use paper::KV;
use paper::PAPER;

use crate::estimator::Definition;
use crate::pair::Pair;
use crate::{Fitness, Method, Offset, Settings};

pub(crate) const KERNEL: Definition<Pair> = Definition {
    method: Method::KERNEL,
    admit: |pair, settings| (form(settings).admit)(pair, settings),
    plan: search::plan,
    seconds: |pair, settings| (form(settings).seconds)(pair, settings),
    build: |pair, settings, journal| (form(settings).build)(pair, settings, journal),
    // By what was stored, since release 0.1.0 had the paper's form under any settings.
    picture: |pair, settings, delays, model| {
        let is_papers = model.parameters.contains_key("retained_rank");
        (if is_papers { PAPER } else { BANDED }.picture)(pair, settings, delays, model)
    },
};

/// A setting that has a meaning only in the paper's form asks for that form.
fn form(settings: &Settings) -> Definition<Pair> {
    let asks_for_paper = settings.is_paper()
        || settings.cv.is_some()
        || settings.retained_rank.is_some()
        || settings.fitness == Fitness::Q
        || settings.offset == Offset::Evolve;
    if asks_for_paper { PAPER } else { BANDED }
}
