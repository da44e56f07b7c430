//! Light curves in the lists and structs of an Arrow schema, as flat columns with a row for each point.

use std::iter::repeat_n;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, UInt32Array};
use arrow_schema::{DataType, Field, Fields};
use arrow_select::take::take;

use super::file::damaged;
use crate::Fault;
use crate::table::cell::excerpt;
use crate::table::cells::ticks_per_second;
use crate::table::interface::{Column, Head};

/// A field that holds no others.
struct Leaf {
    /// The field at the top that it is within, unless it is that one.
    group: String,
    /// The lists that it is within.
    depth: usize,
    column: Column,
}

fn unit(field: &Field) -> Option<String> {
    if let DataType::Duration(unit) = field.data_type() {
        return Some(["s", "ms", "us", "ns"][*unit as usize].into());
    }
    let is_unit = |key: &str| ["unit", "units", "tunit"].contains(&key.to_lowercase().as_str());
    field
        .metadata()
        .iter()
        .find(|(key, _)| is_unit(key))
        .map(|(_, unit)| excerpt(unit))
}

/// Adds the leaves of a field in the order of the file's columns. `names` lead to it, and `outer` is the unit of its list.
fn add_leaves(
    field: &Field,
    names: &[&str],
    depth: usize,
    outer: Option<String>,
    leaves: &mut Vec<Leaf>,
) {
    let unit = unit(field).or(outer);
    match field.data_type() {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::FixedSizeList(item, _)
        | DataType::ListView(item)
        | DataType::LargeListView(item) => add_leaves(item, names, depth + 1, unit, leaves),
        // Its keys and values are never those of a light curve.
        DataType::Map(entries, _) => add_leaves(entries, names, depth + 2, None, leaves),
        DataType::Struct(fields) => fields.iter().for_each(|inner| {
            add_leaves(
                inner,
                &[names, &[inner.name()]].concat(),
                depth,
                None,
                leaves,
            )
        }),
        kind => {
            let (group, name) = names.split_at(usize::from(names.len() > 1));
            let is_timestamp = ticks_per_second(kind).is_some();
            leaves.push(Leaf {
                group: group.concat(),
                depth,
                column: Column {
                    unit,
                    is_timestamp,
                    time_format: is_timestamp.then(|| "mjd".into()),
                    ..Column::named(name.join("."))
                },
            });
        }
    }
}

/// The nested group that holds the light curves, if the table has any.
fn choose_group(groups: &[String], asked: Option<&str>) -> Result<Option<String>, Fault> {
    let preferred: Vec<&String> = match asked {
        Some(asked) => groups.iter().filter(|group| *group == asked).collect(),
        None if groups.len() == 1 => groups.iter().collect(),
        // Forced photometry has every visit, and detections only the bright ones.
        None => groups
            .iter()
            .filter(|group| group.to_lowercase().contains("forced"))
            .collect(),
    };
    match preferred[..] {
        [group] => Ok(Some(group.clone())),
        _ if groups.is_empty() => Ok(None),
        _ => Err(Fault::AmbiguousColumn {
            what: "the light curves".into(),
            flags: groups
                .iter()
                .map(|group| format!("--columns nested={group}"))
                .collect(),
        }),
    }
}

/// The head of a table, and the file's number for each of its columns. `asked` chooses among nested light curves.
pub(super) fn head(fields: &Fields, asked: Option<&str>) -> Result<(Head, Vec<usize>), Fault> {
    let mut all = Vec::new();
    fields
        .iter()
        .for_each(|field| add_leaves(field, &[field.name()], 0, None, &mut all));
    let at_depth = |depth: usize| {
        all.iter()
            .enumerate()
            .filter(move |(_, leaf)| leaf.depth == depth)
    };
    let mut groups: Vec<&String> = at_depth(1).map(|(_, leaf)| &leaf.group).collect();
    groups.sort();
    // A light curve needs a time, a value and an error; fewer lists are something else.
    let groups: Vec<String> = groups
        .chunk_by(|a, b| a == b)
        .filter(|same| same.len() >= 3)
        .map(|same| same[0].clone())
        .collect();
    let group = choose_group(&groups, asked)?;
    let lists: Vec<_> = at_depth(1)
        .filter(|(_, leaf)| Some(&leaf.group) == group.as_ref())
        .collect();
    let flat = at_depth(0).filter(|(_, leaf)| {
        lists
            .iter()
            .all(|(_, list)| list.column.name != leaf.column.name)
    });
    let column = |(number, leaf): (usize, &Leaf)| {
        (
            number,
            Column {
                per_curve: group.is_some() && leaf.depth == 0,
                ..leaf.column.clone()
            },
        )
    };
    let (numbers, columns) = lists.iter().copied().chain(flat).map(column).unzip();
    let others = groups
        .iter()
        .filter(|other| Some(*other) != group.as_ref() && asked.is_none());
    let head = Head {
        columns,
        passed_over: others
            .map(|other| {
                format!(
                    "the lists in {0}, which `--columns nested={0}` would read",
                    excerpt(other)
                )
            })
            .collect(),
        ..Head::new(&match group.as_deref() {
            None => "Parquet".into(),
            Some("") => "Parquet, light curves in lists".into(),
            Some(group) => format!("Parquet, light curves nested in {group}"),
        })
    };
    Ok((head, numbers))
}

/// The values of the one leaf of an array, and if they are in lists the length of each row's.
pub(super) fn leaf_of(array: &ArrayRef) -> Result<(ArrayRef, Option<Vec<usize>>), Fault> {
    match array.data_type() {
        DataType::Struct(_) => array
            .as_struct()
            .columns()
            .first()
            .map_or(Err(damaged("a struct is empty")), leaf_of),
        DataType::LargeList(_) => {
            let lists = array.as_list::<i64>();
            let lengths: Vec<usize> = lists.offsets().lengths().collect();
            let values = lists
                .values()
                .slice(lists.offsets()[0] as usize, lengths.iter().sum());
            Ok((leaf_of(&values)?.0, Some(lengths)))
        }
        DataType::List(item)
        | DataType::FixedSizeList(item, _)
        | DataType::ListView(item)
        | DataType::LargeListView(item) => {
            leaf_of(&arrow_cast::cast(array, &DataType::LargeList(item.clone())).map_err(damaged)?)
        }
        _ => Ok((array.clone(), None)),
    }
}

/// Some columns with a row for each point, and the line of each of those. A row whose lists differ in length is a
/// fault; but with `is_preview`, a column that does not go with the first list is left empty.
pub(super) fn flattened(
    arrays: &[ArrayRef],
    lines: Vec<u64>,
    is_preview: bool,
) -> Result<(Vec<ArrayRef>, Vec<u64>), crate::error::Located> {
    let leaves: Vec<_> = arrays.iter().map(leaf_of).collect::<Result<_, _>>()?;
    let Some(lengths) = leaves.iter().find_map(|(_, lengths)| lengths.clone()) else {
        return Ok((
            leaves.into_iter().map(|(values, _)| values).collect(),
            lines,
        ));
    };
    if arrays.iter().any(|array| array.len() != lines.len()) {
        return Err(damaged("a column has fewer rows than the table").into());
    }
    let rows: UInt32Array = (0..)
        .zip(&lengths)
        .flat_map(|(row, &length)| repeat_n(row, length))
        .collect::<Vec<u32>>()
        .into();
    let flat = |(values, own): (ArrayRef, Option<Vec<usize>>)| match own
        .map(|own| own.iter().zip(&lengths).position(|(a, b)| a != b))
    {
        None => Ok(take(&values, &rows, None).map_err(damaged)?),
        Some(None) => Ok(values),
        Some(Some(_)) if is_preview => Ok(arrow_array::new_null_array(&DataType::Null, rows.len())),
        Some(Some(row)) => Err(Fault::UnevenLists.at(lines[row])),
    };
    let arrays = leaves.into_iter().map(flat).collect::<Result<_, _>>()?;
    Ok((
        arrays,
        rows.values()
            .iter()
            .map(|&row| lines[row as usize])
            .collect(),
    ))
}
