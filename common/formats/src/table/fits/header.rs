//! The header of one unit of a FITS file.

use std::collections::BTreeMap;
use std::io::Read;

use crate::table::spelling::{self, Decimal};
use crate::{Fault, limits};

const BLOCK_BYTES: u64 = 2880;
const CARD_BYTES: usize = 80;

pub(super) fn damaged(cause: impl ToString) -> Fault {
    Fault::damaged("FITS", cause)
}

#[derive(Default)]
pub(super) struct Header {
    pub cards: BTreeMap<String, String>,
    comments: Vec<String>,
    /// Its own size.
    pub bytes: u64,
}

/// The value of a card, without its comment.
fn value_of(text: &str) -> String {
    let value = match text.trim_start().strip_prefix('\'') {
        // A quote within a string is written twice.
        Some(text) => text
            .replace("''", "\0")
            .split('\'')
            .next()
            .unwrap_or_default()
            .replace('\0', "'"),
        None => text.split('/').next().unwrap_or_default().into(),
    };
    value.trim().into()
}

impl Header {
    /// Returns `None` at the end of the file, and at the padding that some programs add there.
    pub fn read(mut source: impl Read) -> Result<Option<Self>, Fault> {
        let (mut header, mut block) = (Self::default(), Vec::new());
        loop {
            block.clear();
            let count = source.by_ref().take(BLOCK_BYTES).read_to_end(&mut block)?;
            if header.bytes == 0 && block.iter().all(|byte| b"\0 \r\n".contains(byte)) {
                return Ok(None);
            } else if count as u64 != BLOCK_BYTES {
                return Err(damaged("it ends within a header"));
            }
            header.bytes += BLOCK_BYTES;
            Fault::unless_within(
                "bytes in its header",
                header.bytes as usize,
                limits::HEADER_BYTES,
            )?;
            for card in block.chunks_exact(CARD_BYTES) {
                let text = |from: usize| String::from_utf8_lossy(&card[from..]);
                match String::from_utf8_lossy(&card[..8]).trim_end() {
                    "END" => return Ok(Some(header)),
                    "COMMENT" => header.comments.push(text(8).trim_end().into()),
                    key if card[8] == b'=' => {
                        drop(header.cards.insert(key.into(), value_of(&text(10))))
                    }
                    _ => {}
                }
            }
        }
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.cards.get(key).map(String::as_str)
    }

    pub fn count(&self, key: &str) -> Result<u64, Fault> {
        self.text(key)
            .and_then(|text| text.parse().ok())
            .ok_or_else(|| damaged(format!("{key} is missing or not a count")))
    }

    pub fn real(&self, key: &str, default: f64) -> Result<f64, Fault> {
        let number = self
            .text(key)
            .map_or(Some(default), |text| spelling::number(text, Decimal::Point));
        number.ok_or_else(|| damaged(format!("{key} is not a number")))
    }

    /// The bytes of data that follow, with their padding.
    pub fn data_bytes(&self) -> Result<u64, Fault> {
        let axes = (1..=self.count("NAXIS")?.min(999))
            .map(|axis| self.count(&format!("NAXIS{axis}")))
            .collect::<Result<Vec<_>, _>>()?;
        // Random groups have a first axis of length zero.
        let items = (axes
            .into_iter()
            .skip(usize::from(self.text("GROUPS") == Some("T"))))
        .reduce(u64::saturating_mul)
        .unwrap_or(0)
        .saturating_add(self.count("PCOUNT").unwrap_or(0));
        let bits = self
            .text("BITPIX")
            .and_then(|text| text.parse::<i8>().ok())
            .ok_or_else(|| damaged("BITPIX is missing"))?;
        let bytes = items
            .saturating_mul(self.count("GCOUNT").unwrap_or(1))
            .saturating_mul(u64::from(bits.unsigned_abs() / 8));
        bytes
            .checked_next_multiple_of(BLOCK_BYTES)
            .ok_or_else(|| damaged("its size is impossible"))
    }

    /// The YAML that astropy keeps among the comments, where a backslash continues a line.
    pub fn astropy_yaml(&self) -> String {
        let lines = self
            .comments
            .iter()
            .skip_while(|line| *line != "--BEGIN-ASTROPY-SERIALIZED-COLUMNS--")
            .skip(1);
        let lines = lines.take_while(|line| *line != "--END-ASTROPY-SERIALIZED-COLUMNS--");
        lines
            .map(|line| {
                line.strip_suffix('\\')
                    .map_or_else(|| format!("{line}\n"), String::from)
            })
            .collect()
    }
}
