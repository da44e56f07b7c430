//! The layouts that archives and tools write. Each says only what the usual names of columns do not.
//!
//! A name here is as [`super::names::squash`] leaves it, `*` stands for the name of an image, and `|` parts names that mean the same.

use std::ops::Range;

use super::names::Role;
use lenslag_curves::Unit;

/// One series of a service's table.
pub(crate) struct Measured {
    pub value: &'static str,
    pub error: &'static str,
    /// Where bands stand side by side: its own band, its column of times, and those that reject its points.
    pub band: Option<&'static str>,
    pub time: Option<&'static str>,
    pub flags: &'static [&'static str],
}

const fn measured(value: &'static str, error: &'static str) -> Measured {
    Measured {
        value,
        error,
        band: None,
        time: None,
        flags: &[],
    }
}

const fn in_band(
    band: &'static str,
    [time, value, error]: [&'static str; 3],
    flags: &'static [&'static str],
) -> Measured {
    Measured {
        value,
        error,
        band: Some(band),
        time: Some(time),
        flags,
    }
}

/// What a column holds in a bad row.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Bad {
    Set,
    Unset,
    /// It says no, where a blank says nothing.
    Denied,
    Words(&'static [&'static str]),
    Bits(u64),
    Below(f64),
}

/// What a service's seeing is.
pub(crate) enum Width {
    AsItIs,
    /// A full width, in pixels of so many arcseconds.
    Pixels(f64),
    /// A standard deviation, in pixels whose size this keyword gives.
    Sigma(&'static str),
}

/// One layout. A table has it if it has all the marks, and one of the series if any are listed.
pub(crate) struct Service {
    pub name: &'static str,
    pub marks: &'static [&'static str],
    /// For a table with no header: the name of each column, and where the middle of its numbers lies.
    pub unnamed: &'static [(&'static str, Range<f64>)],
    pub series: &'static [Measured],
    /// Of those series, if their names say.
    pub unit: Option<Unit>,
    /// An empty name leaves a role without a column.
    pub roles: &'static [(Role, &'static str)],
    pub flags: &'static [(&'static str, Bad)],
    /// No other flag of its tables bears on its values.
    pub knows_flags: bool,
    /// Its values are on one scale already, whatever zero points stand beside them.
    pub is_calibrated: bool,
    /// The keyword that gives the zero point of all its values, and that where it is absent.
    pub zero_point: Option<[&'static str; 2]>,
    /// Its values are differences from a template, which no other column can stand in for.
    pub is_difference: bool,
    pub width: Width,
    /// The flux on the difference image and its error bar, by which a row was detected, where its values are others.
    pub difference: Option<[&'static str; 2]>,
    /// Each of its objects is calibrated on its own.
    pub has_offsets_by_object: bool,
    /// The MJD at which its templates were replaced.
    pub template_changes: &'static [f64],
    /// The MJD that its times count from.
    pub time_origin: Option<f64>,
    /// The keywords of its header that give the right ascension and the declination.
    pub position: Option<[&'static str; 2]>,
}

const USUAL: Service = Service {
    name: "",
    marks: &[],
    unnamed: &[],
    series: &[],
    unit: Some(Unit::Flux),
    roles: &[],
    flags: &[],
    knows_flags: true,
    is_calibrated: true,
    zero_point: None,
    is_difference: false,
    width: Width::AsItIs,
    difference: None,
    has_offsets_by_object: false,
    template_changes: &[],
    time_origin: None,
    position: None,
};

/// Gaia's times count from the start of 2010.
const GAIA: Service = Service {
    name: "Gaia's epoch photometry",
    flags: &[
        ("rejectedbyphotometry", Bad::Set),
        ("rejectedbyvariability", Bad::Set),
    ],
    time_origin: Some(55_197.0),
    ..USUAL
};
const RUBIN: Service = Service {
    name: "Rubin",
    ..USUAL
};
const ZTF_RELEASE: Service = Service {
    name: "ZTF's data releases",
    flags: &[("catflags", Bad::Set), ("catflag", Bad::Set)],
    has_offsets_by_object: true,
    ..USUAL
};
const LIGHTCURVER: Service = Service {
    name: "lightcurver",
    ..USUAL
};
const LASAIR: Service = Service {
    name: "Lasair",
    is_difference: true,
    ..USUAL
};

/// A table's layout is the first that it has.
pub(crate) static SERVICES: [Service; 26] = [
    // From the Detection table in MAST's description of PS1 DR2, which advises the cut. Its `imageID` names an exposure.
    Service {
        name: "Pan-STARRS",
        marks: &["psfqfperfect|psfmajorfwhm|detectid|obstime"],
        series: &[measured("psfflux", "psffluxerr")],
        roles: &[(Role::Seeing, "psfmajorfwhm"), (Role::Image, "")],
        flags: &[("psfqfperfect", Bad::Below(0.9))],
        ..USUAL
    },
    // From lsst/sdm_schemas. In DiaSource, `psfFlux` is measured on the difference image and `scienceFlux` on the
    // science image. ForcedSource has no `scienceFlux`, and its `psfFlux` is on the science image.
    Service {
        series: &[measured("scienceflux", "sciencefluxerr")],
        difference: Some(["psfflux", "psffluxerr"]),
        ..RUBIN
    },
    Service {
        series: &[measured("totflux", "totfluxerr")],
        difference: Some(["psflux", "psfluxerr"]),
        ..RUBIN
    },
    Service {
        series: &[measured("psfflux", "psffluxerr")],
        ..RUBIN
    },
    Service {
        series: &[measured("psflux", "psfluxerr")],
        ..RUBIN
    },
    // From the header that IPAC's service writes, its user guide (Masci et al. 2023), and `fp_hist.avsc` in
    // ZwickyTransientFacility/ztf-avro-alert. `procstatus` is mostly that of the whole request, so it is no flag.
    Service {
        name: "ZTF's forced photometry",
        series: &[measured("forcediffimflux", "forcediffimfluxunc")],
        roles: &[
            (Role::ZeroPoint, "zpdiff|magzpsci"),
            (Role::Seeing, "sciinpseeing"),
        ],
        flags: &[("infobitssci", Bad::Set)],
        is_calibrated: false,
        is_difference: true,
        position: Some(["requested input r.a.", "requested input dec."]),
        ..USUAL
    },
    // From `candidate.avsc` in the same repository. Fink serves the same names behind `i:`, as its API's schema lists them.
    Service {
        name: "ZTF's alerts",
        marks: &["isdiffpos"],
        series: &[measured("magpsf", "sigmapsf")],
        unit: Some(Unit::Magnitude),
        is_difference: true,
        ..USUAL
    },
    // From the light curves that lsst-uk/lasair4 exports on an object's page.
    Service {
        series: &[measured("forcedujy", "forcedujyerror")],
        ..LASAIR
    },
    Service {
        series: &[measured("unforcedmag", "unforcedmagerror")],
        unit: Some(Unit::Magnitude),
        roles: &[(Role::Sign, "unforcedmagstatus")],
        ..LASAIR
    },
    // From alercebroker/lc_correction. The error without `_ext` is for a point source with no host, and is 100 where that fails.
    Service {
        name: "ALeRCE",
        series: &[measured(
            "magpsfcorr|magcorr",
            "sigmapsfcorrext|emagcorrext",
        )],
        unit: Some(Unit::Magnitude),
        flags: &[("dubious", Bad::Set), ("corrected", Bad::Denied)],
        ..USUAL
    },
    // From the light curves that IRSA serves. An object is one source in one field and filter.
    Service {
        marks: &["catflags"],
        ..ZTF_RELEASE
    },
    Service {
        marks: &["catflag"],
        ..ZTF_RELEASE
    },
    Service {
        marks: &["oid", "filtercode"],
        ..ZTF_RELEASE
    },
    // From the description of the output, and the cuts that it advises, at fallingstar-data.com/forcedphot.
    Service {
        name: "ATLAS's forced photometry",
        series: &[measured("ujy", "dujy")],
        roles: &[(Role::Band, "f"), (Role::Seeing, "maj")],
        flags: &[("err", Bad::Set), ("mag5sig", Bad::Below(10.0))],
        is_difference: true,
        width: Width::Pixels(1.86),
        template_changes: &[58_417.0, 58_882.0],
        ..USUAL
    },
    // From the downloads of Sky Patrol. Only its second version has a quality.
    Service {
        name: "ASAS-SN",
        marks: &["camera", "limit"],
        roles: &[(Role::Band, "photfilter")],
        flags: &[("quality", Bad::Words(&["b"]))],
        ..USUAL
    },
    // From the data model of Gaia DR3, with the bands side by side. A rejection of one CCD leaves the transit sound.
    Service {
        series: &[
            in_band(
                "G",
                ["gtransittime", "gtransitflux", "gtransitfluxerror"],
                &["variabilityflaggreject"],
            ),
            in_band(
                "BP",
                ["bpobstime", "bpflux", "bpfluxerror"],
                &["variabilityflagbpreject", "photometryflagbpreject"],
            ),
            in_band(
                "RP",
                ["rpobstime", "rpflux", "rpfluxerror"],
                &["variabilityflagrpreject", "photometryflagrpreject"],
            ),
        ],
        ..GAIA
    },
    // The same table as VizieR serves it, I/355/epphot.
    Service {
        series: &[
            in_band("G", ["timeg", "fg", "efg"], &["grvflag"]),
            in_band("BP", ["timebp", "fbp", "efbp"], &["bprvflag", "bprflag"]),
            in_band("RP", ["timerp", "frp", "efrp"], &["rprvflag", "rprflag"]),
        ],
        ..GAIA
    },
    // From the data model of `gaiafpr.lens_observation`, and the ReadMe of VizieR's I/361/lensobs.
    Service {
        name: "Gaia's lens candidates",
        series: &[measured("gfluxobs|fgobs", "gfluxobserror|efgobs")],
        roles: &[
            (Role::Time, "epochobs|epobs"),
            (Role::Lens, "sourceid|source"),
            (Role::Image, "componentid|comp"),
            (Role::Ra, "raobs"),
            (Role::Dec, "decobs|deobs"),
        ],
        ..GAIA
    },
    // Gaia's epoch photometry with a row for each band.
    Service {
        marks: &["transitid"],
        ..GAIA
    },
    // From the description of `phot.dat` in OGLE's Early Warning System. The seeing is in pixels.
    Service {
        name: "OGLE",
        unnamed: &[
            ("hjd", 400.0..2.5e6),
            ("mag", 10.0..23.0),
            ("mag_err", 0.0..1.0),
            ("seeing", 2.0..15.0),
            ("sky", 30.0..1e5),
        ],
        ..USUAL
    },
    // From the downloads of its International Database. Few rows have an `HJD`, and observers differ as cameras do.
    Service {
        name: "AAVSO",
        marks: &["observercode"],
        series: &[measured("magnitude", "uncertainty")],
        unit: Some(Unit::Magnitude),
        roles: &[(Role::Time, "jd"), (Role::Camera, "observercode")],
        flags: &[("validationflag", Bad::Words(&["t", "y"]))],
        ..USUAL
    },
    // From the manual of RickKessler/SNANA. The higher bits of `PHOTFLAG` mark detections; these are the ones that its fits of DES reject.
    Service {
        name: "SNANA",
        series: &[measured("fluxcal", "fluxcalerr")],
        roles: &[
            (Role::ZeroPoint, "zpfluxcal"),
            (Role::Seeing, "psfsig1|psf"),
        ],
        flags: &[("photflag", Bad::Bits(0b111_1111_1000))],
        is_calibrated: false,
        zero_point: Some(["zp_fluxcal", "27.5"]),
        width: Width::Sigma("pixsize"),
        position: Some(["ra", "dec"]),
        ..USUAL
    },
    // From `PHOTDATA_ALIASES` in `sncosmo.photdata`, whose other names for the columns are the usual ones.
    Service {
        name: "sncosmo",
        marks: &["zpsys|zpmagsys|magsys"],
        series: &[measured("flux|f", "fluxerr|fluxerror|fe")],
        knows_flags: false,
        is_calibrated: false,
        ..USUAL
    },
    // The names that most examples of Gaussian processes use.
    Service {
        name: "x, y and yerr",
        marks: &["x"],
        series: &[measured("y", "yerr|dy")],
        unit: None,
        roles: &[(Role::Time, "time|mjd|t|x")],
        knows_flags: false,
        is_calibrated: false,
        ..USUAL
    },
    // From lightcurver's `convert_flux_to_magnitude`. Older tables have only one-sided errors for the magnitudes.
    Service {
        series: &[measured("*_mag", "*_d_mag")],
        unit: Some(Unit::Magnitude),
        ..LIGHTCURVER
    },
    Service {
        series: &[measured("*_flux", "*_d_flux")],
        ..LIGHTCURVER
    },
];
