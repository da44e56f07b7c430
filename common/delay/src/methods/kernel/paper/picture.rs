//! The fitted curves: the source, and what the trailing image adds to it.

use super::design::{Design, Row};
use super::model::{Genes, predict};
use crate::data::Pair;
use crate::results::{Dot, Trace, drawing_times};

/// The model of each row, and the source's share of it.
pub(super) fn fitted(design: &Design, genes: Genes) -> Vec<[f64; 2]> {
    let as_source = design.rows.iter().map(|row| Row {
        time: row.time - f64::from(row.trails) * genes.shape.delay,
        trails: false,
        ..*row
    });
    let values = predict(design, genes, design.rows.iter().copied().chain(as_source));
    let (models, sources) = values.split_at(design.rows.len());
    models
        .iter()
        .zip(sources)
        .map(|(&model, &source)| [model, source])
        .collect()
}

pub(super) fn draw(pair: &Pair, design: &Design, genes: Genes) -> (Vec<Trace>, Vec<[f64; 2]>) {
    let delays = [0.0, genes.shape.delay];
    let mut traces: Vec<Trace> = pair
        .images
        .iter()
        .zip(delays)
        .map(|(image, delay)| Trace {
            name: image.name.clone(),
            delay,
            dots: Vec::new(),
        })
        .collect();
    for (row, [model, source]) in design.rows.iter().zip(fitted(design, genes)) {
        let residual = row.value - model;
        traces[usize::from(row.trails)].dots.push(Dot {
            time: row.time,
            error: row.error,
            aligned: source + residual,
            microlensing: model - source,
            residual,
            channel: None,
            correction: 0.0,
            seeing: None,
        });
    }
    let [(first, last), (other_first, other_last)] =
        pair.images.each_ref().map(|image| image.period());
    let times = || {
        drawing_times(
            first.min(other_first - delays[1]),
            last.max(other_last - delays[1]),
        )
    };
    let source = predict(
        design,
        genes,
        times().map(|time| Row {
            time,
            ..design.rows[0]
        }),
    );
    (traces, times().zip(source).map(Into::into).collect())
}
