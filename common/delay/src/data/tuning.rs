//! The chosen numbers behind a lens's photometry.

use crate::numerics::tunables;

tunables! {
    /// How exposures become visits.
    VISITS: VisitTuning {
        /// A visit lasts at most this share of the cadence, and at most this many days.
        share_of_cadence: f64 = 0.05,
        longest_days: f64 = 0.25,
        /// The seeing is never this many times its median: such a number marks a missing one.
        worst_seeing: f64 = 5.0,
        /// The least number of epochs of an image that any method accepts.
        least_epochs: usize = 10,
        /// The source's variability is measured over this many cadences.
        baseline_cadences: f64 = 8.0,
    }
}

tunables! {
    /// How the noise is calibrated.
    NOISE: NoiseTuning {
        /// Calibrating and fitting take turns at most this often.
        most_turns: usize = 4,
        /// No error bar shrinks below this share of the stated one.
        least_factor: f64 = 0.2,
        /// Error bars within this factor of the stated ones are about as stated.
        about_as_stated: f64 = 1.25,
        /// A series gets a factor and a floor of its own only for this gain in log likelihood.
        least_gain: f64 = 4.0,
        /// A residual counts in full up to this many sigma.
        robust_sigmas: f64 = 3.5,
        /// A visit this many sigma from its neighbours gets an error bar that covers the distance.
        wild_sigmas: f64 = 4.5,
        /// The prior deviation of an image's slope on the seeing, and of each series' about that, in magnitudes.
        image_slope: f64 = 0.1,
        series_slope: f64 = 0.02,
        /// Noise that images share is taken out only when it shows at this many sigma.
        shared_sigmas: f64 = 3.0,
        /// In looking for it, a residual counts in full up to this many sigma.
        shared_robust_sigmas: f64 = 3.0,
    }
}
