//! What column names mean.

use lenslag_curves::{Condition, Unit, wavelength};

/// A column that says something about a whole row. Its spellings are in order of preference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Time,
    Lens,
    Image,
    Band,
    Telescope,
    Seeing,
    /// The second moments of the point spread function.
    PsfXx,
    PsfYy,
    PsfXy,
    Airmass,
    Azimuth,
    /// Of an image, in degrees.
    Ra,
    Dec,
    /// What names the image that a difference flux was measured against.
    Template,
    /// What else has a zero point of its own: a camera, and a survey's field.
    Camera,
    Field,
    /// The magnitude of a flux of 1, or what an instrumental magnitude lacks.
    ZeroPoint,
    /// AB or Vega.
    System,
    /// Whether a difference from a template is positive, where the value is only its size.
    Sign,
    /// The part of the camera, by which a table of visits gives the seeing.
    Detector,
    /// An id that a lens map turns into a lens and an image.
    Object,
    /// An id that a table of visits turns into a time.
    Visit,
    /// Set in the rows to keep. No name says that reliably, so only the user can.
    Good,
}

impl Role {
    pub const ALL: [Self; 23] = [
        Self::Time,
        Self::Lens,
        Self::Image,
        Self::Band,
        Self::Telescope,
        Self::Seeing,
        Self::PsfXx,
        Self::PsfYy,
        Self::PsfXy,
        Self::Airmass,
        Self::Azimuth,
        Self::Ra,
        Self::Dec,
        Self::Template,
        Self::Camera,
        Self::Field,
        Self::ZeroPoint,
        Self::System,
        Self::Sign,
        Self::Detector,
        Self::Object,
        Self::Visit,
        Self::Good,
    ];

    /// Those that name a setup, which gets an offset.
    pub const SETUPS: [Self; 3] = [Self::Camera, Self::Field, Self::Template];

    /// Those that say how a point was taken.
    pub const CONDITIONS: [(Self, Condition); 6] = [
        (Self::Seeing, Condition::Seeing),
        (Self::PsfXx, Condition::PsfXx),
        (Self::PsfYy, Condition::PsfYy),
        (Self::PsfXy, Condition::PsfXy),
        (Self::Airmass, Condition::Airmass),
        (Self::Azimuth, Condition::Azimuth),
    ];

    /// The first is the role's own name.
    pub fn spellings(self) -> &'static [&'static str] {
        match self {
            Self::Time => &[
                "time",
                "mhjd",
                "hmjd",
                "mjd",
                "hjd",
                "bjd",
                "bmjd",
                "jd",
                "midpointmjdtai",
                "midpointtai",
                "expmidptmjd",
                "mjdobs",
                "obsmjd",
                "mjdmid",
                "mjdutc",
                "mjdtai",
                "bjdtdb",
                "jdutc",
                "hjdutc",
                "timemjd",
                "timejd",
                "timedays",
                "timed",
                "obstime",
                "juliandate",
                "julianday",
                "modifiedjuliandate",
                "t",
                "days",
                "day",
                "datetime",
                "timestamp",
                "dateobs",
                "obsdate",
                "isot",
                "utc",
                "date",
                "expmidpt",
                "obsstartmjd",
                "rjd",
                "btjd",
                "bkjd",
                "unixtime",
                "decimalyear",
                "decyear",
                "jyear",
                "epoch",
                "year",
                "years",
            ],
            Self::Lens => &[
                "lens", "lensname", "lensid", "system", "quasar", "qso", "target",
            ],
            Self::Image => &[
                "image",
                "imagename",
                "imagelabel",
                "imageid",
                "img",
                "component",
                "comp",
            ],
            Self::Band => &[
                "band",
                "filter",
                "filtername",
                "passband",
                "bandpass",
                "filt",
                "filtercode",
                "fid",
                "physicalfilter",
                "filterid",
                "bandname",
                "photband",
                "fil",
                "flt",
            ],
            Self::Object => &[
                "object",
                "diaobjectid",
                "objectid",
                "objid",
                "oid",
                "objectname",
                "objname",
            ],
            Self::Visit => &["visit", "visitid", "ccdvisitid", "visitdetectorid"],
            Self::Ra => &[
                "ra",
                "coordra",
                "objra",
                "radeg",
                "raj2000",
                "raicrs",
                "ranr",
                "skycoordra",
            ],
            Self::Dec => &[
                "dec",
                "coorddec",
                "objdec",
                "decdeg",
                "decl",
                "dej2000",
                "decj2000",
                "deicrs",
                "decnr",
                "skycoorddec",
            ],
            Self::Template => &[
                "template",
                "templateid",
                "templatename",
                "templateversion",
                "rfid",
            ],
            Self::Camera => &[
                "camera",
                "cam",
                "observer",
                "observercode",
                "obscode",
                "observerid",
                "survey",
            ],
            Self::Field => &["field", "fieldid"],
            Self::ZeroPoint => &[
                "zp",
                "zpt",
                "zeropoint",
                "magzp",
                "zeropt",
                "zpflux",
                "zpmag",
                "magzero",
                "magzpsci",
                "photzp",
            ],
            Self::System => &[
                "zpsys",
                "zpmagsys",
                "magsys",
                "magsystem",
                "magnitudesystem",
                "photsys",
            ],
            Self::Sign => &["sign", "isdiffpos", "diffsign", "fluxsign", "ispositive"],
            Self::Detector => &["detector", "detectorid"],
            Self::Good => &["good"],
            Self::Seeing => &[
                "seeing",
                "fwhm",
                "psffwhm",
                "seeingfwhm",
                "seeingfwhmeff",
                "seeingarcsec",
                "fwhmarcsec",
                "psfsigma",
                "see",
            ],
            // From lsst/sdm_schemas: the moments are in Source and DiaSource, and the other two in Visit.
            Self::PsfXx => &["ixxpsf"],
            Self::PsfYy => &["iyypsf"],
            Self::PsfXy => &["ixypsf"],
            Self::Airmass => &["airmass", "secz"],
            Self::Azimuth => &["azimuth"],
            Self::Telescope => &[
                "telescope",
                "tel",
                "instrument",
                "inst",
                "observatory",
                "facility",
                "site",
            ],
        }
    }

    /// Whether a fit can do without it, so that a doubt about it is no reason to refuse a file.
    pub fn is_optional(self) -> bool {
        matches!(self, Self::Ra | Self::Dec | Self::Detector)
            || Self::CONDITIONS.iter().any(|(role, _)| *role == self)
    }

    pub fn name(self) -> &'static str {
        self.spellings()[0]
    }

    /// How good a name is for this role; lower is better.
    pub fn rank(self, name: &str) -> Option<usize> {
        // astropy keeps a time in two columns.
        let name = name.strip_suffix(".jd1").unwrap_or(name);
        let name = squash(if self == Self::Time {
            split_time_unit(name).0
        } else {
            name
        });
        // "JD-2450000" and the like name their zero point.
        let bare = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let name = if self == Self::Time && name.len() >= bare.len() + 4 {
            bare
        } else {
            &name
        };
        self.spellings()
            .iter()
            .position(|spelling| *spelling == name)
    }
}

/// A name, and the unit in brackets after it.
pub(crate) fn split_unit(name: &str) -> (&str, &str) {
    match name.find(['(', '[']) {
        Some(start) if start > 0 => (
            &name[..start],
            name[start + 1..].trim_end_matches([')', ']', ' ']),
        ),
        _ => (name, ""),
    }
}

/// The name of a time and its unit, which may also be its last word, as in `time_yr`. A single letter there
/// is an image's, bar `s`.
pub(crate) fn split_time_unit(name: &str) -> (&str, &str) {
    const WORDS: [&str; 12] = [
        "s", "sec", "secs", "seconds", "ms", "ns", "hr", "hours", "days", "yr", "year", "years",
    ];
    let by_word = name.rsplit_once(['_', ' ', '/']).filter(|(stem, last)| {
        !stem.eq_ignore_ascii_case("decimal")
            && !stem.eq_ignore_ascii_case("dec")
            && WORDS.contains(&last.to_lowercase().as_str())
    });
    by_word.unwrap_or_else(|| split_unit(name))
}

/// The letters and digits of a name, in lower case and without its unit.
pub(crate) fn squash(name: &str) -> String {
    split_unit(name)
        .0
        .chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// Whether the name is one that a header is likely to hold.
pub(crate) fn is_familiar(name: &str) -> bool {
    let measure = Measure::of(name);
    Role::ALL.iter().any(|role| role.rank(name).is_some())
        || measure.is_value
        || measure.is_error
        || is_image(name)
}

/// Whether the text is an image's label, as `A`, `b2`, `S12` and `3` are.
pub(crate) fn is_image(label: &str) -> bool {
    match label.as_bytes() {
        [letter] => letter.is_ascii_alphanumeric(),
        [letter, digit] | [letter, b'1', digit] => {
            letter.is_ascii_alphabetic() && digit.is_ascii_digit()
        }
        _ => false,
    }
}

/// Whether the text is the usual name of a band.
pub(crate) fn is_band(label: &str) -> bool {
    const BANDS: [&str; 19] = [
        "u", "g", "r", "i", "z", "y", "b", "v", "j", "h", "k", "rc", "ic", "ks", "bp", "rp", "zg",
        "zr", "zi",
    ];
    BANDS.iter().any(|band| label.eq_ignore_ascii_case(band)) || is_surely_band(label)
}

/// Whether it is one that could name nothing else: a filter of HST, JWST or Roman such as `F125W`, or a survey's such as `lsstg`.
pub(crate) fn is_surely_band(label: &str) -> bool {
    const WIDTHS: [&str; 7] = ["w", "m", "n", "lp", "x", "w2", ""];
    const OTHERS: [&str; 7] = ["uvw1", "uvw2", "uvm2", "nuv", "fuv", "vis", "clear"];
    let label = label.to_ascii_lowercase();
    let is_filter = label.strip_prefix('f').is_some_and(|rest| {
        let width = rest.trim_start_matches(|c: char| c.is_ascii_digit());
        (3..=4).contains(&(rest.len() - width.len())) && WIDTHS.contains(&width)
    });
    is_filter
        || OTHERS.contains(&label.as_str())
        || (label.len() > 3
            && label.chars().all(char::is_alphanumeric)
            && wavelength(&label).is_some())
}

/// Whether a declared unit is one of angle, or of width on a detector.
pub(crate) fn is_angle(declared: &str) -> bool {
    [
        "arcsec", "arcmin", "mas", "deg", "rad", "pix", "pixel", "px", "\"",
    ]
    .contains(&declared.to_lowercase().as_str())
}

/// What a declared unit says of the values.
pub(crate) fn unit_of(declared: &str) -> Option<Unit> {
    let declared = declared.to_lowercase();
    let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
    if has(&[
        "jy", "magg", "mgy", "flux", "count", "adu", "erg", "electron",
    ]) {
        Some(Unit::Flux)
    } else {
        has(&["mag"]).then_some(Unit::Magnitude)
    }
}

/// A column name taken apart as that of a brightness or of its error bar.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Measure {
    /// It has a word for a brightness, such as `mag`.
    pub is_value: bool,
    /// It has a word for an error bar, such as `err`.
    pub is_error: bool,
    pub unit: Option<Unit>,
    /// What is left: an image, a band, or something else.
    pub label: Vec<String>,
}

#[derive(Clone, Copy)]
enum Word {
    Value(Option<Unit>),
    Error,
    Filler,
}

const WORDS: [(&str, Word); 22] = [
    ("magnitude", Word::Value(Some(Unit::Magnitude))),
    ("mag", Word::Value(Some(Unit::Magnitude))),
    ("flux", Word::Value(Some(Unit::Flux))),
    ("counts", Word::Value(Some(Unit::Flux))),
    ("brightness", Word::Value(None)),
    ("value", Word::Value(None)),
    ("lc", Word::Value(None)),
    ("uncertainty", Word::Error),
    ("unc", Word::Error),
    ("error", Word::Error),
    ("err", Word::Error),
    ("sigma", Word::Error),
    ("sig", Word::Error),
    ("σ", Word::Error),
    ("stddev", Word::Error),
    ("std", Word::Error),
    ("sd", Word::Error),
    ("rms", Word::Error),
    ("scatter", Word::Error),
    ("fisher", Word::Error),
    ("image", Word::Filler),
    ("img", Word::Filler),
];

/// Peels known words off both ends of a token, in the way that leaves the least.
fn peel(token: &str, depth: usize) -> (&str, Vec<Word>) {
    let mut best = (token, Vec::new());
    for (spelling, word) in WORDS
        .iter()
        .filter(|(spelling, _)| depth > 0 && spelling.len() <= token.len())
    {
        let is_word = |part: &str| part.eq_ignore_ascii_case(spelling);
        let after = token
            .split_at_checked(spelling.len())
            .filter(|(start, _)| is_word(start))
            .map(|(_, rest)| rest);
        let before = token
            .split_at_checked(token.len() - spelling.len())
            .filter(|(_, end)| is_word(end))
            .map(|(rest, _)| rest);
        for (rest, mut words) in after
            .into_iter()
            .chain(before)
            .map(|rest| peel(rest, depth - 1))
        {
            if rest.len() < best.0.len() {
                words.push(*word);
                best = (rest, words);
            }
        }
    }
    best
}

/// A token as up to three, if a word for a brightness stands between two short labels: `RmagA`, `RmagerrA`.
fn split_token(token: &str) -> Vec<&str> {
    let is_label = |part: &str| !part.is_empty() && peel(part, 2).0.len() <= 2;
    let around = |word: &str| {
        let at = token.to_ascii_lowercase().find(word)?;
        let parts = [
            &token[..at],
            &token[at..at + word.len()],
            &token[at + word.len()..],
        ];
        Some(parts.to_vec()).filter(|_| is_label(parts[0]) && is_label(parts[2]))
    };
    let is_stuck = peel(token, 3)
        .1
        .iter()
        .all(|word| matches!(word, Word::Error));
    ["mag", "flux"]
        .into_iter()
        .filter(|_| is_stuck)
        .find_map(around)
        .unwrap_or(vec![token])
}

impl Measure {
    pub fn of(name: &str) -> Self {
        let (name, unit) = split_unit(name);
        let mut measure = Self {
            unit: unit_of(unit),
            ..Self::default()
        };
        let mut tokens: Vec<&str> = name
            .split(|c: char| !c.is_alphanumeric())
            .filter(|token| !token.is_empty())
            .collect();
        // VizieR marks an error with `e_`; `E_mag` is image E.
        if tokens.len() > 1 && tokens[0] == "e" {
            tokens.remove(0);
            measure.is_error = true;
        }
        if is_image(unit) && !matches!(unit, "d" | "s") {
            tokens.push(unit);
        }
        for token in tokens.into_iter().flat_map(split_token) {
            // A standard error. These letters are too common to be looked for within a word.
            if ["se", "sem"]
                .iter()
                .any(|word| token.eq_ignore_ascii_case(word))
            {
                measure.is_error = true;
                continue;
            }
            let (rest, words) = peel(token, 3);
            for word in words {
                match word {
                    Word::Value(unit) => {
                        (measure.is_value, measure.unit) = (true, unit.or(measure.unit))
                    }
                    Word::Error => measure.is_error = true,
                    Word::Filler => {}
                }
            }
            match unit_of(rest) {
                Some(unit) => measure.unit = Some(unit),
                None if rest.is_empty() => {}
                None => measure.label.push(rest.into()),
            }
        }
        measure
    }

    /// The label as one word in lower case.
    pub fn key(&self) -> String {
        self.label.concat().to_lowercase()
    }
}
