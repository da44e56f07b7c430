//! A file, or bytes in memory, that several readers share, each at a place of its own.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

trait Seekable: Read + Seek + Send {}

impl<T: Read + Seek + Send> Seekable for T {}

#[derive(Clone)]
pub(super) struct Source {
    file: Arc<Mutex<dyn Seekable>>,
    pub length: u64,
    place: u64,
}

impl Source {
    pub fn new(mut file: impl Read + Seek + Send + 'static) -> io::Result<Self> {
        Ok(Self {
            length: file.seek(SeekFrom::End(0))?,
            file: Arc::new(Mutex::new(file)),
            place: 0,
        })
    }

    /// What cannot seek goes through a scratch file.
    pub fn copy_of(mut stream: impl Read) -> io::Result<Self> {
        let no_room = |error: io::Error| {
            io::Error::other(format!(
                "no scratch file can be made in {} ({error}); set TMPDIR to a folder that can be written",
                std::env::temp_dir().display()
            ))
        };
        let mut copy = tempfile::tempfile().map_err(no_room)?;
        io::copy(&mut stream, &mut copy)?;
        Self::new(copy)
    }

    pub fn at(&self, place: u64) -> Self {
        Self {
            place,
            ..self.clone()
        }
    }

    pub fn buffered_at(&self, place: u64) -> BufReader<Self> {
        BufReader::with_capacity(1 << 14, self.at(place))
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.place >= self.length {
            return Ok(0);
        }
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.place))?;
        file.read(buffer)
            .inspect(|&count| self.place += count as u64)
    }
}

impl Seek for Source {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let place = match to {
            SeekFrom::Start(place) => Some(place),
            SeekFrom::End(step) => self.length.checked_add_signed(step),
            SeekFrom::Current(step) => self.place.checked_add_signed(step),
        };
        self.place = place.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.place)
    }
}
