//! Simulated lenses as files.

use std::io::Write;

use lenslag_curves::{Lens, LensError, Unit};
use lenslag_formats::export::{Heading, ParquetWriter, Value};

use super::simulated::Simulated;

/// Why some lenses could not be made or written.
pub type WriteError = Box<dyn std::error::Error + Send + Sync>;

/// The files of [`write_csv`], and those of [`write_rubin`], in the order that they take them.
pub const CSV_FILES: [&str; 2] = ["curves.csv", "truth.csv"];
/// See [`CSV_FILES`].
pub const RUBIN_FILES: [&str; 4] = [
    "ForcedSource.parquet",
    "Visit.parquet",
    "lenses.csv",
    "truth.csv",
];

/// Above 2⁵³, as Rubin's are, so that a reader which rounds them is found out.
const FIRST_OBJECT: i64 = 611_253_698_252_775_433;
const FIRST_VISIT: i64 = 2_026_010_100_000;
/// One visit in this many also leaves a wild row that is flagged.
const FLAGGED_EVERY: i64 = 50;

/// Gives each lens to `write`, writes truth.csv, and returns the number of lenses.
fn with_truths(
    truths: impl Write,
    lenses: impl Iterator<Item = Result<Simulated, LensError>>,
    mut write: impl FnMut(&Lens) -> Result<(), WriteError>,
) -> Result<usize, WriteError> {
    let (mut truths, mut count) = (csv::Writer::from_writer(truths), 0);
    for simulated in lenses {
        let simulated = simulated?;
        write(&simulated.lens)?;
        simulated
            .truths()
            .into_iter()
            .try_for_each(|truth| truths.serialize(truth))?;
        count += 1;
    }
    truths.flush()?;
    Ok(count)
}

/// The right ascension and the declination of an image, or nothing.
fn degrees(lens: &Lens, image: &str) -> Vec<f64> {
    lens.position(image)
        .map_or_else(Vec::new, |position| position.degrees().into())
}

/// Writes curves.csv in the long layout, and truth.csv. Returns the number of lenses.
pub fn write_csv(
    [curves, truths]: [impl Write; 2],
    lenses: impl Iterator<Item = Result<Simulated, LensError>>,
) -> Result<usize, WriteError> {
    let (mut curves, mut is_first) = (csv::Writer::from_writer(curves), true);
    let count = with_truths(truths, lenses, |lens| {
        if std::mem::take(&mut is_first) {
            let [value, error] = if lens.unit() == Unit::Flux {
                ["flux", "flux_err"]
            } else {
                ["mag", "mag_err"]
            };
            // A simulator gives the seeing and the position of every point or of none.
            let seeing = lens.has_seeing().then_some("seeing");
            let position = (lens.position(&lens.images()[0].name)).map(|_| ["ra", "dec"]);
            curves.write_record(
                ["lens", "image", "band", "time", value, error]
                    .into_iter()
                    .chain(seeing)
                    .chain(position.into_iter().flatten()),
            )?;
        }
        for (image, point) in lens
            .images()
            .iter()
            .flat_map(|image| image.points.iter().map(move |point| (image, point)))
        {
            curves.serialize((
                lens.name(),
                &image.name,
                &lens.channels()[point.channel].band,
                point.time,
                point.value,
                point.error,
                point.seeing().as_slice(),
                degrees(lens, &image.name),
            ))?;
        }
        Ok(())
    })?;
    curves.flush()?;
    Ok(count)
}

/// Writes lenses whose images share their epochs as Rubin would: ForcedSource.parquet,
/// Visit.parquet and the map lenses.csv, with truth.csv. Returns the number of lenses.
pub fn write_rubin<W: Write + Send>(
    [sources, visits, map, truths]: [W; 4],
    lenses: impl Iterator<Item = Result<Simulated, LensError>>,
) -> Result<usize, WriteError> {
    let table = |file: W, columns: &[(&'static str, Option<&'static str>, Value)]| {
        let headings = columns
            .iter()
            .cloned()
            .map(|(name, unit, kind)| Heading {
                name: name.into(),
                unit,
                kind,
            })
            .collect();
        ParquetWriter::new(file, headings, "")
    };
    let (id, real) = (
        |id| Value::Integer(Some(id)),
        |number| Value::Real(Some(number)),
    );
    let columns = [
        ("objectId", None, id(0)),
        ("visit", None, id(0)),
        ("band", None, Value::Text(None)),
        ("psfFlux", Some("nJy"), real(0.0)),
        ("psfFluxErr", Some("nJy"), real(0.0)),
        ("psfFlux_flag", None, Value::Flag(None)),
        ("coord_ra", Some("deg"), real(0.0)),
        ("coord_dec", Some("deg"), real(0.0)),
    ];
    let mut sources = table(sources, &columns)?;
    let mut visits = table(
        visits,
        &[
            ("visit", None, id(0)),
            ("expMidptMJD", Some("d"), real(0.0)),
            ("seeing", Some("arcsec"), real(0.0)),
        ],
    )?;
    let mut map = csv::Writer::from_writer(map);
    map.write_record(["lens", "image", "object"])?;
    let (mut object, mut first_visit) = (FIRST_OBJECT, FIRST_VISIT);
    let count = with_truths(truths, lenses, |lens| {
        for image in lens.images() {
            map.serialize((lens.name(), &image.name, object))?;
            let position = degrees(lens, &image.name);
            for (visit, point) in (first_visit..).zip(&image.points) {
                let band = Value::Text(Some(lens.channels()[point.channel].band.clone()));
                for (flux, flag) in [(point.value, false), (50.0 * point.value, true)]
                    .into_iter()
                    .take(1 + usize::from(visit % FLAGGED_EVERY == 0))
                {
                    sources.push(vec![
                        id(object),
                        id(visit),
                        band.clone(),
                        real(flux),
                        real(point.error),
                        Value::Flag(Some(flag)),
                        Value::Real(position.first().copied()),
                        Value::Real(position.last().copied()),
                    ])?;
                }
            }
            object += 1;
        }
        for point in &lens.images()[0].points {
            visits.push(vec![
                id(first_visit),
                real(point.time),
                Value::Real(point.seeing().map(f64::from)),
            ])?;
            first_visit += 1;
        }
        Ok(())
    })?;
    sources.finish().and(visits.finish()).and(map.flush())?;
    Ok(count)
}
