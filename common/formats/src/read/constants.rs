//! Columns that are not in a table's rows, but in its folders or its header.

use super::folders::partitions;
use super::inputs::Input;
use super::options::ReadOptions;

use crate::table::{Column, Head};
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

const ZERO_POINTS: [&str; 3] = ["zp", "zeropoint", "magzp"];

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
            numbers: value.parse().into_iter().collect(),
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
        if let Some(degrees) = head.first_word(key).map(String::from) {
            add(
                head,
                role.name(),
                &degrees,
                format!("{degrees}, from the header"),
            );
        }
    }
    let has_zero_points = head
        .columns
        .iter()
        .any(|column| Role::ZeroPoint.rank(&column.name).is_some());
    let zero_point = match service.and_then(|own| own.zero_point) {
        Some([key, usual]) => Some((key, head.first_word(key).unwrap_or(usual))),
        None if is_joined && !has_zero_points => ZERO_POINTS
            .into_iter()
            .find_map(|key| Some((key, head.first_word(key)?))),
        None => None,
    };
    if let Some((key, value)) = zero_point.map(|(key, value)| (key, value.to_string())) {
        let place = if head.keyword(key).is_some() {
            "from"
        } else {
            "for want of"
        };
        add(
            head,
            key,
            &value,
            format!("{value}, {place} the keyword {}", key.to_uppercase()),
        );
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
