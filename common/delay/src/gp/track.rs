//! One image, laid out for the filter.

use crate::curve::Curve;

/// One observation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Datum {
    pub time: f64,
    /// Magnitudes from the mean of its channel.
    pub value: f64,
    pub variance: f64,
    pub band: u16,
    /// Its channel, numbered within the image from 0 for the best observed.
    pub channel: u16,
}

/// An image's observations in order of time, then one at infinity that ends a merge.
#[derive(Clone, Debug)]
pub(super) struct Track {
    data: Vec<Datum>,
    /// The mean that was taken from each channel.
    pub levels: Vec<f64>,
}

impl Track {
    /// `bands` gives the band number of each of the lens's channels.
    pub fn new(curve: &Curve, bands: &[usize]) -> Self {
        let mut totals = vec![(0_usize, 0.0, 0.0); bands.len()];
        for point in &curve.points {
            let (count, sum, weights) = &mut totals[point.channel];
            // The floor keeps a few very precise points from setting the level.
            let weight = 1.0 / (point.error.powi(2) + 0.01);
            (*count, *sum, *weights) = (*count + 1, *sum + weight * point.value, *weights + weight);
        }
        let mut channels: Vec<usize> = (0..bands.len())
            .filter(|&channel| totals[channel].0 > 0)
            .collect();
        channels.sort_by_key(|&channel| std::cmp::Reverse(totals[channel].0));
        let levels: Vec<f64> = channels
            .iter()
            .map(|&channel| totals[channel].1 / totals[channel].2)
            .collect();
        let datum = |point: &lenslag_curves::Point| {
            let channel = channels
                .iter()
                .position(|&channel| channel == point.channel)
                .unwrap_or(0);
            let (value, variance) = (point.value - levels[channel], point.error.powi(2).min(1e4));
            Datum {
                time: point.time,
                value: value.clamp(-1e3, 1e3),
                variance,
                band: bands[point.channel] as u16,
                channel: channel as u16,
            }
        };
        let data = curve.points.iter().map(datum).collect();
        Self::of(data, levels)
    }

    fn of(mut data: Vec<Datum>, levels: Vec<f64>) -> Self {
        data.push(Datum {
            time: f64::INFINITY,
            value: 0.0,
            variance: 1.0,
            band: 0,
            channel: 0,
        });
        Self { data, levels }
    }

    pub fn points(&self) -> &[Datum] {
        &self.data[..self.data.len() - 1]
    }

    pub fn points_mut(&mut self) -> &mut [Datum] {
        let count = self.data.len() - 1;
        &mut self.data[..count]
    }

    /// The points and the one at infinity.
    pub fn with_end(&self) -> &[Datum] {
        &self.data
    }

    /// The same image with time running backwards.
    pub fn reversed(&self) -> Self {
        let backwards = self.points().iter().rev().map(|datum| Datum {
            time: -datum.time,
            ..*datum
        });
        Self::of(backwards.collect(), self.levels.clone())
    }
}
