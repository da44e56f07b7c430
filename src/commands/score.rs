//! `lenslag score`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::Args;
use lenslag_coordinator::unescape_name;
use lenslag_simulate::Truth;
use lenslag_study::Measured;
use serde::de::DeserializeOwned;

use crate::failure::{Failure, say, say_json};
use crate::words::printable;

#[derive(Args)]
pub(crate) struct Score {
    /// The results.csv of a run
    #[arg(value_name = "RESULTS.csv")]
    results: PathBuf,
    /// The true delays, in the columns lens, from, to and delay
    #[arg(long, value_name = "TRUTH.csv")]
    truth: PathBuf,
    /// Count only delays whose error is under a tenth of the delay, or under 1.4 days
    #[arg(long)]
    precision_cut: bool,
    /// Print one JSON object for each method
    #[arg(long)]
    json: bool,
}

fn table<T: DeserializeOwned>(path: &Path, columns: &str) -> Result<Vec<T>, Failure> {
    let rows = csv::ReaderBuilder::new()
        .trim(csv::Trim::All)
        .from_path(path)
        .and_then(|reader| reader.into_deserialize().collect::<Result<Vec<T>, _>>());
    let problem = match rows {
        Ok(rows) if !rows.is_empty() => return Ok(rows),
        Ok(_) => "it has no rows".into(),
        Err(error) => error.to_string(),
    };
    Err(Failure::usage(format!(
        "{}: {problem}; expected a CSV file with the columns {columns}",
        path.display()
    )))
}

/// Reads a results.csv, with names as they were before a spreadsheet had to be kept from them.
fn read_results(path: &Path) -> Result<Vec<Measured>, Failure> {
    let mut results: Vec<Measured> = table(path, "lens,from,to,delay,error,status,method")?;
    for name in results
        .iter_mut()
        .flat_map(|row| [&mut row.lens, &mut row.from, &mut row.to])
    {
        *name = unescape_name(name).into();
    }
    Ok(results)
}

impl Score {
    pub fn run(self) -> Result<(), Failure> {
        let (results, truths) = (
            read_results(&self.results)?,
            table::<Truth>(&self.truth, "lens,from,to,delay")?,
        );
        let mut seen = HashSet::new();
        if let Some(index) = truths.iter().position(|truth| {
            !truth.delay.is_finite() || !seen.insert((&truth.lens, &truth.from, &truth.to))
        }) {
            return Err(Failure::usage(format!(
                "{}, line {}: the pair is repeated or has no delay; remove the row",
                self.truth.display(),
                index + 2
            )));
        }
        let scores = lenslag_study::score(&results, &truths, self.precision_cut);
        if scores.iter().all(|score| score.missing == score.pairs) {
            return Err(Failure::usage(format!(
                "no lens of {} is in {}; give the truth file of this run",
                self.truth.display(),
                self.results.display()
            )));
        }
        for score in scores {
            if self.json {
                say_json(&score)?;
                continue;
            }
            say(format!(
                "{}: {} pairs, {} of them with no result",
                printable(&score.method),
                score.pairs,
                score.missing
            ))?;
            let challenge = [
                ("f", score.f),
                ("chi2", score.chi2),
                ("P", score.precision),
                ("A", score.accuracy),
                ("beyond 3.3 sigma", score.outliers),
                ("within 1 sigma", score.within_1_sigma),
                ("within 2 sigma", score.within_2_sigma),
            ];
            let plain = [
                ("bias", score.bias),
                ("MSE", score.mse),
                ("absolute error", score.absolute_error),
            ];
            let accepted = format!(
                "over the {} ok{} pairs of {} with a true delay above 10 days",
                score.accepted,
                if self.precision_cut {
                    " and precise"
                } else {
                    ""
                },
                score.eligible
            );
            for (heading, figures) in [
                (accepted.as_str(), &challenge[..]),
                ("over every estimate, in days", &plain[..]),
            ] {
                say(format!("  {heading}"))?;
                for (name, figure) in figures {
                    say(format!(
                        "    {name:<17}{:>10}",
                        figure.map_or("-".into(), |figure| format!("{figure:.4}"))
                    ))?;
                }
            }
        }
        Ok(())
    }
}
