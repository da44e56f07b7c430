//! The check of `auto`: pairs that span the images, measured again by the kernel method where that is quick.
//!
//! The measurement of a pair is one step of the job's journal, so workers share the pairs and none repeats one.
//! Its verdict comes at the end, from the lens's own fit.

use super::part::Part;
use super::steps::Job;
use crate::data::{Pair, Photometry};
use crate::methods::gp::Unrelated;
use crate::methods::kernel;
use crate::methods::pairwise::{self, Measurement};
use crate::numerics::journal::Journal;
use crate::results::Finding;
use crate::{Delay, FitError};

/// A lens on its own is checked if that is forecast to take no longer than this on one core.
const MOST_SECONDS: f64 = 5.0;

/// The fewest of some pairs that link all the images which they can, since every other delay is a sum of theirs.
/// The pairs of the best measured images go first. They keep their order.
fn spanning(mut pairs: Vec<Part>, photometry: &Photometry) -> Vec<Part> {
    let noise = |part: &Part| -> f64 {
        part.images
            .iter()
            .map(|&image| photometry.weight(image).recip())
            .sum()
    };
    pairs.sort_by(|a, b| noise(a).total_cmp(&noise(b)));
    let mut groups: Vec<usize> = (0..photometry.curves.len()).collect();
    pairs.retain(|part| {
        let [first, second] = [0, 1].map(|side| groups[part.images[side]]);
        (groups.iter_mut().filter(|group| **group == second)).for_each(|group| *group = first);
        first != second
    });
    pairs.sort_by(|a, b| a.images.cmp(&b.images));
    pairs
}

/// Which of the kernel method's parts to run beside others that are forecast to take `seconds`. A lens
/// of a catalogue is checked if that at most doubles its time.
pub(super) fn chosen(
    parts: Vec<Part>,
    photometry: &Photometry,
    seconds: f64,
    is_single: bool,
) -> Result<Vec<Part>, FitError> {
    let mut checks = Vec::new();
    for check in parts {
        match check.admitted {
            // Bounds that the user set on the kernel method must not be dropped in silence.
            Err(error @ FitError::BeyondCurve { .. }) if is_single => return Err(error),
            Err(_) => {}
            Ok(_) => checks.push(check),
        }
    }
    let mut checks = spanning(checks, photometry);
    if Part::seconds(&checks) > seconds.max(f64::from(is_single) * MOST_SECONDS) {
        checks.clear();
    }
    Ok(checks)
}

impl Job {
    /// What each check measures.
    pub(super) fn check(
        &self,
        photometry: &Photometry,
        journal: &Journal,
    ) -> Vec<Option<Measurement>> {
        let measure = |part: &Part| {
            let input = part.input(photometry, &self.settings)?;
            let (pair, settings) = (Pair::new(&input), input.settings.clone());
            let unrelated = Unrelated::fit(input, &Journal::finishing(&[]));
            let work = self.work(part, kernel::measuring(pair, &settings, &unrelated));
            let archipelago = work.search().map(|search| search.run());
            Some(work.conclude(archipelago.as_ref()).0)
        };
        // A journal may come from a peer.
        let is_sound = |one: &Measurement| one.delay.is_finite() && one.error.is_finite();
        let found = journal.shared(&self.checks, measure).into_iter();
        found.map(|one| one?.filter(is_sound)).collect()
    }

    /// Judges the measurement of a check, given what the lens's own fit found for its pair.
    ///
    /// That fit has every band, and the kernel method only one. So a measurement outside its main peak may be a
    /// real disagreement, or may come from a band that says little. Only a fit of that band alone can tell which.
    pub(super) fn judge(
        &self,
        part: &Part,
        photometry: &Photometry,
        measurement: Measurement,
        own: &Finding,
    ) -> Option<Delay> {
        let input = part.input(photometry, &self.settings)?;
        let (pair, settings) = (Pair::new(&input), input.settings.clone());
        let finding = if measurement.is_of(&own.main()) {
            own.clone()
        } else {
            Unrelated::fit(input, &Journal::finishing(&[])).finding(&settings, self.stream(part))
        };
        Some(pairwise::judge(&pair, measurement, finding, &settings))
    }
}
