//! What the names of sibling files or tables say: an image, a band, a season or a lens.

use crate::vocabulary::names::{is_band, is_image, is_surely_band, squash};

pub(super) const BREAKS: [char; 4] = ['_', '-', '.', ' '];
const SEASON_WORDS: [&str; 10] = [
    "s", "y", "yr", "year", "season", "sem", "semester", "part", "campaign", "run",
];
/// What programs call a table that has no name of its own.
const TABLE_WORDS: [&str; 10] = [
    "",
    "t",
    "tab",
    "table",
    "sheet",
    "hdu",
    "ext",
    "lc",
    "lightcurve",
    "data",
];

/// A name, and what it can stand for given those of its siblings.
#[derive(Clone, Debug, Default)]
pub(crate) struct Label {
    pub whole: String,
    /// For a table that does not name its images: the image, and what else the name holds.
    pub image: String,
    pub with_band: Option<String>,
    pub with_lens: Option<String>,
    pub with_season: bool,
    pub with_telescope: Option<String>,
    /// For a table that does.
    pub is_band: bool,
    pub is_season: bool,
    /// The files' names have a word in common.
    pub is_related: bool,
}

/// Whether a name is one of these words and then a count, as `S1` and `season_2019b` are.
fn is_counted(name: &str, words: &[&str]) -> bool {
    let name = squash(name);
    let (word, count) = name.split_at(
        name.find(|c: char| c.is_ascii_digit())
            .unwrap_or(name.len()),
    );
    words.contains(&word)
        && count
            .trim_end_matches(['a', 'b'])
            .bytes()
            .all(|byte| byte.is_ascii_digit())
}

pub(super) fn is_season(name: &str) -> bool {
    let is_year = name
        .get(..4)
        .and_then(|year| year.parse().ok())
        .is_some_and(|year| (1900..2100).contains(&year))
        && is_counted(name, &[""]);
    is_year || (name.ends_with(|c: char| c.is_ascii_digit()) && is_counted(name, &SEASON_WORDS))
}

/// Whether a set of images may start with this one.
fn is_first(image: &str) -> bool {
    image.starts_with(['A', 'a'])
        || image.trim_start_matches(|c: char| c.is_ascii_alphabetic()) == "1"
}

pub(super) fn is_anonymous(name: &str) -> bool {
    is_counted(name, &TABLE_WORDS)
}

impl Label {
    pub fn plain(name: &str) -> Self {
        Self {
            whole: name.into(),
            image: name.into(),
            ..Self::default()
        }
    }

    /// Of the files of one lens, if each name is an image and then a telescope, as `A_Euler` and `A_r_Euler` are.
    /// Some image must have several, or the rest of its name may be anything.
    pub fn with_telescopes(names: &[&str]) -> Option<Vec<Self>> {
        let label = |name: &&str| {
            let (image, rest) = name
                .split_once(BREAKS)
                .filter(|(image, _)| is_image(image))?;
            let (bands, others): (Vec<&str>, Vec<&str>) =
                rest.split(BREAKS).partition(|word| is_band(word));
            let telescope = others.join("_");
            // In `A_1`, the number is part of the image.
            (bands.len() <= 1 && telescope.len() > 1 && !is_season(&telescope)).then(|| Self {
                image: image.into(),
                with_band: bands.first().map(|&band| band.into()),
                with_telescope: Some(telescope),
                ..Self::plain(name)
            })
        };
        let labels: Vec<Self> = names.iter().map(label).collect::<Option<_>>()?;
        let is_again = |(place, one): (usize, &Self)| {
            labels[..place].iter().any(|other| other.image == one.image)
        };
        let has_first = labels.iter().any(|one| is_first(&one.image));
        (has_first && labels.iter().enumerate().any(is_again)).then_some(labels)
    }

    /// Of siblings. A name means something only if all of them are of its kind.
    pub fn all(names: &[&str]) -> Vec<Self> {
        let all = |holds: fn(&str) -> bool| names.iter().all(|name| holds(name));
        let (are_bands, are_seasons) = (all(is_band), all(is_season));
        let mut labels: Vec<Self> = names
            .iter()
            .map(|name| Self {
                is_band: are_bands,
                is_season: are_seasons,
                ..Self::plain(name)
            })
            .collect();
        let halves: Option<Vec<[&str; 2]>> = names
            .iter()
            .map(|name| name.rsplit_once(BREAKS).map(Into::into))
            .collect();
        let Some(halves) = halves else { return labels };
        let all =
            |half: usize, holds: fn(&str) -> bool| halves.iter().all(|halves| holds(halves[half]));
        let are_images =
            |half: usize| all(half, is_image) && halves.iter().any(|halves| is_first(halves[half]));
        let orders = [[0, 1], [1, 0]]
            .into_iter()
            .filter(|&[image, other]| are_images(image) || all(other, is_surely_band));
        for [image, other] in orders {
            let (is_band, is_season) = (all(other, is_band), all(other, is_season));
            if is_band || is_season || image == 1 {
                for (label, halves) in labels.iter_mut().zip(&halves) {
                    label.with_band = is_band.then(|| halves[other].into());
                    label.with_lens = (!is_band && !is_season).then(|| halves[other].into());
                    (label.image, label.with_season) = (halves[image].into(), is_season);
                }
                break;
            }
        }
        labels
    }
}
