//! The YAML header that astropy gives ECSV, FITS and Parquet files.

use super::cell::excerpt;
use super::interface::Head;
use super::yaml::Node;
use crate::limits;

/// The text under a key of a column's entry, which is short.
fn field<'a>(entry: &'a Node, key: &str) -> Option<&'a str> {
    const MOST_KEYS: usize = 32;
    entry
        .entries()
        .take(MOST_KEYS)
        .find(|(other, _)| *other == key)?
        .1
        .text()
}

/// Gives the head the units, the formats of times and the keywords that a header declares.
pub(super) fn apply(header: &Node, head: &mut Head) {
    let place =
        |head: &Head, name: &str| head.columns.iter().position(|column| column.name == name);
    for entry in header
        .get("datatype")
        .map_or(&[][..], Node::items)
        .iter()
        .take(limits::COLUMNS)
    {
        if let Some(column) = field(entry, "name").and_then(|name| place(head, name)) {
            let column = &mut head.columns[column];
            column.unit = field(entry, "unit").map(excerpt).or(column.unit.take());
            column.description = field(entry, "description")
                .unwrap_or_default()
                .chars()
                .take(limits::NAME_BYTES)
                .collect();
        }
    }
    let Some(meta) = header.get("meta") else {
        return;
    };
    for (key, value) in meta.entries() {
        head.note_keyword(key, value.text().unwrap_or_default());
    }
    let serialized = meta
        .get("__serialized_columns__")
        .into_iter()
        .flat_map(Node::entries);
    for (name, entry) in serialized.take(limits::COLUMNS) {
        let class = field(entry, "__class__").and_then(|class| class.rsplit('.').next());
        // Whatever its format, a time that is kept in two parts is in days.
        let whole =
            place(head, name).map(|column| (column, field(entry, "format").unwrap_or("jd")));
        let Some((column, format)) =
            whole.or_else(|| Some((place(head, &format!("{name}.jd1"))?, "jd")))
        else {
            continue;
        };
        let column = &mut head.columns[column];
        match (class, format) {
            (Some("Time"), _) => column.time_format = Some(excerpt(format)),
            (Some("TimeDelta"), "jd") => column.unit = Some("d".into()),
            (Some("TimeDelta"), _) => column.unit = Some(excerpt(format)),
            _ => {}
        }
    }
}
