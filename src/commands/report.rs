//! `lenslag report`.

use std::path::PathBuf;

use clap::Args;
use lenslag_coordinator::{Finished, FinishedLens, RunError, write_atomically};
use lenslag_delay::Job;
use lenslag_report::{CataloguePage, LensReport};
use rayon::prelude::*;

use crate::failure::{Failure, say};
use crate::flags::Threads;
use crate::logging::progress_bar;
use crate::words::fit_command;

/// Lenses held in memory while their pages are drawn.
const BATCH: usize = 128;

#[derive(Args)]
pub(crate) struct Report {
    /// The folder of a run, finished or not
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    threads: Threads,
}

/// Pages are numbered, so that no lens's name becomes a path.
fn address(number: usize) -> String {
    format!("lenses/{number:06}.html")
}

impl Report {
    pub fn run(self) -> Result<(), Failure> {
        let (run, pool, folder) = (
            Finished::open(&self.folder)?,
            self.threads.pool()?,
            self.folder.join("report"),
        );
        let cannot_write = |path: PathBuf, error: std::io::Error| RunError::File {
            path,
            cause: error.into(),
        };
        std::fs::create_dir_all(folder.join("lenses"))
            .map_err(|error| cannot_write(folder.clone(), error))?;
        let (settings, reading, total, bar) = (
            run.settings(),
            run.reading(),
            run.total()?,
            progress_bar("lenses"),
        );
        bar.set_length(total as u64);

        let page = |(number, lens): (usize, FinishedLens)| {
            let job = lens
                .curves
                .and_then(|curves| Job::new(curves, settings).ok());
            let arguments = [lens.source, format!("--lens={}", lens.name)]
                .into_iter()
                .chain(reading.iter().cloned());
            let page = LensReport::new(job.as_ref(), &lens.fits)
                .page(&fit_command(arguments, settings), Some("../index.html"));
            bar.inc(1);
            std::fs::write(folder.join(address(number)), page)
                .map_err(|error| cannot_write(folder.join(address(number)), error))
        };
        let draw = |batch: &mut Vec<_>| pool.install(|| batch.par_drain(..).try_for_each(page));
        let (mut index, mut batch, mut count) = (CataloguePage::default(), Vec::new(), 0);
        run.each_lens(|lens| {
            count += 1;
            index.add(&lens.fits, &address(count));
            batch.push((count, lens));
            if batch.len() < BATCH {
                Ok(())
            } else {
                draw(&mut batch)
            }
        })?;
        draw(&mut batch)?;
        bar.finish_and_clear();

        let name = self
            .folder
            .canonicalize()
            .ok()
            .and_then(|folder| Some(folder.file_name()?.to_string_lossy().into_owned()));
        write_atomically(
            &folder.join("index.html"),
            index
                .page(&format!("Delays in {}", name.unwrap_or_default()), total)
                .as_bytes(),
        )?;
        say(folder.join("index.html").display())
    }
}
