//! `lenslag simulate`.

use std::path::{Path, PathBuf};

use clap::{ArgAction, Args, ValueEnum};
use lenslag_curves::{LensError, Unit};
use lenslag_study::simulate::{BANDS, Flaw, Simulated, Survey};

use crate::failure::Failure;
use crate::flags::choice;

const SURVEY: &str = "Shaping the lsst survey";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// Doubles and quads in six bands, with seasons and microlensing
    Lsst,
}

#[derive(Args)]
pub(crate) struct Simulate {
    /// What to simulate
    kind: Kind,
    /// The folder for curves.csv and truth.csv
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// How many lenses [default: 100]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    count: Option<u32>,
    /// The seed of every random choice
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The number of seasons
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u8).range(1..=100), help_heading = SURVEY)]
    years: u8,
    /// Mean days between two visits of a season, in any band
    #[arg(long, value_name = "DAYS", default_value_t = 3.0, value_parser = cadence, help_heading = SURVEY)]
    cadence: f64,
    /// The bands that share the visits [default: all]
    #[arg(long, value_delimiter = ',', action = ArgAction::Set, value_parser = BANDS, help_heading = SURVEY)]
    band: Vec<String>,
    /// Images of each lens [default: every fourth lens a quad, the rest doubles]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(2..=8), help_heading = SURVEY)]
    image_count: Option<u8>,
    /// Ways in which the lenses break the assumptions of `gp`
    #[arg(long, value_delimiter = ',', action = ArgAction::Set, help_heading = SURVEY,
        value_parser = choice::<Flaw>(&["power-law", "fast-microlensing", "understated-errors", "shared-noise"]))]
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
        let survey = Survey {
            years: self.years.into(),
            cadence: self.cadence,
            bands: self.band,
            images: self.image_count.map(usize::from),
            flaws: self.flaw,
        };
        let count = match self.kind {
            Kind::Lsst => write(
                &self.out,
                (0..self.count.unwrap_or(100)).map(|index| survey.lens(self.seed, index as usize)),
            )?,
        };
        tracing::info!("{count} lenses in {}, with their delays in truth.csv", self.out.display());
        Ok(())
    }
}

/// Writes curves.csv and truth.csv, and returns the number of lenses.
pub(crate) fn write(
    folder: &Path,
    lenses: impl Iterator<Item = Result<Simulated, LensError>>,
) -> Result<usize, Failure> {
    let write = || -> Result<usize, Box<dyn std::error::Error>> {
        std::fs::create_dir_all(folder)?;
        let (mut curves, mut truths) = (
            csv::Writer::from_path(folder.join("curves.csv"))?,
            csv::Writer::from_path(folder.join("truth.csv"))?,
        );
        let mut count = 0;
        for simulated in lenses {
            let simulated = simulated?;
            let lens = &simulated.lens;
            if count == 0 {
                let [value, error] =
                    if lens.unit() == Unit::Flux { ["flux", "flux_err"] } else { ["mag", "mag_err"] };
                curves.write_record(["lens", "image", "band", "time", value, error])?;
            }
            for (image, point) in
                lens.images().iter().flat_map(|image| image.points.iter().map(move |point| (image, point)))
            {
                curves.serialize((
                    lens.name(),
                    &image.name,
                    &lens.channels()[point.channel].band,
                    point.time,
                    point.value,
                    point.error,
                ))?;
            }
            simulated.truths().into_iter().try_for_each(|truth| truths.serialize(truth))?;
            count += 1;
        }
        curves.flush().and(truths.flush())?;
        Ok(count)
    };
    write().map_err(|error| Failure::other(format!("{}: {error}", folder.display())))
}
