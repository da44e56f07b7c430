//! The charts of `fit --validate`.

use lenslag_delay::{Delay, Status};

use crate::{Axis, Chart, Mark};

/// One pair in each copy: the fitted delay against the true one, and for those that were `ok` their difference.
pub(crate) fn of_pair(delay: &Delay) -> Option<[Chart; 2]> {
    const SHAPE: f64 = 0.25;
    let fits = &delay.validation.as_ref()?.fits;
    let truths = || fits.iter().map(|&(truth, ..)| truth);
    let ends = [truths().reduce(f64::min)?, truths().reduce(f64::max)?];
    let chart = |title: String, y: &str| {
        Chart::new(title, Axis::new("True delay (days)"), Axis::new(y), SHAPE)
    };
    let dots = |is_ok: bool, y: fn(f64, f64) -> f64| {
        let own = fits
            .iter()
            .filter(|(.., status)| (*status == Status::Ok) == is_ok);
        Mark::Dots(
            own.map(|&(truth, found, _)| [truth, y(truth, found), 0.0])
                .collect(),
        )
    };
    let mut all = chart(format!("{} → {}", delay.from, delay.to), "Fitted (days)");
    all.add(dots(false, |_, found| found), Some(6), "not ok");
    all.add(dots(true, |_, found| found), Some(0), "ok");
    all.add(Mark::Line(ends.map(|end| [end, end]).into()), None, "");
    let mut misses = chart("The ok copies".into(), "Fitted less true");
    misses.add(dots(true, |truth, found| found - truth), Some(0), "");
    misses.add(Mark::Line(ends.map(|end| [end, 0.0]).into()), None, "");
    Some([all, misses])
}
