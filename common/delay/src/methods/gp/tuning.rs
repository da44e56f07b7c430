//! The chosen numbers of `gp`. A cost is a negative log density.

use lenslag_tuning::tunables;

tunables! {
    /// The priors of what each image has of its own. The others are with their components.
    PRIORS: PriorTuning {
        /// The median of an image's lasting errors is this many magnitudes, as in COSMOGRAIL's and TDCOSMO's campaigns.
        lasting: f64 = 0.005,
        /// Or it is the first share of its error bars if that is more, as for ZTF's bright quasars. The second holds
        /// for photometry that is blended, or is near its limit as that of ZTF's faint quasars is.
        lasting_shares: [f64; 2] = [0.1, 0.3],
        /// The median of the days that they last in those data, and the spread of its logarithm.
        lasting_days: [f64; 2] = [5.0, 0.8],
        /// The median change of an image's own colour in 100 days, in magnitudes between bands whose amplitudes differ by a factor e, and the spread of its logarithm.
        chromatic: [f64; 2] = [0.02, 1.2],
        /// The medians of microlensing's walk and of its drift, in magnitudes in 100 days.
        walk: f64 = 0.005,
        drift: f64 = 0.01,
        /// The days in which the drift forgets its slope. Stars take years to cross a quasar's disc, and a caustic takes months.
        slope_days: f64 = 400.0,
    }

    /// How the peaks are looked for.
    SEARCH: SearchTuning {
        /// A peak whose cost trails the best by more than this holds no probability worth drawing.
        margin: f64 = 12.0,
        /// Fitting the other parameters again does not make up for trailing by three such margins.
        hopeless: f64 = 36.0,
        /// Evidence above this leaves no doubt that some images show one source.
        clear_evidence: f64 = 15.0,
        /// A delay that the data fix has about e⁻³ of the prior's room. This only ranks peaks with
        /// different numbers of sources; the sampler weighs them.
        cost_of_a_delay: f64 = 3.0,
        /// Delays within this many cadences are of one peak.
        same_cadences: f64 = 1.5,
        /// The minima of a scan that are followed up, beside one that is known to be right.
        followed: usize = 3,
        /// The search starts again from a peak that is better by this much, and at most this often.
        least_lead: f64 = 1.0,
        most_restarts: usize = 4,
        /// Every source is tried against this many of the largest.
        largest_sources: usize = 3,
        /// A peak that leads its rivals by this much is about twenty times as probable, as an `ok` delay must be.
        decisive_lead: f64 = 3.0,
        /// The log Bayes factor that the plain model needs: three to one.
        plain_lead: f64 = 1.1,
        /// The best peak needs a term if its cost is this much higher without.
        needed_term: f64 = 2.5,
    }

    /// How the islands recombine their peaks.
    CROSSING: CrossingTuning {
        /// The best peaks of each side that are parents.
        parents: usize = 3,
        /// The children that are evaluated, which cost about as much as two scans.
        most_children: usize = 512,
        /// The best of them that are climbed, if they trail the best peak by less than the second number.
        climbed: usize = 3,
        most_deficit: f64 = 12.0,
        /// An island rests after this many rounds, or sooner once a round gains nothing.
        most_rounds: usize = 4,
    }

    /// How a range of delays is scanned.
    SCAN: ScanTuning {
        most_trials: usize = 600,
        /// A quasar's features last for days, so denser sampling needs no finer scan than this many
        /// days, as long as that leaves this many trials.
        finest_step: f64 = 2.0,
        enough_trials: f64 = 100.0,
        /// The first pass takes one shift in this many.
        stride: usize = 3,
        /// The second fills in this share of the depth from the lowest cost up to the median.
        filled_depth: f64 = 0.25,
    }

    /// How a peak is climbed.
    CLIMB: ClimbTuning {
        most_steps: usize = 20,
        /// A climb stops once a step gains less than this, which is one error bar's worth.
        tolerance: f64 = 0.5,
        /// The calibration needs only the size of the noise, to this share. Missing it by that costs its square
        /// for each visit, so a long curve may stop at a larger gain, up to the second number.
        noise_precision: f64 = 0.05,
        calibration_tolerance: f64 = 2.0,
        /// It gives up when even this many times the predicted gain would not be enough.
        optimism: f64 = 4.0,
        /// The information comes from differences over this share of a prior's spread. Single precision's rounding
        /// then adds little to the prior's own, and the innovations are still nearly straight over the step.
        difference: f64 = 0.1,
        /// It is measured again once a coordinate has moved by this share of its longest step.
        stale_share: f64 = 0.5,
        /// The multiples of its usual variance that are tried for an error which the images share.
        shared_factors: [f64; 8] = [1.0, 4.0, 16.0, 64.0, 256.0, 1e3, 4e3, 2e4],
        /// The multiples of a scoring step that are tried.
        strides: [f64; 4] = [0.25, 0.6, 1.0, 1.8],
        /// The multiples of a delay's probe that are tried, and how it shrinks when none is near the best.
        probes: [f64; 4] = [-1.0, -0.35, 0.35, 1.0],
        shrinking: f64 = 0.3,
        most_probings: usize = 4,
    }

    /// How a supernova's delay is followed away from a peak.
    DEGENERACY: DegeneracyTuning {
        /// Steps begin at about the error bar of a well observed supernova, and grow while the cost rises gently.
        first_days: f64 = 1.0,
        growth: f64 = 1.6,
        gentle_rise: f64 = 3.0,
        /// That many growing steps reach a year.
        most_points: usize = 12,
        most_peaks: usize = 3,
    }

    /// What the sampler proposes.
    MOVES: MoveTuning {
        /// The least and the most partitions that one proposal moves.
        moved_partitions: [usize; 2] = [1, 4],
        /// It also draws this many whitened coordinates afresh. Each costs some of its chance of being accepted.
        refreshed: [usize; 4] = [1, 1, 2, 5],
        /// They come from a logistic distribution of this scale: about the standard normal, with the
        /// longer tails that a strength near zero has.
        logistic_scale: f64 = 0.62,
        /// A scan is refined until no step holds more than this share of the probability.
        largest_share: f64 = 0.12,
        most_refinements: usize = 12,
        /// A scan holds the other parameters fixed, and so is too sure. Proposals come from a mixture of
        /// it at these temperatures, with these weights. The last reaches every delay.
        mixture: [(f64, f64); 3] = [(1.0, 0.9), (3.0, 0.08), (f64::INFINITY, 0.02)],
        /// Two images within this many cadences of each other change places in half of this share of the proposals.
        /// In the other half one of them moves, by about the last number's share of their delay.
        mirror_cadences: f64 = 2.0,
        mirror_share: f64 = 0.3,
        mirror_step: f64 = 0.5,
        /// Two peaks share a shape if their coordinates are within this many standard deviations.
        near: f64 = 6.0,
    }

    /// How a chain jumps from one peak to another.
    JUMPS: JumpTuning {
        /// The share of the proposals that are jumps, where there are several peaks.
        share: f64 = 0.3,
        most_peaks: usize = 32,
        /// The shifts, in cadences, at which a peak's width is measured.
        probes: [f64; 9] = [-10.0, -4.0, -1.5, -0.5, 0.0, 0.5, 1.5, 4.0, 10.0],
        /// A peak's mass is known only roughly, so the odds between peaks are evened out by this temperature.
        temperature: f64 = 1.5,
    }

    /// How the draws of a delay become peaks.
    PEAKS: PeakTuning {
        /// A peak reaches this many of its own standard deviations from its mean.
        deviations: f64 = 4.0,
        /// It reaches at least this many cadences and days. A rough source leaves ripples on that
        /// scale, which a wider error bar describes better than a rival does.
        least_cadences: f64 = 2.0,
        least_days: f64 = 5.0,
        /// Its moments come from within this share of the range, so that they are never the range's own.
        largest_share: f64 = 0.25,
        /// It grows from the shortest interval that holds this share of the draws.
        seed_share: f64 = 0.25,
        most_growths: usize = 30,
        /// With fewer draws in which two images share a source, their scan stands in for this many.
        least_draws: usize = 30,
        scan_draws: usize = 400,
        /// A sharp double's delay is scanned through this many draws, one for each of the usual chains.
        scans: usize = 32,
        /// Each scan has this many steps of one standard deviation. A normal peak has nothing beyond them.
        scan_steps: usize = 10,
    }

    /// The guards against a wrong model, which raise the temperature.
    GUARDS: GuardTuning {
        /// The number of the jackknife's blocks, where each can have this many visits of each image.
        most_blocks: usize = 24,
        least_visits: usize = 10,
        /// The delays at which the blocks are scored, as equally likely quantiles of the peak.
        quantiles: usize = 16,
        /// The first trial shifts, in cadences.
        shifts: [f64; 7] = [-8.0, -3.0, -1.0, 0.0, 1.0, 3.0, 8.0],
        /// The peak is probed at this temperature, so that the ripples which a rough source leaves in
        /// the likelihood average out. For a normal peak the result does not depend on it.
        probing: f64 = 6.0,
        /// The jackknife's variance is lessened by its own standard error, or by this share of that if the photometry is not clean. A single block that pulls hard, as
        /// a caustic does, makes that error as large as the variance, so a whole one would never let it count.
        discount: f64 = 0.5,
        /// The highest temperature that the jackknife may ask for.
        highest: f64 = 10.0,
        /// The share of the best peak's evidence that makes a separate peak an alias.
        alias_share: f64 = 0.85,
        /// An image of a supernova counts as seen from this many sigma, as a survey's alerts do.
        detection_sigmas: f64 = 5.0,
        /// Cobalt's decay fades a supernova within 111 days of its own, which is about this many of ours at a redshift of 3.5.
        longest_fall: f64 = 500.0,
        /// Error bars are seldom too small by more than two. Points that scatter by this many of them around a
        /// supernova's fit vary where it has no light.
        most_inflation: f64 = 4.0,
    }

    /// The priors of unrelated images that share what the observer added. Each is a median in magnitudes, and the spread of its logarithm.
    RIVAL: RivalTuning {
        /// The standard deviation of such an error. The lasting errors of real campaigns have about this median.
        shared: [f64; 2] = [0.004, 0.75],
        /// Noisier photometry has larger ones: the median is this share of its error bars, up to so many magnitudes.
        share_of_errors: f64 = 0.3,
        largest_median: f64 = 0.009,
        /// A quasar's change in 100 days.
        quasar: [f64; 2] = [0.07, 0.55],
        /// A peak counts as at least this share of a cadence wide.
        blur_cadences: f64 = 0.3,
    }

    /// How far the images of a supernova depart from their shared shape: in each band, as a share of the flux, and in all
    /// bands, as a share of the most that microlensing may do. Each prior is a median, and the spread of its logarithm.
    LOOKALIKES: LookalikeTuning {
        /// As the model has them.
        one_supernova: [[f64; 2]; 2] = [[0.01, 1.0], [0.08, 1.0]],
        /// As fits of pairs of GausSN's type Ia supernovae have them, which lie at different redshifts.
        two_supernovae: [[f64; 2]; 2] = [[0.1, 0.6], [0.15, 1.0]],
        /// The factor on the prior odds that quasars have. With it, about 3 in 100 of those pairs pass for a lens.
        caution: f64 = 2.0,
        /// The sizes that are summed over.
        chromatic_sizes: [f64; 8] = [0.002, 0.004, 0.008, 0.016, 0.032, 0.064, 0.128, 0.256],
        grey_sizes: [f64; 4] = [0.02, 0.06, 0.18, 0.54],
    }

    /// How copies of a lens are made.
    COPIES: CopyTuning {
        /// An image moves by up to this many of its error bars, or by a cadence if that is more. So its
        /// visits fall anywhere among the others', and the overlap stays about as it is.
        reach_errors: f64 = 2.0,
        /// Delays that the ranges do not allow are drawn again this often.
        most_tries: usize = 50,
        /// A block of residuals lasts this many cadences, which errors of the photometry seldom outlast.
        block_cadences: f64 = 16.0,
        /// A campaign has at least this many blocks.
        least_blocks: f64 = 8.0,
    }
}
