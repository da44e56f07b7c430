//! The metrics of the Time Delay Challenge (Liao et al. 2015), and plain errors beside them.

use std::collections::{BTreeMap, HashMap, HashSet};

use lenslag_delay::Status;
use serde::{Deserialize, Serialize};

use lenslag_simulate::Truth;

/// The challenge leaves out delays up to this many days.
const SHORTEST_DELAY: f64 = 10.0;
/// An outlier is further than this many error bars from the truth.
const OUTLIER_SIGMAS: f64 = 3.3;

/// The precision cut keeps an error bar below this share of its delay, or below this many days.
const PRECISE_SHARE: f64 = 0.1;
const PRECISE_DAYS: f64 = 1.4;

/// A row of results.csv.
#[derive(Clone, Debug, Deserialize)]
#[allow(missing_docs, reason = "the columns of results.csv")]
pub struct Measured {
    pub lens: String,
    pub from: String,
    pub to: String,
    pub delay: Option<f64>,
    pub error: Option<f64>,
    pub status: Status,
    pub method: String,
}

/// How one method did. A mean over no rows is `None`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Score {
    /// The method.
    pub method: String,
    /// Pairs in the truth file.
    pub pairs: usize,
    /// Those whose lens has no row at all in the results.
    pub missing: usize,
    /// Pairs whose true delay is longer than 10 days. The challenge's metrics are over these.
    pub eligible: usize,
    /// The eligible pairs that are `ok`, and pass the precision cut if one was asked for.
    pub accepted: usize,
    /// Accepted over eligible.
    pub f: Option<f64>,
    /// The mean of ((estimate − truth) / error)².
    pub chi2: Option<f64>,
    /// The mean of error / |truth|.
    #[serde(rename = "P")]
    pub precision: Option<f64>,
    /// The mean of (estimate − truth) / truth.
    #[serde(rename = "A")]
    pub accuracy: Option<f64>,
    /// The share of accepted pairs beyond 3.3 error bars.
    pub outliers: Option<f64>,
    /// The share within one error bar.
    pub within_1_sigma: Option<f64>,
    /// The share within two.
    pub within_2_sigma: Option<f64>,
    /// The mean of estimate − truth, over every pair with an estimate, whatever its status.
    pub bias: Option<f64>,
    /// The mean of its square.
    pub mse: Option<f64>,
    /// The mean of its size.
    pub absolute_error: Option<f64>,
}

fn mean(numbers: impl ExactSizeIterator<Item = f64>) -> Option<f64> {
    let count = numbers.len();
    (count > 0).then(|| numbers.sum::<f64>() / count as f64)
}

/// One score for each method in `results`. A pair may be listed either way round.
///
/// With `precision_cut`, only delays whose error is under a tenth of the delay, or under 1.4 days, are accepted.
pub fn score(results: &[Measured], truths: &[Truth], precision_cut: bool) -> Vec<Score> {
    let mut by_method = BTreeMap::<&str, HashMap<_, _>>::new();
    for row in results {
        by_method
            .entry(&row.method)
            .or_default()
            .insert((&row.lens, &row.from, &row.to), row);
    }
    let score = |(method, rows): (&str, HashMap<(&String, &String, &String), &Measured>)| {
        let (mut misses, mut accepted) = (Vec::new(), Vec::new());
        for truth in truths {
            let forwards = rows
                .get(&(&truth.lens, &truth.from, &truth.to))
                .map(|row| (row, 1.0));
            let Some((row, sign)) = forwards.or(rows
                .get(&(&truth.lens, &truth.to, &truth.from))
                .map(|row| (row, -1.0)))
            else {
                continue;
            };
            let Some(miss) = row.delay.map(|delay| sign * delay - truth.delay) else {
                continue;
            };
            misses.push(miss);
            if row.status == Status::Ok && truth.delay.abs() > SHORTEST_DELAY {
                let widest = PRECISE_DAYS.max(PRECISE_SHARE * (truth.delay + miss).abs());
                let error = row.error.filter(|&error| !precision_cut || error < widest);
                accepted.extend(error.map(|error| (miss, error, truth.delay)));
            }
        }
        let lenses: HashSet<&String> = rows.keys().map(|key| key.0).collect();
        let eligible = truths
            .iter()
            .filter(|truth| truth.delay.abs() > SHORTEST_DELAY)
            .count();
        let over_accepted = |term: fn(f64, f64, f64) -> f64| {
            mean(
                accepted
                    .iter()
                    .map(|&(miss, error, truth)| term(miss, error, truth)),
            )
        };
        Score {
            method: method.into(),
            pairs: truths.len(),
            missing: truths
                .iter()
                .filter(|truth| !lenses.contains(&truth.lens))
                .count(),
            eligible,
            accepted: accepted.len(),
            f: (eligible > 0).then(|| accepted.len() as f64 / eligible as f64),
            chi2: over_accepted(|miss, error, _| (miss / error).powi(2)),
            precision: over_accepted(|_, error, truth| error / truth.abs()),
            accuracy: over_accepted(|miss, _, truth| miss / truth),
            outliers: over_accepted(|miss, error, _| {
                f64::from(miss.abs() > OUTLIER_SIGMAS * error)
            }),
            within_1_sigma: over_accepted(|miss, error, _| f64::from(miss.abs() <= error)),
            within_2_sigma: over_accepted(|miss, error, _| f64::from(miss.abs() <= 2.0 * error)),
            bias: mean(misses.iter().copied()),
            mse: mean(misses.iter().map(|miss| miss * miss)),
            absolute_error: mean(misses.iter().map(|miss| miss.abs())),
        }
    };
    by_method.into_iter().map(score).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_match_a_case_worked_by_hand() {
        let truth = |lens: &str, delay| Truth {
            lens: lens.into(),
            from: "A".into(),
            to: "B".into(),
            delay,
        };
        let row = |lens: &str, [from, to]: [&str; 2], delay, error, status| Measured {
            lens: lens.into(),
            from: from.into(),
            to: to.into(),
            delay: Some(delay),
            error: Some(error),
            status,
            method: "gp".into(),
        };
        let truths = [
            truth("a", 20.0),
            truth("b", -40.0),
            truth("c", 50.0),
            truth("short", 5.0),
            truth("absent", 30.0),
        ];
        let results = [
            row("a", ["A", "B"], 21.0, 2.0, Status::Ok),
            row("b", ["B", "A"], 44.0, 1.0, Status::Ok),
            row("c", ["A", "B"], 53.0, 1.0, Status::Ambiguous),
            row("short", ["A", "B"], 7.0, 1.0, Status::Ok),
        ];
        // An error of 2 days is under a tenth of 21 days, but not of 19.
        let mut shorter = results.clone();
        shorter[0].delay = Some(19.0);
        let accepted = [(&results, true), (&shorter, true), (&shorter, false)]
            .map(|(rows, cut)| score(rows, &truths, cut)[0].accepted);
        assert_eq!(accepted, [2, 1, 2]);
        let found = &score(&results, &truths, false)[0];
        assert_eq!((found.missing, found.eligible, found.accepted), (1, 4, 2));
        assert_eq!(
            [found.f, found.chi2, found.precision, found.outliers],
            [0.5, 8.125, 0.0625, 0.5].map(Some)
        );
        assert!((found.accuracy.unwrap() - 0.075).abs() < 1e-12);
        assert_eq!(
            [found.bias, found.mse, found.absolute_error],
            [0.5, 7.5, 2.5].map(Some)
        );
    }
}
