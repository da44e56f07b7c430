//! The shape of the point spread function and the air's refraction. Both move light between close images.
//!
//! A long PSF reaches the neighbour that lies along it. The air lifts a blue quasar further than the stars that
//! placed the fit, towards one neighbour and away from another.

use lenslag_curves::Condition;

use super::cause::{Cause, Regressors, against_series, normalised};
use super::seeing::excess;
use crate::tuning::TERMS;
use crate::visits::Visit;

pub(super) struct Ellipticity;
pub(super) struct Zenith;

fn known(visit: &Visit, condition: Condition) -> Option<f64> {
    visit.conditions.get(condition).map(f64::from)
}

/// Each of some numbers of a visit, alone and times the seeing, which sets how far the light reaches. They move
/// a share of the neighbours' flux whatever the night's noise is, so they count in the usual error bar of their series.
fn regressors<const N: usize>(
    visits: &[Visit],
    of: impl Fn(&Visit) -> Option<[f64; N]>,
) -> Regressors {
    if visits.iter().all(|visit| of(visit).is_none()) {
        return Regressors::default();
    }
    let errors = against_series(
        visits,
        |one| Some(one.stated.variance.sqrt()),
        |_, usual| TERMS.optics * usual,
    );
    let (seeing, mut means) = (excess(visits), Vec::new());
    let times = |first: &[f64], second: &[f64]| -> Vec<f64> {
        first.iter().zip(second).map(|(a, b)| a * b).collect()
    };
    for place in 0..N {
        let own = against_series(
            visits,
            |one| Some(of(one)?[place]),
            |own, usual| own - usual,
        );
        if let Some(own) = normalised(own).map(|own| times(&own, &errors)) {
            means.extend([times(&own, &seeing), own]);
        }
    }
    Regressors {
        means,
        noise: Vec::new(),
    }
}

impl Cause for Ellipticity {
    fn name(&self) -> &'static str {
        "ellipticity"
    }

    fn regressors(&self, visits: &[Visit], _: f64) -> Regressors {
        regressors(visits, |visit| {
            let [xx, yy, xy] =
                [Condition::PsfXx, Condition::PsfYy, Condition::PsfXy].map(|one| known(visit, one));
            let (xx, yy, xy) = (xx?, yy?, xy?);
            (xy * xy < xx * yy).then(|| [(xx - yy) / (xx + yy), 2.0 * xy / (xx + yy)])
        })
    }
}

impl Cause for Zenith {
    fn name(&self) -> &'static str {
        "zenith"
    }

    /// The refraction is tan z towards the zenith. For one object and one site, its northward part is a straight line in
    /// the airmass, and its eastward part a multiple of tan z times the sine of the azimuth. So neither place need be known.
    fn regressors(&self, visits: &[Visit], _: f64) -> Regressors {
        regressors(visits, |visit| {
            let airmass = known(visit, Condition::Airmass)?;
            let sine = known(visit, Condition::Azimuth).map_or(0.0, |own| own.to_radians().sin());
            let (north, east) = (airmass - 1.0, (airmass * airmass - 1.0).sqrt() * sine);
            Some([north, east, north * east, east * east])
        })
    }
}
