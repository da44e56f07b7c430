//! `lenslag report`.

use std::path::PathBuf;

use clap::Args;
use lenslag_coordinator::{
    Finished, FinishedLens, REPORT_FOLDER, REPORT_INDEX, page_address, report_outputs,
};
use lenslag_delay::{Job, Status};
use lenslag_report::{CataloguePage, LensReport};
use rayon::prelude::*;

use crate::failure::{Failure, say};
use crate::flags::{Overwrite, Threads, choice};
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
    overwrite: Overwrite,
    #[command(flatten)]
    threads: Threads,
}

impl Report {
    fn chooses(&self, lens: &FinishedLens) -> bool {
        let mut delays = lens.fits.iter().flat_map(|fit| &fit.delays);
        (self.lens.is_empty() || self.lens.contains(&lens.name))
            && (self.status.is_empty() || delays.any(|delay| self.status.contains(&delay.status)))
    }

    pub fn run(self) -> Result<(), Failure> {
        let (run, pool) = (Finished::open(&self.folder)?, self.threads.pool()?);
        if run.has_pending_update() {
            return Err(Failure::usage(format!(
                "an update of {} has begun, and its results are still the old ones; let it go on, or run its command again",
                self.folder.display()
            )));
        }
        if let Some(name) = self.lens.iter().find(|name| !run.has(name)) {
            return Err(Failure::usage(format!(
                "{} has no result for a lens {name:?}; `lenslag status --results` lists those that it has",
                self.folder.display()
            )));
        }
        let mut outputs = report_outputs(&self.folder, self.overwrite.permission([]));
        outputs.claim([REPORT_INDEX])?;
        // The numbers of an earlier report's pages may now be those of other lenses.
        outputs.remove(|_| true)?;
        let (settings, total, bar) = (run.settings(), run.total()?, progress_bar("lenses"));
        bar.set_length(total as u64);

        let page = |(number, lens): (usize, FinishedLens)| {
            let job = lens
                .curves
                .and_then(|curves| Job::new(curves, settings).ok());
            let arguments = lens
                .arguments
                .into_iter()
                .chain([format!("--lens={}", lens.name)]);
            let report = LensReport::new(job.as_ref(), &lens.fits);
            (
                page_address(number),
                report.page(&fit_command(arguments, settings), Some("../index.html")),
            )
        };
        let mut draw = |batch: &mut Vec<_>| {
            outputs.write(pool.install(|| batch.par_drain(..).map(page).collect::<Vec<_>>()))
        };
        let (mut index, mut batch, mut count) = (CataloguePage::default(), Vec::new(), 0);
        let (limit, mut chosen) = (self.limit.unwrap_or(USUAL_PAGES.max(self.lens.len())), 0);
        run.each_lens(|lens| {
            let is_chosen = self.chooses(&lens);
            (count, chosen) = (count + 1, chosen + usize::from(is_chosen));
            let has_page = is_chosen && chosen <= limit;
            index.add(&lens.fits, has_page.then(|| page_address(count)));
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
        let page = index.page(&format!("Delays in {}", name.unwrap_or_default()), total);
        outputs.write([(REPORT_INDEX.into(), page)])?;
        say(self.folder.join(REPORT_FOLDER).join(REPORT_INDEX).display())
    }
}
