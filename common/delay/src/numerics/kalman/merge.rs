//! Tracks of observations, and their merge once each is shifted in time.

use std::hint::select_unpredictable;

use crate::numerics::lanes::MOST_LANES;

/// The most tracks in one merge.
pub(super) const MOST_TRACKS: usize = 17;
/// Observations are merged this many at a time, which keeps them in the nearest cache. A product
/// of this many variances cannot overflow.
pub(super) const CHUNK: usize = 16;

/// One measurement of one series.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Observation {
    pub time: f64,
    pub value: f64,
    pub variance: f64,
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
pub(crate) struct Track(Vec<Observation>);

impl Track {
    pub fn new(observations: impl IntoIterator<Item = Observation>) -> Self {
        Self(observations.into_iter().chain([END]).collect())
    }

    pub fn observations(&self) -> &[Observation] {
        &self.0[..self.0.len() - 1]
    }

    /// Their times must stay in order.
    pub fn observations_mut(&mut self) -> &mut [Observation] {
        self.0.split_last_mut().map_or(&mut [], |(_, rest)| rest)
    }
}

/// The next observation of each lane.
#[derive(Clone, Copy)]
pub(super) struct Event<'a> {
    /// Shifted.
    pub time: [f64; MOST_LANES],
    pub observation: [&'a Observation; MOST_LANES],
    pub track: [u8; MOST_LANES],
}

impl Event<'_> {
    pub const END: Self = Self {
        time: [0.0; MOST_LANES],
        observation: [&END; MOST_LANES],
        track: [0; MOST_LANES],
    };
}

/// Where one lane is in each track.
#[derive(Clone, Copy)]
struct Cursor<const ROOM: usize> {
    next: [usize; ROOM],
    shifts: [f64; ROOM],
}

/// The same tracks, with other shifts in each lane.
pub(super) struct Merge<'a> {
    tracks: &'a [&'a Track],
    cursors: [Cursor<MOST_TRACKS>; MOST_LANES],
    /// The lanes that are merged: one, if they all have the same shifts.
    lanes: usize,
}

impl<'a> Merge<'a> {
    /// `shifts` has those of each lane, which must be finite.
    pub fn new<'b>(tracks: &'a [&'a Track], shifts: impl Iterator<Item = &'b [f64]>) -> Self {
        let start = Cursor {
            next: [0; MOST_TRACKS],
            shifts: [0.0; MOST_TRACKS],
        };
        let (mut cursors, mut lanes) = ([start; MOST_LANES], 0);
        for (cursor, shifts) in cursors.iter_mut().zip(shifts) {
            cursor.shifts[..shifts.len()].copy_from_slice(shifts);
            lanes += 1;
        }
        if cursors[..lanes]
            .iter()
            .all(|cursor| cursor.shifts == cursors[0].shifts)
        {
            lanes = 1;
        }
        Self {
            tracks,
            cursors,
            lanes,
        }
    }

    /// The time of a lane's first observation.
    pub fn start(&self, lane: usize) -> f64 {
        let shifts = self.cursors[lane.min(self.lanes - 1)].shifts;
        self.tracks
            .iter()
            .zip(shifts)
            .map(|(track, shift)| track.0[0].time - shift)
            .fold(f64::INFINITY, f64::min)
    }

    /// Whether every lane has the same event at every step.
    pub fn is_in_step(&self) -> bool {
        self.lanes == 1
    }

    /// Fills in the next events, which there must be. In step, only the first lane is filled.
    #[inline(never)]
    pub fn fill(&mut self, events: &mut [Event<'a>]) {
        // Each lane must wait for its last comparison, so several are merged side by side.
        const TOGETHER: usize = 4;
        match (self.tracks.len(), self.lanes.is_multiple_of(TOGETHER)) {
            (1, _) => self.fill_by::<1, 1>(1, events),
            (2, true) => self.fill_by::<2, TOGETHER>(2, events),
            (2, false) => self.fill_by::<2, 1>(2, events),
            (4, true) => self.fill_by::<4, 2>(4, events),
            (3, true) => self.fill_by::<3, 2>(3, events),
            (count, _) => self.fill_by::<MOST_TRACKS, 1>(count, events),
        }
    }

    #[inline(always)]
    fn fill_by<const ROOM: usize, const TOGETHER: usize>(
        &mut self,
        count: usize,
        events: &mut [Event<'a>],
    ) {
        let tracks: [&'a [Observation]; ROOM] =
            std::array::from_fn(|track| &self.tracks[track.min(count - 1)].0[..]);
        for first in (0..self.lanes.min(MOST_LANES + 1 - TOGETHER)).step_by(TOGETHER) {
            let copy = |own: &Cursor<MOST_TRACKS>| Cursor::<ROOM> {
                next: std::array::from_fn(|track| own.next[track]),
                shifts: std::array::from_fn(|track| own.shifts[track]),
            };
            let mut cursors: [Cursor<ROOM>; TOGETHER] =
                std::array::from_fn(|lane| copy(&self.cursors[first + lane]));
            for event in &mut *events {
                for (lane, cursor) in (first..).zip(&mut cursors) {
                    (event.track[lane], event.observation[lane], event.time[lane]) =
                        cursor.advance(&tracks, count);
                }
            }
            for (own, cursor) in self.cursors[first..].iter_mut().zip(cursors) {
                own.next[..ROOM].copy_from_slice(&cursor.next);
            }
        }
    }
}

impl<const ROOM: usize> Cursor<ROOM> {
    /// The track whose next observation is earliest, that observation, and its shifted time.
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
        (earliest as u8, next, time)
    }
}
