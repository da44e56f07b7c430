//! The check of `auto`: some pairs, measured again by the kernel method.
//!
//! The verdict of a measurement comes at the end, from the lens's own fit.

use super::part::Part;
use super::setup::Job;
use crate::Delay;
use crate::data::Pair;
use crate::methods::gp::Unrelated;
use crate::methods::kernel;
use crate::methods::pairwise::{self, Measurement};
use crate::numerics::parallel::each;
use crate::results::Finding;
use lenslag_photometry::Photometry;

impl Job {
    /// What each check measures.
    pub(super) fn check(&self, photometry: &Photometry) -> Vec<Option<Measurement>> {
        let measure = |part: &Part| {
            let input = part.input(photometry, &self.settings)?;
            let (pair, settings) = (Pair::new(&input), input.settings.clone());
            let unrelated = Unrelated::fit(input);
            let work = self.work(part, kernel::measuring(pair, &settings, &unrelated));
            Some(work.conclude(work.run(&|| false).as_ref()).0)
        };
        let is_sound = |found: &Measurement| found.delay.is_finite() && found.error.is_finite();
        each(&self.checks, |part| measure(part).filter(is_sound))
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
            Unrelated::fit(input).finding(&settings, self.stream(part))?
        };
        Some(pairwise::judge(&pair, measurement, finding, &settings))
    }
}
