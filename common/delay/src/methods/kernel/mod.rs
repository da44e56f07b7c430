//! The evolved kernel method of Cuevas-Tello et al., in two forms.
//!
//! In both, the images are one sum of Gaussian kernels, the weights are solved for, and islands
//! evolve the delay, the kernels' width and the regularisation towards the best prediction of points
//! that were held out. `paper` follows the paper, at a cost that grows with the cube of the epochs.
//! `banded` is the default, and its cost is linear in them.

mod banded;
mod descent;
mod paper;
mod search;

use lenslag_evolve::Plan;
pub(crate) use paper::KV;

use super::estimator::{Estimator, Prepared, Values};
use super::gp::Unrelated;
use super::pairwise::{self, Measuring};
use crate::data::{Input, Pair};
use crate::{Delay, FitError, Fitness, Method, Offset, Picture, Settings};

pub(crate) struct Kernel;

/// A setting that has a meaning only in the paper's form asks for that form.
fn asks_for_paper(settings: &Settings) -> bool {
    settings.is_paper()
        || settings.cv.is_some()
        || settings.retained_rank.is_some()
        || settings.fitness == Fitness::Q
        || settings.offset == Offset::Evolve
}

/// The method without its verdict.
pub(crate) fn measuring(pair: Pair, settings: &Settings, unrelated: &Unrelated) -> Measuring {
    if asks_for_paper(settings) {
        paper::prepare(pair, settings)
    } else {
        banded::prepare(pair, settings, unrelated)
    }
}

impl Estimator for Kernel {
    fn method(&self) -> Method {
        Method::KERNEL
    }

    fn plan(&self, settings: &Settings) -> Option<Plan> {
        search::plan(settings)
    }

    fn admit(&self, input: &Input) -> Result<f64, FitError> {
        let (pair, settings) = (Pair::new(input), &input.settings);
        if asks_for_paper(settings) {
            paper::admit(&pair, settings, self.plan(settings))
        } else {
            banded::admit(&pair, settings, self.plan(settings))
        }
    }

    fn prepare(&self, input: Input) -> Prepared {
        let (pair, settings) = (Pair::new(&input), input.settings.clone());
        let unrelated = Unrelated::fit(input);
        pairwise::judged(
            measuring(pair.clone(), &settings, &unrelated),
            pair,
            unrelated,
            settings,
        )
    }

    fn picture(&self, input: Input, _: &[Delay], stored: &Values) -> Option<Picture> {
        let (pair, settings) = (Pair::new(&input), input.settings.clone());
        // By what was stored, since release 0.1.0 had the paper's form under any settings.
        if stored.contains_key("retained_rank") {
            paper::Evolved::new(pair, &settings).picture(stored)
        } else {
            let unrelated = Unrelated::fit(input);
            banded::picture(&pair, &settings, &unrelated, stored)
        }
    }
}
