//! The page and the figure of one lens.

use lenslag_delay::{Delay, Fit, Job, Method, Picture, Status};

use crate::html::{escape, page};
use crate::{Chart, panels, svg};

/// The fits of one lens, with their curves worked out.
pub struct LensReport<'a> {
    /// `None` for a lens that could not be read.
    job: Option<&'a Job>,
    fits: Vec<(&'a Fit, Vec<Picture>)>,
}

/// A message, with the flags that it names between backticks set as code.
fn prose(text: &str) -> String {
    escape(text)
        .split('`')
        .enumerate()
        .map(|(index, part)| {
            if index % 2 == 1 {
                format!("<code>{part}</code>")
            } else {
                part.into()
            }
        })
        .collect()
}

fn verdict(fit: &Fit) -> String {
    let worst = fit
        .delays
        .iter()
        .map(|delay| delay.status)
        .max()
        .unwrap_or(Status::Failed);
    let sentence = match &fit.delays[..] {
        [delay] if worst == Status::Ok => {
            format!("{}, and the delay is fit for use.", delay.sentence())
        }
        [delay] if worst == Status::Failed => {
            format!(
                "The fit failed: {}.",
                delay.reason.as_deref().unwrap_or_default()
            )
        }
        [delay] => format!(
            "Do not rely on this delay, which is {worst}. At best {}, but {}.",
            delay.sentence(),
            delay.reason.as_deref().unwrap_or_default()
        ),
        all if worst == Status::Ok => format!("All {} delays are fit for use.", all.len()),
        all => format!(
            "{} of the {} delays are fit for use.",
            all.iter()
                .filter(|delay| delay.status == Status::Ok)
                .count(),
            all.len()
        ),
    };
    format!("<p class=\"verdict {worst}\">{}</p>\n", prose(&sentence))
}

/// What made the result, and a warning if that was not the model that draws it.
fn provenance(fit: &Fit) -> String {
    let caveat = if fit.build.has_current_model() {
        ""
    } else {
        " The verdict is that build's. The curves and scores below come from today's model at the stored delays, and may not bear it out; <code>batch --refit</code> fits the lens again."
    };
    format!(
        "<p class=\"note\">Fitted by lenslag {}.{caveat}</p>\n",
        escape(&fit.build.to_string())
    )
}

fn delay_row(delay: &Delay) -> String {
    format!(
        "<tr><td>{} → {}<td class=\"number\">{}<td class=\"number\">{}<td><span class=\"status {status}\">{status}</span><td class=\"note\">{}\n",
        escape(&delay.from),
        escape(&delay.to),
        delay.rounded().unwrap_or_default(),
        delay.rounded_probability().unwrap_or_default(),
        delay
            .remarks()
            .iter()
            .map(|remark| prose(remark))
            .collect::<Vec<_>>()
            .join("<br>"),
        status = delay.status,
    )
}

fn section(heading: &str, note: &str, charts: &[Chart]) -> String {
    if charts.is_empty() {
        String::new()
    } else {
        format!(
            "<h2>{}</h2>\n<p class=\"note\">{note}</p>\n{}",
            escape(heading),
            svg(charts)
        )
    }
}

impl<'a> LensReport<'a> {
    /// `job` must be the one that the fits were made with.
    pub fn new(job: Option<&'a Job>, fits: &'a [Fit]) -> Self {
        Self {
            job,
            fits: fits
                .iter()
                .map(|fit| (fit, job.map(|job| job.pictures(fit)).unwrap_or_default()))
                .collect(),
        }
    }

    /// Each method's pictures.
    pub fn pictures(&self) -> impl Iterator<Item = (Method, &Picture)> {
        self.fits
            .iter()
            .flat_map(|(fit, pictures)| pictures.iter().map(|picture| (fit.method, picture)))
    }

    fn aligned(&self, fit: &Fit, pictures: &[Picture]) -> Vec<Chart> {
        let title = match &fit.delays[..] {
            [delay] => format!("{}: {} ({})", fit.lens, delay.sentence(), delay.status),
            _ => fit.lens.clone(),
        };
        self.job
            .iter()
            .flat_map(|job| {
                pictures
                    .iter()
                    .flat_map(|picture| panels::aligned(job.lens(), picture, title.clone()))
            })
            .collect()
    }

    /// The first method's shifted curves, microlensing and residuals, as an SVG document.
    pub fn figure(&self) -> String {
        svg(&self
            .fits
            .first()
            .map(|(fit, pictures)| self.aligned(fit, pictures))
            .unwrap_or_default())
    }

    /// The whole page. `command` repeats the fit, and `index` is the address of its catalogue's page.
    pub fn page(&self, command: &str, index: Option<&str>) -> String {
        let mut body = index
            .map(|index| format!("<p><a href=\"{}\">All lenses</a></p>\n", escape(index)))
            .unwrap_or_default();
        let named = |heading: &str, fit: &Fit| {
            if self.fits.len() > 1 {
                format!("{heading} ({})", fit.method)
            } else {
                heading.into()
            }
        };
        for (fit, _) in &self.fits {
            body += &verdict(fit);
            if !fit.has_failed() {
                body += &format!(
                    "<table>\n<tr><th>Images<th class=\"number\">Delay (days)<th class=\"number\">Probability<th>Status<th>Remarks (method {})\n",
                    fit.method
                );
                body += &(fit.delays.iter().map(delay_row).collect::<String>() + "</table>\n");
                body += &provenance(fit);
            }
        }
        body += &section(
            "As observed",
            "The points that were read, with their stated error bars.",
            &self
                .job
                .map(|job| panels::observed(job.lens()))
                .unwrap_or_default(),
        );
        for (fit, pictures) in &self.fits {
            let borrowed = if matches!(fit.method, Method::GP | Method::KERNEL) {
                ""
            } else {
                " This method has no curves of its own: these are gp's, at its delay."
            };
            let note = format!(
                "Each image is moved back by its delay, and its offset and microlensing are taken out. With the right delay they trace one curve.{borrowed}"
            );
            body += &section(
                &named("Shifted onto the model", fit),
                &note,
                &self.aligned(fit, pictures),
            );
            let delay_of = |from: &str, to: &str| {
                fit.delays
                    .iter()
                    .find(|delay| delay.from == from && delay.to == to)
            };
            let scans: Vec<Chart> = pictures
                .iter()
                .flat_map(|picture| &picture.scans)
                .flat_map(|scan| panels::scan(scan, delay_of(&scan.from, &scan.to)))
                .collect();
            let note = "Lower is better. Where the overlap is small, the images hardly test each other, and false minima gather.";
            body += &section(&named("Score against the delay", fit), note, &scans);
            let note = "The best fitness that each island has met. They start from a scan of the range, so it hardly falls; gp's islands go on to draw from the posterior.";
            body += &section(
                &named("Convergence", fit),
                note,
                &fit.models
                    .iter()
                    .filter_map(panels::convergence)
                    .collect::<Vec<_>>(),
            );
        }
        body += &format!(
            "<h2>To repeat this fit</h2>\n<pre>{}</pre>",
            escape(command)
        );
        page(self.fits.first().map_or("", |(fit, _)| &fit.lens), &body)
    }
}
