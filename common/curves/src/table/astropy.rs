//! The units in the header that astropy gives ECSV and Parquet files.

use super::Column;

/// The value of `key` in one entry of the list of columns, in either of YAML's styles.
fn field<'a>(entry: &'a str, key: &str) -> Option<&'a str> {
    let starts_field = |&(at, _): &(usize, &str)| {
        entry[..at]
            .trim_end_matches(' ')
            .ends_with(['{', ',', '\n'])
            || entry[..at].trim().is_empty()
    };
    let rest = entry[entry.match_indices(key).find(starts_field)?.0 + key.len()..].trim_start();
    match rest.chars().next()? {
        quote @ ('\'' | '"') => rest[1..].split(quote).next(),
        _ => rest.split([',', '}', '\n']).next().map(str::trim),
    }
}

/// Gives each column the unit that the header's `datatype` list declares for its name.
pub(super) fn apply_units(header: &str, columns: &mut [Column]) {
    let Some((_, list)) = header.split_once("datatype:\n") else {
        return;
    };
    let list: Vec<&str> = list
        .lines()
        .take_while(|line| line.starts_with(['-', ' ']))
        .collect();
    for entry in format!("\n{}", list.join("\n"))
        .split("\n- ")
        .take(crate::limits::COLUMNS + 1)
    {
        if let Some((name, unit)) = field(entry, "name:").zip(field(entry, "unit:")) {
            columns
                .iter_mut()
                .filter(|column| column.name == name)
                .for_each(|column| column.unit = Some(unit.into()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_found_in_both_styles_of_yaml() {
        let header = "---\ndatatype:\n- {name: t, unit: h, datatype: float64}\n- {name: 'a, b', unit: nJy}\n- name: c\n  unit: mag\n- {name: d}\nmeta:\n- {name: d, unit: s}\n";
        let mut columns = ["t", "a, b", "c", "d"].map(|name| Column {
            name: name.into(),
            ..Column::default()
        });
        apply_units(header, &mut columns);
        assert_eq!(
            columns.each_ref().map(|column| column.unit.as_deref()),
            [Some("h"), Some("nJy"), Some("mag"), None]
        );
    }
}
