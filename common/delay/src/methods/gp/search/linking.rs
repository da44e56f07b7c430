//! Joins the images into sources, the most promising pair first.
//!
//! An image joins others only if that explains it better than a source of its own. So one with no
//! signal never disturbs the search for the rest.

use super::climb::{Held, Peak};
use super::pair_scans::{PairScan, PairScans};
use super::partition::Partition;
use super::peaks::Peaks;
use super::scan::{Effort, Scan, complete_scan, scan_each};
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::{Alignment, Images};
use crate::methods::gp::tuning::SEARCH;
use crate::numerics::journal::Journal;
use crate::numerics::profile::Profile;
use lenslag_photometry::{Freedom, pairs};

/// What a scan assumes of the microlensing, which the images alone cannot tell from the source.
/// A stiff model that is wrong prefers delays at which the images do not overlap.
#[derive(Clone, Copy)]
pub(super) enum Microlensing {
    /// As the fit so far has it.
    AsFitted,
    /// Each image also walks by this share of the source's change.
    Walk(f64),
    /// As it is fitted with the images at the same delay, where they overlap most. That also finds
    /// how it differs between bands.
    Overlapping,
    /// Each image may drift by as much as it changes, as in a caustic crossing, and the source is as
    /// quiet as the quietest image.
    Drift,
}

/// The first is enough for most lenses.
const ASSUMPTIONS: [Microlensing; 4] = [
    Microlensing::Walk(0.25),
    Microlensing::Overlapping,
    Microlensing::Drift,
    Microlensing::AsFitted,
];

/// Those that a lens's scans may make. A supernova's microlensing is small beside its outburst, and needs none.
pub(super) fn assumptions(likelihood: &Likelihood) -> &'static [Microlensing] {
    match likelihood.model.quasar() {
        Some(_) => &ASSUMPTIONS,
        None => &[Microlensing::AsFitted],
    }
}

impl Microlensing {
    fn assumed(
        self,
        likelihood: &Likelihood,
        journal: &Journal,
        candidate: &Candidate,
        partition: Partition,
    ) -> Candidate {
        let (model, mut assumed) = (&likelihood.model, candidate.clone());
        let coordinates = &mut assumed.coordinates;
        // Images that are fitted apart put their likeness down to the observer. In one assumption they may be right.
        let is_kept =
            |one: &Freedom| matches!(self, Self::AsFitted) && one.name != Freedom::CROSSTALK;
        let doubtful = model
            .observer
            .parameters(|one| one.holds_source && !is_kept(one));
        (model.parameters).reset(&doubtful, coordinates);
        let Some(quasar) = model.quasar() else {
            return assumed;
        };
        // The change of an image in a baseline of days that the fit puts down to its source.
        let change = |image: usize| {
            let (own, all) = (&candidate.coordinates, &likelihood.photometry.series);
            let [variability, _] = (quasar.source).scales(own, candidate.alignment.sources[image]);
            let series = all.partition_point(|series| series.image < image);
            variability * model.response(own, series).image_gain
        };
        let images = partition.images().iter();
        match self {
            Self::AsFitted => {}
            Self::Walk(share) => images.for_each(|image| {
                (quasar.microlensing).allow_walk(coordinates, image, share * change(image))
            }),
            Self::Overlapping => {
                let start = partition.shifted(
                    likelihood,
                    &ASSUMPTIONS[0].assumed(likelihood, journal, candidate, partition),
                    0.0,
                );
                *coordinates =
                    Peak::recorded_climb(likelihood, journal, start, Held::Delays, f64::INFINITY)
                        .candidate
                        .coordinates;
            }
            Self::Drift => {
                for image in images.clone() {
                    (quasar.microlensing).allow_drift(coordinates, image, change(image));
                }
                // The source that was fitted may have been the event.
                let quietest = images.map(change).fold(f64::INFINITY, f64::min);
                let shrinking = quietest / change(partition.images().first());
                (quasar.source).restart(&model.parameters, coordinates, shrinking);
            }
        }
        assumed
    }
}

/// The scan of a partition of two images, against their delay.
fn of_pair((partition, start): (Partition, &Candidate), scan: &Scan) -> PairScan {
    PairScan {
        pair: partition.pair(),
        profile: (scan.profile).mapped(|shift| start.alignment.delay(partition.pair()) + shift),
        excess: scan.profile.lowest() - scan.apart,
    }
}

/// Of the first image with each other, and unless those leave no doubt of every pair; the best first.
fn scan_pairs(likelihood: &Likelihood, journal: &Journal, unrelated: &Candidate) -> Vec<PairScan> {
    let start = |pair: &[usize; 2]| {
        let partition = Partition::within(Images::of(*pair), Images::of([pair[1]]));
        let assumed = ASSUMPTIONS[0].assumed(likelihood, journal, unrelated, partition);
        (partition, assumed)
    };
    let scan = |some: Vec<[usize; 2]>| -> Vec<PairScan> {
        let starts: Vec<(Partition, Candidate)> = some.iter().map(start).collect();
        let scans: Vec<_> = (starts.iter().map(|(partition, start)| (*partition, start))).collect();
        let found = scan_each(likelihood, journal, &scans, Effort::Quick);
        let each = scans.into_iter().zip(&found);
        each.map(|(of, scan)| of_pair(of, scan)).collect()
    };
    let (first, rest) = pairs(likelihood.photometry.tracks.len()).partition(|pair| pair[0] == 0);
    let mut scans = scan(first);
    if !scans.iter().all(PairScan::leaves_no_doubt) {
        scans.extend(scan(rest));
    }
    scans.sort_by(|a, b| a.excess.total_cmp(&b.excess));
    scans
}

/// The peak with one source, if the scans of the pairs place every image beyond doubt. One climb
/// then does for all the links.
fn link_at_once(
    likelihood: &Likelihood,
    journal: &Journal,
    unrelated: &Peak,
    scans: &[PairScan],
) -> Option<Peaks> {
    let mut alignment = unrelated.candidate.alignment.clone();
    for scan in scans
        .iter()
        .filter(|scan| scan.excess < -SEARCH.clear_evidence)
    {
        alignment.link(scan.pair, scan.best_delay()?);
    }
    if alignment.groups().count() > 1 || !alignment.cost(&likelihood.ranges).is_finite() {
        return None;
    }
    let needed = unrelated.cost - SEARCH.clear_evidence * (alignment.delays.len() - 1) as f64;
    let mut peaks = Peaks::new(unrelated.clone());
    let start = start_at(likelihood, unrelated, alignment);
    (peaks.explore(likelihood, journal, start) < needed).then_some(peaks)
}

/// The peaks that are found on the way from unrelated images to as few sources as the data allow.
pub(crate) fn link_images(
    likelihood: &Likelihood,
    journal: &Journal,
    unrelated: Peak,
) -> (Peaks, PairScans) {
    if likelihood.photometry.tracks.len() <= 2 {
        let partition = Partition::within(Images::of([0, 1]), Images::of([1]));
        let mut peaks = Peaks::new(unrelated);
        let clear = link(
            likelihood,
            journal,
            &mut peaks,
            partition,
            assumptions(likelihood),
        );
        return (peaks, PairScans::beyond_doubt(clear.into_iter().collect()));
    }
    let scans = scan_pairs(likelihood, journal, &unrelated.candidate);
    let peaks = link_at_once(likelihood, journal, &unrelated, &scans).unwrap_or_else(|| {
        let order = scans.iter().map(|scan| scan.pair);
        link_in_order(
            likelihood,
            journal,
            unrelated,
            order,
            assumptions(likelihood),
        )
    });
    (peaks, PairScans::beyond_doubt(scans))
}

/// The same, joining the sources of these pairs one after another, under these assumptions.
pub(super) fn link_in_order(
    likelihood: &Likelihood,
    journal: &Journal,
    unrelated: Peak,
    order: impl IntoIterator<Item = [usize; 2]>,
    assumptions: &[Microlensing],
) -> Peaks {
    let (mut peaks, mut tried) = (Peaks::new(unrelated), Vec::new());
    for pair in order {
        let mut groups = pair.map(|image| peaks.best().candidate.alignment.relatives(image));
        groups.sort();
        if groups[0] != groups[1] && !tried.contains(&groups) {
            tried.push(groups);
            let [staying, moving] = groups;
            let partition = Partition { moving, staying };
            link(likelihood, journal, &mut peaks, partition, assumptions);
        }
    }
    peaks
}

/// Adds the peaks at which two sources of the best peak are one. It stops at the first that is clearly better than
/// that, and returns the scan that led there.
fn link(
    likelihood: &Likelihood,
    journal: &Journal,
    peaks: &mut Peaks,
    partition: Partition,
    assumptions: &[Microlensing],
) -> Option<PairScan> {
    let (apart, mut climbed) = (peaks.best().clone(), Vec::new());
    let mut leads_clear = |start: &Candidate, profile: &Profile, followed: usize| {
        profile.minima().into_iter().take(followed).any(|minimum| {
            let start = partition.shifted(likelihood, start, profile.delays[minimum]);
            let known = peaks.find(likelihood, &start.alignment);
            // The thorough scan may well give the quick one's start again.
            known.is_none_or(|known| profile.costs[minimum] < known.cost)
                && !climbed.contains(&start)
                && peaks.explore(likelihood, journal, climbed.push_mut(start).clone())
                    < apart.cost - SEARCH.clear_evidence
        })
    };
    assumptions
        .iter()
        .enumerate()
        .find_map(|(place, assumption)| {
            let start = assumption.assumed(likelihood, journal, &apart.candidate, partition);
            let of = (partition, &start);
            let mut scan = scan_each(likelihood, journal, &[of], Effort::Quick).remove(0);
            // Most lenses need only a quick scan, as the search for competitors will be thorough.
            let is_clear = (place == 0 && leads_clear(&start, &scan.profile, 1)) || {
                complete_scan(likelihood, journal, of, &mut scan);
                leads_clear(&start, &scan.profile, SEARCH.followed)
            };
            is_clear.then(|| of_pair(of, &scan))
        })
}

/// Where to climb from to the best fit at given delays.
fn start_at(likelihood: &Likelihood, unrelated: &Peak, alignment: Alignment) -> Candidate {
    let group = alignment.relatives(0);
    let partition = Partition::within(group, group.without(Images::of([0])));
    let start = Candidate {
        alignment,
        ..unrelated.candidate.clone()
    };
    ASSUMPTIONS[0].assumed(likelihood, &Journal::finishing(&[]), &start, partition)
}

/// The best fit at given delays.
pub(crate) fn fit_at(likelihood: &Likelihood, unrelated: &Peak, alignment: Alignment) -> Peak {
    let start = start_at(likelihood, unrelated, alignment);
    Peak::climb(likelihood, start, Held::Delays, f64::INFINITY)
}
