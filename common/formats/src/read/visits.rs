//! The table of visits, which has the times, bands and conditions that Rubin's light curves leave out.
//!
//! It may have a row for each of a visit's 189 detectors, so of a detector only the seeing is kept.

use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::clock::Clock;
use super::columns::Columns;
use super::conditions::ConditionColumns;
use super::layout::Layout;
use super::roles::{best_column, required};
use super::rows::Rows;
use super::sample::sample;
use crate::error::Located;
use crate::table::{self, Batch, Coded, Head, Id, InMemory, Request};
use crate::vocabulary::names::{Role, squash};
use crate::{Fault, ReadError};
use lenslag_curves::{Condition, Conditions};

/// The detectors of one visit differ by seconds at most, which is less than this many days.
const SAME_DAYS: f64 = 0.01;

/// What a table of visits says of one row of a light curve.
#[derive(Clone, Copy)]
pub(crate) struct Visit<'a> {
    pub time: f64,
    pub conditions: Conditions,
    pub band: &'a str,
}

/// What the detectors of a visit have in common, and the seeing of each.
struct Exposure {
    time: f64,
    band: Arc<str>,
    /// Those of its first row.
    conditions: Conditions,
    /// By the detector's [`key`], in order of seeing.
    seeing: Vec<(u32, f32)>,
}

#[derive(Default)]
pub(crate) struct Visits {
    exposures: Vec<Exposure>,
    /// The exposure of each visit, if the table has their ids.
    by_visit: Option<HashMap<Id, u32>>,
    /// If it has ids that count detectors: each one's [`key`] in order, its exposure, and its seeing or 0.
    by_detector: Option<Vec<(u64, u32, f32)>>,
    /// The roles that it has a column for, with that column's name.
    pub columns: Vec<(Role, String)>,
    pub conversion: Option<String>,
}

/// Whether a column of ids counts single detectors' exposures rather than whole visits.
fn is_by_detector(name: &str) -> bool {
    squash(name).starts_with("ccd") || squash(name).contains("detector")
}

/// An id in eight bytes. Rubin's fit as they are, and any other is hashed.
fn key(id: &Id) -> u64 {
    match id {
        Id::Number(number) => *number as u64,
        Id::Text(text) => {
            let hash = blake3::hash(text.as_bytes());
            u64::from_le_bytes(std::array::from_fn(|byte| hash.as_bytes()[byte]))
        }
    }
}

impl Visits {
    pub fn read(path: &Path, memory: &InMemory) -> Result<Self, ReadError> {
        Self::of_table(path, memory).map_err(|fault| fault.within(path))
    }

    fn of_table(path: &Path, memory: &InMemory) -> Result<Self, Located> {
        let (mut head, mut table) = table::open_one(path, memory)?;
        sample(&mut head, &mut *table, &Columns::default());
        let column = |role| required(role, &head, "visit and expMidptMJD");
        let (time, _) = (column(Role::Time)?, column(Role::Visit)?);
        let name = |column: usize| head.columns[column].name.as_str();
        let ids = [false, true].map(|by_detector| {
            let mut ids =
                (0..head.columns.len()).filter(|&at| Role::Visit.rank(name(at)).is_some());
            ids.find(|&column| is_by_detector(name(column)) == by_detector)
        });
        let [band, detector] = [Role::Band, Role::Detector].map(|role| best_column(role, &head));
        let (band, detector) = (band?, detector?);
        // A doubt about one of these is no fault.
        let optional = |role| best_column(role, &head).ok().flatten();
        let of_conditions = Role::CONDITIONS.map(|(role, _)| (role, optional(role)));
        let conditions = ConditionColumns::new(optional, 1.0);
        let clock = Clock::new(&head, time, None)?;
        let mut wanted: Vec<usize> = clock.columns().collect();
        wanted.extend([band, detector].iter().chain(&ids).flatten());
        wanted.extend(of_conditions.iter().filter_map(|(_, column)| *column));
        let mut all = Self {
            by_visit: ids[0].map(|_| HashMap::default()),
            by_detector: ids[1].map(|_| Vec::new()),
            ..Self::default()
        };
        wanted.sort_unstable();
        wanted.dedup();
        table.scan(Request::of(&wanted), &mut |batch: Batch| {
            let (cells, mut first_fault) = (|column: usize| batch.cells(column), None);
            let times = clock.days_of(cells, |row, fault| {
                _ = first_fault.get_or_insert(fault.at(batch.lines[row]))
            });
            first_fault.map_or(Ok(()), Err)?;
            let labels = band.map_or_else(
                || Coded::same(String::new(), batch.len()),
                |at| cells(at).labels(),
            );
            let labels = labels.map(|label| Arc::<str>::from(label.as_str()));
            let conditions = conditions.of(cells, None).unwrap_or_default();
            let id_cells = [ids[0], ids[1], detector]
                .map(|column| column.map(|column| (cells(column), name(column))));
            let mut take = |row: usize| {
                let [visit, own, detector] = id_cells.each_ref().map(|own| {
                    own.as_ref()
                        .map_or(Ok(None), |(cells, name)| cells.get(row).id(name))
                });
                all.add(
                    [visit?, own?],
                    detector?,
                    times[row],
                    labels.get(row),
                    conditions.get(row).copied().unwrap_or_default(),
                )
            };
            (0..batch.len())
                .filter(|&row| !times[row].is_nan())
                .try_for_each(|row| take(row).map_err(|fault| fault.at(batch.lines[row])))
        })?;
        all.sort()?;
        let columns = [(Role::Time, Some(time)), (Role::Band, band)];
        let named = |(role, column): (Role, Option<usize>)| Some((role, name(column?).into()));
        all.columns = columns
            .into_iter()
            .chain(of_conditions)
            .filter_map(named)
            .collect();
        all.conversion = clock.conversion();
        Ok(all)
    }

    fn add(
        &mut self,
        [visit, own]: [Option<Id>; 2],
        detector: Option<Id>,
        time: f64,
        band: &Arc<str>,
        conditions: Conditions,
    ) -> Result<(), Fault> {
        let seeing = conditions.get(Condition::Seeing);
        let (next, visits) = (self.exposures.len() as u32, self.by_visit.as_mut());
        let mut place = visits
            .zip(visit)
            .map(|(all, id)| *all.entry(id).or_insert(next));
        // With no id for the visit, a row shares the exposure before it if they are alike.
        let last = self
            .exposures
            .last()
            .filter(|last| last.time == time && last.band == *band);
        let place = *place.get_or_insert(next - u32::from(last.is_some()));
        if place == next {
            let seeing = Vec::new();
            self.exposures.push(Exposure {
                time,
                band: band.clone(),
                conditions,
                seeing,
            });
        }
        let exposure = &mut self.exposures[place as usize];
        if (exposure.time - time).abs() > SAME_DAYS {
            return Err(Fault::VisitTwice);
        }
        let detector = detector.map_or(u32::MAX, |id| key(&id) as u32);
        exposure
            .seeing
            .extend(seeing.map(|seeing| (detector, seeing)));
        if let Some((all, id)) = self.by_detector.as_mut().zip(own) {
            all.push((key(&id), place, seeing.unwrap_or(0.0)));
        }
        Ok(())
    }

    fn sort(&mut self) -> Result<(), Fault> {
        for exposure in &mut self.exposures {
            exposure.seeing.sort_by(|a, b| a.1.total_cmp(&b.1));
        }
        let rows = self.by_detector.as_deref_mut().unwrap_or_default();
        rows.sort_unstable_by_key(|row| (row.0, row.1));
        let time = |row: &(u64, u32, f32)| self.exposures[row.1 as usize].time;
        let clashes = |two: &[(u64, u32, f32)]| {
            two[0].0 == two[1].0 && (time(&two[0]) - time(&two[1])).abs() > SAME_DAYS
        };
        if rows.windows(2).any(clashes) {
            Err(Fault::VisitTwice)
        } else {
            Ok(())
        }
    }

    /// Whether it has a column for this role.
    fn has(&self, role: Role) -> bool {
        self.columns.iter().any(|(own, _)| *own == role)
    }

    /// Whether the ids in a column of this name count detectors, if it has such ids.
    fn kind_of(&self, name: &str) -> Result<bool, Fault> {
        let known = [self.by_visit.is_some(), self.by_detector.is_some()];
        Some(is_by_detector(name))
            .filter(|&kind| known[usize::from(kind)])
            .ok_or_else(|| Fault::WrongVisits(name.into()))
    }

    /// A visit, with the seeing of the source's own detector, or failing that the median of all.
    fn get(&self, id: &Id, by_detector: bool, detector: Option<&Id>) -> Option<Visit<'_>> {
        let (place, own) = if by_detector {
            let rows = self.by_detector.as_ref()?;
            let (_, place, seeing) = rows[rows.binary_search_by_key(&key(id), |row| row.0).ok()?];
            (place, (seeing > 0.0).then_some(seeing))
        } else {
            (*self.by_visit.as_ref()?.get(id)?, None)
        };
        let Exposure {
            time,
            band,
            conditions,
            seeing,
        } = &self.exposures[place as usize];
        let listed = detector.and_then(|id| seeing.iter().find(|one| one.0 == key(id) as u32));
        let listed = listed.or(seeing.get(seeing.len() / 2)).map(|one| one.1);
        Some(Visit {
            time: *time,
            conditions: own.or(listed).map_or(*conditions, |seeing| {
                conditions.with(Condition::Seeing, seeing.into())
            }),
            band,
        })
    }
}

/// The column of a table of light curves that refers to the visits.
pub(super) struct VisitColumn<'a> {
    pub all: &'a Visits,
    column: usize,
    by_detector: bool,
    detector: Option<usize>,
    /// Whether a row needs its visit for its time or its band, and not only for its conditions.
    pub is_needed: bool,
}

impl<'a> VisitColumn<'a> {
    /// `None` if the visits add nothing to the table.
    pub fn new(all: &'a Visits, head: &Head, layout: &Layout) -> Result<Option<Self>, Fault> {
        let adds = |role| layout.column(role).is_none() && all.has(role);
        let is_needed = adds(Role::Time) || adds(Role::Band);
        let Some(column) = layout
            .column(Role::Visit)
            .filter(|_| is_needed || Role::CONDITIONS.iter().any(|&(role, _)| adds(role)))
        else {
            return Ok(None);
        };
        match all.kind_of(&head.columns[column].name) {
            Ok(by_detector) => Ok(Some(Self {
                all,
                column,
                by_detector,
                detector: layout.column(Role::Detector),
                is_needed,
            })),
            Err(fault) if is_needed => Err(fault),
            Err(_) => Ok(None),
        }
    }

    /// The visit of each row.
    pub fn find(&self, rows: &mut Rows) -> Coded<Option<Visit<'a>>> {
        let (cells, name) = (
            rows.cells(self.column),
            &rows.head.columns[self.column].name,
        );
        let ids = cells.read(|cell| cell.id(name).ok());
        for row in (0..rows.len()).filter(|&row| self.is_needed && ids.get(row).is_none()) {
            rows.fail(row, || cells.get(row).rounded(name));
        }
        let detectors = self.detector.map_or_else(
            || Coded::same(None, rows.len()),
            |column| rows.cells(column).read(|cell| cell.id("").ok().flatten()),
        );
        ids.join(&detectors, |id, detector| {
            self.all
                .get(id.as_ref()?.as_ref()?, self.by_detector, detector.as_ref())
        })
    }
}
