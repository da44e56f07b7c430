//! All the lenses of a set of inputs.

mod builder;
mod channels;
mod positions;
mod sharing;
mod spool;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use builder::Builder;
pub(crate) use channels::ChannelLabels;
pub(crate) use positions::PositionSum;
pub(crate) use sharing::Sharing;

use crate::{Fault, FileNotes, ReadError};
use lenslag_curves::{DelayRange, Image, Lens, Unit};
use spool::Spool;

/// A lens of more files than this is said to come from the whole input, so that memory does not grow with them.
const MOST_FILES: usize = 32;

/// What is kept in memory of one lens.
struct Entry {
    name: String,
    bucket: usize,
    /// The last file that gave it rows, and those before, up to [`MOST_FILES`].
    path: Arc<Path>,
    earlier_paths: Vec<Arc<Path>>,
    unit: Unit,
    images: Vec<u32>,
    /// Of the first images, as far as any has one.
    positions: Vec<PositionSum>,
    /// The images that have lost a row.
    with_dropped: Vec<u32>,
    channels: Vec<u32>,
    points: usize,
    /// As its first file had it.
    sharing: Sharing,
    /// The numbers of the last table that gave it rows, and of that table's dataset or file.
    table: u32,
    dataset: u32,
    /// The places of the first and the last part of the input that gave it rows. None did if only the lens map names it.
    parts: Option<[u32; 2]>,
    ranges: Vec<DelayRange>,
    failure: Option<Arc<ReadError>>,
}

/// Lenses in order of name. Their points stay in a scratch file until one is asked for.
pub struct Catalogue {
    entries: Vec<Entry>,
    /// The names of the images, and of the channels, that the entries have the ids of.
    labels: Vec<String>,
    channels: Vec<ChannelLabels>,
    spool: Spool,
    /// The paths that were given, and the flags that they were read with.
    pub(crate) inputs: Vec<PathBuf>,
    pub(crate) flags: Vec<String>,
    pub(crate) notes: Vec<FileNotes>,
    pub(crate) skipped: Vec<PathBuf>,
    /// Each lens and image of the lens map that is left out for having no usable row.
    unseen: Vec<[String; 2]>,
    /// Each other lens and image that has lost all its rows.
    emptied: Vec<[String; 2]>,
    /// The lens map, with its first line whose position cannot be read.
    pub(crate) unplaced: Option<(PathBuf, u64)>,
    pub(crate) unknown_in_ranges: Vec<String>,
}

impl Catalogue {
    /// The number of lenses, unreadable ones included.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there is no lens.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The names of the lenses, sorted.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| entry.name.as_str())
    }

    /// The name of lens number `index`, which must be below [`Catalogue::len`].
    pub fn name(&self, index: usize) -> &str {
        &self.entries[index].name
    }

    /// The file that gave lens number `index`.
    pub fn path(&self, index: usize) -> &Path {
        &self.entries[index].path
    }

    /// The files that gave lens number `index`, or if they are very many the inputs that hold them.
    pub fn files(&self, index: usize) -> Vec<&Path> {
        let Entry {
            path,
            earlier_paths,
            ..
        } = &self.entries[index];
        if earlier_paths.len() < MOST_FILES {
            earlier_paths
                .iter()
                .chain([path])
                .map(|path| &**path)
                .collect()
        } else {
            self.inputs.iter().map(PathBuf::as_path).collect()
        }
    }

    /// [`crate::ReadOptions::flags`].
    pub fn flags(&self) -> &[String] {
        &self.flags
    }

    /// The points that were read for lens number `index`, copies included.
    pub fn points_read(&self, index: usize) -> usize {
        self.entries[index].points
    }

    /// How many [parts](crate::Listing) of the input lie from the first to the last that has rows of lens number `index`.
    /// It is 0 for a lens that only the lens map names.
    pub fn parts_spanned(&self, index: usize) -> usize {
        (self.entries[index].parts).map_or(0, |[first, last]| (last - first) as usize + 1)
    }

    /// The lenses that `--ranges` names and the parts that were read lack. Only a partial reading can have any.
    pub fn unknown_in_ranges(&self) -> &[String] {
        &self.unknown_in_ranges
    }

    /// How each readable file was understood.
    pub fn notes(&self) -> &[FileNotes] {
        &self.notes
    }

    /// What a user should know of the reading: what was passed over, dropped or guessed.
    pub fn warnings(&self) -> Vec<String> {
        [
            crate::notes::warnings(&self.notes, &self.skipped),
            self.losses(),
        ]
        .concat()
    }

    /// Those of the warnings that are in no file's notes: images and positions that were left out.
    pub fn losses(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (images, whose) in [(&self.unseen, "the lens map's"), (&self.emptied, "the")] {
            warnings.extend(images.first().map(|[lens, image]| {
                format!("left out {} of {whose} images for having no usable row, the first being {image:?} of {lens:?}", images.len())
            }));
        }
        warnings.extend(self.unplaced.iter().map(|(path, line)| {
            format!("{}, line {line}: ra and dec give no position, so this row and any like it have none; write them in degrees", path.display())
        }));
        warnings
    }

    /// The number of the lens with this name, or of the only lens.
    pub fn choose(&self, name: Option<&str>) -> Result<usize, Fault> {
        let found = match name {
            Some(name) => self
                .entries
                .binary_search_by(|entry| entry.name.as_str().cmp(name))
                .ok(),
            None => (self.len() == 1).then_some(0),
        };
        found.ok_or_else(|| match self.names().next() {
            Some(first) => Fault::WhichLens {
                asked: name.map(String::from),
                count: self.len(),
                first: first.into(),
            },
            None => Fault::NoTable,
        })
    }

    /// The sorted names of a lens's images, unless it could not be read.
    pub(crate) fn image_names(&self, index: usize) -> Option<Vec<String>> {
        let entry = Some(&self.entries[index]).filter(|entry| entry.failure.is_none())?;
        let mut names: Vec<String> = entry
            .images
            .iter()
            .map(|&id| self.labels[id as usize].clone())
            .collect();
        names.sort();
        Some(names)
    }

    pub(crate) fn set_ranges(&mut self, index: usize, ranges: Vec<DelayRange>) {
        self.entries[index].ranges = ranges;
    }

    /// Lens number `index` with its images in order of name, or why it cannot be had.
    pub fn lens(&self, index: usize) -> Result<Lens, Arc<ReadError>> {
        let entry = &self.entries[index];
        if let Some(failure) = &entry.failure {
            return Err(failure.clone());
        }
        let label = |id: u32| self.labels[id as usize].clone();
        let mut images: Vec<_> = entry
            .images
            .iter()
            .map(|&id| Image {
                name: label(id),
                points: Vec::new(),
            })
            .collect();
        (self.spool.each(entry.bucket, |image, point| {
            images[image].points.push(point)
        }))
        .map_err(|error| Fault::Scratch(error).within(self.spool.folder()))?;
        images.sort_by(|a, b| a.name.cmp(&b.name));
        let labels: Vec<_> = entry
            .channels
            .iter()
            .map(|&id| &self.channels[id as usize])
            .collect();
        let channels =
            channels::channels(&labels, &images).map_err(|fault| fault.within(&entry.path))?;
        let position = |name: &str| {
            let place = (entry.images.iter()).position(|&id| self.labels[id as usize] == name)?;
            entry.positions.get(place)?.mean()
        };
        let lens = Lens::new(entry.name.clone(), entry.unit, &channels, images)
            .map_err(|error| Fault::Lens(error).within(&entry.path))?;

        Ok(lens
            .with_positions(position)
            .with_ranges(entry.ranges.clone()))
    }
}
