//! The chosen numbers behind a lens's photometry.

use lenslag_tuning::tunables;

tunables! {
    /// How exposures become visits.
    VISITS: VisitTuning {
        /// Points of different images within this many days are of one exposure.
        same_days: f64 = 0.001,
        /// A visit lasts at most this share of the cadence, and at most this many days.
        share_of_cadence: f64 = 0.25,
        longest_days: f64 = 0.25,
        /// The seeing is never this many times its median: such a number marks a missing one.
        worst_seeing: f64 = 5.0,
        /// The least number of epochs of an image that any method accepts.
        least_epochs: usize = 10,
        /// The source's variability is measured over this many cadences.
        baseline_cadences: f64 = 8.0,
    }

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
        wild_sigmas: f64 = 3.5,
        /// The prior deviation of the logarithm of the factor by which a condition raises a variance.
        growth: f64 = 0.7,
        /// Noise that images share is taken out only when it shows at this many sigma.
        shared_sigmas: f64 = 3.0,
        /// In looking for it, a residual counts in full up to this many sigma.
        shared_robust_sigmas: f64 = 3.0,
    }

    /// How the terms that follow the conditions are fitted.
    TERMS: TermTuning {
        /// A term is kept from this log Bayes factor, or from the second if it is slow.
        least_evidence: [f64; 2] = [3.0, 8.0],
        /// In each image, its coefficients have one of these multiples of their usual size, or are 0.
        scales: [f64; 4] = [0.1, 0.3, 1.0, 3.0],
        /// An image's best observed series have coefficients of their own, up to this many. The rest share the image's.
        most_series: usize = 12,
        /// The usual size of a slope on the seeing, in magnitudes; and of a coefficient of the others, in error bars.
        seeing: f64 = 0.05,
        moon: f64 = 0.4,
        horizon: f64 = 0.3,
        optics: f64 = 0.4,
        season: f64 = 0.4,
        /// A cycle is fitted only if the campaign has this many.
        least_cycles: f64 = 3.0,
        /// The fit may change a term that repeats itself by about this share, since the source has some of its period too.
        cycle_freedom: f64 = 0.3,
        /// For each term that the images share: the days that it lasts, its median size in error bars, and the spread of the logarithm of that.
        /// One that is not there pushes short delays apart, so the medians are small.
        night: [f64; 3] = [0.3, 0.06, 1.0],
        nights: [f64; 3] = [3.0, 0.04, 1.0],
        unknown: [f64; 3] = [30.0, 0.01, 0.9],
        /// Photometry that follows the sky's brightness has such errors too. Its medians are this many times as large, as in ZTF's.
        under_the_sky: f64 = 2.5,
        /// The share of such a term's variance that is each band's own.
        band_share: f64 = 0.4,
        /// Error bars are freed from the measured values if they follow those by this many sigma.
        following_sigmas: f64 = 4.0,
        /// They must also change by this share for one error bar of noise. Less biases a mean by under a twentieth of an error bar.
        least_following: f64 = 0.025,
    }

    /// How a catalogue of detections is recognised and fitted.
    DETECTIONS: DetectionTuning {
        /// Its threshold lies between these numbers of sigma.
        thresholds: [f64; 2] = [2.0, 6.0],
        /// This share of its points may lie below that, as it detects on another measurement than it lists.
        strays: f64 = 0.02,
        /// Calibrating and fitting take this many turns, of which each moves a point this share of the way.
        turns: usize = 8,
        damping: f64 = 0.7,
        /// A point keeps at least this share of its weight.
        least_weight: f64 = 0.03,
    }

    /// How a strong microlensing event is recognised.
    EVENTS: EventTuning {
        /// An image's brightness is the mean of its visits in each stretch of this many days. Events last for months.
        stretch_days: f64 = 30.0,
        /// It is compared with the median of the stretches within this many days, which takes in the seasons on either side.
        reach_days: f64 = 500.0,
        /// Fewer stretches, about three seasons' worth, do not show what is usual.
        least_stretches: usize = 15,
        /// A normal process seldom strays by this many deviations in the few dozen chances that a campaign gives it.
        least_deviations: f64 = 4.0,
        /// The sampling alone does not make one image's highest peak this many times another's.
        least_ratio: f64 = 1.5,
        /// Fewer bright stretches than this are a fault of the photometry, or a chance high of the source.
        shortest: usize = 3,
    }

    /// How blended fluxes are recognised and unmixed. The priors are with their model.
    BLENDING: BlendingTuning {
        /// A night lasts about this many days.
        night_days: f64 = 0.5,
        /// With fewer exposures that two images share, nothing can be said of their overlap.
        least_exposures: usize = 20,
        /// The overlap is fitted to about this many exposures at most, evenly spread.
        most_exposures: usize = 3000,
        /// A campaign's images with no seeing are looked at only if they move together within exposures by this many sigma.
        /// With a seeing, they are looked at unless they move apart by as much.
        least_sigmas: f64 = 3.0,
        /// The prior odds that fluxes are blended, if they seem to be a campaign's and if they seem to be a survey's.
        odds: [f64; 2] = [0.01, 3.0],
        /// Fluxes that are blended with at least this probability are unmixed, and the doubt goes into the error bar.
        least_probability: f64 = 0.1,
        /// The two hypotheses are fitted until a step gains less than the rough tolerance, which leaves their odds uncertain by
        /// a factor of about three. Where that could matter, between these probabilities, they go on to the finer one.
        rough_tolerance: f64 = 2.0,
        doubtful: [f64; 2] = [0.03, 0.9999],
        tolerance: f64 = 0.1,
        /// Smaller overlaps are no more than the leaks of deblended curves. The second holds for fluxes with no
        /// positions and no seeing, unless they are blended with the probability `sure`.
        least_overlap: [f64; 2] = [0.005, 0.03],
        sure: f64 = 0.99,
        /// The galaxy is taken from deblended fluxes if they change by this share for a factor e in the
        /// seeing. The calibration's slopes are enough for less.
        least_galaxy: f64 = 0.05,
        /// The seeing is taken for a width in arcseconds if the data agree with that within this many sigma.
        agreement_sigmas: f64 = 2.5,
        /// No real PSF has the model's shape. An overlap c is uncertain by this share of c (1 − c) for that.
        shape_error: f64 = 0.08,
        /// Of three objects one is two images, whose shape is known even less. Each overlap is uncertain by this further share.
        merged_error: f64 = 0.15,
        /// An error of the overlap is a parameter of the fit if it leaks this share of an image's own variation.
        least_leak: f64 = 0.003,
        /// The errors are taken as small. An overlap that is known no better than this share of 1 − c² gives no `ok`.
        largest_error: f64 = 0.08,
        /// Quasars vary smoothly within about this many days, the usual time of their disc's echo.
        smooth_days: f64 = 10.0,
        /// Images that overlap by more than this, a fifth of the seeing apart, get no delay.
        largest_overlap: f64 = 0.94,
        /// Nor do those that move together and are within so many arcseconds, a fifth of a good seeing.
        least_separation: f64 = 0.15,
    }
}
