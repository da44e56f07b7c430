//! `lenslag report`.

use std::path::{Path, PathBuf};

use clap::Args;
use lenslag_coordinator::{Finished, FinishedLens, RunError, write_atomically};
use lenslag_delay::{Job, Status};
use lenslag_report::{CataloguePage, LensReport};
use rayon::prelude::*;

use crate::failure::{Failure, say};
use crate::flags::{Threads, choice};
use crate::logging::progress_bar;
use crate::words::fit_command;

/// Lenses held in memory while their pages are drawn.
const BATCH: usize = 128;
/// A page has 0.1 to 0.5 MB, and nobody reads more than this many.
const USUAL_PAGES: usize = 500;

#[derive(Args)]
pub(crate) struct Report {
    /// The folder of a run, finished or not
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Give only this lens a page; may be repeated
    #[arg(long, value_name = "NAME")]
    lens: Vec<String>,
    /// Give a page only to lenses that have a delay with one of these statuses
    #[arg(long, value_name = "S", value_delimiter = ',', value_parser = choice::<Status>(&["ok", "ambiguous", "unconstrained", "failed"]))]
    status: Vec<Status>,
    /// The most pages to write, for the first lenses by name [default: 500, or all those of --lens]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    #[command(flatten)]
    threads: Threads,
}

/// Pages are numbered, so that no lens's name becomes a path.
fn address(number: usize) -> String {
    format!("lenses/{number:06}.html")
}

/// The numbers of an earlier report's pages may now be those of other lenses.
fn remove_pages(folder: &Path) -> std::io::Result<()> {
    for entry in folder.read_dir()? {
        let path = entry?.path();
        let number = path
            .file_name()
            .and_then(|name| name.to_str()?.strip_suffix(".html"));
        if number.is_some_and(|number| number.parse::<usize>().is_ok()) {
            std::fs::remove_file(path)?;
        }
    }
    Ok(())
}

impl Report {
    fn chooses(&self, lens: &FinishedLens) -> bool {
        let mut delays = lens.fits.iter().flat_map(|fit| &fit.delays);
        (self.lens.is_empty() || self.lens.contains(&lens.name))
            && (self.status.is_empty() || delays.any(|delay| self.status.contains(&delay.status)))
    }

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
        if let Some(name) = self.lens.iter().find(|name| !run.has(name)) {
            return Err(Failure::usage(format!(
                "{} has no result for a lens {name:?}; `lenslag status --results` lists those that it has",
                self.folder.display()
            )));
        }
        std::fs::create_dir_all(folder.join("lenses"))
            .and_then(|()| remove_pages(&folder.join("lenses")))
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
            std::fs::write(folder.join(address(number)), page)
                .map_err(|error| cannot_write(folder.join(address(number)), error))
        };
        let draw = |batch: &mut Vec<_>| pool.install(|| batch.par_drain(..).try_for_each(page));
        let (mut index, mut batch, mut count) = (CataloguePage::default(), Vec::new(), 0);
        let (limit, mut chosen) = (self.limit.unwrap_or(USUAL_PAGES.max(self.lens.len())), 0);
        run.each_lens(|lens| {
            let is_chosen = self.chooses(&lens);
            (count, chosen) = (count + 1, chosen + usize::from(is_chosen));
            let has_page = is_chosen && chosen <= limit;
            index.add(&lens.fits, has_page.then(|| address(count)));
            batch.extend(has_page.then_some((count, lens)));
            bar.inc(1);
            if batch.len() < BATCH {
                Ok(())
            } else {
                draw(&mut batch)
            }
        })?;
        draw(&mut batch)?;
        bar.finish_and_clear();
        if chosen > limit {
            tracing::info!(
                "the first {limit} of {chosen} lenses have a page; choose others with --lens, --status or --limit"
            );
        }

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
