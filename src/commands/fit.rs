//! `lenslag fit`.

use std::path::PathBuf;

use clap::Args;
use lenslag_coordinator::fit_json;
use lenslag_curves::ReadOptions;
use lenslag_delay::Job;

use crate::failure::{Failure, say};
use crate::flags::{FitFlags, read};
use crate::words::{printable, warn_if_slow};

#[derive(Args)]
pub(crate) struct Fit {
    /// The light curves: one file, one for each image, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one JSON object for each method
    #[arg(long)]
    json: bool,
    /// The lens to fit, in a table of several
    #[arg(long, value_name = "NAME")]
    lens: Option<String>,
    #[command(flatten)]
    pub flags: FitFlags,
}

impl Fit {
    pub fn run(self) -> Result<(), Failure> {
        let settings = self.flags.settings()?;
        let catalogue = read(&self.files, &ReadOptions { together: true, ..self.flags.input.options() })?;
        let index = catalogue
            .choose(self.lens.as_deref())
            .map_err(|fault| Failure::usage(format!("{}: {fault}", self.files[0].display())))?;
        let lens = catalogue.lens(index).map_err(Failure::usage)?;
        let job = Job::new(lens, &settings)
            .map_err(|error| Failure::usage(format!("{}: {error}", catalogue.path(index).display())))?;
        warn_if_slow(catalogue.name(index), job.seconds(), self.flags.threads.count());
        for fit in self.flags.threads.pool()?.install(|| job.prepare().run()) {
            say(if self.json { fit_json(&fit, &settings) } else { printable(&fit.to_string()) })?;
        }
        Ok(())
    }
}
