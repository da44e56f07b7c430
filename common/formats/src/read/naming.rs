//! The lens, image and band of the rows that do not name their own, from the names of files and tables.

use std::collections::HashSet;

use super::inputs::{Input, stem};
use super::labels::{BREAKS, Label, is_anonymous, is_season};
use super::layout::Layout;
use crate::catalogue::Sharing;
use crate::table::Head;
use crate::vocabulary::names::{Role, is_band, is_image};

/// Names the files of one lens: what their names share is the lens, and the rest is the label.
pub(super) fn name_together(inputs: &mut [Input]) {
    let [first, _, ..] = &*inputs else { return };
    let first = first.lens.clone();
    if inputs.iter().all(|input| input.lens == first) {
        // As in `A/curve.csv` and `B/curve.csv`.
        let folders: Vec<String> = inputs
            .iter()
            .map(|input| input.path.parent().map(stem).unwrap_or_default())
            .collect();
        let labels = Label::all(&folders.iter().map(String::as_str).collect::<Vec<_>>());
        for (input, label) in inputs.iter_mut().zip(labels) {
            input.label = Label {
                is_related: true,
                ..label
            };
        }
        return;
    }
    let shared_by_all =
        |is_shared: &dyn Fn(&str) -> bool| inputs.iter().all(|input| is_shared(&input.lens));
    let cuts = || first.char_indices().map(|(index, _)| index);
    let start = cuts()
        .rfind(|&cut| shared_by_all(&|name| name.len() > cut && name.starts_with(&first[..cut])))
        .unwrap_or(0);
    // In `lens_A1` and `lens_A2` the `A` belongs to the image, but `lens_imageA` has image `A`.
    let word = first[..start].rfind(BREAKS).map_or(0, |index| index + 1);
    // Nor is `F105W` cut where it starts as `F125W` does.
    let are_bands = shared_by_all(&|name| name[word..].split(BREAKS).next().is_some_and(is_band));
    let start = if start - word == 1 || are_bands {
        word
    } else {
        start
    };
    let is_suffix = |cut: usize| cut > start && first[cut..].starts_with(BREAKS);
    let end = cuts()
        .find(|&cut| {
            is_suffix(cut) && shared_by_all(&|name| name[start..].ends_with(&first[cut..]))
        })
        .unwrap_or(first.len());
    let shared = format!(
        "{}{}",
        first[..start].trim_end_matches(BREAKS),
        &first[end..]
    );
    let lens = Some(shared.trim_matches(BREAKS))
        .filter(|name| !name.is_empty())
        .unwrap_or("lens");
    let from = |start: usize| {
        inputs
            .iter()
            .map(|input| &input.lens[start..input.lens.len() - (first.len() - end)])
            .collect::<Vec<_>>()
    };
    // Of `lens_2019` and `lens_2020`, only the whole word shows the season.
    let is_season = from(word).into_iter().all(is_season);
    // With no word in common, the rest of a name could as well be a lens.
    let labels = Label::with_telescopes(&from(start)).filter(|_| word > 0);
    let labels = labels.unwrap_or_else(|| Label::all(&from(start)));
    for (input, label) in inputs.iter_mut().zip(labels) {
        input.label = Label {
            is_season,
            is_related: word > 0 || end < first.len(),
            ..label
        };
        input.lens = lens.into();
    }
}

/// What the tables of one file are told apart by.
pub(super) struct Sibling {
    label: Label,
    /// FITS's OBJECT, where that differs between them and does not give the label.
    object: Option<String>,
    /// Several tables have the same object.
    is_shared: bool,
}

/// One for each table, or none if there is only one.
pub(super) fn siblings(heads: &[&Head]) -> Vec<Sibling> {
    let names: Vec<&str> = heads.iter().map(|head| head.name.as_str()).collect();
    let objects: Vec<&str> = heads
        .iter()
        .map(|head| head.keyword("object").unwrap_or_default())
        .collect();
    let kinds = |all: &[&str]| all.iter().collect::<HashSet<_>>().len();
    let has_objects = kinds(&objects) > 1 && !objects.contains(&"");
    let is_unnamed = kinds(&names) == 1 || names.iter().all(|name| is_anonymous(name));
    let by_object = has_objects && is_unnamed;
    let is_shared = kinds(&objects) < heads.len();
    let sibling = |(mut label, object): (Label, &&str)| {
        label.is_season = !by_object && (label.is_season || is_unnamed);
        Sibling {
            label,
            object: (has_objects && !by_object).then(|| object.to_string()),
            is_shared,
        }
    };
    let labels = Label::all(if by_object { &objects } else { &names });
    labels
        .into_iter()
        .zip(&objects)
        .filter(|_| heads.len() > 1)
        .map(sibling)
        .collect()
}

/// What a table's rows are filed under where they do not say.
pub(super) struct Names {
    pub lens: String,
    pub image: String,
    pub band: String,
    pub telescope: String,
    /// With the earlier files of its lens.
    pub sharing: Sharing,
    /// Each role that the name of a table or a file fills, with where that stands.
    pub sources: Vec<(String, String)>,
}

impl Names {
    /// With `together`, the files are parts of one lens, and there are several.
    pub fn new(
        input: &Input,
        together: bool,
        head: &Head,
        layout: &Layout,
        sibling: Option<&Sibling>,
    ) -> Self {
        let has = |role: Role| layout.column(role).is_some();
        let (has_images, has_bands) = (
            layout.has_images(),
            has(Role::Band) || layout.series.iter().any(|series| series.band.is_some()),
        );
        // Whether a label only repeats the band or the telescope that the table gives.
        let is_channel = |label: &Label| {
            let columns = [Role::Band, Role::Telescope]
                .into_iter()
                .filter_map(|role| layout.column(role));
            columns
                .flat_map(|column| &head.columns[column].labels)
                .any(|own| own.eq_ignore_ascii_case(&label.whole))
        };
        let (file, mut sources) = (&input.label, Vec::new());
        let mut from = |role: Role, place: &str, name: &String| {
            sources.extend(
                (!has(role) && layout.objects.is_empty() || role == Role::Band)
                    .then(|| (role.name().into(), format!("{name}, from {place}"))),
            );
            name.clone()
        };
        let band_of = |label: &Label, gives_image: bool| {
            let band = if gives_image {
                label.with_band.clone()
            } else {
                label.is_band.then(|| label.whole.clone())
            };
            band.filter(|_| !has_bands)
        };
        let (mut lens, mut image, mut band) =
            (input.lens.clone(), file.whole.clone(), String::new());
        let own = file
            .with_telescope
            .as_ref()
            .filter(|_| together && !has_images);
        let telescope = own
            .map(|name| from(Role::Telescope, "the file's name", name))
            .unwrap_or_default();
        if together {
            if !has_images {
                image = from(
                    Role::Image,
                    "the file's name",
                    if file.with_lens.is_some() {
                        &file.whole
                    } else {
                        &file.image
                    },
                );
            }
            band = band_of(file, !has_images)
                .map(|band| from(Role::Band, "the file's name", &band))
                .unwrap_or_default();
        }
        if let Some(Sibling {
            label,
            object,
            is_shared,
        }) = sibling
        {
            const PLACE: &str = "the table's header";
            let gives_image = !has_images && !together;
            let object = object.as_ref().filter(|_| !gives_image || *is_shared);
            let is_lens = !label.is_band && !label.is_season && !is_channel(label) && has_images;
            let own = if gives_image {
                label.with_lens.as_ref()
            } else {
                Some(&label.whole).filter(|_| is_lens)
            };
            lens = object
                .or(own)
                .map_or(lens, |lens| from(Role::Lens, PLACE, lens));
            if gives_image {
                let name =
                    label.image.rsplit(BREAKS).next().filter(|last| {
                        label.image.to_lowercase().starts_with("im") && is_image(last)
                    });
                image = from(
                    Role::Image,
                    PLACE,
                    &name.map_or(label.image.clone(), String::from),
                );
            }
            band = band_of(label, gives_image).map_or(band, |band| from(Role::Band, PLACE, &band));
        }
        let is_one_lens = has(Role::Lens) || file.is_related || is_channel(file);
        let has_channel = has_bands || has(Role::Telescope);
        let sharing = match together {
            _ if !layout.objects.is_empty() => Sharing::Freely,
            _ if has(Role::Lens) && has_images => Sharing::BySeason,
            true if if has_images {
                file.is_season
            } else {
                file.with_season
            } =>
            {
                Sharing::BySeason
            }
            true if !band.is_empty()
                || !telescope.is_empty()
                || layout.is_told_apart
                || (has_channel && is_one_lens) =>
            {
                Sharing::BySeries
            }
            true => Sharing::ByImage,
            // Of files that only share a name, folders must say what they differ in.
            false if has(Role::Lens) || layout.is_told_apart => Sharing::BySeries,
            false => Sharing::No,
        };
        Self {
            lens,
            image,
            band,
            telescope,
            sharing,
            sources,
        }
    }
}
