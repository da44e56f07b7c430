//! The table of visits, which has the times and bands that Rubin's light curves leave out.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use super::clock::Clock;
use super::roles::{best_column, required};
use super::sample::sample;
use crate::error::Located;
use crate::table::{self, Id, Request};
use crate::vocabulary::names::{Role, squash};
use crate::{Fault, ReadError};

/// The detectors of one visit differ by seconds at most, which is less than this many days.
const SAME_DAYS: f64 = 0.01;

/// What a table of visits says of one.
pub(crate) struct Visit {
    pub time: f64,
    pub seeing: Option<f32>,
    pub band: Arc<str>,
}

pub(crate) struct Visits {
    /// By each kind of id that the table has, with whether that counts detectors.
    by_id: Vec<(bool, HashMap<Id, Visit>)>,
    /// The roles that it has a column for, with that column's name.
    pub columns: Vec<(Role, String)>,
    pub conversion: Option<String>,
}

/// Whether a column of ids counts single detectors' exposures rather than whole visits.
fn is_by_detector(name: &str) -> bool {
    squash(name).starts_with("ccd")
}

impl Visits {
    pub fn read(path: &Path) -> Result<Self, ReadError> {
        let read = || {
            let (mut head, mut table) = table::open_one(path)?;
            sample(&mut head, &mut *table);
            let column = |role| required(role, &head, "visit and expMidptMJD");
            let (time, _) = (column(Role::Time)?, column(Role::Visit)?);
            let name = |column: usize| head.columns[column].name.as_str();
            let ids: Vec<usize> = (0..head.columns.len())
                .filter(|&column| Role::Visit.rank(name(column)).is_some())
                .collect();
            let mut by_id: Vec<_> = ids
                .iter()
                .map(|&column| (is_by_detector(name(column)), HashMap::new()))
                .collect();
            let (seeing, band) = (
                best_column(Role::Seeing, &head)?,
                best_column(Role::Band, &head)?,
            );
            let (clock, mut bands) = (Clock::new(&head, time, None), HashSet::<Arc<str>>::new());
            let wanted: Vec<usize> = clock
                .columns()
                .chain(seeing)
                .chain(band)
                .chain(ids.iter().copied())
                .collect();
            table.scan(Request::of(&wanted), &mut |row| {
                let moment = clock.time(row).map_err(|fault| fault.at(row.line()))?;
                let seeing = seeing.and_then(|column| row.cell(column).seeing());
                let label = band
                    .map(|column| row.cell(column).label())
                    .unwrap_or_default();
                let band = bands.get(&*label).cloned().unwrap_or_else(|| label.into());
                bands.insert(band.clone());
                for (&column, (_, known)) in ids.iter().zip(&mut by_id) {
                    let id = row
                        .cell(column)
                        .id(name(column))
                        .map_err(|fault| fault.at(row.line()))?;
                    if let Some((id, time)) = id.zip(moment)
                        && (known
                            .entry(id)
                            .or_insert(Visit {
                                time,
                                seeing,
                                band: band.clone(),
                            })
                            .time
                            - time)
                            .abs()
                            > SAME_DAYS
                    {
                        return Err(Fault::VisitTwice.at(row.line()));
                    }
                }
                Ok(())
            })?;
            let columns = [
                (Role::Time, Some(time)),
                (Role::Band, band),
                (Role::Seeing, seeing),
            ];
            let columns = columns
                .into_iter()
                .filter_map(|(role, column)| Some((role, name(column?).into())))
                .collect();
            Ok(Self {
                by_id,
                columns,
                conversion: clock.conversion(),
            })
        };
        read().map_err(|fault: Located| fault.within(path))
    }

    /// The visits for the ids in a column of this name.
    pub fn for_column(&self, name: &str) -> Result<&HashMap<Id, Visit>, Fault> {
        let found = self
            .by_id
            .iter()
            .find(|(by_detector, _)| *by_detector == is_by_detector(name));
        found
            .map(|(_, visits)| visits)
            .ok_or_else(|| Fault::WrongVisits(name.into()))
    }
}
