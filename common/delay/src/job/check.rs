//! The check of `auto`: some pairs, measured again by the kernel method.
//!
//! The measurement of a pair is one step of the job's journal, so workers share the pairs and none repeats one.
//! Its verdict comes at the end, from the lens's own fit.

use super::part::Part;
use super::steps::Job;
use crate::Delay;
use crate::data::Pair;
use crate::methods::gp::Unrelated;
use crate::methods::kernel;
use crate::methods::pairwise::{self, Measurement};
use crate::numerics::journal::Journal;
use crate::results::Finding;
use lenslag_photometry::Photometry;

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
