//! What a broker puts before the names of a survey's columns, such as Fink's `i:` and ANTARES's `ztf_`.

use std::collections::HashSet;

use crate::table::Head;

/// Names that only a survey's own schema has, so that what stands before one is a prefix.
const ANCHORS: [&str; 5] = [
    "isdiffpos",
    "magpsf",
    "forcediffimflux",
    "midpointmjdtai",
    "scienceflux",
];

/// Fink has several, each a letter and a colon.
fn is_lettered(name: &str) -> bool {
    matches!(name.as_bytes(), [b'a'..=b'z', b':', ..])
}

/// Moves the prefix out of the columns' names. Where there are several, they name images or bands, and stay.
pub(super) fn strip(head: &mut Head) {
    let before = |name: &str, anchor: &str| {
        let (prefix, rest) = name.split_at_checked(name.len().checked_sub(anchor.len())?)?;
        let is_apart = prefix.is_empty() || prefix.ends_with([':', '.', '_', '/']);
        (is_apart && rest.eq_ignore_ascii_case(anchor)).then(|| prefix.to_string())
    };
    let found = head.columns.iter().flat_map(|column| {
        ANCHORS
            .iter()
            .filter_map(|anchor| before(&column.name, anchor))
    });
    let Ok([prefix]) = <[String; 1]>::try_from(Vec::from_iter(found.collect::<HashSet<_>>()))
    else {
        return;
    };
    let mut taken: HashSet<String> = head
        .columns
        .iter()
        .map(|column| column.name.clone())
        .collect();
    for column in &mut head.columns {
        let has_it = column.name.starts_with(&prefix)
            || (prefix.len() == 2 && is_lettered(&prefix) && is_lettered(&column.name));
        if has_it && taken.insert(column.name[prefix.len()..].into()) {
            column.prefix = column.name.drain(..prefix.len()).collect();
        }
    }
}
