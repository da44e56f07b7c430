//! Rows sorted by lens on disk, so that memory does not grow with the catalogue.
//!
//! Each lens gathers rows in memory. When all of them together pass a budget, each writes a chunk
//! that points back to its last one. Rows may come in any order. Where they come visit by visit, every lens has a
//! short chunk in every spill, and a lens would cost more to read the longer the table is. The chunks are then gathered once.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use lenslag_curves::{Conditions, Point};

const BUDGET_BYTES: usize = 32 << 20;
/// Chunks of this size are read about as fast as longer ones. Rows that come lens by lens make them
/// with a small share of the budget, and then use no more.
const LONG_CHUNK_BYTES: usize = 4096;
const LEAST_SHARE: usize = 8;
/// With so many short chunks to a bucket, one more pass over the file costs less than seeking them does.
const MANY_CHUNKS: usize = 3;
const WRITE_BYTES: usize = 1 << 20;
/// The time, the value and its error, the image, the channel, and a bit for each condition that follows.
const ROW_BYTES: usize = 27;
const LINK_BYTES: usize = 16;

/// Where a chunk is. A length of zero ends a chain.
#[derive(Clone, Copy, Default)]
struct Link {
    offset: u64,
    bytes: u64,
}

fn word(bytes: &[u8], index: usize) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|i| bytes[8 * index + i]))
}

impl Link {
    /// To the chunk before this one.
    fn in_chunk(chunk: &[u8]) -> Self {
        Self {
            offset: word(chunk, 0),
            bytes: word(chunk, 1),
        }
    }
}

#[derive(Default)]
struct Bucket {
    last: Link,
    fresh: Vec<u8>,
}

impl Bucket {
    /// Writes the fresh rows as a chunk at `offset`, and moves that on.
    fn write(&mut self, writer: &mut impl Write, offset: &mut u64) -> io::Result<()> {
        let rows = std::mem::take(&mut self.fresh);
        writer.write_all(&self.last.offset.to_le_bytes())?;
        writer.write_all(&self.last.bytes.to_le_bytes())?;
        writer.write_all(&rows)?;
        self.last = Link {
            offset: *offset,
            bytes: (LINK_BYTES + rows.len()) as u64,
        };
        *offset += self.last.bytes;
        Ok(())
    }
}

/// Rows by bucket. The file has no name, so nothing outlives the process.
pub(crate) struct Spool {
    folder: PathBuf,
    file: Option<Mutex<File>>,
    buckets: Vec<Bucket>,
    fresh_bytes: usize,
    /// The buckets that have fresh rows.
    fresh_buckets: usize,
    /// Where each spill starts in the file. It has its chunks in order of bucket.
    spills: Vec<u64>,
    chunks: usize,
    budget_bytes: usize,
}

impl Spool {
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            file: None,
            buckets: Vec::new(),
            fresh_bytes: 0,
            fresh_buckets: 0,
            spills: Vec::new(),
            chunks: 0,
            budget_bytes: BUDGET_BYTES,
        }
    }

    pub fn folder(&self) -> &std::path::Path {
        &self.folder
    }

    #[inline]
    pub fn push(&mut self, bucket: usize, image: u8, point: Point) -> io::Result<()> {
        if self.buckets.len() <= bucket {
            self.buckets.resize_with(bucket + 1, Bucket::default);
        }
        let mut row = [0; ROW_BYTES];
        for (bytes, number) in row
            .chunks_exact_mut(8)
            .zip([point.time, point.value, point.error])
        {
            bytes.copy_from_slice(&number.to_le_bytes());
        }
        (row[24], row[25]) = (image, point.channel as u8);
        let known = || (0..).zip(point.conditions.0).filter(|&(_, bits)| bits != 0);
        row[26] = known().fold(0, |set, (place, _)| set | 1 << place);
        let fresh = &mut self.buckets[bucket].fresh;
        self.fresh_buckets += usize::from(fresh.is_empty());
        fresh.extend_from_slice(&row);
        known().for_each(|(_, bits)| fresh.extend_from_slice(&bits.to_le_bytes()));
        self.fresh_bytes += ROW_BYTES + size_of::<u32>() * row[26].count_ones() as usize;
        if self.fresh_bytes > self.allowed_bytes() {
            self.spill()
        } else {
            Ok(())
        }
    }

    fn allowed_bytes(&self) -> usize {
        (LONG_CHUNK_BYTES * self.fresh_buckets)
            .clamp(self.budget_bytes / LEAST_SHARE, self.budget_bytes)
    }

    fn spill(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                std::fs::create_dir_all(&self.folder)?;
                none.insert(Mutex::new(tempfile::tempfile_in(&self.folder)?))
            }
        };
        let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let mut offset = file.seek(SeekFrom::End(0))?;
        self.spills.push(offset);
        self.chunks += self.fresh_buckets;
        let mut writer = BufWriter::with_capacity(WRITE_BYTES, file);
        for bucket in self
            .buckets
            .iter_mut()
            .filter(|bucket| !bucket.fresh.is_empty())
        {
            bucket.write(&mut writer, &mut offset)?;
        }
        (self.fresh_bytes, self.fresh_buckets) = (0, 0);
        writer.flush()
    }

    /// Gives each bucket one chunk, if it has many short ones. Every spill is read in order, and the buffers share the budget.
    pub fn gather(&mut self) -> io::Result<()> {
        let Some(file) = &mut self.file else {
            return Ok(());
        };
        let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let length = file.seek(SeekFrom::End(0))?;
        if self.chunks < MANY_CHUNKS * self.buckets.len()
            || length >= (self.chunks * LONG_CHUNK_BYTES) as u64
        {
            return Ok(());
        }
        let ahead = (self.budget_bytes / self.spills.len()).max(LONG_CHUNK_BYTES) as u64;
        // For each spill: where its buffer starts, and its bytes.
        let mut buffers = vec![(0, Vec::new()); self.spills.len()];
        let gathered = tempfile::tempfile_in(&self.folder)?;
        let (mut writer, mut offset) = (BufWriter::with_capacity(WRITE_BYTES, gathered), 0);
        for bucket in &mut self.buckets {
            let mut link = std::mem::take(&mut bucket.last);
            while link.bytes > 0 {
                let spill = self.spills.partition_point(|&start| start <= link.offset) - 1;
                let (start, bytes) = &mut buffers[spill];
                if link.offset + link.bytes > *start + bytes.len() as u64 {
                    *start = file.seek(SeekFrom::Start(link.offset))?;
                    bytes.resize(ahead.max(link.bytes).min(length - *start) as usize, 0);
                    file.read_exact(bytes)?;
                }
                let chunk = &bytes[(link.offset - *start) as usize..][..link.bytes as usize];
                bucket.fresh.extend_from_slice(&chunk[LINK_BYTES..]);
                link = Link::in_chunk(chunk);
            }
            bucket.write(&mut writer, &mut offset)?;
        }
        self.file = Some(Mutex::new(writer.into_inner()?));
        (self.spills, self.chunks) = (vec![0], self.buckets.len());
        (self.fresh_bytes, self.fresh_buckets) = (0, 0);
        Ok(())
    }

    /// Calls `take` with the image number and the point of each row in the bucket.
    pub fn each(&self, bucket: usize, mut take: impl FnMut(usize, Point)) -> io::Result<()> {
        let Some(bucket) = self.buckets.get(bucket) else {
            return Ok(());
        };
        let mut decode = |mut rows: &[u8]| {
            while let Some(row) = rows.split_off(..ROW_BYTES) {
                let [time, value, error] = [0, 1, 2].map(|index| f64::from_bits(word(row, index)));
                let conditions = Conditions(std::array::from_fn(|place| {
                    let own =
                        rows.split_off(..size_of::<u32>() * usize::from(row[26] >> place & 1));
                    own.and_then(<[u8]>::first_chunk)
                        .map_or(0, |&bytes| u32::from_le_bytes(bytes))
                }));
                take(
                    row[24].into(),
                    Point {
                        time,
                        value,
                        error,
                        channel: row[25].into(),
                        conditions,
                    },
                );
            }
        };
        decode(&bucket.fresh);
        let Some(file) = &self.file else {
            return Ok(());
        };
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut link, mut chunk) = (bucket.last, Vec::new());
        while link.bytes > 0 {
            chunk.resize(link.bytes as usize, 0);
            file.seek(SeekFrom::Start(link.offset))?;
            file.read_exact(&mut chunk)?;
            decode(&chunk[LINK_BYTES..]);
            link = Link::in_chunk(&chunk);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interleaved_rows_come_back_by_bucket_after_many_spills() {
        let mut spool = Spool {
            budget_bytes: 500,
            ..Spool::new(std::env::temp_dir())
        };
        for row in 0..1000_u32 {
            let point = Point {
                channel: 3,
                ..Point::new(row.into(), -f64::from(row), 0.5)
            };
            // Rows differ in length.
            let point = point.with_seeing(f64::from(row % 2));
            spool.push(row as usize % 7, 2, point).unwrap();
        }
        assert!(spool.file.is_some());
        let times = |spool: &Spool, bucket| {
            let mut times = Vec::new();
            let take = |image, point: Point| {
                assert_eq!(
                    (image, point.value, point.error, point.channel),
                    (2, -point.time, 0.5, 3)
                );
                assert_eq!(point.seeing(), (point.time % 2.0 == 1.0).then_some(1.0));
                times.push(point.time as usize);
            };
            spool.each(bucket, take).unwrap();
            times.sort_unstable();
            times
        };
        for is_gathered in [false, true] {
            assert_eq!(spool.chunks == 7, is_gathered);
            for bucket in 0..7 {
                let expected: Vec<_> = (bucket..1000).step_by(7).collect();
                assert_eq!(times(&spool, bucket), expected);
            }
            spool.gather().unwrap();
        }
    }
}
