//! Fills a catalogue with the rows of files.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::sharing::{Earlier, Sharing};
use super::{Catalogue, Entry, MOST_FILES};
use crate::error::Located;
use crate::position::PositionSum;
use crate::spool::Spool;
use crate::table::excerpt;
use crate::{Fault, LensError, Point, Position, Unit, limits};

/// The names that a point is filed under.
pub(crate) struct Labels<'a> {
    pub image: &'a str,
    pub band: &'a str,
    pub telescope: &'a str,
    /// The camera, field or the like, each after a blank.
    pub setup: &'a str,
}

/// A catalogue being filled, one file after another.
pub(crate) struct Builder {
    pub catalogue: Catalogue,
    lens_ids: HashMap<String, usize>,
    label_ids: HashMap<String, u32>,
    path: Arc<Path>,
    /// The numbers of the present table and of its dataset or file, whose tables are one table's parts.
    table: u32,
    dataset: u32,
    datasets: HashMap<PathBuf, u32>,
    table_name: String,
    /// The place of the present file's part among those that are read.
    pub part: u32,
    /// For the lenses that several tables have given rows to.
    earlier: HashMap<usize, Earlier>,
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
                inputs: Vec::new(),
                flags: Vec::new(),
                notes: Vec::new(),
                skipped: Vec::new(),
                unseen: Vec::new(),
                unplaced: None,
                unknown_in_ranges: Vec::new(),
            },
            lens_ids: HashMap::new(),
            label_ids: HashMap::new(),
            path: Path::new("").into(),
            table: 0,
            dataset: 0,
            datasets: HashMap::new(),
            table_name: String::new(),
            part: 0,
            earlier: HashMap::new(),
            touched: Vec::new(),
            last_lens: usize::MAX,
        }
    }

    /// `dataset` is the folder of the table that the file is one part of.
    pub fn begin_file(&mut self, path: &Path, dataset: Option<&Path>) {
        self.path = path.into();
        self.touched.clear();
        self.begin_table("");
        self.dataset = dataset.map_or(self.table, |folder| {
            *self.datasets.entry(folder.into()).or_insert(self.table)
        });
    }

    pub fn begin_table(&mut self, name: &str) {
        (self.table, self.table_name, self.last_lens) =
            (self.table.wrapping_add(1), excerpt(name), usize::MAX);
    }

    /// Notes what a lens has so far, when another table comes to it. `sharing` is with other files.
    fn reopen(&mut self, lens: usize, sharing: Sharing) -> Result<(), Fault> {
        let entry = &mut self.catalogue.entries[lens];
        let other = Some(entry.path.clone()).filter(|path| !Arc::ptr_eq(path, &self.path));
        let sharing = match (&other, sharing) {
            (_, Sharing::Freely) => sharing,
            (None, _) => Sharing::BySeason,
            (Some(_), _) if entry.dataset == self.dataset => Sharing::Freely,
            (Some(other), Sharing::No) => {
                return Err(Fault::Repeated {
                    what: "the lens",
                    name: entry.name.clone(),
                    other: other.to_path_buf(),
                });
            }
            _ => sharing,
        };
        self.touched.push(lens);
        let has_room = entry.earlier_paths.len() < MOST_FILES;
        entry
            .earlier_paths
            .extend(other.clone().filter(|_| has_room));
        entry.parts =
            (entry.parts).map(|[first, last]| [first.min(self.part), last.max(self.part)]);
        (entry.path, entry.table, entry.dataset) = (self.path.clone(), self.table, self.dataset);
        if sharing == Sharing::Freely {
            self.earlier
                .entry(lens)
                .and_modify(|earlier| earlier.sharing = sharing);
            return Ok(());
        }
        let earlier = self.earlier.entry(lens).or_insert_with(Earlier::new);
        earlier.reopen(sharing, other);
        self.catalogue
            .spool
            .each(entry.bucket, |image, point| earlier.note(image, point))
            .map_err(Fault::Scratch)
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
                    earlier_paths: Vec::new(),
                    unit,
                    images,
                    positions: Vec::new(),
                    channels,
                    points: 0,
                    sharing,
                    table: self.table,
                    dataset: self.dataset,
                    parts: Some([self.part; 2]),
                    ranges: Vec::new(),
                    failure: None,
                });
                self.lens_ids.insert(name.into(), id);
                self.touched.push(id);
                id
            }
        };
        if entries[id].table != self.table {
            self.reopen(id, sharing)?;
        }
        if self.catalogue.entries[id].unit != unit {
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
        // Some processors take very long to compare two empty strings' bytes.
        let is = |id: u32, name: &str| {
            let own = &known[id as usize];
            own.len() == name.len() && (name.is_empty() || own == name)
        };
        let image = entry.images.iter().position(|&id| is(id, labels.image));
        let channel = entry.channels.iter().position(|ids| {
            is(ids[0], labels.band) && is(ids[1], labels.telescope) && is(ids[2], labels.setup)
        });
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
                entry.channels.push([
                    intern(labels.band)?,
                    intern(labels.telescope)?,
                    intern(labels.setup)?,
                ]);
                channel
            }
        };
        if let Some(earlier) = self
            .earlier
            .get(&lens)
            .filter(|earlier| earlier.clashes(image, &point))
        {
            return Err(match &earlier.file {
                Some(other) => Fault::ImageTwice {
                    image: labels.image.into(),
                    other: other.to_path_buf(),
                },
                None => Fault::TableTwice(self.table_name.clone()),
            });
        }
        entry.points = room("points or more", entry.points, limits::POINTS)? + 1;
        spool
            .push(entry.bucket, image as u8, point)
            .map_err(Fault::Scratch)
    }

    /// Adds to the position of an image that has points.
    pub fn locate(&mut self, lens: usize, image: &str, sum: PositionSum) {
        if let Some(own) = self.position_of(lens, image) {
            own.add(sum);
        }
    }

    fn position_of(&mut self, lens: usize, image: &str) -> Option<&mut PositionSum> {
        let (entry, labels) = (&mut self.catalogue.entries[lens], &self.catalogue.labels);
        let place = (entry.images.iter()).position(|&id| labels[id as usize] == image)?;
        entry
            .positions
            .resize(entry.images.len(), PositionSum::default());
        entry.positions.get_mut(place)
    }

    /// Gives images, by their lens and their name, other positions than their rows did.
    pub fn replace_positions(&mut self, positions: &[([String; 2], Position)]) {
        for is_clearing in [true, false] {
            for ([lens, image], position) in positions {
                let id = self.lens_ids.get(lens).copied();
                match id.and_then(|id| self.position_of(id, image)) {
                    Some(own) if is_clearing => *own = PositionSum::default(),
                    Some(own) => own.add(PositionSum::of(*position)),
                    None => {}
                }
            }
        }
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

    /// Notes an image that the lens map promised and no file gave. Its lens fails unless two others are left.
    pub fn expect_image(&mut self, lens: &str, image: &str) -> Result<(), Fault> {
        let id = match self.lens_ids.get(lens) {
            Some(&id) => id,
            None => {
                let id = self.lens(lens, Unit::Flux, Sharing::Freely)?;
                self.catalogue.entries[id].parts = None;
                id
            }
        };
        let Catalogue {
            entries, labels, ..
        } = &self.catalogue;
        let images = &entries[id].images;
        match images.iter().any(|&label| labels[label as usize] == image) {
            true => {}
            false if images.len() < 2 => self.fail(id, Fault::UnseenImage(image.into()).into()),
            false => self.catalogue.unseen.push([lens, image].map(excerpt)),
        }
        Ok(())
    }

    /// Whether the lenses of one file, which was read by itself, can be added with no fault that
    /// would have had a line. It may say no when they could.
    pub fn has_room_for(&self, file: &Self) -> bool {
        file.catalogue.entries.iter().all(|new| {
            self.lens_ids.get(&new.name).is_none_or(|&id| {
                let old = &self.catalogue.entries[id];
                (new.sharing == Sharing::Freely || old.dataset == self.dataset)
                    && old.failure.is_none()
                    && old.unit == new.unit
                    && old.points + new.points <= limits::POINTS
                    && old.images.len() + new.images.len() <= limits::IMAGES
                    && old.channels.len() + new.channels.len() <= limits::CHANNELS
            })
        })
    }

    /// Adds them as the current file's. See [`Self::has_room_for`].
    pub fn append(&mut self, file: Self) -> Result<(), Fault> {
        let Catalogue {
            entries,
            labels,
            spool,
            ..
        } = file.catalogue;
        for entry in entries {
            let id = self.lens(&entry.name, entry.unit, entry.sharing)?;
            let mut filed = Ok(());
            let take = |image: usize, point: Point| {
                let [band, telescope, setup] =
                    entry.channels[point.channel].map(|id| &*labels[id as usize]);
                let image = &labels[entry.images[image] as usize];
                if filed.is_ok() {
                    filed = self.push(
                        id,
                        &Labels {
                            image,
                            band,
                            telescope,
                            setup,
                        },
                        point,
                    );
                }
            };
            spool.each(entry.bucket, take).map_err(Fault::Scratch)?;
            filed?;
            for (&image, &sum) in entry.images.iter().zip(&entry.positions) {
                self.locate(id, &labels[image as usize], sum);
            }
            self.catalogue.entries[id].failure = entry.failure;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Catalogue, Fault> {
        self.catalogue.spool.gather().map_err(Fault::Scratch)?;
        self.catalogue.entries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(self.catalogue)
    }
}
