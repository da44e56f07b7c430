//! The one table of a lens: a row for each exposure, with its conditions and a point of each image.

use std::sync::Arc;

use lenslag_curves::{Channel, Conditions, Image, Lens, Point, Unit};
use nalgebra::DMatrix;

use crate::curve::pairs;
use crate::tuning::VISITS;

/// What unmixing did to the errors of one exposure.
#[derive(Debug)]
pub(crate) struct Mixing {
    /// Of the noise of each two images.
    pub correlations: DMatrix<f64>,
    /// For each image and each independent error of the overlaps: what one standard deviation of that would add to its flux, in its error bars.
    pub leaks: DMatrix<f64>,
}

#[derive(Clone)]
pub(crate) struct Exposure {
    pub time: f64,
    pub channel: usize,
    /// Each from the first of its points that has it.
    pub conditions: Conditions,
    /// For each image, if it was measured.
    pub points: Vec<Option<Point>>,
    /// If it was unmixed.
    pub mixing: Option<Arc<Mixing>>,
}

/// The points of a lens's images side by side.
#[derive(Clone)]
pub struct Exposures {
    /// The images to be fitted come first. The others follow, as their light may be in those.
    pub(crate) names: Vec<String>,
    pub(crate) selected: usize,
    pub(crate) channels: Vec<Channel>,
    pub(crate) unit: Unit,
    /// For each pair of images, in arcseconds.
    pub(crate) separations: Vec<Option<f64>>,
    /// In order of channel, and then of time.
    pub(crate) rows: Vec<Exposure>,
}

impl Exposures {
    /// Of a lens that was selected from a `whole` one, which may be itself.
    pub fn new(lens: &Lens, whole: &Lens) -> Self {
        let is_other = |one: &&Image| lens.images().iter().all(|own| own.name != one.name);
        let others = (whole.images().iter().filter(is_other)).map(|one| (whole, one));
        let images: Vec<_> = (lens.images().iter().map(|one| (lens, one)).chain(others)).collect();
        let mut points: Vec<(usize, Point)> = Vec::new();
        for (place, (of, image)) in images.iter().enumerate() {
            let renumbered = |one| lens.channels().iter().position(|own| own == one);
            let channels: Vec<Option<usize>> = of.channels().iter().map(renumbered).collect();
            points.extend(image.points.iter().filter_map(|&point| {
                Some((
                    place,
                    Point {
                        channel: channels[point.channel]?,
                        ..point
                    },
                ))
            }));
        }
        points.sort_by(|(_, a), (_, b)| a.channel.cmp(&b.channel).then(a.time.total_cmp(&b.time)));
        let mut rows: Vec<Exposure> = Vec::new();
        // An image that has several points at one time fills that many rows, in order.
        let (mut first, mut free) = (0, vec![0; images.len()]);
        for (image, point) in points {
            let is_past = |row: &&Exposure| {
                row.channel != point.channel || point.time - row.time > VISITS.same_days
            };
            first += rows[first..].iter().take_while(is_past).count();
            let place = first.max(free[image]);
            if place == rows.len() {
                rows.push(Exposure {
                    time: point.time,
                    channel: point.channel,
                    conditions: Conditions::default(),
                    points: vec![None; images.len()],
                    mixing: None,
                });
            }
            let row = &mut rows[place];
            (row.conditions, row.points[image]) =
                (row.conditions.or(point.conditions), Some(point));
            free[image] = place + 1;
        }
        let names: Vec<String> = images.iter().map(|(_, image)| image.name.clone()).collect();
        Self {
            separations: (pairs(names.len()).map(|[a, b]| whole.separation(&names[a], &names[b])))
                .collect(),
            names,
            selected: lens.images().len(),
            channels: lens.channels().into(),
            unit: lens.unit(),
            rows,
        }
    }

    /// The rows of each channel that has any.
    pub(crate) fn by_channel(&self) -> impl Iterator<Item = &[Exposure]> {
        self.rows.chunk_by(|a, b| a.channel == b.channel)
    }

    /// The points of the images to be fitted.
    pub(crate) fn points(&self) -> impl Iterator<Item = &Point> + Clone {
        (self.rows.iter()).flat_map(|row| row.points[..self.selected].iter().flatten())
    }

    /// The points of one image, in order of time.
    pub(crate) fn of_image(&self, image: usize) -> Vec<Point> {
        let mut points: Vec<Point> = self
            .rows
            .iter()
            .filter_map(|row| row.points[image])
            .collect();
        points.sort_by(|a, b| a.time.total_cmp(&b.time));
        points
    }

    /// Changes the curves of the images to be fitted. Each image has one for each run of channels that are `alike`, in order of time.
    pub(crate) fn revise(
        &mut self,
        alike: fn(&Channel, &Channel) -> bool,
        change: impl FnOnce(&mut [Vec<Point>]),
    ) {
        let (mut curves, mut places) = (Vec::<Vec<Point>>::new(), Vec::<Vec<[usize; 2]>>::new());
        let numbers: Vec<usize> = (0..self.rows.len()).collect();
        let channel = |row: usize| &self.channels[self.rows[row].channel];
        let is_alike = |&a: &usize, &b: &usize| {
            self.rows[a].channel == self.rows[b].channel || alike(channel(a), channel(b))
        };
        for image in 0..self.selected {
            for run in numbers.chunk_by(is_alike) {
                let seen = run
                    .iter()
                    .filter_map(|&row| Some(([row, image], self.rows[row].points[image]?)));
                let mut seen: Vec<_> = seen.collect();
                seen.sort_by(|a, b| a.1.time.total_cmp(&b.1.time));
                let (own, points): (Vec<_>, Vec<_>) = seen.into_iter().unzip();
                if !points.is_empty() {
                    places.push(own);
                    curves.push(points);
                }
            }
        }
        change(&mut curves);
        for ([row, image], point) in places
            .into_iter()
            .flatten()
            .zip(curves.into_iter().flatten())
        {
            self.rows[row].points[image] = Some(point);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_point_gets_a_row_that_it_shares_with_those_of_its_time_and_channel() {
        let channels = ["g", "r"].map(|band| Channel {
            band: band.into(),
            ..Channel::default()
        });
        let image = |name: &str, points: &[(f64, usize, f64)]| Image {
            name: name.into(),
            points: (points.iter().map(|&(time, channel, value)| Point {
                channel,
                ..Point::new(time, value, 0.1)
            }))
            .collect(),
        };
        let images = vec![
            image(
                "A",
                &[(1.0, 0, 1.0), (1.0, 0, 2.0), (1.0, 1, 3.0), (5.0, 1, 4.0)],
            ),
            image("B", &[(1.0001, 0, 5.0), (2.0, 0, 6.0), (5.0, 1, 7.0)]),
        ];
        let lens = Lens::new("x".into(), Unit::Flux, &channels, images).unwrap();
        let values =
            |row: &Exposure| [0, 1].map(|image| row.points[image].map_or(0.0, |one| one.value));
        let rows: Vec<_> = Exposures::new(&lens, &lens)
            .rows
            .iter()
            .map(values)
            .collect();
        assert_eq!(
            rows,
            [[1.0, 5.0], [2.0, 0.0], [0.0, 6.0], [3.0, 0.0], [4.0, 7.0]]
        );
    }
}
