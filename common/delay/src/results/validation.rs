//! How well the delays of a lens's copies were found again.

use super::fit::{Delay, Status, Validation};
use lenslag_kalman::statistics::mean;

/// A result is on a wrong peak if it misses by over this many days, and this many of its error bars.
const WRONG_DAYS: f64 = 10.0;
const WRONG_ERRORS: f64 = 5.0;

impl Validation {
    /// From each true delay, and its result.
    pub(crate) fn new<'a>(copies: usize, found: impl Iterator<Item = (f64, &'a Delay)>) -> Self {
        let (mut fits, mut misses, mut ok) = (Vec::new(), Vec::new(), 0);
        for (truth, found) in found {
            let Some((delay, error)) = found.delay.zip(found.error) else {
                continue;
            };
            fits.push((truth, delay, found.status));
            if found.status == Status::Ok {
                ok += 1;
                misses.extend(
                    Some(delay - truth)
                        .filter(|miss| miss.abs() <= WRONG_DAYS.max(WRONG_ERRORS * error)),
                );
            }
        }
        let bias = (misses.len() > 1).then(|| mean(misses.iter().copied()));
        let scatter = bias.map(|bias| {
            let squares: f64 = misses.iter().map(|miss| (miss - bias).powi(2)).sum();
            (squares / (misses.len() - 1) as f64).sqrt()
        });
        Self {
            copies,
            ok,
            wrong_peaks: ok - misses.len(),
            bias,
            scatter,
            total_error: bias.zip(scatter).map(|(bias, scatter)| bias.hypot(scatter)),
            fits,
        }
    }
}
