//! What the photometry itself says against a delay, whichever method measured it.

use lenslag_curves::Lens;
use nalgebra::DMatrix;

use crate::{Delay, Source, Status};
use lenslag_photometry::tuning::BLENDING;
use lenslag_photometry::{
    Exposures, Photometry, Unmixed, move_together, moved_dates, pairs, shared_scatter,
};

pub(crate) struct Guards<'a> {
    lens: &'a Lens,
    photometry: &'a Photometry,
    unmixed: Option<&'a Unmixed>,
    /// The warning that the images share a scatter which nothing explains.
    scatter: Option<String>,
}

/// Adds what the errors of the overlaps do to short delays. Within the time over which a quasar is
/// smooth, a share of another image is the same as a shift towards it by that share of their delay,
/// so no fit can tell the two apart. Beyond that time it can, and `gp` has a parameter for it.
fn widen(errors: &[DMatrix<f64>], delays: &mut [Delay], covariance: &mut [Vec<f64>]) {
    for shares in errors {
        let (mut shifts, all) = (vec![0.0; shares.nrows()], || pairs(shares.nrows()));
        for (delay, [from, to]) in delays.iter().zip(all()) {
            let days = delay.delay.filter(|_| delay.is_measured()).unwrap_or(0.0);
            let pull = days * (-days.abs() / BLENDING.smooth_days).exp();
            shifts[from] += shares[(from, to)] * pull;
            shifts[to] -= shares[(to, from)] * pull;
        }
        let moves: Vec<f64> = all().map(|[from, to]| shifts[to] - shifts[from]).collect();
        if moves.iter().any(|own| !own.is_finite()) {
            continue;
        }
        for (delay, own) in delays.iter_mut().zip(&moves) {
            delay.error = delay.error.map(|error| error.hypot(*own));
        }
        for (row, own) in covariance.iter_mut().zip(&moves) {
            (row.iter_mut().zip(&moves)).for_each(|(entry, other)| *entry += own * other);
        }
    }
}

impl<'a> Guards<'a> {
    pub fn new(
        lens: &'a Lens,
        exposures: &Exposures,
        photometry: &'a Photometry,
        unmixed: Option<&'a Unmixed>,
    ) -> Self {
        let explained = unmixed.filter(|_| lens.has_seeing());
        // An outburst is a few large changes among many small ones, which is how mixed bands are known.
        let curves = (photometry.source == Source::Quasar)
            .then(|| explained.map_or(exposures, |one| &one.exposures));
        let scatter = curves.and_then(shared_scatter);
        Self {
            lens,
            photometry,
            unmixed,
            scatter,
        }
    }

    /// Revises the delay of each pair, and their covariance if they have one.
    pub fn apply(&self, delays: &mut [Delay], covariance: &mut [Vec<f64>]) {
        if let Some(unmixed) = self.unmixed {
            widen(&unmixed.shares, delays, covariance);
        }
        let all = pairs(self.lens.images().len());
        for (place, (delay, pair)) in delays.iter_mut().zip(all).enumerate() {
            if delay.status != Status::Failed {
                delay.crosstalk = Some(0.0);
                self.distrust_zero(delay, pair);
                self.distrust_dates(delay, pair);
                self.unmixed
                    .inspect(|unmixed| self.distrust_blend(delay, pair, unmixed));
            }
            if delay.status != Status::Failed && self.is_too_close(delay) {
                let reason = "the images are too close to tell apart; if they are one image, give them one name";
                *delay = Delay::failed(&delay.from, &delay.to, reason.into());
            }
            delay.separation = self.lens.separation(&delay.from, &delay.to);
            if delay.status == Status::Failed && place < covariance.len() {
                covariance[place].fill(0.0);
                covariance.iter_mut().for_each(|row| row[place] = 0.0);
            }
        }
    }

    /// Whether a seeing that is not known may have moved both images of a pair. Where the error bars seem to
    /// hold, the fit may have taken that for a quick source, which it can only do at a delay of exactly zero.
    fn lacks_seeing(&self, delay: &Delay, pair: [usize; 2]) -> bool {
        let is_shared = |(images, correlation)| images == pair && correlation > 0.0;
        let is_noisy = || {
            self.photometry.shared_noise().any(is_shared)
                && (delay.agrees_with(0.0, 0.0) || !self.photometry.error_bars_held())
        };
        !self.lens.has_seeing()
            && (self.unmixed.is_some() || is_noisy())
            && move_together(self.lens, [&delay.from, &delay.to])
    }

    /// What moves the images together makes a sharp peak at zero, so a delay there is not `ok`. A
    /// scatter that all the images share is also the likeliest reason for any other that is not.
    fn distrust_zero(&self, delay: &mut Delay, pair: [usize; 2]) {
        let is_zero = delay.agrees_with(0.0, self.photometry.cadence / 3.0);
        let unexplained = (is_zero && self.scatter.is_none() && self.lacks_seeing(delay, pair)).then_some(
            "the images move together within each exposure, as blended ones do when the seeing changes, and that cannot be told from a delay of zero; a column `seeing` would help",
        );
        let Some(warning) = self.scatter.as_deref().or(unexplained) else {
            return;
        };
        if delay.status == Status::Ok && is_zero {
            delay.status = Status::Unconstrained;
        }
        if delay.status != Status::Ok {
            delay.reason = Some(warning.into());
        }
    }

    /// Quasars are left alone, since tests of their delays are commonly made by moving one real curve.
    fn distrust_dates(&self, delay: &mut Delay, pair: [usize; 2]) {
        if self.photometry.source == Source::Supernova
            && let Some(days) = moved_dates(pair.map(|image| &self.photometry.curves[image]))
        {
            delay.status = delay.status.max(Status::Ambiguous);
            delay.reason = Some(format!(
                "the dates of {} are those of {} moved by {days:.1} days, which this delay includes; give both the dates of their exposures",
                delay.to, delay.from
            ));
        }
    }

    fn is_too_close(&self, delay: &Delay) -> bool {
        let separation = self.lens.separation(&delay.from, &delay.to);
        let is_near = separation.is_some_and(|own| own < BLENDING.least_separation);
        // A scatter of another cause can pass for a complete overlap.
        (delay.crosstalk > Some(BLENDING.largest_overlap) && self.scatter.is_none())
            || (is_near && move_together(self.lens, [&delay.from, &delay.to]))
    }

    /// The columns that would help to unmix a pair.
    fn advice(&self, delay: &Delay) -> Option<&'static str> {
        let has_positions = self.lens.separation(&delay.from, &delay.to).is_some();
        match (has_positions, self.lens.has_seeing()) {
            (true, true) => None,
            (true, false) => Some("a column `seeing` would help"),
            (false, true) => Some("columns `ra` and `dec` for each image would help"),
            (false, false) => {
                Some("a column `seeing`, and `ra` and `dec` for each image, would help")
            }
        }
    }

    fn distrust_blend(&self, delay: &mut Delay, [from, to]: [usize; 2], unmixed: &Unmixed) {
        let overlap = unmixed.overlaps[(from, to)].midpoint(unmixed.overlaps[(to, from)]);
        let advice = self.advice(delay);
        // An error in any overlap of either image reaches the pair.
        let doubts = (unmixed.errors).zip_map(&unmixed.overlaps, |error, own| {
            if error > 0.0 {
                error / (1.0 - own * own)
            } else {
                0.0
            }
        });
        let is_doubtful = doubts.row(from).max().max(doubts.row(to).max()) > BLENDING.largest_error;
        if is_doubtful && delay.status == Status::Ok {
            let advice = advice.unwrap_or("deblended photometry would help");
            delay.status = Status::Unconstrained;
            delay.reason = Some(format!(
                "the images' fluxes are blended, by a share that is too uncertain to undo; {advice}"
            ));
        } else if let Some((reason, advice)) =
            delay.reason.as_mut().zip(advice.filter(|_| overlap > 0.0))
        {
            *reason += &format!("; the fluxes are blended, so {advice}");
        }
        delay.crosstalk = Some(overlap);
    }
}
