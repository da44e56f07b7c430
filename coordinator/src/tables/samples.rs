//! The posterior draws of every lens, as one table.

use std::collections::HashMap;

use lenslag_delay::{Fit, Samples};
use lenslag_formats::export::{Heading, ParquetWriter, Value};

use crate::RunError;
use crate::atomic::Draft;
use crate::error::AtPath;
use crate::store::Store;

const DELAY: &str = "delay_";

fn is_order(column: &str) -> bool {
    Samples::ORDER.contains(&column)
}

/// Whether the cell is missing or not, it has its column's type.
fn cell(column: &str, value: Option<f32>) -> Value {
    if is_order(column) {
        Value::Integer(value.map(|value| value as i64))
    } else {
        Value::Real(value.map(f64::from))
    }
}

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
pub(super) fn write(store: &Store, draft: Draft, notes: &str) -> Result<Draft, RunError> {
    let [path, _] = draft.paths();
    let mut places = HashMap::<String, usize>::new();
    each(store, |_, samples| {
        for name in &samples.columns {
            let next = places.len();
            places.entry(name.clone()).or_insert(next);
        }
        Ok(())
    })?;
    let mut names: Vec<String> = places.keys().cloned().collect();
    names.sort_by_key(|name| (!name.starts_with(DELAY), is_order(name), places[name]));
    places.extend(names.iter().cloned().zip(1..));

    let lens = Heading {
        name: "lens".into(),
        unit: None,
        kind: Value::Text(None),
    };
    let heading = |name: String| Heading {
        unit: name.starts_with(DELAY).then_some("d"),
        kind: cell(&name, None),
        name,
    };
    let headings: Vec<Heading> = [lens]
        .into_iter()
        .chain(names.into_iter().map(heading))
        .collect();
    let empty: Vec<Value> = headings
        .iter()
        .map(|heading| heading.kind.clone())
        .collect();
    let mut table = ParquetWriter::new(draft.writer()?, headings, notes).at(path)?;
    each(store, |lens, samples| {
        let places: Vec<usize> = samples
            .columns
            .iter()
            .map(|name| places.get(name).copied().unwrap_or(0))
            .collect();
        samples.rows.iter().try_for_each(|draw| {
            let mut row = empty.clone();
            for ((&place, column), &value) in places.iter().zip(&samples.columns).zip(draw) {
                row[place] = cell(column, Some(value));
            }
            row[0] = Value::Text(Some(lens.into()));
            table.push(row).at(path)
        })
    })?;
    table.finish().at(path)?;
    Ok(draft)
}
