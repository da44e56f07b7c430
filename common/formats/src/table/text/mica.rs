//! MICA2's text, after the section on its data in the documentation of LiyrAstroph/MICA2.
//!
//! A comment gives the number of sets, and then one for each set gives the rows of its curves, as in `# 131:131`.
//! The curves follow one another. Each set has the same objects, at another time.

use super::buffer::{Line, is_content};
use super::comments::comment;
use crate::error::Located;
use crate::{Fault, limits};

/// The numbers of a comment that holds nothing else.
fn counts(line: &str) -> Option<Vec<usize>> {
    let text = comment(line)?.trim_matches([' ', '\t', ',', ';', '|', '"']);
    text.split(':')
        .map(|count| count.trim().parse().ok())
        .collect()
}

/// For each set, its line and the rows of each of its curves.
fn sets(lines: &[Line]) -> Option<Vec<(u64, Vec<usize>)>> {
    let above = lines.iter().take_while(|(_, line)| !is_content(line));
    let all: Vec<_> = above
        .filter_map(|(number, line)| Some((*number, counts(line)?)))
        .collect();
    let ((_, first), sets) = all.split_first()?;
    let are_curves = sets
        .iter()
        .all(|(_, rows)| (2..=limits::IMAGES).contains(&rows.len()));
    (*first == [sets.len()] && !sets.is_empty() && sets.len() <= limits::CHANNELS && are_curves)
        .then(|| sets.into())
}

pub(super) fn is_mica(lines: &[Line]) -> bool {
    sets(lines).is_some()
}

/// The rows of each curve, under the letter of its image and its set.
pub(super) fn sections(lines: Vec<Line>) -> Result<Vec<(String, Vec<Line>)>, Located> {
    let sets = sets(&lines).unwrap_or_default();
    let rows: Vec<Line> = lines
        .into_iter()
        .filter(|(_, line)| is_content(line))
        .collect();
    let stated = sets
        .iter()
        .flat_map(|(_, curves)| curves)
        .fold(0_usize, |sum, &rows| sum.saturating_add(rows));
    if let Some((number, _)) = sets.first().filter(|_| stated != rows.len()) {
        return Err(Fault::Miscounted {
            what: "rows",
            stated,
            actual: rows.len(),
        }
        .at(*number));
    }
    let (mut rows, mut sections) = (rows.into_iter(), Vec::new());
    for (set, (_, curves)) in (1..).zip(&sets) {
        for (image, &count) in ('A'..).zip(curves) {
            sections.push((
                format!("{image}_season{set}"),
                rows.by_ref().take(count).collect(),
            ));
        }
    }
    Ok(sections)
}
