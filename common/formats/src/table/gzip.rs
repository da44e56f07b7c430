//! gzip, with a guard against a small file that unpacks without end.

use std::cell::Cell;
use std::io::{self, Read};
use std::rc::Rc;

use flate2::read::MultiGzDecoder;

use crate::limits::{FREELY_UNPACKED_BYTES, UNPACKED_BYTES, UNPACKING_RATIO};

pub(super) const MAGIC: &[u8] = &[0x1f, 0x8b];

struct Counted(Box<dyn Read>, Rc<Cell<u64>>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .inspect(|&count| self.1.set(self.1.get() + count as u64))
    }
}

struct Guarded {
    decoder: MultiGzDecoder<Counted>,
    packed: Rc<Cell<u64>>,
    unpacked: u64,
}

impl Read for Guarded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer)?;
        self.unpacked += count as u64;
        if self.unpacked
            > (UNPACKING_RATIO * self.packed.get()).clamp(FREELY_UNPACKED_BYTES, UNPACKED_BYTES)
        {
            let limits = format!(
                "{UNPACKING_RATIO} times its size, or {} GiB",
                UNPACKED_BYTES >> 30
            );
            return Err(io::Error::other(format!(
                "it unpacks to more than the limit of {limits}; if that is right, unpack it first"
            )));
        }
        Ok(count)
    }
}

pub(super) fn unpack(source: Box<dyn Read>) -> Box<dyn Read> {
    let packed = Rc::new(Cell::new(0));
    Box::new(Guarded {
        decoder: MultiGzDecoder::new(Counted(source, packed.clone())),
        packed,
        unpacked: 0,
    })
}
