//! `lenslag inspect`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use clap::Args;
use lenslag_curves::{Image, Position, Sampling};
use lenslag_formats::{Catalogue, FileNotes, ReadOptions};
use serde::Serialize;
use serde_json::{Value, json};

use crate::failure::{Failure, say, say_json};
use crate::words::printable;

/// The terminal lists this many lenses; the JSON lists all.
const SHOWN_LENSES: usize = 25;

#[derive(Args)]
pub(crate) struct Inspect {
    /// The light curves: one file, one for each image, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: ReadOptions,
}

#[derive(Serialize)]
struct ImageSummary {
    name: String,
    epochs: usize,
    seasons: usize,
    first: f64,
    last: f64,
    cadence: f64,
    /// The right ascension and the declination, in degrees.
    position: Option<[f64; 2]>,
}

#[derive(Serialize)]
struct Separation {
    from: String,
    to: String,
    arcseconds: f64,
}

#[derive(Default, Serialize)]
struct LensSummary {
    name: String,
    images: Vec<ImageSummary>,
    bands: BTreeSet<String>,
    telescopes: BTreeSet<String>,
    /// Of the pairs whose images have positions.
    separations: Vec<Separation>,
    /// The median, and the share of the points that have one.
    seeing: Option<f32>,
    share_with_seeing: f64,
    /// Exact copies of a point, which count once.
    copies_dropped: usize,
    /// Why it cannot be read.
    problem: Option<String>,
    /// Why its delays may be wrong, and what a fit does about its curves.
    warning: Option<String>,
}

fn summarise(catalogue: &Catalogue, index: usize) -> LensSummary {
    let name = catalogue.name(index).into();
    let lens = match catalogue.lens(index) {
        Ok(lens) => lens,
        Err(error) => {
            return LensSummary {
                name,
                problem: Some(error.to_string()),
                ..LensSummary::default()
            };
        }
    };
    let image = |image: &Image| {
        let times: Vec<f64> = image.points.iter().map(|point| point.time).collect();
        let Sampling { cadence, seasons } = Sampling::of(&times);
        ImageSummary {
            name: image.name.clone(),
            epochs: times.len(),
            seasons: seasons.len(),
            first: times[0],
            last: times[times.len() - 1],
            cadence,
            position: lens.position(&image.name).map(Position::degrees),
        }
    };
    let mut separations = Vec::new();
    for (place, from) in lens.images().iter().enumerate() {
        for to in &lens.images()[place + 1..] {
            let (from, to) = (from.name.clone(), to.name.clone());
            let arcseconds = lens.separation(&from, &to);
            separations.extend(arcseconds.map(|arcseconds| Separation {
                from,
                to,
                arcseconds,
            }));
        }
    }
    let mut seeing: Vec<f32> = lens.points().filter_map(|point| point.seeing()).collect();
    seeing.sort_by(f32::total_cmp);
    LensSummary {
        name,
        images: lens.images().iter().map(image).collect(),
        bands: lens
            .channels()
            .iter()
            .map(|channel| channel.band.clone())
            .filter(|name| !name.is_empty())
            .collect(),
        telescopes: lens
            .channels()
            .iter()
            .map(|channel| channel.telescope.clone())
            .filter(|name| !name.is_empty())
            .collect(),
        separations,
        seeing: seeing.get(seeing.len() / 2).copied(),
        share_with_seeing: seeing.len() as f64 / lens.points().count() as f64,
        copies_dropped: catalogue.points_read(index) - lens.points().count(),
        problem: None,
        warning: Some(lenslag_photometry::warnings(&lens).join("; also, "))
            .filter(|text| !text.is_empty()),
    }
}

fn file_json(file: &FileNotes) -> Value {
    json!({
        "path": file.path.to_string_lossy(),
        "format": file.format,
        "columns": file.columns.iter().map(|(holds, name)| json!({ "holds": holds, "name": name })).collect::<Vec<_>>(),
        "unit": file.unit,
        "unit_reason": file.unit_reason,
        "rows": file.rows,
        "dropped": file.dropped,
        "table": file.table,
        "conversions": file.conversions,
        "warnings": file.warnings,
    })
}

fn file_text(file: &FileNotes) -> String {
    let columns: Vec<_> = file
        .columns
        .iter()
        .map(|(holds, name)| format!("{holds}: {name}"))
        .collect();
    let dropped: Vec<_> = file
        .dropped
        .by_cause()
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, cause)| format!("{count} {cause}"))
        .collect();
    let unit = if file.unit == lenslag_curves::Unit::Flux {
        "fluxes"
    } else {
        "magnitudes"
    };
    let listed = |title: &str, items: &[String]| {
        (!items.is_empty()).then(|| format!("  {title:9}{}", items.join("\n           ")))
    };
    let table = file.table.as_ref().map(|name| format!(", table {name:?}"));
    [
        format!("{}{}", file.path.display(), table.unwrap_or_default()),
        format!("  format   {}, {} rows", file.format, file.rows),
        format!("  columns  {}", columns.join("\n           ")),
        format!("  unit     {unit} ({})", file.unit_reason),
        format!(
            "  dropped  {}",
            if dropped.is_empty() {
                "nothing".into()
            } else {
                dropped.join(", ")
            }
        ),
    ]
    .into_iter()
    .chain(listed("changed", &file.conversions))
    .chain(listed("warning", &file.warnings))
    .collect::<Vec<_>>()
    .join("\n")
}

fn lens_text(lens: &LensSummary) -> String {
    let mut lines = vec![format!("lens {}", lens.name)];
    for (kind, names) in [("bands", &lens.bands), ("telescopes", &lens.telescopes)] {
        lines.extend((!names.is_empty()).then(|| {
            format!(
                "  {kind}: {}",
                names.iter().cloned().collect::<Vec<_>>().join(", ")
            )
        }));
    }
    for ImageSummary {
        name,
        epochs,
        seasons,
        first,
        last,
        cadence,
        ..
    } in &lens.images
    {
        lines.push(format!("  image {name}: {epochs} epochs in {seasons} seasons, from {first:.1} to {last:.1}, every {cadence:.1} days"));
    }
    if lens.problem.is_none() {
        let apart =
            |pair: &Separation| format!("{}-{} {:.2}″", pair.from, pair.to, pair.arcseconds);
        let separations: Vec<String> = lens.separations.iter().map(apart).collect();
        lines.push(match separations[..] {
            [] => "  separations: not known, as the images have no ra and dec of their own".into(),
            _ => format!("  separations: {}", separations.join(", ")),
        });
        lines.push(lens.seeing.map_or("  seeing: not known".into(), |median| {
            format!(
                "  seeing {median:.2} in the median, known for {:.0} % of the points",
                100.0 * lens.share_with_seeing
            )
        }));
    }
    lines.extend(
        (lens.copies_dropped > 0)
            .then(|| format!("  dropped {} copies of points", lens.copies_dropped)),
    );
    lines.extend(
        lens.problem
            .iter()
            .map(|problem| format!("  cannot be read: {problem}")),
    );
    lines.extend(
        lens.warning
            .iter()
            .map(|warning| format!("  warning: {warning}")),
    );
    lines.join("\n")
}

impl Inspect {
    pub fn run(self) -> Result<(), Failure> {
        // Several files are one lens, as for `fit`; a folder is a catalogue, as for `batch`.
        let together = !self.files.iter().any(|path| path.is_dir());
        let catalogue = lenslag_formats::read(
            &self.files,
            &ReadOptions {
                together,
                ..self.input.clone()
            },
        )
        .map_err(Failure::usage)?;
        let lenses: Vec<LensSummary> = (0..catalogue.len())
            .map(|index| summarise(&catalogue, index))
            .collect();
        if self.json {
            say_json(
                &json!({ "files": catalogue.notes().iter().map(file_json).collect::<Vec<_>>(), "lenses": lenses, "warnings": catalogue.losses() }),
            )?;
        } else {
            let files = catalogue.notes().iter().take(SHOWN_LENSES).map(file_text);
            let more = (lenses.len() > SHOWN_LENSES)
                .then(|| format!("{} lenses in all; --json lists every one", lenses.len()));
            files
                .chain(lenses.iter().take(SHOWN_LENSES).map(lens_text))
                .chain(more)
                .chain(
                    catalogue
                        .losses()
                        .into_iter()
                        .map(|loss| format!("warning: {loss}")),
                )
                .try_for_each(|text| say(printable(&text)))?;
        }
        match lenses
            .iter()
            .map(|lens| lens.problem.clone())
            .collect::<Option<Vec<_>>>()
        {
            Some(problems) => Err(Failure::Usage(
                problems
                    .into_iter()
                    .next()
                    .unwrap_or("the inputs hold no light-curve file".into()),
            )),
            None => Ok(()),
        }
    }
}
