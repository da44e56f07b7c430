//! Fills a catalogue with the rows of files.

use std::collections::hash_map;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use lenslag_curves::{LensError, Point, Position, Unit};

use super::sharing::{Earlier, Sharing};
use super::spool::Spool;
use super::{Catalogue, ChannelLabels, Entry, MOST_FILES, PositionSum};
use crate::error::Located;
use crate::table::excerpt;
use crate::{Fault, limits};

/// The place of an id among a lens's, which gain it if there is room.
#[inline]
fn place(ids: &mut Vec<u32>, id: u32, what: &'static str, maximum: usize) -> Result<usize, Fault> {
    if let Some(place) = ids.iter().position(|&other| other == id) {
        return Ok(place);
    }
    require_room(what, ids.len(), maximum)?;
    ids.push(id);
    Ok(ids.len() - 1)
}

#[inline]
fn require_room(what: &'static str, used: usize, maximum: usize) -> Result<(), Fault> {
    if used < maximum {
        Ok(())
    } else {
        Err(LensError::TooMany {
            what,
            actual: used + 1,
            maximum,
        }
        .into())
    }
}

/// A catalogue being filled, one file after another.
pub(crate) struct Builder {
    pub catalogue: Catalogue,
    lens_ids: HashMap<String, usize>,
    label_ids: HashMap<String, u32>,
    channel_ids: HashMap<ChannelLabels, u32>,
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
                channels: Vec::new(),
                spool,
                inputs: Vec::new(),
                flags: Vec::new(),
                notes: Vec::new(),
                skipped: Vec::new(),
                unseen: Vec::new(),
                emptied: Vec::new(),
                unplaced: None,
                unknown_in_ranges: Vec::new(),
            },
            lens_ids: HashMap::default(),
            label_ids: HashMap::default(),
            channel_ids: HashMap::default(),
            path: Path::new("").into(),
            table: 0,
            dataset: 0,
            datasets: HashMap::default(),
            table_name: String::new(),
            part: 0,
            earlier: HashMap::default(),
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
        let earlier = match self.earlier.entry(lens) {
            hash_map::Entry::Occupied(known) => known.into_mut(),
            hash_map::Entry::Vacant(_) if sharing == Sharing::Freely => return Ok(()),
            hash_map::Entry::Vacant(room) => {
                let earlier = room.insert(Earlier::new());
                self.catalogue
                    .spool
                    .each(entry.bucket, |image, point| earlier.note(image, &point))
                    .map_err(Fault::Scratch)?;
                earlier
            }
        };
        earlier.reopen(sharing, other);
        Ok(())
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
                    with_dropped: Vec::new(),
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

    /// The id of an image's name.
    pub fn image(&mut self, name: &str) -> Result<u32, Fault> {
        if let Some(&id) = self.label_ids.get(name) {
            return Ok(id);
        } else if name.len() > limits::NAME_BYTES {
            return Err(Fault::LongName);
        }
        self.catalogue.labels.push(name.into());
        Ok(*self
            .label_ids
            .entry(name.into())
            .or_insert(self.catalogue.labels.len() as u32 - 1))
    }

    /// The id of a channel's names.
    pub fn channel(&mut self, labels: &ChannelLabels) -> Result<u32, Fault> {
        let ChannelLabels {
            band,
            telescope,
            setup,
            system,
        } = labels;
        if let Some(&id) = self.channel_ids.get(labels) {
            return Ok(id);
        } else if [band, telescope, setup, system]
            .iter()
            .any(|name| name.len() > limits::NAME_BYTES)
        {
            return Err(Fault::LongName);
        }
        self.catalogue.channels.push(labels.clone());
        Ok(*self
            .channel_ids
            .entry(labels.clone())
            .or_insert(self.catalogue.channels.len() as u32 - 1))
    }

    /// Files a point under the ids of its image and its channel. A fault in the scratch file is the only one that is not the lens's own.
    #[inline]
    pub fn push(
        &mut self,
        lens: usize,
        [image, channel]: [u32; 2],
        mut point: Point,
        position: Option<PositionSum>,
    ) -> Result<(), Fault> {
        let Catalogue {
            entries,
            labels,
            spool,
            ..
        } = &mut self.catalogue;
        let entry = &mut entries[lens];
        let own = place(&mut entry.images, image, "images or more", limits::IMAGES)?;
        point.channel = place(
            &mut entry.channels,
            channel,
            "combinations of band and telescope or more",
            limits::CHANNELS,
        )?;
        if !self.earlier.is_empty()
            && let Some(earlier) = self.earlier.get_mut(&lens)
        {
            if earlier.clashes(own, &point) {
                return Err(match &earlier.file {
                    Some(other) => Fault::ImageTwice {
                        image: labels[image as usize].clone(),
                        other: other.to_path_buf(),
                    },
                    None => Fault::TableTwice(self.table_name.clone()),
                });
            }
            earlier.note(own, &point);
        }
        require_room("points or more", entry.points, limits::POINTS)?;
        entry.points += 1;
        if let Some(position) = position {
            entry
                .positions
                .resize(entry.images.len(), PositionSum::default());
            entry.positions[own].add(position);
        }
        spool
            .push(entry.bucket, own as u8, point)
            .map_err(Fault::Scratch)
    }

    /// Notes that an image has lost a row, so that it is missed if it loses all.
    pub fn note_dropped(&mut self, lens: usize, image: u32) {
        let noted = &mut self.catalogue.entries[lens].with_dropped;
        if noted.len() <= limits::IMAGES && !noted.contains(&image) {
            noted.push(image);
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

    #[inline]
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
            channels,
            spool,
            ..
        } = file.catalogue;
        let images: Vec<u32> = labels
            .iter()
            .map(|name| self.image(name))
            .collect::<Result<_, _>>()?;
        let channels: Vec<u32> = channels
            .iter()
            .map(|own| self.channel(own))
            .collect::<Result<_, _>>()?;
        for entry in entries {
            let (id, mut filed) = (self.lens(&entry.name, entry.unit, entry.sharing)?, Ok(()));
            let mut positions: Vec<_> = entry.positions.into_iter().map(Some).collect();
            let take = |image: usize, point: Point| {
                let ids = [
                    images[entry.images[image] as usize],
                    channels[entry.channels[point.channel] as usize],
                ];
                if filed.is_ok() {
                    filed = self.push(
                        id,
                        ids,
                        point,
                        positions.get_mut(image).and_then(Option::take),
                    );
                }
            };
            spool.each(entry.bucket, take).map_err(Fault::Scratch)?;
            filed?;
            entry
                .with_dropped
                .iter()
                .for_each(|&image| self.note_dropped(id, images[image as usize]));
            self.catalogue.entries[id].failure = entry.failure;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Catalogue, Fault> {
        self.catalogue.spool.gather().map_err(Fault::Scratch)?;
        self.catalogue.entries.sort_by(|a, b| a.name.cmp(&b.name));
        let Catalogue {
            entries,
            labels,
            unseen,
            emptied,
            ..
        } = &mut self.catalogue;
        for entry in entries.iter_mut().filter(|entry| entry.failure.is_none()) {
            let lost = std::mem::take(&mut entry.with_dropped)
                .into_iter()
                .filter(|image| !entry.images.contains(image));
            emptied.extend(
                lost.map(|image| [&entry.name, &labels[image as usize]].map(|name| excerpt(name)))
                    .filter(|names| !unseen.contains(names)),
            );
        }
        Ok(self.catalogue)
    }
}
