//! Makes a lens's visits from its table of exposures, with the terms that need no fit.

use std::cmp::Reverse;

use lenslag_curves::{Source, Unit};
use lenslag_kalman::Track;
use lenslag_kalman::statistics::median;

use crate::curve::{Curve, pairs};
use crate::exposures::Exposures;
use crate::photometry::{Photometry, Series, SeriesNoise, cadence};
use crate::terms::blending::{Unmixed, crosstalk};
use crate::terms::detections::Threshold;
use crate::terms::{error_bars, steps};
use crate::units::convert;
use crate::visits::{Seen, Visit, grouped};

/// The bands that have points, the best observed first.
fn bands(table: &Exposures) -> Vec<String> {
    let mut counts = vec![0; table.channels.len()];
    table.points().for_each(|one| counts[one.channel] += 1);
    let count = |band: &String| -> usize {
        let each = table.channels.iter().zip(&counts);
        each.filter_map(|(channel, count)| (channel.band == *band).then_some(count))
            .sum()
    };
    let mut bands: Vec<String> = table.channels.iter().map(|one| one.band.clone()).collect();
    bands.dedup();
    bands.retain(|band| count(band) > 0);
    bands.sort_by_cached_key(|band| Reverse(count(band)));
    bands
}

impl Photometry {
    /// With the noise as it is stated. See [`Photometry::offset`] for `offset`.
    pub fn new(table: &Exposures, source: Source, offset: Option<f64>) -> Self {
        Self {
            is_flux: table.unit == Unit::Flux,
            ..Self::of(table.clone(), source, offset, false)
        }
    }

    /// The same lens after it was unmixed.
    pub fn unmixed(&self, unmixed: &Unmixed) -> Self {
        let mut all = Self::of(
            unmixed.exposures.clone(),
            self.source,
            self.offset,
            self.offset.is_none(),
        );
        let steps = self.terms.iter().filter(|term| term.name == steps::NAME);
        all.terms.extend(steps.chain([&unmixed.term]).cloned());
        Self {
            is_flux: self.is_flux,
            ..all
        }
    }

    fn of(
        mut table: Exposures,
        source: Source,
        offset: Option<f64>,
        has_lost_levels: bool,
    ) -> Self {
        let threshold = Threshold::find(&mut table);
        convert(&mut table, source, has_lost_levels);
        let is_free = source == Source::Quasar && threshold.is_none();
        let terms = is_free
            .then(|| error_bars::free_from_values(&mut table))
            .flatten();
        let origin = table
            .points()
            .map(|one| one.time)
            .fold(f64::INFINITY, f64::min);
        let curve = |image: usize| {
            let mut points = table.of_image(image);
            points.iter_mut().for_each(|one| one.time -= origin);
            Curve::new(table.names[image].clone(), points)
        };
        let curves: Vec<Curve> = (0..table.selected).map(curve).collect();
        let (bands, cadence) = (bands(&table), cadence(&curves));
        let groups: Vec<_> = table
            .by_channel()
            .flat_map(|rows| grouped(rows, cadence))
            .collect();

        let (mut series, mut visits, mut seen) = (Vec::new(), Vec::new(), Vec::new());
        let mut first_levels = vec![None; table.channels.len()];
        for (image, curve) in curves.iter().enumerate() {
            let mut values = vec![Vec::new(); table.channels.len()];
            (curve.points.iter()).for_each(|one| values[one.channel].push(one.value));
            let mut channels: Vec<usize> = (0..values.len()).collect();
            channels.sort_by_key(|&channel| Reverse(values[channel].len()));
            let mut of_channel = vec![0; values.len()];
            for channel in channels {
                let Some(own) = median(values[channel].iter().copied()) else {
                    break;
                };
                let first_level = *first_levels[channel].get_or_insert(own);
                let band = bands
                    .iter()
                    .position(|one| *one == table.channels[channel].band);
                of_channel[channel] = series.len();
                series.push(Series {
                    index: series.len(),
                    image,
                    band: band.unwrap_or(0),
                    channel,
                    level: (offset.filter(|_| image > 0))
                        .map_or(own, |offset| first_level - offset),
                });
            }
            let visit = |number: usize| {
                let (seen, own) = (
                    Seen::new(groups[number], image)?,
                    series[of_channel[groups[number][0].channel]],
                );
                let mut visit = seen.visit(number, own.index, own.level, origin);
                visit.hidden = threshold.and_then(|one| one.hidden(&seen, own.level, table.unit));
                Some((visit, seen))
            };
            let mut own: Vec<(Visit, Seen)> = (0..groups.len()).filter_map(visit).collect();
            own.sort_by(|a, b| a.0.stated.time.total_cmp(&b.0.stated.time));
            let (own, points): (Vec<_>, Vec<_>) = own.into_iter().unzip();
            visits.push(own);
            seen.push(points);
        }
        let track = |visits: &Vec<Visit>| Track::new(visits.iter().map(|visit| visit.stated));
        Self {
            source,
            origin,
            tracks: visits.iter().map(track).collect(),
            visits,
            terms: terms.into_iter().collect(),
            freedoms: crosstalk(&table, &seen),
            places: (0..curves.len()).collect(),
            correlations: pairs(curves.len()).map(|_| 0.0).collect(),
            events: vec![None; curves.len()],
            calibrations: vec![
                SeriesNoise {
                    factor: 1.0,
                    floor: 0.0
                };
                series.len()
            ],
            channels: table.channels.clone(),
            curves,
            bands,
            series,
            cadence,
            offset,
            ..Self::default()
        }
    }
}
