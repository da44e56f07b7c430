//! The check of `auto`: each pair measured again by the kernel method, where that is quick.
//!
//! The whole check of a pair is one step of the job's journal, so workers share the pairs and none repeats one.

use lenslag_curves::Lens;
use lenslag_evolve::{Search, Stream};

use crate::curve::Curve;
use crate::estimator::Finished;
use crate::journal::Journal;
use crate::part::Part;
use crate::{Check, Delay, FitError, Method, Settings, Status};

/// A lens on its own is checked if that is forecast to take no longer than this on one core.
const MOST_SECONDS: f64 = 5.0;
/// A journal holds a status as its place here.
const STATUSES: [Status; 3] = [Status::Ok, Status::Ambiguous, Status::Unconstrained];

/// The pairs to check, beside other parts that are forecast to take `seconds`. A lens of a catalogue
/// is checked if that at most doubles its time.
pub(crate) fn parts(
    lens: &Lens,
    curves: &[Curve],
    settings: &Settings,
    seconds: f64,
    is_single: bool,
) -> Result<Vec<Part>, FitError> {
    let mut checks = Vec::new();
    if !settings.wants_check() || settings.methods().contains(&Method::KERNEL) {
        return Ok(checks);
    }
    for check in Part::all(Method::KERNEL, lens, curves, settings) {
        match check.admitted {
            // Bounds that the user set on the kernel method must not be dropped in silence.
            Err(error @ FitError::BeyondCurve { .. }) if is_single => return Err(error),
            Err(_) => {}
            Ok(_) => checks.push(check),
        }
    }
    if Part::seconds(&checks, settings) > seconds.max(f64::from(is_single) * MOST_SECONDS) {
        checks.clear();
    }
    Ok(checks)
}

/// Fits one pair, and gives its entry in the journal: the delay, the error bar and the status.
pub(crate) fn measure(part: &Part, settings: &Settings, stream: Stream) -> Option<Vec<f64>> {
    let work = part.work()?;
    let (estimator, plan) = (
        work.build(settings, &Journal::finishing(&[])),
        work.plan(settings),
    );
    let search = (estimator.problem().zip(plan.as_ref())).map(|(problem, plan)| Search {
        problem,
        plan,
        stream: stream.named(Part::SEARCH),
    });
    let archipelago = search.as_ref().map(Search::run);
    let finished = search
        .zip(archipelago.as_ref())
        .map(|(search, archipelago)| Finished {
            search,
            archipelago,
        });
    let estimate = estimator.conclude(finished, stream.named(Part::ERRORS));
    let found = estimate.delays.first()?;
    let status = STATUSES.iter().position(|&status| status == found.status)?;
    Some(vec![found.delay?, found.error?, status as f64])
}

/// What an entry says of an answer. It may come from a peer.
pub(crate) fn read(entry: &[f64], answer: &Delay) -> Option<Check> {
    let &[delay, error, status] = entry else {
        return None;
    };
    let status = *STATUSES.get(status as usize)?;
    (delay.is_finite() && error.is_finite()).then(|| Check::new(answer, [delay, error], status))
}
