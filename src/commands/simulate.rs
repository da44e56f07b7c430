//! `lenslag simulate`.

use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum};
use lenslag_simulate::{BANDS, Ds5, Flaw, Prh, Survey, Wiener, write_csv, write_rubin};

use crate::failure::Failure;
use crate::flags::choice;

const SURVEY: &str = "Shaping the survey, for lsst and supernova";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// Doubles and quads in six bands, with seasons and microlensing
    Lsst,
    /// Faint lensed supernovae in the same survey, with dust and chromatic microlensing
    Supernova,
    /// The paper's 38,505 large-scale sets, with a delay of 5 days
    Ds5,
    /// The paper's 700 sets from a power-law structure function
    Prh,
    /// The paper's 675 sets with a Wiener-process source, and a delay of 35 days
    Wiener,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// curves.csv, in the long layout
    Csv,
    /// ForcedSource.parquet, Visit.parquet and lenses.csv
    Rubin,
}

#[derive(Args)]
pub(crate) struct Simulate {
    /// What to simulate
    kind: Kind,
    /// The folder for the curves and truth.csv
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// How many lenses [default: 100 for lsst and supernova; all of the paper's sets]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    count: Option<u32>,
    /// The seed of every random choice
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The files to write
    #[arg(long, default_value = "csv", help_heading = SURVEY)]
    format: Format,
    /// The number of seasons [default: 10; 2 for supernova]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=100), help_heading = SURVEY)]
    years: Option<u8>,
    /// Mean days between two visits of a season, in any band
    #[arg(long, value_name = "DAYS", default_value_t = 3.0, value_parser = cadence, help_heading = SURVEY)]
    cadence: f64,
    /// The bands that share the visits [default: all]
    #[arg(long, value_delimiter = ',', action = ArgAction::Set, value_parser = BANDS, help_heading = SURVEY)]
    band: Vec<String>,
    /// Images of each lens [default: every fourth lens a quad, the rest doubles]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(2..=8), help_heading = SURVEY)]
    image_count: Option<u8>,
    /// Ways in which the lenses depart from one source plus slow, grey microlensing
    #[arg(long, value_delimiter = ',', action = ArgAction::Set, help_heading = SURVEY,
        value_parser = choice::<Flaw>(&Flaw::NAMES))]
    flaw: Vec<Flaw>,
}

fn cadence(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|days| (0.1..=100.0).contains(days))
        .ok_or("expected a number of days from 0.1 to 100")
}

impl Simulate {
    pub fn run(self) -> Result<(), Failure> {
        let is_supernova = self.kind == Kind::Supernova;
        let is_known = |flaw: &Flaw| [Flaw::Crosstalk, Flaw::UnderstatedErrors].contains(flaw);
        if is_supernova && !self.flaw.iter().all(is_known) {
            return Err(Failure::usage(
                "--flaw for supernova is crosstalk or understated-errors",
            ));
        }
        let survey = Survey {
            years: self
                .years
                .map_or(if is_supernova { 2 } else { 10 }, usize::from),
            cadence: self.cadence,
            bands: self.band,
            images: self.image_count.map(usize::from),
            flaws: self.flaw,
        };
        let (seed, count) = (self.seed, self.count.map(|count| count as usize));
        let lenses: Box<dyn Iterator<Item = _>> = match self.kind {
            Kind::Lsst => Box::new((0..count.unwrap_or(100)).map(|index| survey.lens(seed, index))),
            Kind::Supernova => {
                Box::new((0..count.unwrap_or(100)).map(|index| survey.supernova(seed, index)))
            }
            _ if self.format == Format::Rubin => {
                return Err(Failure::usage(
                    "--format rubin is only for lsst and supernova",
                ));
            }
            Kind::Ds5 => Box::new(spread(Ds5::all().collect(), count).map(|set| set.lens(seed))),
            Kind::Prh => Box::new(spread(Prh::all().collect(), count).map(|set| set.lens(seed))),
            Kind::Wiener => {
                Box::new(spread(Wiener::all().collect(), count).map(|set| set.lens(seed)))
            }
        };
        let written = if self.format == Format::Rubin {
            write_rubin(&self.out, lenses)
        } else {
            write_csv(&self.out, lenses)
        };
        let count =
            written.map_err(|error| Failure::other(format!("{}: {error}", self.out.display())))?;
        tracing::info!(
            "{count} lenses in {}, with their delays in truth.csv",
            self.out.display()
        );
        Ok(())
    }
}

/// So many of the sets, evenly spread over them.
fn spread<T: Copy>(sets: Vec<T>, count: Option<usize>) -> impl Iterator<Item = T> {
    let count = count.unwrap_or(usize::MAX).min(sets.len());
    (0..count).map(move |index| sets[index * sets.len() / count])
}
