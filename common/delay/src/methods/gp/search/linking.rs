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
use crate::numerics::profile::Profile;
use lenslag_photometry::{Freedom, pairs};

/// What a scan assumes of the microlensing, which the images alone cannot tell from the source.
/// A stiff model that is wrong prefers delays at which the images do not overlap.
#[derive(Clone, Copy)]
enum Microlensing {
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
fn assumptions(likelihood: &Likelihood) -> &'static [Microlensing] {
    match likelihood.model.quasar() {
        Some(_) => &ASSUMPTIONS,
        None => &[Microlensing::AsFitted],
    }
}

impl Microlensing {
    fn assumed(
        self,
        likelihood: &Likelihood,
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
                    &ASSUMPTIONS[0].assumed(likelihood, candidate, partition),
                    0.0,
                );
                *coordinates = Peak::climb(likelihood, start, Held::Delays, f64::INFINITY)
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
fn scan_pairs(likelihood: &Likelihood, unrelated: &Candidate) -> Vec<PairScan> {
    let start = |pair: &[usize; 2]| {
        let partition = Partition::within(Images::of(*pair), Images::of([pair[1]]));
        let assumed = ASSUMPTIONS[0].assumed(likelihood, unrelated, partition);
        (partition, assumed)
    };
    let scan = |some: Vec<[usize; 2]>| -> Vec<PairScan> {
        let starts: Vec<(Partition, Candidate)> = some.iter().map(start).collect();
        let scans: Vec<_> = (starts.iter().map(|(partition, start)| (*partition, start))).collect();
        let found = scan_each(likelihood, &scans, Effort::Quick);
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
fn link_at_once(likelihood: &Likelihood, unrelated: &Peak, scans: &[PairScan]) -> Option<Peaks> {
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
    (peaks.explore(likelihood, start) < needed).then_some(peaks)
}

/// What the quickest way of linking the images finds. Every island starts from it.
pub(crate) struct FirstLook {
    pub peaks: Peaks,
    /// Whether it has placed every image, so that no island need try its own way yet.
    pub is_clear: bool,
    /// The pairs, the most promising first.
    order: Vec<[usize; 2]>,
    pub pairs: PairScans,
}

/// The second of two images against the first.
fn of_double() -> Partition {
    Partition::within(Images::of([0, 1]), Images::of([1]))
}

impl FirstLook {
    pub fn new(likelihood: &Likelihood, unrelated: &Peak) -> Self {
        let mut peaks = Peaks::new(unrelated.clone());
        if likelihood.photometry.tracks.len() <= 2 {
            let clear = link(
                likelihood,
                &mut peaks,
                of_double(),
                &assumptions(likelihood)[..1],
            );
            return Self {
                peaks,
                is_clear: clear.is_some(),
                order: Vec::new(),
                pairs: PairScans::beyond_doubt(clear.into_iter().collect()),
            };
        }
        let scans = scan_pairs(likelihood, &unrelated.candidate);
        let linked = link_at_once(likelihood, unrelated, &scans);
        Self {
            is_clear: linked.is_some(),
            peaks: linked.unwrap_or(peaks),
            order: scans.iter().map(|scan| scan.pair).collect(),
            pairs: PairScans::beyond_doubt(scans),
        }
    }

    /// One island's part of the first round. The islands of a double share the assumptions out. With more images the first island
    /// links the most promising pair first, and the others each go their [own way](link_by_way).
    pub fn link_part(
        &self,
        likelihood: &Likelihood,
        unrelated: &Peak,
        [island, islands]: [usize; 2],
    ) -> Option<Peaks> {
        let all = assumptions(likelihood);
        if self.is_clear {
            (island == 0).then(|| self.peaks.clone())
        } else if self.order.is_empty() {
            let dealt: Vec<Microlensing> = (1..all.len())
                .filter(|place| place % islands == island)
                .map(|place| all[place])
                .collect();
            let mut peaks = Peaks::new(unrelated.clone());
            link(likelihood, &mut peaks, of_double(), &dealt);
            self.peaks
                .all()
                .filter(|_| island == 0)
                .for_each(|peak| peaks.add(likelihood, peak.clone()));
            Some(peaks)
        } else if island == 0 {
            Some(link_in_order(
                likelihood,
                unrelated.clone(),
                self.order.iter().copied(),
                all,
            ))
        } else {
            link_by_way(likelihood, unrelated, island)
        }
    }
}

/// Linking is greedy, and an early link that is wrong hides the right ones. So each way begins with another pair, and assumes something else
/// of the microlensing. It joins all the images whatever that costs, for several weak links can make one strong peak. There are only so many ways.
pub(crate) fn link_by_way(likelihood: &Likelihood, unrelated: &Peak, way: usize) -> Option<Peaks> {
    let (all, assumptions): (Vec<[usize; 2]>, _) = (
        pairs(likelihood.photometry.tracks.len()).collect(),
        assumptions(likelihood),
    );
    let (first, turn) = (way % all.len(), way / all.len());
    let order = [all[first]].into_iter().chain(all.iter().copied());
    (turn < assumptions.len()).then(|| {
        link_in_order(
            &likelihood.joined(),
            unrelated.clone(),
            order,
            &[assumptions[(first + turn) % assumptions.len()]],
        )
    })
}

/// The peaks on the way from unrelated images to as few sources as the data allow, joining the sources of these pairs one after another.
fn link_in_order(
    likelihood: &Likelihood,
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
            link(likelihood, &mut peaks, partition, assumptions);
        }
    }
    peaks
}

/// Adds the peaks at which two sources of the best peak are one. It stops at the first that is clearly better than
/// that, and returns the scan that led there.
fn link(
    likelihood: &Likelihood,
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
                && peaks.explore(likelihood, climbed.push_mut(start).clone())
                    < apart.cost - SEARCH.clear_evidence
        })
    };
    assumptions
        .iter()
        .enumerate()
        .find_map(|(place, assumption)| {
            let start = assumption.assumed(likelihood, &apart.candidate, partition);
            let of = (partition, &start);
            let mut scan = scan_each(likelihood, &[of], Effort::Quick).remove(0);
            // Most lenses need only a quick scan, as the search for competitors will be thorough.
            let is_clear = (place == 0 && leads_clear(&start, &scan.profile, 1)) || {
                complete_scan(likelihood, of, &mut scan);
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
    ASSUMPTIONS[0].assumed(likelihood, &start, partition)
}

/// The best fit at given delays.
pub(crate) fn fit_at(likelihood: &Likelihood, unrelated: &Peak, alignment: Alignment) -> Peak {
    let start = start_at(likelihood, unrelated, alignment);
    Peak::climb(likelihood, start, Held::Delays, f64::INFINITY)
}
