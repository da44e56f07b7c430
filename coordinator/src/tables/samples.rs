//! The posterior draws of every lens, as one table.

use std::collections::HashMap;
use std::path::Path;

use lenslag_curves::export::{Heading, ParquetWriter, Value};
use lenslag_delay::{Fit, Samples};

use crate::RunError;
use crate::atomic::{Draft, Readers};
use crate::error::AtPath;
use crate::store::Store;

const DELAY: &str = "delay_";

fn each(
    store: &Store,
    mut take: impl FnMut(&str, &Samples) -> Result<(), RunError>,
) -> Result<(), RunError> {
    store.each_lens(|fits| {
        fits.iter().try_for_each(|Fit { lens, samples, .. }| {
            samples.iter().try_for_each(|samples| take(lens, samples))
        })
    })
}

/// Writes `lens`, then every column that any lens has, delays first. A lens's others are empty.
pub(super) fn write(store: &Store, path: &Path, notes: &str) -> Result<(), RunError> {
    let mut places = HashMap::<String, usize>::new();
    each(store, |_, samples| {
        for name in &samples.columns {
            let next = places.len();
            places.entry(name.clone()).or_insert(next);
        }
        Ok(())
    })?;
    let mut names: Vec<String> = places.keys().cloned().collect();
    names.sort_by_key(|name| (!name.starts_with(DELAY), places[name]));
    places.extend(names.iter().cloned().zip(1..));

    let lens = Heading {
        name: "lens".into(),
        unit: None,
        kind: Value::Text(None),
    };
    let heading = |name: String| Heading {
        unit: name.starts_with(DELAY).then_some("d"),
        name,
        kind: Value::Real(None),
    };
    let headings: Vec<Heading> = [lens]
        .into_iter()
        .chain(names.into_iter().map(heading))
        .collect();
    let (empty, draft) = (
        vec![Value::Real(None); headings.len()],
        Draft::new(path, Readers::Anyone)?,
    );
    let mut table = ParquetWriter::new(draft.writer()?, headings, notes).at(path)?;
    each(store, |lens, samples| {
        let places: Vec<usize> = samples
            .columns
            .iter()
            .map(|name| places.get(name).copied().unwrap_or(0))
            .collect();
        samples.rows.iter().try_for_each(|draw| {
            let mut row = empty.clone();
            places
                .iter()
                .zip(draw)
                .for_each(|(&place, &value)| row[place] = Value::Real(Some(value.into())));
            row[0] = Value::Text(Some(lens.into()));
            table.push(row).at(path)
        })
    })?;
    table.finish().at(path)?;
    draft.publish()
}
