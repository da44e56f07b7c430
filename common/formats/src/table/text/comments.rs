//! Comments, and what they say of a table.

use crate::table::interface::Head;
use crate::table::spelling;
use crate::vocabulary::names::{Role, is_familiar};

/// The text of a comment line.
pub(super) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    // A row may start with a spreadsheet's error, such as #N/A.
    if line.starts_with('#')
        && line.split([',', ';', '\t']).next().is_some_and(|first| {
            first.len() < 9 && !first.contains(' ') && spelling::is_missing(first)
        })
    {
        return None;
    }
    // A spreadsheet quotes a comment that holds its separator.
    let marked = line
        .strip_prefix('"')
        .filter(|rest| rest.starts_with("# "))
        .unwrap_or(line);
    (marked.starts_with(['#', '%', '!']) || marked.starts_with("//"))
        .then(|| marked.trim_start_matches(['#', '%', '!', '/']))
}

/// Whether the line holds nothing, or only a rule.
pub(super) fn is_filler(line: &str) -> bool {
    line.chars()
        .all(|c| c.is_whitespace() || ",;|\"-=+_:`".contains(c))
}

/// Notes a line such as `MJDREF = 58000 / a comment` or `Filter: R`.
pub(super) fn note_keyword(text: &str, head: &mut Head) {
    if let Some((key, value)) = text.split_once(['=', ':']) {
        head.note_keyword(key, value.split(" /").next().unwrap_or_default());
    }
}

/// The names of a header that has a numbered comment for each column, as in `# 2 MAG_B Magnitude [mag]`.
pub(super) fn numbered_names<'a>(
    comments: impl Iterator<Item = &'a str>,
    width: usize,
) -> Option<Vec<String>> {
    /// A longer text is a name followed by a description.
    const MOST_WORDS: usize = 3;
    let mut names = Vec::new();
    for text in comments {
        let digits = text.find(|c: char| c.is_ascii_digit()).unwrap_or(0);
        let lead = text[..digits]
            .trim_matches([' ', '\t', '(', '[', '.'])
            .to_lowercase();
        let rest = text[digits..].strip_prefix(&(names.len() + 1).to_string());
        let Some(rest) = rest.filter(|rest| {
            ["", "col", "column"].contains(&lead.as_str())
                && rest.starts_with([' ', '\t', ':', ')', ']', '.', '='])
        }) else {
            continue;
        };
        let name = rest
            .trim_start_matches([' ', '\t', ':', ')', ']', '.', '=', '-'])
            .trim_end();
        let (words, unit) = name.split_at(name.find(['[', '(']).unwrap_or(name.len()));
        let words: Vec<&str> = words.split_whitespace().collect();
        let is_described = words.len() > MOST_WORDS
            || name.contains("  ")
            || words.first().is_some_and(|first| first.contains('_'));
        names.push(
            words[..if is_described {
                words.len().min(1)
            } else {
                words.len()
            }]
                .join(" ")
                + unit,
        );
    }
    Some(names).filter(|names| names.len() == width && names.iter().any(|name| is_familiar(name)))
}

/// Whether a line lists a time and at least two things that a light curve has, as a header would.
pub(super) fn lists_columns(line: &str) -> bool {
    let words = || {
        line.split(|c: char| !c.is_alphanumeric() && c != '_')
            .filter(|word| word.starts_with(char::is_alphabetic))
    };
    let is_time = |word: &&str| Role::Time.rank(word).is_some();
    // The article is no image.
    let measures = words().filter(|word| {
        *word != "a" && is_familiar(word) && Role::ALL.iter().all(|role| role.rank(word).is_none())
    });
    words().any(|word| is_time(&word)) && measures.count() >= 2
}
