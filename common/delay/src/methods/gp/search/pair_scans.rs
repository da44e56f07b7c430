//! What the first scans, which are of pairs, say of where a later scan need not look.
//!
//! A pass over two images costs about a third of one over four. Where the pairs that a partition parts
//! all fit hopelessly, so does the whole lens.

use super::partition::Partition;
use crate::methods::gp::model::Alignment;
use crate::methods::gp::tuning::SEARCH;
use crate::numerics::profile::Profile;
use lenslag_kalman::statistics::mean;

/// The scan of two images on their own.
#[derive(Clone)]
pub(super) struct PairScan {
    pub pair: [usize; 2],
    /// Against the delay of the pair.
    pub profile: Profile,
    /// The lowest cost, less that with a source for each.
    pub excess: f64,
}

impl PairScan {
    /// Whether a source for each image is hopeless.
    pub fn leaves_no_doubt(&self) -> bool {
        self.excess < -SEARCH.hopeless
    }

    /// The delay with the lowest cost, if any is finite.
    pub fn best_delay(&self) -> Option<f64> {
        let minima = self.profile.minima();
        minima.first().map(|&lowest| self.profile.delays[lowest])
    }

    /// The lower of the costs on either side of a delay, above the lowest of all.
    fn rise(&self, delay: f64, lowest: f64) -> f64 {
        let Profile { delays, costs } = &self.profile;
        let after = delays.partition_point(|&other| other < delay);
        let sides = &costs[after.saturating_sub(1)..costs.len().min(after + 1)];
        sides.iter().copied().reduce(f64::min).unwrap_or(lowest) - lowest
    }
}

/// The scans of the pairs that leave no doubt.
#[derive(Clone, Default)]
pub(crate) struct PairScans(Vec<PairScan>);

impl PairScans {
    pub(super) fn beyond_doubt(mut scans: Vec<PairScan>) -> Self {
        scans.retain(PairScan::leaves_no_doubt);
        Self(scans)
    }

    /// Which of some evenly spaced shifts of a partition are worth a trial: the ends, and those around the places
    /// where its pairs have a minimum or are not hopeless at the temperature. The worst shift between two such
    /// places is tried too, since only the ridge there tells an alias from one wide peak.
    pub(super) fn worth_trying(
        &self,
        partition: Partition,
        alignment: &Alignment,
        shifts: &[f64],
        temperature: f64,
    ) -> Vec<bool> {
        let parted: Vec<_> = (self.0.iter())
            .filter_map(|scan| Some((scan, partition.sign(scan.pair)?, scan.profile.lowest())))
            .collect();
        if parted.is_empty() {
            return vec![true; shifts.len()];
        }
        // Pairs share images, so the sum of their costs would count the same evidence several times.
        let mean_rise = |&shift: &f64| {
            let rises = parted.iter().map(|&(scan, sign, lowest)| {
                scan.rise(alignment.delay(scan.pair) + sign * shift, lowest)
            });
            rises.sum::<f64>() / (parted.len() as f64 * temperature)
        };
        let expected = Profile {
            delays: shifts.into(),
            costs: shifts.iter().map(mean_rise).collect(),
        };
        let apart = mean(parted.iter().map(|(scan, ..)| -scan.excess)) / temperature;
        around_valleys(&expected, apart)
    }
}

/// `apart` is the cost of unrelated images. A minimum above that is tried only so that the result can name it.
fn around_valleys(expected: &Profile, apart: f64) -> Vec<bool> {
    let (costs, mut minima) = (&expected.costs, expected.minima());
    minima.truncate(1 + SEARCH.followed);
    let level = expected.lowest() + SEARCH.hopeless;
    let is_low = |place: usize| {
        let is_rival = |cost| cost <= apart && minima.contains(&place);
        (costs.get(place)).is_some_and(|&cost| cost <= level || is_rival(cost))
    };
    let is_marked = |place| place == 0 || place + 1 == costs.len() || minima.contains(&place);
    let mut wanted: Vec<bool> = (0..costs.len())
        .map(|place| is_marked(place) || (place - 1..=place + 1).any(is_low))
        .collect();
    let kept: Vec<usize> = (0..costs.len()).filter(|&place| wanted[place]).collect();
    for ends in kept.windows(2) {
        if let Some(worst) = (ends[0] + 1..ends[1]).max_by(|&a, &b| costs[a].total_cmp(&costs[b])) {
            wanted[worst] = true;
        }
    }
    wanted
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::methods::gp::model::Images;

    #[test]
    fn shifts_are_tried_where_the_parted_pairs_fit_and_on_the_ridges_between() {
        // Image 1 trails image 0 by 20 days, or nearly as well by 70.
        let cost =
            |delay: f64| (10.0 * (delay - 20.0).abs()).min(5.0 + 10.0 * (delay - 70.0).abs());
        let delays: Vec<f64> = (0..=100).map(f64::from).collect();
        let scans = PairScans(vec![PairScan {
            pair: [0, 1],
            profile: Profile {
                costs: delays.iter().copied().map(cost).collect(),
                delays,
            },
            excess: -200.0,
        }]);
        let alignment = Alignment {
            delays: vec![0.0, 20.0, 5.0],
            sources: vec![0; 3],
        };
        let shifts: Vec<f64> = (-16..=4).map(|step| 5.0 * f64::from(step)).collect();
        let tried = |moving| {
            let partition = Partition::within(Images::of(0..3), Images::of([moving]));
            let wanted = scans.worth_trying(partition, &alignment, &shifts, 1.0);
            let each = shifts.iter().zip(wanted);
            each.filter_map(|(&shift, wanted)| wanted.then_some(shift as i32))
                .collect::<Vec<_>>()
        };
        // An earlier image 0 lengthens the delay.
        assert_eq!(tried(0), [-80, -75, -55, -50, -45, -25, -5, 0, 5, 15, 20]);
        assert_eq!(tried(2).len(), shifts.len());
    }
}
