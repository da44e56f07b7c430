//! The page and the figure of one lens.

use lenslag_curves::{Lens, Unit};
use lenslag_delay::{Delay, Fit, Job, Method, Picture, ScoreCurve, Status};
use maud::{Markup, PreEscaped, html};

use crate::chart::grid;
use crate::html::page;
use crate::{Chart, blending, conditions, curves, posterior, search, svg, validation};

/// The fits of one lens, with their curves worked out.
pub struct LensReport<'a> {
    /// `None` for a lens that could not be read.
    job: Option<&'a Job>,
    fits: Vec<(&'a Fit, Vec<Picture>)>,
}

/// A message, with the flags that it names between backticks set as code.
fn prose(text: &str) -> Markup {
    html! {
        @for (index, part) in text.split('`').enumerate() {
            @if index % 2 == 1 { code { (part) } } @else { (part) }
        }
    }
}

fn verdict(fit: &Fit) -> Markup {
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
            "Do not rely on this delay, which is {worst}: {}. As far as the data go, {}.",
            delay.reason.as_deref().unwrap_or_default(),
            delay.sentence()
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
    let is_disputed = |delay: &Delay| {
        delay.status == Status::Ok
            && delay
                .check
                .as_ref()
                .is_some_and(|check| check.agrees == Some(false))
    };
    html! {
        p class={ "verdict " (worst) } {
            (prose(&sentence))
            @if fit.delays.iter().any(is_disputed) { " But a second method disagrees: see the remarks." }
        }
    }
}

/// The delays, and what made them, with a warning if that was not the model that draws them.
fn table(fit: &Fit) -> Markup {
    html! {
        table {
            tr {
                th { "Images" } th.number { "Delay (days)" } th.number { "Probability" } th { "Status" }
                th { "Remarks (method " (fit.method) ")" }
            }
            @for delay in &fit.delays {
                tr {
                    td { (delay.from) " → " (delay.to) }
                    td.number { (delay.rounded().unwrap_or_default()) }
                    td.number { (delay.rounded_probability().unwrap_or_default()) }
                    td { span class={ "status " (delay.status) } { (delay.status) } }
                    td.note { @for remark in fit.remarks(delay) { div { (prose(&remark)) } } }
                }
            }
        }
        p.note {
            "Fitted by lenslag " (fit.build) "."
            @if !fit.build.has_current_model() {
                " The verdict is that build's. The curves and scores below come from today's model at the stored \
                 delays, and may not bear it out; " code { "batch --refit" } " fits the lens again."
            }
        }
    }
}

/// Charts escape their own text.
fn figure(rows: &[impl AsRef<[Chart]>]) -> Markup {
    PreEscaped(grid(&rows.iter().map(AsRef::as_ref).collect::<Vec<_>>()))
}

fn column(charts: &[Chart]) -> Markup {
    html! { @if !charts.is_empty() { (PreEscaped(svg(charts))) } }
}

fn copies(fit: &Fit) -> Markup {
    let pairs: Vec<_> = fit.delays.iter().filter_map(validation::of_pair).collect();
    html! {
        @if !pairs.is_empty() {
            h2 { "Copies with known delays" }
            p.note {
                "Each dot is a copy of this lens, with its own residuals and a known delay, that was fitted blind. \
                 An exact fit lies on the line."
            }
            (figure(&pairs))
        }
    }
}

/// A section that is closed at first, if it has any chart.
fn folded(heading: &str, note: &str, charts: &[Chart]) -> Markup {
    html! {
        @if !charts.is_empty() {
            details { summary { (heading) } p.note { (note) } (column(charts)) }
        }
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
                    .flat_map(|picture| curves::aligned(job.lens(), picture, title.clone()))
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

    /// A heading, with its method if there are several.
    fn named(&self, heading: &str, fit: &Fit) -> String {
        if self.fits.len() > 1 {
            format!("{heading} ({})", fit.method)
        } else {
            heading.into()
        }
    }

    fn posterior(&self, fit: &Fit) -> Markup {
        let Some(samples) = fit
            .samples
            .as_ref()
            .filter(|samples| !samples.rows.is_empty())
        else {
            return html! {};
        };
        let pairs: Vec<_> = (fit.delays.iter())
            .filter_map(|delay| posterior::of_pair(samples, delay))
            .collect();
        let corner = posterior::corner(samples, &fit.delays);
        html! {
            h2 { (self.named("Probability of the delay", fit)) }
            p.note { "Over all the delays that were searched, and around the main peak. From " (samples.rows.len()) " draws." }
            (figure(&pairs))
            @if !corner.is_empty() {
                h3 { "The delays together" }
                p.note { "Darker is more probable. A slant means that the two errors go together." }
                (figure(&corner))
            }
        }
    }

    fn curves(&self, lens: &Lens, fit: &Fit, pictures: &[Picture]) -> Markup {
        html! {
            h2 { (self.named("Shifted onto the model", fit)) }
            p.note {
                "Each image is moved back by its delay, and its offset and microlensing are taken out. With the right \
                 delay they trace one curve."
                @if pictures.iter().any(|picture| picture.unit == Unit::Flux) {
                    " Each image and band is scaled to the first, and the colour is taken out too."
                }
                @if !matches!(fit.method, Method::GP | Method::KERNEL) {
                    " This method has no curves of its own: these are gp's, at its delay."
                }
            }
            @for picture in pictures {
                (column(&self.aligned(fit, std::slice::from_ref(picture))))
                (column(&curves::by_channel(lens, picture)))
                @let seasons = curves::seasons(lens, picture);
                @if !seasons.is_empty() {
                    details.seasons {
                        summary { "Enlarge a season" }
                        @for (number, season) in (1..).zip(seasons) {
                            details open[number == 1] { summary { "Season " (number) } (column(&[season])) }
                        }
                    }
                }
            }
        }
    }

    /// The terms are the lens's, and only `gp`'s picture knows what they took from each visit.
    fn conditions(&self) -> Markup {
        let drawn = || {
            self.fits
                .iter()
                .filter(|(_, pictures)| !pictures.is_empty())
        };
        let chosen = drawn()
            .find(|(fit, _)| fit.method == Method::GP)
            .or(drawn().next());
        html! {
            @if let Some((fit, pictures)) = chosen {
                h2 { "Observing conditions" }
                p.note {
                    "What the observer adds reaches all the images at once, and so can pass for a source with no delay. "
                    @if fit.terms.is_empty() { "The result names no such term." }
                    @else { "These terms were found and allowed for." }
                    " The residuals should be level in the charts."
                }
                @if !fit.terms.is_empty() {
                    table {
                        tr { th { "Term" } th.number { "Size (error bars)" } }
                        @for term in &fit.terms {
                            tr { td { code { (term.name) } } td.number { (format!("{:.2}", term.size)) } }
                        }
                    }
                }
                @let charts = conditions::residuals(&pictures[0]);
                @if !charts.is_empty() { (figure(&[charts])) }
            }
        }
    }

    fn blending(&self, job: &Job) -> Markup {
        let is_fitted = self.fits.iter().any(|(_, pictures)| !pictures.is_empty());
        let unmixed = is_fitted.then(|| job.unmixed()).flatten();
        let before = blending::against_seeing(job.lens(), "As read");
        let after = unmixed.and_then(|lens| blending::against_seeing(lens, "Unmixed"));
        let charts: Vec<Chart> = [before, after, blending::positions(job.lens())]
            .into_iter()
            .flatten()
            .collect();
        html! {
            @if !charts.is_empty() {
                h2 { "Blending" }
                p.note {
                    "A flux that holds light of another image, or of the lens galaxy, rises with the seeing. "
                    @if unmixed.is_some() { "These fluxes were unmixed, and the fit is to the unmixed ones." }
                    @else { "These fluxes were fitted as they were read." }
                }
                (figure(&charts.chunks(2).collect::<Vec<_>>()))
            }
        }
    }

    fn search(&self, fit: &Fit, pictures: &[Picture]) -> Markup {
        let delay_of = |scan: &ScoreCurve| {
            (fit.delays.iter()).find(|delay| delay.from == scan.from && delay.to == scan.to)
        };
        let scans = pictures.iter().flat_map(|picture| &picture.scans);
        let scans: Vec<Chart> = scans
            .flat_map(|scan| search::scan(scan, delay_of(scan)))
            .collect();
        let convergence: Vec<Chart> = fit.models.iter().filter_map(search::convergence).collect();
        let is_sampler = fit
            .models
            .iter()
            .filter_map(|model| model.search.as_ref())
            .any(|search| search.effective_draws.is_some());
        let caption = if is_sampler {
            "The best fitness that each island has met while it drew from the posterior. The islands start at the peaks that they found, so it hardly falls."
        } else {
            "The best fitness that each island has met, by generation. Lower is better, and a search that has converged ends flat."
        };
        html! {
            (folded(
                &self.named("Score against the delay", fit),
                "Lower is better. Where the overlap is small, the images hardly test each other, and false minima gather.",
                &scans,
            ))
            (folded(
                &self.named("What migration brought", fit),
                "The first round left doubt, so the islands searched on. A step straight down is what an island gained from its \
                 neighbours' peaks and their children, and a slope is what it found by itself. Lower is better.",
                &fit.models.iter().filter_map(search::migration).collect::<Vec<Chart>>(),
            ))
            (folded(&self.named("Convergence", fit), caption, &convergence))
        }
    }

    /// The whole page. `command` repeats the fit, and `index` is the address of its catalogue's page.
    pub fn page(&self, command: &str, index: Option<&str>) -> String {
        let body = html! {
            @if let Some(index) = index { p { a href=(index) { "All lenses" } } }
            @for (fit, _) in &self.fits {
                (verdict(fit))
                @if !fit.has_failed() { (table(fit)) }
            }
            @for (fit, _) in &self.fits { (self.posterior(fit)) (copies(fit)) }
            @if let Some(lens) = self.job.map(Job::lens) {
                @for (fit, pictures) in self.fits.iter().filter(|(_, pictures)| !pictures.is_empty()) {
                    (self.curves(lens, fit, pictures))
                }
                h2 { "As observed" }
                p.note { "The points that were read, with their stated error bars." }
                (column(&curves::observed(lens)))
            }
            (self.conditions())
            @if let Some(job) = self.job { (self.blending(job)) }
            @for (fit, pictures) in &self.fits { (self.search(fit, pictures)) }
            h2 { "To repeat this fit" }
            pre { (command) }
        };
        page(self.fits.first().map_or("", |(fit, _)| &fit.lens), body)
    }
}
