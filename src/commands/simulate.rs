//! `lenslag simulate`.

use std::fs::File;
use std::io::BufWriter;
use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum};
use lenslag_coordinator::Outputs;
use lenslag_simulate::{
    BANDS, CSV_FILES, Ds5, Flaw, Prh, RUBIN_FILES, Survey, Wiener, WriteError, write_csv,
    write_rubin,
};

use crate::failure::Failure;
use crate::flags::{Overwrite, choice};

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
    #[command(flatten)]
    overwrite: Overwrite,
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
        let mut outputs = Outputs::open(&self.out, self.overwrite.permission([]));
        let (count, names) = if self.format == Format::Rubin {
            (
                write_files(&mut outputs, RUBIN_FILES, |files| {
                    write_rubin(files, lenses)
                })?,
                &RUBIN_FILES[..],
            )
        } else {
            (
                write_files(&mut outputs, CSV_FILES, |files| write_csv(files, lenses))?,
                &CSV_FILES[..],
            )
        };
        // The curves of an earlier simulation in the other format do not go with this truth.csv.
        outputs.remove(|name| {
            (CSV_FILES.contains(&name) || RUBIN_FILES.contains(&name)) && !names.contains(&name)
        })?;
        tracing::info!(
            "{count} lenses in {}, with their delays in truth.csv",
            self.out.display()
        );
        Ok(())
    }
}

/// Has `write` fill some files of a folder, none of which is replaced until all are whole.
pub(crate) fn write_files<const N: usize>(
    outputs: &mut Outputs,
    names: [&str; N],
    write: impl FnOnce([BufWriter<File>; N]) -> Result<usize, WriteError>,
) -> Result<usize, Failure> {
    outputs.claim(names)?;
    let drafts = names
        .iter()
        .map(|name| outputs.draft(name))
        .collect::<Result<Vec<_>, _>>()?;
    let files = drafts
        .iter()
        .map(|draft| draft.writer())
        .collect::<Result<Vec<_>, _>>()?;
    let count = (files
        .try_into()
        .map_err(|_| "a file is missing".into())
        .and_then(write))
    .map_err(|error| Failure::other(format!("cannot write {}: {error}", names[0])))?;
    outputs.publish(drafts)?;
    Ok(count)
}

/// So many of the sets, evenly spread over them.
fn spread<T: Copy>(sets: Vec<T>, count: Option<usize>) -> impl Iterator<Item = T> {
    let count = count.unwrap_or(usize::MAX).min(sets.len());
    (0..count).map(move |index| sets[index * sets.len() / count])
}
