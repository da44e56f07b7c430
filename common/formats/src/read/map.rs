//! The map of a survey's objects to lenses and images.

use std::collections::HashMap;
use std::path::Path;

use super::columns::reference;
use super::roles::{best_column, required};
use super::sky::Sky;
use crate::error::Located;
use crate::table::{self, Batch, Coded, Head, Id, Ids, InMemory, Request};
use crate::vocabulary::names::{Role, squash};
use crate::{Fault, ReadError};
use lenslag_curves::Position;

/// Names of ids that count only where no column has a better one, as they may be those of single points.
const VAGUE_IDS: [&str; 2] = ["sourceid", "id"];

/// One object of the map.
pub(crate) struct Object {
    /// Its lens and its image.
    pub names: [String; 2],
    /// The rows of that image above its own.
    pub number: usize,
}

/// Which lens and image each object is. An image may have several.
pub(crate) struct LensMap {
    objects: HashMap<Id, Object>,
    pub ids: Ids,
    /// By lens and image, from each row that has one.
    pub positions: Vec<([String; 2], Position)>,
    /// The first line that has none, although there are columns for one.
    pub unplaced: Option<u64>,
    /// What it calls its columns of ids.
    names: Vec<String>,
}

fn id_columns(head: &Head) -> Vec<usize> {
    let named = |holds: &dyn Fn(&str) -> bool| {
        (0..head.columns.len())
            .filter(|&column| holds(&head.columns[column].name))
            .collect::<Vec<_>>()
    };
    let vague = VAGUE_IDS
        .iter()
        .map(|id| named(&|name| squash(name) == *id));
    [named(&|name| Role::Object.rank(name).is_some())]
        .into_iter()
        .chain(vague)
        .find(|found| !found.is_empty())
        .unwrap_or_default()
}

impl LensMap {
    pub fn read(path: &Path, memory: &InMemory) -> Result<Self, ReadError> {
        let read = || {
            let (head, mut table) = table::open_one(path, memory)?;
            let column = |role| required(role, &head, "lens, image and object");
            let (named, mut columns) = (
                [column(Role::Lens)?, column(Role::Image)?],
                id_columns(&head),
            );
            if columns.is_empty() {
                columns.push(column(Role::Object)?);
            }
            let sky = Sky::new(
                &head,
                best_column(Role::Ra, &head)?,
                best_column(Role::Dec, &head)?,
            );
            let mut wanted = [&named[..], &columns].concat();
            wanted.extend(sky.into_iter().flat_map(Sky::columns));
            wanted.sort_unstable();
            wanted.dedup();
            let (mut objects, mut positions, mut unplaced) = (HashMap::new(), Vec::new(), None);
            let mut counts = HashMap::new();
            table.scan(Request::of(&wanted), &mut |batch: Batch| {
                let labels = named.map(|column| batch.cells(column).labels());
                let cells: Vec<_> = columns
                    .iter()
                    .map(|&column| (batch.cells(column), &head.columns[column].name))
                    .collect();
                let places = sky.map(|sky| sky.positions(|column| batch.cells(column)).0);
                for (row, &line) in batch.lines.iter().enumerate() {
                    let names = labels.each_ref().map(|labels| labels.get(row).clone());
                    let ids = cells
                        .iter()
                        .filter_map(|(cells, name)| cells.get(row).id(name).transpose());
                    let ids: Vec<Id> = ids
                        .collect::<Result<_, _>>()
                        .map_err(|fault| fault.at(line))?;
                    if ids.is_empty() || names.iter().any(String::is_empty) {
                        return Err(Fault::Unnamed("lens, image or object".into()).at(line));
                    }
                    match places.as_ref().map(|places| places[row]) {
                        Some(Some(position)) => positions.push((names.clone(), position)),
                        Some(None) => unplaced = unplaced.or(Some(line)),
                        None => {}
                    }
                    let count = counts.entry(names.clone()).or_insert(0);
                    let number = std::mem::replace(count, *count + 1);
                    let object = || Object {
                        names: names.clone(),
                        number,
                    };
                    if ids
                        .into_iter()
                        .any(|id| objects.entry(id).or_insert_with(object).names != names)
                    {
                        return Err(Fault::MappedTwice.at(line));
                    }
                }
                Ok(())
            })?;
            let names = columns
                .iter()
                .map(|&column| squash(&head.columns[column].name))
                .collect();
            Ok(Self {
                ids: Ids::new(objects.keys()),
                objects,
                positions,
                unplaced,
                names,
            })
        };
        read().map_err(|fault: Located| fault.within(path))
    }

    /// The columns of a table that may hold its ids: those with the names that it uses, or else all of ids.
    pub fn columns_of(&self, head: &Head) -> Vec<usize> {
        let alike = (0..head.columns.len())
            .filter(|&column| self.names.contains(&squash(&head.columns[column].name)));
        Some(alike.collect::<Vec<_>>())
            .filter(|alike| !alike.is_empty())
            .unwrap_or_else(|| id_columns(head))
    }

    /// The rows of a batch that are of its objects, and the object of each. `mismatched` gains a bit for each of the `columns` of ids that
    /// fails to account for such a row.
    pub fn select(
        &self,
        head: &Head,
        columns: &[usize],
        batch: Batch,
        mismatched: &mut u64,
    ) -> Result<(Batch, Coded<&Object>), Located> {
        let mut each = Vec::new();
        for &column in columns.iter().take(u64::BITS as usize) {
            let (cells, name) = (head.cells(&batch, column), &head.columns[column].name);
            let found = cells.read(|cell| cell.id(name).ok().map(|id| self.objects.get(&id?)));
            // A second column of ids often has gaps, which pandas fills by turning it into floats.
            if let Some(code) = found
                .values
                .iter()
                .position(Option::is_none)
                .filter(|_| columns.len() == 1)
            {
                let row = found.first_row(code);
                cells
                    .get(row)
                    .id(name)
                    .map_err(|fault| fault.at(batch.lines[row]))?;
            }
            each.push(found.map(|found| found.flatten()));
        }
        let found = each
            .iter()
            .fold(Coded::same(None, batch.len()), |found, own| {
                found.join(own, |first, own| first.or(*own))
            });
        for (place, own) in each.iter().enumerate().filter(|_| each.len() > 1) {
            let bits = found.join(own, |found, own| match (found, own) {
                (Some(found), Some(own)) if found.names != own.names => u64::MAX,
                (Some(_), None) => 1 << place,
                _ => 0,
            });
            *mismatched = bits.values.iter().fold(*mismatched, |all, bits| all | bits);
        }
        let wanted: Vec<bool> = found.iter().map(Option::is_some).collect();
        let objects: Vec<&Object> = found.iter().flatten().copied().collect();
        let objects = Coded::by(
            objects.len(),
            |row| std::ptr::from_ref(objects[row]),
            |row| objects[row],
        );
        Ok((batch.filter(&wanted), objects))
    }

    /// Each lens and image, in no order and once for each of its objects.
    pub fn images(&self) -> impl Iterator<Item = &[String; 2]> {
        self.objects.values().map(|object| &object.names)
    }
}

/// Of several columns of ids, one must account for every row. See [`LensMap::select`].
pub(super) fn require_one_column(
    head: &Head,
    columns: &[usize],
    mismatched: u64,
) -> Result<(), Fault> {
    if columns.is_empty()
        || (mismatched.trailing_ones() as usize) < columns.len().min(u64::BITS as usize)
    {
        return Ok(());
    }
    let flags = columns
        .iter()
        .map(|&column| format!("--columns object={}", reference(column, head)));
    Err(Fault::AmbiguousColumn {
        what: "the objects of the lens map".into(),
        flags: flags.collect(),
    })
}
