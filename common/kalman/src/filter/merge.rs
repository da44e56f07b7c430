//! Tracks of observations, and their merge once each is shifted in time.

use std::hint::select_unpredictable;

use pulp::Simd;

use super::recursion::{CHUNK, Step};
use super::system::System;
use crate::lanes::{Lanes, MOST_LANES};
use crate::real::Real;

/// The most tracks in one merge.
pub(super) const MOST_TRACKS: usize = 17;

/// One measurement of one series.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observation {
    /// Before its track is shifted.
    pub time: f64,
    /// What was measured.
    pub value: f64,
    /// Of its noise, before the system's factor.
    pub variance: f64,
    /// It reads the states by this series' loadings.
    pub series: usize,
}

const END: Observation = Observation {
    time: f64::INFINITY,
    value: 0.0,
    variance: 1.0,
    series: 0,
};

/// Observations in order of time, then one at infinity that ends a merge.
#[derive(Clone, Debug)]
pub struct Track(Vec<Observation>);

impl Track {
    /// They must be in order of time.
    pub fn new(observations: impl IntoIterator<Item = Observation>) -> Self {
        Self(observations.into_iter().chain([END]).collect())
    }

    /// Without the one at infinity.
    #[inline]
    pub fn observations(&self) -> &[Observation] {
        &self.0[..self.0.len() - 1]
    }

    /// Their times must stay in order.
    pub fn observations_mut(&mut self) -> &mut [Observation] {
        self.0.split_last_mut().map_or(&mut [], |(_, rest)| rest)
    }
}

/// Where one lane is in each track.
#[derive(Clone, Copy)]
struct Cursor<const ROOM: usize> {
    next: [usize; ROOM],
    shifts: [f64; ROOM],
    /// Of its last observation.
    time: f64,
}

/// The same tracks, with the shifts and the means of another system in each lane.
pub(super) struct Merge<'a> {
    tracks: &'a [&'a Track],
    systems: &'a [&'a System],
    cursors: [Cursor<MOST_TRACKS>; MOST_LANES],
    /// Whether they all have the same shifts, so that one merge does for all.
    is_in_step: bool,
    /// For each system and track, the means that are still to be taken; empty if no system has any.
    means: Vec<[&'a [f64]; MOST_TRACKS]>,
}

impl<'a> Merge<'a> {
    /// The systems' shifts must be finite.
    pub fn new(tracks: &'a [&'a Track], systems: &'a [&'a System]) -> Self {
        let cursor = |lane: usize| {
            let (own, mut shifts) = (
                &systems[lane.min(systems.len() - 1)].shifts,
                [0.0; MOST_TRACKS],
            );
            shifts[..own.len()].copy_from_slice(own);
            let starts = tracks
                .iter()
                .zip(own)
                .map(|(track, shift)| track.0[0].time - shift);
            Cursor {
                next: [0; MOST_TRACKS],
                shifts,
                time: starts.fold(f64::INFINITY, f64::min),
            }
        };
        let has_means = systems.iter().any(|system| !system.means.is_empty());
        let means = |system: &&'a System| {
            std::array::from_fn(|track| system.means.get(track).map_or(&[][..], Vec::as_slice))
        };
        Self {
            tracks,
            systems,
            cursors: std::array::from_fn(cursor),
            is_in_step: systems
                .iter()
                .all(|system| system.shifts == systems[0].shifts),
            means: systems.iter().filter(|_| has_means).map(means).collect(),
        }
    }

    /// Fills in the next steps, which there must be, and for each lane the track of each.
    #[inline(always)]
    pub fn fill<S: Simd, R: Real>(
        &mut self,
        steps: &mut [Step<S, R>],
        tracks: &mut [[u8; CHUNK]; MOST_LANES],
    ) {
        self.merge(steps, tracks);
        if self.is_in_step {
            for step in &mut *steps {
                for lanes in [
                    &mut step.gap,
                    &mut step.value,
                    &mut step.variance,
                    &mut step.series,
                ] {
                    *lanes = lanes.like(lanes.lane(0));
                }
            }
            *tracks = [tracks[0]; MOST_LANES];
        }
        self.take_means(steps, tracks);
    }

    #[inline(never)]
    fn take_means<S: Simd, R: Real>(
        &mut self,
        steps: &mut [Step<S, R>],
        tracks: &[[u8; CHUNK]; MOST_LANES],
    ) {
        for (lane, (left, tracks)) in self.means.iter_mut().zip(tracks).enumerate() {
            for (step, &track) in steps.iter_mut().zip(tracks) {
                if let Some(mean) = left[usize::from(track)].split_off_first() {
                    *step.value.lane_mut(lane) += R::of(-mean);
                }
            }
        }
    }

    /// In step, only the first lane is filled.
    #[inline(never)]
    fn merge<S: Simd, R: Real>(
        &mut self,
        steps: &mut [Step<S, R>],
        tracks: &mut [[u8; CHUNK]; MOST_LANES],
    ) {
        steps.iter_mut().for_each(|step| step.present = 0);
        // Each lane must wait for its last comparison, so two are merged side by side.
        match (self.tracks.len(), self.is_in_step) {
            (1, _) => self.merge_by::<S, R, 1, 1>(1, steps, tracks),
            (2, false) => self.merge_by::<S, R, 2, 2>(2, steps, tracks),
            (2, true) => self.merge_by::<S, R, 2, 1>(2, steps, tracks),
            (4, false) => self.merge_by::<S, R, 4, 2>(4, steps, tracks),
            (3, false) => self.merge_by::<S, R, 3, 2>(3, steps, tracks),
            (count, _) => self.merge_by::<S, R, MOST_TRACKS, 1>(count, steps, tracks),
        }
    }

    #[inline(always)]
    fn merge_by<S: Simd, R: Real, const ROOM: usize, const TOGETHER: usize>(
        &mut self,
        count: usize,
        steps: &mut [Step<S, R>],
        found: &mut [[u8; CHUNK]; MOST_LANES],
    ) {
        let tracks: [&'a [Observation]; ROOM] =
            std::array::from_fn(|track| &self.tracks[track.min(count - 1)].0[..]);
        let lanes = if self.is_in_step {
            1
        } else {
            self.systems.len()
        };
        for first in
            (0..lanes.min((Lanes::<S, R>::COUNT + 1).saturating_sub(TOGETHER))).step_by(TOGETHER)
        {
            let copy = |own: &Cursor<MOST_TRACKS>| Cursor::<ROOM> {
                next: std::array::from_fn(|track| own.next[track]),
                shifts: std::array::from_fn(|track| own.shifts[track]),
                time: own.time,
            };
            let mut cursors: [Cursor<ROOM>; TOGETHER] =
                std::array::from_fn(|lane| copy(&self.cursors[first + lane]));
            for (place, step) in steps.iter_mut().enumerate().take(CHUNK) {
                for (lane, cursor) in (first..).zip(&mut cursors) {
                    let (track, observation, gap) = cursor.advance(&tracks, count);
                    found[lane][place] = track;
                    *step.gap.lane_mut(lane) = R::of(gap);
                    *step.value.lane_mut(lane) = R::of(observation.value);
                    *step.variance.lane_mut(lane) = R::of(observation.variance);
                    *step.series.lane_mut(lane) = R::of(f64::from(observation.series as i32));
                    step.present |= 1 << (observation.series % u64::BITS as usize);
                }
            }
            for (own, cursor) in self.cursors[first..].iter_mut().zip(cursors) {
                own.next[..ROOM].copy_from_slice(&cursor.next);
                own.time = cursor.time;
            }
        }
    }
}

impl<const ROOM: usize> Cursor<ROOM> {
    /// The track whose next observation is earliest, that observation, and the shifted time since the last.
    #[inline(always)]
    fn advance<'a>(
        &mut self,
        tracks: &[&'a [Observation]; ROOM],
        count: usize,
    ) -> (u8, &'a Observation, f64) {
        let (mut earliest, mut next) = (0, &tracks[0][self.next[0]]);
        let mut time = next.time - self.shifts[0];
        for (index, track) in tracks.iter().enumerate().take(count).skip(1) {
            let other = &track[self.next[index]];
            let other_time = other.time - self.shifts[index];
            // Which track comes next is as good as random, so a branch would be mispredicted.
            (earliest, next) =
                select_unpredictable(other_time < time, (index, other), (earliest, next));
            time = if other_time < time { other_time } else { time };
        }
        for (index, next) in self.next.iter_mut().enumerate().take(count) {
            *next += usize::from(index == earliest);
        }
        (
            earliest as u8,
            next,
            time - std::mem::replace(&mut self.time, time),
        )
    }
}
