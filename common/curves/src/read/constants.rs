//! Columns that are not in a table's rows, but in its folders or its header.

use super::folders::partitions;
use super::inputs::Input;
use super::options::ReadOptions;
use crate::table::spelling::Decimal;
use crate::table::{Cell, Column, Head, Row};
use crate::vocabulary::names::Role;
use crate::vocabulary::services::Service;

/// The keywords that can stand for a column, in order of preference.
const KEYWORDS: [(Role, &[&str]); 5] = [
    (Role::Band, &["band", "filter", "passband"]),
    (
        Role::Telescope,
        &[
            "telescope",
            "telescop",
            "instrument",
            "instrume",
            "observatory",
        ],
    ),
    (
        Role::Object,
        &["diaobjectid", "objectid", "oid", "source_id", "object"],
    ),
    (Role::Lens, &["lens"]),
    (Role::Image, &["image"]),
];

fn add(head: &mut Head, name: &str, value: &str, place: String) {
    if !head
        .columns
        .iter()
        .any(|column| column.name.eq_ignore_ascii_case(name))
    {
        let constant = Some([value.into(), place]);
        head.columns.push(Column {
            constant,
            per_curve: true,
            labels: vec![value.into()],
            ..Column::named(name)
        });
    }
}

/// Adds them after the table's own. Keywords count only where they may tell the table from others:
/// `is_joined` says that its lens may have other tables, and `has_siblings` that its file has.
pub(super) fn add_all(
    head: &mut Head,
    input: &Input,
    options: &ReadOptions,
    is_joined: bool,
    has_siblings: bool,
    service: Option<&Service>,
) {
    let keys = service.and_then(|own| own.position).filter(|_| is_joined);
    for (role, key) in [Role::Ra, Role::Dec]
        .into_iter()
        .zip(keys.into_iter().flatten())
    {
        // A unit may follow the number.
        let degrees = head
            .keyword(key)
            .and_then(|value| value.split([' ', '\t', ',', ';']).next());
        if let Some(degrees) = degrees.map(String::from) {
            add(
                head,
                role.name(),
                &degrees,
                format!("{degrees}, from the header"),
            );
        }
    }
    for [key, value] in partitions(&input.path) {
        add(head, &key, &value, format!("the folder {key}={value}"));
    }
    for (role, keys) in KEYWORDS {
        let is_wanted = match role {
            Role::Band | Role::Telescope => is_joined,
            Role::Object => options.lenses.is_some(),
            _ => has_siblings,
        };
        let found = keys
            .iter()
            .find_map(|key| Some((key, head.keyword(key)?.to_string())));
        if let Some((key, value)) = found.filter(|_| {
            is_wanted
                && head
                    .columns
                    .iter()
                    .all(|column| role.rank(&column.name).is_none())
        }) {
            add(
                head,
                role.name(),
                &value,
                format!("{value}, from the keyword {}", key.to_uppercase()),
            );
        }
    }
    for (name, value) in [
        ("file", input.label.whole.clone()),
        ("table", head.name.clone()),
    ] {
        if options.columns.uses(name) {
            add(
                head,
                name,
                &value,
                format!("{value}, from the {name}'s name"),
            );
        }
    }
}

/// A row with those columns.
pub(super) struct Completed<'a>(pub &'a dyn Row, pub &'a Head);

impl Row for Completed<'_> {
    fn line(&self) -> u64 {
        self.0.line()
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        match &self.1.columns[column].constant {
            None => self.0.cell(column),
            Some([value, _]) if value.is_empty() => Cell::Empty,
            Some([value, _]) => Cell::Text(value, Decimal::Point),
        }
    }
}
