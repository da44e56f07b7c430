//! The map of a survey's objects to lenses and images.

use std::collections::HashMap;
use std::path::Path;

use super::roles::{best_column, required};
use super::sky::Sky;
use crate::error::Located;
use crate::table::{self, Head, Id, Ids, InMemory, Request};
use crate::vocabulary::names::{Role, squash};
use crate::{Fault, Position, ReadError};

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
            let (mut objects, mut positions, mut unplaced) = (HashMap::new(), Vec::new(), None);
            let mut counts = HashMap::new();
            table.scan(Request::of(&wanted), &mut |row| {
                let names = named.map(|column| row.cell(column).label().into_owned());
                let ids = columns.iter().filter_map(|&column| {
                    row.cell(column).id(&head.columns[column].name).transpose()
                });
                let ids: Vec<Id> = ids
                    .collect::<Result<_, _>>()
                    .map_err(|fault| fault.at(row.line()))?;
                if ids.is_empty() || names.iter().any(String::is_empty) {
                    return Err(Fault::Unnamed("lens, image or object".into()).at(row.line()));
                }
                match sky.map(|sky| sky.of(row)) {
                    Some(Some(position)) => positions.push((names.clone(), position)),
                    Some(None) => unplaced = unplaced.or(Some(row.line())),
                    None => {}
                }
                let count = counts.entry(names.clone()).or_insert(0);
                let number = std::mem::replace(count, *count + 1);
                let object = || Object {
                    names: names.clone(),
                    number,
                };
                let is_twice = (ids.into_iter())
                    .any(|id| objects.entry(id).or_insert_with(object).names != names);
                if is_twice {
                    Err(Fault::MappedTwice.at(row.line()))
                } else {
                    Ok(())
                }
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

    pub fn get(&self, object: &Id) -> Option<&Object> {
        self.objects.get(object)
    }

    /// Each lens and image, in no order and once for each of its objects.
    pub fn images(&self) -> impl Iterator<Item = &[String; 2]> {
        self.objects.values().map(|object| &object.names)
    }
}
