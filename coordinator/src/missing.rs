//! The lenses that an update would lose, and what `--missing` makes of them.

use std::collections::BTreeMap;
use std::path::Path;

use crate::intake::Intake;
use crate::store::{Fingerprint, Listed, Store};
use crate::{Missing, RunError};

/// The most lenses that a refusal names.
const NAMED: usize = 20;

/// A lens that the input lacks, or that has lost most of its points.
pub(crate) struct Lost {
    /// That of the data which it was fitted to.
    pub fingerprint: Fingerprint,
    /// Whether an unfinished update has set its result aside already.
    pub is_set_aside: bool,
    /// The points that it had and has, unless the input lacks it.
    points: Option<[usize; 2]>,
}

/// By name, the lenses whose stored results are to stay although the input no longer bears them out. It refuses if there
/// are any and the user has not said what is meant.
pub(crate) fn kept(
    intake: &Intake,
    store: &Store,
    stored: &[Listed],
    missing: Missing,
    folder: &Path,
) -> Result<BTreeMap<String, Lost>, RunError> {
    let mut lost = BTreeMap::new();
    if missing == Missing::Remove {
        return Ok(lost);
    }
    let aside = store.set_aside()?;
    let standing = stored.iter().filter(|lens| !aside.contains_key(&lens.name));
    let earlier = (standing.map(|lens| (&lens.name, lens.fingerprint, false)))
        .chain(aside.iter().map(|(name, data)| (name, *data, true)));
    // A lens that could not be read has nothing to lose.
    for (name, fingerprint, is_set_aside) in earlier.filter(|(_, data, _)| data.is_some()) {
        let points = match intake.entry(name) {
            Some(entry) if entry.fingerprint == fingerprint => continue,
            Some(entry) => {
                let images = store.curves(name)?.images;
                Some([
                    images.iter().map(|image| image.times.len()).sum(),
                    entry.points,
                ])
            }
            None => None,
        };
        if points.is_none_or(|[before, now]| 2 * now < before) {
            lost.insert(
                name.clone(),
                Lost {
                    fingerprint,
                    is_set_aside,
                    points,
                },
            );
        }
    }
    if missing == Missing::Keep || lost.is_empty() {
        return Ok(lost);
    }
    let named = |(name, lens): (&String, &Lost)| match lens.points {
        Some([before, now]) => format!("{name:?} ({now} of {before} points left)"),
        None => format!("{name:?}"),
    };
    lost.iter()
        .skip(NAMED)
        .for_each(|lens| tracing::debug!("would be lost: {}", named(lens)));
    let more = (lost.len() > NAMED).then(|| "more that --verbose names".into());
    let names: Vec<String> = lost.iter().take(NAMED).map(named).chain(more).collect();
    Err(RunError::WouldLose {
        folder: folder.into(),
        count: lost.len(),
        names: names.join(", "),
    })
}
