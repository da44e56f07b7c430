//! The page of a catalogue.

use lenslag_delay::{Fit, Status};
use maud::{PreEscaped, html};
use serde_json::json;

use crate::html::page;
use crate::{Axis, Chart, Mark, svg};

const BINS: usize = 40;

/// The index of a run's report, gathered one lens at a time.
#[derive(Default)]
pub struct CataloguePage {
    lenses: usize,
    pages: usize,
    rows: Vec<serde_json::Value>,
    /// The status, the delay and the error of every row.
    measured: Vec<(Status, f64, f64)>,
}

impl CataloguePage {
    /// Adds a lens whose own page, if it has one, is at `address`.
    pub fn add(&mut self, fits: &[Fit], address: Option<String>) {
        self.lenses += 1;
        self.pages += usize::from(address.is_some());
        for (fit, delay) in fits
            .iter()
            .flat_map(|fit| fit.delays.iter().map(move |delay| (fit, delay)))
        {
            let pair = if delay.from.is_empty() {
                String::new()
            } else {
                format!("{} → {}", delay.from, delay.to)
            };
            let is_ok = delay.status == Status::Ok;
            self.rows.push(json!([
                fit.lens,
                pair,
                delay.delay,
                delay.error.filter(|_| is_ok),
                delay.probability,
                delay.status,
                fit.method,
                address,
                delay.rounded().filter(|_| !is_ok)
            ]));
            self.measured.push((
                delay.status,
                delay.delay.unwrap_or(f64::NAN),
                delay.error.unwrap_or(f64::NAN),
            ));
        }
    }

    /// Stacked counts of a quantity, `ok` in front of the rest. `scale` is the axis's own, and its inverse.
    fn histogram(
        &self,
        title: &str,
        x: Axis,
        quantity: fn(f64, f64) -> f64,
        [scale, unscale]: [fn(f64) -> f64; 2],
    ) -> Chart {
        let places = || {
            self.measured
                .iter()
                .map(|&(status, delay, error)| (status, scale(quantity(delay, error))))
                .filter(|(_, place)| place.is_finite())
        };
        let (low, high) = places().fold(
            (f64::INFINITY, f64::NEG_INFINITY),
            |(low, high), (_, place)| (low.min(place), high.max(place)),
        );
        let width = (high - low).max(0.1) / BINS as f64;
        let mut chart = Chart::new(title, x, Axis::new("Pairs"), 0.26);
        for (only_ok, colour, label) in [(false, 6, "not ok"), (true, 0, "ok")] {
            let mut counts = [0.0; BINS];
            places()
                .filter(|(status, _)| !only_ok || *status == Status::Ok)
                .for_each(|(_, place)| {
                    counts[(((place - low) / width) as usize).min(BINS - 1)] += 1.0
                });
            let bar = |(bin, count): (usize, f64)| {
                [
                    unscale(low + width * (bin as f64 + 0.04)),
                    unscale(low + width * (bin as f64 + 0.96)),
                    count,
                ]
            };
            chart.add(
                Mark::Bars(counts.into_iter().enumerate().map(bar).collect()),
                Some(colour),
                label,
            );
        }
        chart
    }

    /// The page, for a run of `total` lenses in all.
    pub fn page(&self, title: &str, total: usize) -> String {
        let statuses = [
            Status::Ok,
            Status::Ambiguous,
            Status::Unconstrained,
            Status::Failed,
        ];
        let count = |status| self.measured.iter().filter(|row| row.0 == status).count();
        let charts = [
            self.histogram(
                "Delays",
                Axis::new("Delay (days)"),
                |delay, _| delay,
                [|x| x; 2],
            ),
            self.histogram(
                "Precision",
                Axis::new("Error bar (% of the delay)").logarithmic(),
                |delay, error| 100.0 * error / delay.abs(),
                [f64::log10, |x| 10_f64.powf(x)],
            ),
        ];
        let headings = [
            ("Lens", ""),
            ("Images", ""),
            ("Delay (days)", "number"),
            ("Error (days)", "number"),
            ("Probability", "number"),
            ("Status", ""),
            ("Method", ""),
        ];
        // Within a script, only `<` could end the element or start a comment.
        let rows = json!(self.rows).to_string().replace('<', "\\u003c");
        let body = html! {
            p {
                (self.lenses) " lenses"
                @if self.lenses < total { " of " (total) "; the run is not finished" }
                ". Their " (self.rows.len()) " rows: "
                @for status in statuses { span class={ "status " (status) } { (count(status)) " " (status) } " " }
            }
            (PreEscaped(svg(&charts)))
            h2 { "Lenses" }
            @if self.pages < self.lenses {
                p {
                    (self.pages) " of them have a page. To choose others, run " code { "lenslag report" } " with "
                    code { "--lens" } ", " code { "--status" } " or " code { "--limit" } "."
                }
            }
            div.controls {
                input #search type="search" placeholder="Filter by name" aria-label="Filter by name";
                select #status aria-label="Filter by status" {
                    option value="" { "any status" }
                    @for status in statuses { option { (status) } }
                }
                label { "Probability from " input #probability type="number" min="0" max="1" step="any" placeholder="0"; }
                button #previous { "Previous" }
                button #next { "Next" }
                span #shown {}
            }
            table {
                thead { tr { @for (heading, class) in headings { th class=(class) { button { (heading) } } } } }
                tbody {}
            }
            script #rows type="application/json" { (PreEscaped(rows)) }
            script { (PreEscaped(include_str!("catalogue.js"))) }
        };
        page(title, body)
    }
}
