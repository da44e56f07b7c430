//! The two tables beside Rubin's light curves: the map of objects to lenses, and the visits.

use std::collections::HashMap;
use std::path::Path;

use super::layout::{best_column, days_per_unit};
use super::names::{Role, squash};
use crate::error::Located;
use crate::table::{self, Head, Id};
use crate::{Fault, ReadError};

fn required(role: Role, head: &Head, expected: &'static str) -> Result<usize, Fault> {
    best_column(role, head)?.ok_or_else(|| Fault::SideTable {
        missing: role.name(),
        columns: head.listing(),
        expected,
    })
}

/// Which lens and image each object is.
pub(crate) struct LensMap(HashMap<Id, [String; 2]>);

impl LensMap {
    pub fn read(path: &Path) -> Result<Self, ReadError> {
        let read = || {
            let (head, table) = table::open(path, None)?;
            let column = |role| required(role, &head, "lens, image and object");
            let (lens, image, object) = (
                column(Role::Lens)?,
                column(Role::Image)?,
                column(Role::Object)?,
            );
            let (mut objects, mut images) = (HashMap::new(), std::collections::HashSet::new());
            table.scan(&[lens, image, object], &mut |row| {
                let names = [lens, image].map(|column| row.cell(column).label().into_owned());
                let id = row
                    .cell(object)
                    .id(&head.columns[object].name)
                    .map_err(|fault| fault.at(row.line()))?;
                let id = id
                    .filter(|_| names.iter().all(|name| !name.is_empty()))
                    .ok_or(Fault::Unnamed("lens, image or object".into()).at(row.line()))?;
                if objects.get(&id) == Some(&names)
                    || (images.insert(names.clone()) && objects.insert(id, names).is_none())
                {
                    return Ok(());
                }
                Err(Fault::MappedTwice.at(row.line()))
            })?;
            Ok(Self(objects))
        };
        read().map_err(|fault: Located| fault.within(path))
    }

    pub fn get(&self, object: &Id) -> Option<&[String; 2]> {
        self.0.get(object)
    }

    /// Each lens and image, in no order.
    pub fn images(&self) -> impl Iterator<Item = &[String; 2]> {
        self.0.values()
    }
}

/// What a table of visits says of one.
#[derive(Clone, Copy)]
pub(crate) struct Visit {
    pub time: f64,
    pub seeing: Option<f32>,
}

/// The visits, by each kind of id that the table has.
pub(crate) struct Visits(Vec<(bool, HashMap<Id, Visit>)>);

/// Whether a column of ids counts single detectors' exposures rather than whole visits.
fn is_by_detector(name: &str) -> bool {
    squash(name).starts_with("ccd")
}

impl Visits {
    pub fn read(path: &Path) -> Result<Self, ReadError> {
        let read = || {
            let (head, table) = table::open(path, None)?;
            let column = |role| required(role, &head, "visit and expMidptMJD");
            let (time, _) = (column(Role::Time)?, column(Role::Visit)?);
            let name = |column: usize| head.columns[column].name.as_str();
            let mut wanted: Vec<usize> = (0..head.columns.len())
                .filter(|&column| Role::Visit.rank(name(column)).is_some())
                .collect();
            let mut visits: Vec<_> = wanted
                .iter()
                .map(|&column| (is_by_detector(name(column)), HashMap::new()))
                .collect();
            let seeing = best_column(Role::Seeing, &head)?;
            wanted.extend(seeing.into_iter().chain([time]));
            let days = days_per_unit(&head, time);
            table.scan(&wanted, &mut |row| {
                let moment = row
                    .cell(time)
                    .time(name(time), days)
                    .map_err(|fault| fault.at(row.line()))?;
                let seeing = seeing.and_then(|column| row.cell(column).seeing());
                for (&column, (_, known)) in wanted.iter().zip(&mut visits) {
                    let id = row
                        .cell(column)
                        .id(name(column))
                        .map_err(|fault| fault.at(row.line()))?;
                    // The detectors of one visit differ by seconds at most.
                    if let Some((id, time)) = id.zip(moment)
                        && (known.entry(id).or_insert(Visit { time, seeing }).time - time).abs()
                            > 0.01
                    {
                        return Err(Fault::VisitTwice.at(row.line()));
                    }
                }
                Ok(())
            })?;
            Ok(Self(visits))
        };
        read().map_err(|fault: Located| fault.within(path))
    }

    /// The visits for the ids in a column of this name.
    pub fn for_column(&self, name: &str) -> Result<&HashMap<Id, Visit>, Fault> {
        let times = self
            .0
            .iter()
            .find(|(by_detector, _)| *by_detector == is_by_detector(name));
        times
            .map(|(_, times)| times)
            .ok_or_else(|| Fault::WrongVisits(name.into()))
    }
}
