//! One line as fields. The `csv` crate has no way to split on runs of blanks, as most of our files do.

/// What sets the fields of a line apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Mark(char),
    Blanks,
}

/// The unquoted, trimmed fields of a line. Its buffers are reused from line to line.
#[derive(Clone, Debug, Default)]
pub(super) struct Fields {
    /// Each field is followed by one byte.
    text: String,
    ends: Vec<usize>,
}

impl Fields {
    pub fn of(line: &str, separator: Separator) -> Self {
        let mut fields = Self::default();
        fields.split(line, separator);
        fields
    }

    /// Splits a line. Returns false if a quote is still open at its end.
    pub fn split(&mut self, mut rest: &str, separator: Separator) -> bool {
        self.text.clear();
        self.ends.clear();
        if let Separator::Mark(mark) = separator {
            let mut marks = memchr::memchr2_iter(mark as u8, b'"', rest.as_bytes()).peekable();
            self.ends.extend(std::iter::from_fn(|| {
                marks.next_if(|&place| rest.as_bytes()[place] != b'"')
            }));
            if marks.peek().is_none() {
                self.text.push_str(rest);
                self.ends.push(rest.len());
                return true;
            }
            self.ends.clear();
        }
        let ends_field = |c: char| match separator {
            Separator::Mark(mark) => c == mark,
            Separator::Blanks => c.is_whitespace(),
        };
        loop {
            rest = rest
                .trim_start_matches(|c: char| c.is_whitespace() && Separator::Mark(c) != separator);
            // Tables split by blanks may carry a comment after their last field.
            if separator == Separator::Blanks && (rest.is_empty() || rest.starts_with('#')) {
                return true;
            }
            if let Some(quoted) = rest.strip_prefix('"') {
                rest = quoted;
                loop {
                    let Some((inside, after)) = rest.split_once('"') else {
                        return false;
                    };
                    self.text.push_str(inside);
                    rest = after;
                    let Some(after) = rest.strip_prefix('"') else {
                        break;
                    };
                    self.text.push('"');
                    rest = after;
                }
            }
            let (field, after) = rest
                .split_once(ends_field)
                .map_or((rest, None), |(field, after)| (field, Some(after)));
            self.text.push_str(field);
            self.ends.push(self.text.len());
            self.text.push(' ');
            let Some(after) = after else { return true };
            rest = after;
        }
    }

    /// The field, or nothing past the end of the line.
    pub fn get(&self, index: usize) -> &str {
        self.untrimmed(index).trim()
    }

    #[inline]
    pub fn untrimmed(&self, index: usize) -> &str {
        let start = index
            .checked_sub(1)
            .and_then(|before| self.ends.get(before))
            .map_or(0, |end| end + 1);
        self.ends
            .get(index)
            .map_or("", |&end| &self.text[start..end])
    }

    /// The number of fields up to the last one that is not empty.
    pub fn width(&self) -> usize {
        (0..self.ends.len())
            .rfind(|&index| !self.get(index).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// The number of fields, empty ones included.
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|index| self.get(index))
    }
}
