//! All the lenses of a set of inputs.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Located;
use crate::spool::Spool;
use crate::{
    Channel, DelayRange, Fault, FileNotes, Image, Lens, LensError, Point, ReadError, Unit, limits,
};

/// What is kept in memory of one lens.
struct Entry {
    name: String,
    bucket: usize,
    path: Arc<Path>,
    unit: Unit,
    images: Vec<u32>,
    channels: Vec<[u32; 2]>,
    points: usize,
    /// How many of its images came from earlier files, and may not come again.
    closed_images: usize,
    ranges: Vec<DelayRange>,
    failure: Option<Arc<ReadError>>,
}

/// Lenses in order of name. Their points stay in a scratch file until one is asked for.
pub struct Catalogue {
    entries: Vec<Entry>,
    labels: Vec<String>,
    spool: Spool,
    pub(crate) notes: Vec<FileNotes>,
    pub(crate) skipped: Vec<PathBuf>,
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

    /// The points that were read for lens number `index`, copies included.
    pub fn points_read(&self, index: usize) -> usize {
        self.entries[index].points
    }

    /// How each readable file was understood.
    pub fn notes(&self) -> &[FileNotes] {
        &self.notes
    }

    /// What a user should know of the reading: what was passed over, dropped or guessed.
    pub fn warnings(&self) -> Vec<String> {
        crate::notes::warnings(&self.notes, &self.skipped)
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
        let channels: Vec<_> = entry
            .channels
            .iter()
            .map(|&[band, telescope]| Channel {
                band: label(band),
                telescope: label(telescope),
            })
            .collect();
        Ok(Lens::new(entry.name.clone(), entry.unit, &channels, images)
            .map_err(|error| Fault::Lens(error).within(&entry.path))?
            .with_ranges(entry.ranges.clone()))
    }
}

/// Whether a lens may come from several files.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sharing {
    No,
    /// Each image from one file.
    ByImage,
    Freely,
}

/// The names that a point is filed under.
pub(crate) struct Labels<'a> {
    pub image: &'a str,
    pub band: &'a str,
    pub telescope: &'a str,
}

/// A catalogue being filled, one file after another.
pub(crate) struct Builder {
    pub catalogue: Catalogue,
    lens_ids: HashMap<String, usize>,
    label_ids: HashMap<String, u32>,
    path: Arc<Path>,
    /// The lenses that the current file has given rows to, some more than once.
    touched: Vec<usize>,
    last_lens: usize,
}

impl Builder {
    pub fn new(scratch: PathBuf) -> Self {
        let spool = Spool::new(scratch);
        Self {
            catalogue: Catalogue {
                entries: Vec::new(),
                labels: Vec::new(),
                spool,
                notes: Vec::new(),
                skipped: Vec::new(),
            },
            lens_ids: HashMap::new(),
            label_ids: HashMap::new(),
            path: Path::new("").into(),
            touched: Vec::new(),
            last_lens: usize::MAX,
        }
    }

    pub fn begin_file(&mut self, path: &Path) {
        self.path = path.into();
        self.touched.clear();
        self.last_lens = usize::MAX;
    }

    /// The number of the lens with this name.
    pub fn lens(&mut self, name: &str, unit: Unit, sharing: Sharing) -> Result<usize, Fault> {
        let entries = &mut self.catalogue.entries;
        if entries
            .get(self.last_lens)
            .is_some_and(|entry| entry.name == name)
        {
            return Ok(self.last_lens);
        }
        let id = match self.lens_ids.get(name) {
            Some(&id) => id,
            None if name.len() > limits::NAME_BYTES => return Err(Fault::LongName),
            None => {
                let (id, path) = (entries.len(), self.path.clone());
                let (images, channels) = Default::default();
                entries.push(Entry {
                    name: name.into(),
                    bucket: id,
                    path,
                    unit,
                    images,
                    channels,
                    points: 0,
                    closed_images: 0,
                    ranges: Vec::new(),
                    failure: None,
                });
                self.lens_ids.insert(name.into(), id);
                self.touched.push(id);
                id
            }
        };
        let entry = &mut entries[id];
        if !Arc::ptr_eq(&entry.path, &self.path) {
            if sharing == Sharing::No {
                return Err(Fault::Repeated {
                    what: "the lens",
                    name: name.into(),
                    other: entry.path.to_path_buf(),
                });
            }
            entry.path = self.path.clone();
            entry.closed_images = if sharing == Sharing::ByImage {
                entry.images.len()
            } else {
                0
            };
            self.touched.push(id);
        }
        if entry.unit != unit {
            self.fail(id, Fault::MixedUnits.into());
        }
        self.last_lens = id;
        Ok(id)
    }

    /// Files a point. A fault in the scratch file is the only one that is not the lens's own.
    pub fn push(&mut self, lens: usize, labels: &Labels, mut point: Point) -> Result<(), Fault> {
        let Catalogue {
            entries,
            labels: known,
            spool,
            ..
        } = &mut self.catalogue;
        let entry = &mut entries[lens];
        let is = |id: u32, name: &str| known[id as usize] == name;
        let image = entry.images.iter().position(|&id| is(id, labels.image));
        let channel = entry
            .channels
            .iter()
            .position(|ids| is(ids[0], labels.band) && is(ids[1], labels.telescope));
        let mut intern = |name: &str| {
            if name.len() > limits::NAME_BYTES {
                return Err(Fault::LongName);
            }
            Ok(*self.label_ids.entry(name.into()).or_insert_with(|| {
                known.push(name.into());
                known.len() as u32 - 1
            }))
        };
        let room = |what, used: usize, maximum| {
            if used < maximum {
                Ok(used)
            } else {
                Err(LensError::TooMany {
                    what,
                    actual: used + 1,
                    maximum,
                })
            }
        };
        let image = match image {
            Some(image) if image < entry.closed_images => {
                return Err(Fault::ImageTwice(labels.image.into()));
            }
            Some(image) => image,
            None => {
                let image = room("images or more", entry.images.len(), limits::IMAGES)?;
                entry.images.push(intern(labels.image)?);
                image
            }
        };
        point.channel = match channel {
            Some(channel) => channel,
            None => {
                let channel = room(
                    "combinations of band and telescope or more",
                    entry.channels.len(),
                    limits::CHANNELS,
                )?;
                entry
                    .channels
                    .push([intern(labels.band)?, intern(labels.telescope)?]);
                channel
            }
        };
        entry.points = room("points or more", entry.points, limits::POINTS)? + 1;
        spool
            .push(entry.bucket, image as u8, point)
            .map_err(Fault::Scratch)
    }

    pub fn has_failed(&self, lens: usize) -> bool {
        self.catalogue.entries[lens].failure.is_some()
    }

    /// Marks one lens as unreadable. Its first fault is the one reported.
    pub fn fail(&mut self, lens: usize, fault: Located) {
        self.catalogue.entries[lens]
            .failure
            .get_or_insert_with(|| fault.within(&self.path).into());
    }

    /// Marks every lens of the current file as unreadable, since any of them may have lost rows.
    /// A file that gave none is listed under `name`.
    pub fn fail_file(&mut self, name: &str, fault: Located) -> Result<(), Fault> {
        if self.touched.is_empty() {
            self.lens(name, Unit::Magnitude, Sharing::No)?;
        }
        let failure = Arc::new(fault.within(&self.path));
        for &lens in &self.touched {
            self.catalogue.entries[lens].failure = Some(failure.clone());
        }
        Ok(())
    }

    /// Fails the lens of an image that the lens map promised and no file gave.
    pub fn expect_image(&mut self, lens: &str, image: &str) -> Result<(), Fault> {
        let id = self
            .lens_ids
            .get(lens)
            .copied()
            .map_or_else(|| self.lens(lens, Unit::Flux, Sharing::Freely), Ok)?;
        let Catalogue {
            entries, labels, ..
        } = &self.catalogue;
        if entries[id].images.len() < 2
            && !entries[id]
                .images
                .iter()
                .any(|&label| labels[label as usize] == image)
        {
            self.fail(id, Fault::UnseenImage(image.into()).into());
        }
        Ok(())
    }

    pub fn finish(mut self) -> Catalogue {
        self.catalogue.entries.sort_by(|a, b| a.name.cmp(&b.name));
        self.catalogue
    }
}
