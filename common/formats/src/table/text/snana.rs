//! SNANA's text, after its manual: keywords, then `VARLIST:` with the names of the columns, and `OBS:` before each row.

use super::buffer::Line;
use super::comments::is_filler;

/// A line's keyword, and what follows it.
fn keyword(line: &str) -> Option<(String, &str)> {
    let (key, rest) = line.trim_start_matches([' ', '\t', '"']).split_once(':')?;
    let is_word = !key.is_empty()
        && key
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "_()-".contains(c));
    // A spreadsheet puts its separator after the keyword too.
    is_word.then(|| {
        (
            key.to_uppercase(),
            rest.trim_start_matches([' ', '\t', ',', ';', '|', '"']),
        )
    })
}

pub(super) fn is_snana(lines: &[Line]) -> bool {
    let has = |wanted: &str| {
        lines
            .iter()
            .any(|(_, line)| keyword(line).is_some_and(|(key, _)| key == wanted))
    };
    has("VARLIST") && has("OBS")
}

/// Each light curve with its `SNID`, as a header and rows. The other keywords become comments.
pub(super) fn sections(lines: Vec<Line>) -> Vec<(String, Vec<Line>)> {
    let (mut sections, mut has_rows) = (vec![(String::new(), Vec::new())], false);
    for (number, line) in lines {
        let found = keyword(&line);
        // Files that were joined end to end start again.
        if found
            .as_ref()
            .is_some_and(|(key, _)| ["SURVEY", "SNID", "VARLIST"].contains(&key.as_str()))
            && std::mem::take(&mut has_rows)
        {
            sections.push(Default::default());
        }
        let Some((name, own)) = sections.last_mut() else {
            break;
        };
        let text = match found.as_ref().map(|(key, rest)| (key.as_str(), *rest)) {
            Some(("VARLIST", names)) => names.into(),
            Some(("OBS", row)) => {
                has_rows = true;
                row.into()
            }
            Some((key, value)) => {
                if key == "SNID" {
                    *name = value.trim_end_matches([' ', '\t', ',', ';']).into();
                }
                format!("# {}: {value}", if key == "DECL" { "DEC" } else { key })
            }
            None if has_rows || is_filler(&line) => line.clone(),
            None => format!("# {line}"),
        };
        own.push((number, text));
    }
    sections
}
