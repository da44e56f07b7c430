//! What is counted while a table is read.

use super::unused::Seen;
use crate::Dropped;

/// Of a batch, or of all the batches so far.
#[derive(Default)]
pub(super) struct Tally {
    pub rows: u64,
    pub dropped: Dropped,
    /// The first and the last time of any point.
    pub period: Option<[f64; 2]>,
    /// A bit for each column of ids that has failed to account for some row of the lens map.
    pub mismatched: u64,
    /// The first line whose position cannot be read, and the number of such rows.
    pub unplaced: Option<(u64, u64)>,
    /// What was in the columns of setups, and in those that are not used.
    pub setups: Vec<Seen>,
    pub unused: Vec<Seen>,
    /// Some image has a second object.
    pub has_later_objects: bool,
}

impl Tally {
    pub fn note_times(&mut self, times: impl IntoIterator<Item = f64>) {
        let start = self.period.unwrap_or([f64::INFINITY, f64::NEG_INFINITY]);
        let period = times.into_iter().fold(start, |[first, last], time| {
            [
                if time < first { time } else { first },
                if time > last { time } else { last },
            ]
        });
        self.period = Some(period).filter(|[first, last]| first <= last);
    }

    /// Adds that of later rows.
    pub fn add(&mut self, later: Self) {
        self.rows = self.rows.saturating_add(later.rows);
        self.dropped.add(&later.dropped);
        self.note_times(later.period.into_iter().flatten());
        self.mismatched |= later.mismatched;
        let count = |unplaced: Option<(u64, u64)>| unplaced.map_or(0, |(_, rows)| rows);
        self.unplaced = self
            .unplaced
            .or(later.unplaced)
            .map(|(line, _)| (line, count(self.unplaced) + count(later.unplaced)));
        Seen::add_all(&mut self.setups, later.setups);
        Seen::add_all(&mut self.unused, later.unused);
        self.has_later_objects |= later.has_later_objects;
    }
}
