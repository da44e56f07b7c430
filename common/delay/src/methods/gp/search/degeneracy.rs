//! How the best coordinates change with a delay, where they trade against it.
//!
//! An image of a supernova whose peak was missed may be bright and early, or faint and late. With the coordinates
//! held, its delay looks far surer than it is. So the search follows the valley of the cost away from a peak.

use serde::{Deserialize, Serialize};

use super::climb::{Held, Peak};
use crate::methods::gp::likelihood::Likelihood;
use crate::methods::gp::model::Images;
use crate::methods::gp::tuning::{DEGENERACY, SEARCH};
use crate::numerics::parallel::each;

/// The valley on one side of a peak, as one image moves against the rest.
#[derive(Default, Serialize, Deserialize)]
struct Side {
    /// From the peak outwards: the days moved, and how far the best coordinates have moved with them.
    points: Vec<(f64, Vec<f64>)>,
}

impl Side {
    fn follow(likelihood: &Likelihood, peak: &Peak, image: usize, sign: f64) -> Self {
        let (mut side, mut cost) = (Self::default(), peak.cost);
        let (mut days, mut step) = (0.0, DEGENERACY.first_days);
        while side.points.len() < DEGENERACY.most_points && cost < peak.cost + SEARCH.margin {
            let mut start = peak.candidate.clone();
            days += step;
            start.alignment.shift(Images::of([image]), sign * days);
            if !start.alignment.cost(&likelihood.ranges).is_finite() {
                break;
            }
            side.displace(days, &mut start.coordinates);
            let found = Peak::climb(likelihood, start, Held::Delays, f64::INFINITY);
            let each = found
                .candidate
                .coordinates
                .iter()
                .zip(&peak.candidate.coordinates);
            side.points
                .push((days, each.map(|(to, from)| to - from).collect()));
            if found.cost - std::mem::replace(&mut cost, found.cost) < DEGENERACY.gentle_rise {
                step *= DEGENERACY.growth;
            }
        }
        side
    }

    /// Adds the move of the coordinates at so many days, along straight lines between the points and past the last.
    fn displace(&self, days: f64, coordinates: &mut [f64]) {
        let Some(last) = self.points.len().checked_sub(1) else {
            return;
        };
        let place = self
            .points
            .partition_point(|(own, _)| *own < days)
            .min(last);
        let (after, before) = (&self.points[place], self.points[..place].last());
        let start = before.map_or(0.0, |(own, _)| *own);
        let share = (days - start) / (after.0 - start);
        for (share, (_, moves)) in [(share, after)]
            .into_iter()
            .chain(before.map(|own| (1.0 - share, own)))
        {
            (coordinates.iter_mut().zip(moves))
                .for_each(|(coordinate, own)| *coordinate += share * own);
        }
    }
}

/// The valleys of one peak: an earlier and a later side for each image but the first. A quasar has none.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Degeneracy(Vec<Side>);

impl Degeneracy {
    /// Of each of some peaks, as far as they are followed.
    pub fn of_each(likelihood: &Likelihood, peaks: &[&Peak]) -> Vec<Self> {
        let count = 2 * (likelihood.photometry.tracks.len() - 1);
        let followed = peaks
            .iter()
            .filter(|_| likelihood.model.outburst().is_some());
        let sides: Vec<(&Peak, usize)> = (followed.take(DEGENERACY.most_peaks))
            .flat_map(|&peak| (0..count).map(move |side| (peak, side)))
            .collect();
        let follow = |&(peak, side): &(&Peak, usize)| {
            Side::follow(likelihood, peak, 1 + side / 2, [-1.0, 1.0][side % 2])
        };
        let mut found = each(&sides, follow).into_iter();
        peaks
            .iter()
            .map(|_| Self(found.by_ref().take(count).collect()))
            .collect()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Moves the peak's coordinates to about the best ones, for these changes in the delay of each image but the first.
    pub fn displace(&self, shifts: impl Iterator<Item = f64>, coordinates: &mut [f64]) {
        for (sides, shift) in self.0.as_chunks::<2>().0.iter().zip(shifts) {
            let side = &sides[usize::from(shift > 0.0)];
            let reach = side.points.last().map_or(0.0, |(days, _)| *days);
            side.displace(shift.abs().min(reach), coordinates);
        }
    }
}
