//! Recombination: a child is one peak with the delays of some images taken from another.
//!
//! A peak that is wrong as a whole often has some images right. A scan moves one side against the rest and
//! so cannot mend two wrong delays at once, but a child can, at the cost of one evaluation.

use std::collections::BTreeSet;

use lenslag_photometry::pairs;

use super::climb::Peak;
use super::peaks::Peaks;
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::{Alignment, Images};
use crate::methods::gp::tuning::CROSSING;

/// The parent with some images where the donor has them beside an `anchor`, if it has them in the anchor's source.
fn child(parent: &Alignment, donor: &Alignment, taken: Images, anchor: usize) -> Option<Alignment> {
    if taken.contains(anchor) || taken.without(donor.relatives(anchor)).len() > 0 {
        return None;
    }
    let mut child = parent.clone();
    for image in taken.iter() {
        child.shift(
            Images::of([image]),
            donor.delay([anchor, image]) - child.delay([anchor, image]),
        );
    }
    child.relate(taken, Some(anchor));
    Some(child)
}

/// Those with one image of the donor's, and those with two.
fn children<'a>(
    parent: &'a Alignment,
    donor: &'a Alignment,
) -> impl Iterator<Item = Alignment> + 'a {
    let count = parent.delays.len();
    let sets = (0..count)
        .map(|image| Images::of([image]))
        .chain(pairs(count).map(Images::of));
    sets.flat_map(move |taken| {
        (0..count).filter_map(move |anchor| child(parent, donor, taken, anchor))
    })
}

/// Adds some newcomers to the peaks, crosses the best of both, and climbs from the best of the children.
pub(crate) fn recombine(likelihood: &Likelihood, peaks: &mut Peaks, newcomers: Vec<Peak>) {
    let parents: Vec<Candidate> = (peaks
        .all()
        .take(CROSSING.parents)
        .chain(newcomers.iter().take(CROSSING.parents)))
    .map(|peak| peak.candidate.clone())
    .collect();
    newcomers
        .into_iter()
        .for_each(|peak| peaks.add(likelihood, peak));
    let (mut seen, mut trials) = (BTreeSet::new(), Vec::new());
    // Each pair of parents gets its turn before any has a third partner.
    for alignment in pairs(parents.len())
        .flat_map(|[a, b]| [[a, b], [b, a]])
        .flat_map(|[a, b]| children(&parents[a].alignment, &parents[b].alignment))
    {
        let cells: Vec<i64> = alignment
            .delays
            .iter()
            .map(|delay| (delay / likelihood.photometry.cadence).round() as i64)
            .collect();
        let is_new = likelihood.excess_sources(&alignment)
            <= likelihood.excess_sources(&peaks.best().candidate.alignment)
            && alignment.cost(&likelihood.ranges).is_finite()
            && peaks.find(likelihood, &alignment).is_none();
        if is_new && seen.insert((cells, alignment.sources.clone())) {
            trials.push(Candidate {
                alignment,
                coordinates: peaks.best().candidate.coordinates.clone(),
            });
        }
    }
    let stride = trials.len().div_ceil(CROSSING.most_children).max(1);
    let trials: Vec<Candidate> = trials.into_iter().step_by(stride).collect();
    let mut scored: Vec<(f64, Candidate)> =
        likelihood.costs(&trials).into_iter().zip(trials).collect();
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    let promising = scored
        .into_iter()
        .take(CROSSING.climbed)
        .filter(|(cost, _)| *cost < peaks.best().cost + CROSSING.most_deficit);
    peaks.explore_each(likelihood, promising.map(|(_, start)| start).collect());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delays_that_were_found_apart_meet_in_a_child() {
        // The truth is 0, 10, 20 and 30. One parent has only the first two images right, and the other all but the second.
        let parent = Alignment::labelled(vec![0.0, 10.0, -70.0, 99.0], &[0, 0, 0, 3]);
        let donor = Alignment::labelled(vec![0.0, -44.0, 20.0, 30.0], &[0; 4]);
        let truth = Alignment::labelled(vec![0.0, 10.0, 20.0, 30.0], &[0; 4]);
        assert!(children(&parent, &donor).any(|child| child == truth));
        // The last image of the parent is unrelated, so its delay means nothing and is never passed on.
        assert!(
            children(&donor, &parent)
                .all(|child| child.delay([0, 3]) != 99.0 && child.delays[0] == 0.0)
        );
    }
}
