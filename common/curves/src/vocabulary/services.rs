//! The layouts that archives and tools write. Each says only what the usual names of columns do not.
//!
//! A name here is as [`super::names::squash`] leaves it, and `*` stands for the name of an image.

use std::ops::Range;

use super::names::Role;
use crate::Unit;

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

/// One layout. A table has it if it has all the marks, and one of the series if any are listed.
pub(crate) struct Service {
    pub name: &'static str,
    pub marks: &'static [&'static str],
    /// For a table with no header: the name of each column, and where the middle of its numbers lies.
    pub unnamed: &'static [(&'static str, Range<f64>)],
    pub series: &'static [Measured],
    /// Of those series.
    pub unit: Unit,
    pub roles: &'static [(Role, &'static str)],
    /// Columns that are set in a bad row; and one that holds a certain word there.
    pub flags: &'static [&'static str],
    pub bad_word: Option<[&'static str; 2]>,
    /// Its values are on one scale already, whatever zero points stand beside them.
    pub is_calibrated: bool,
    /// Its values are the magnitudes of differences, and this column says whether each is positive.
    pub sign: Option<&'static str>,
    /// The magnitude in the template, which a difference lacks.
    pub reference: Option<&'static str>,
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
    unit: Unit::Flux,
    roles: &[],
    flags: &[],
    bad_word: None,
    is_calibrated: true,
    sign: None,
    reference: None,
    difference: None,
    has_offsets_by_object: false,
    template_changes: &[],
    time_origin: None,
    position: None,
};

/// Gaia's times count from the start of 2010.
const GAIA: Service = Service {
    name: "Gaia's epoch photometry",
    flags: &["rejectedbyphotometry", "rejectedbyvariability"],
    time_origin: Some(55_197.0),
    ..USUAL
};
const RUBIN: Service = Service {
    name: "Rubin",
    ..USUAL
};
const ZTF_RELEASE: Service = Service {
    name: "ZTF's data releases",
    flags: &["catflags", "catflag"],
    has_offsets_by_object: true,
    ..USUAL
};
const LIGHTCURVER: Service = Service {
    name: "lightcurver",
    ..USUAL
};
const SNCOSMO: Service = Service {
    name: "sncosmo",
    marks: &["zpsys"],
    is_calibrated: false,
    ..USUAL
};

/// A table's layout is the first that it has.
pub(crate) static SERVICES: [Service; 20] = [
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
    // From the header that IPAC's service writes, and its user guide (Masci et al. 2023). `procstatus` is mostly
    // that of the whole request, so it is no flag.
    Service {
        name: "ZTF's forced photometry",
        series: &[measured("forcediffimflux", "forcediffimfluxunc")],
        roles: &[(Role::ZeroPoint, "zpdiff"), (Role::Seeing, "sciinpseeing")],
        flags: &["infobitssci"],
        is_calibrated: false,
        reference: Some("nearestrefmag"),
        position: Some(["requested input r.a.", "requested input dec."]),
        ..USUAL
    },
    // From the schema in ZwickyTransientFacility/ztf-avro-alert.
    Service {
        name: "ZTF's alerts",
        marks: &["isdiffpos"],
        series: &[measured("magpsf", "sigmapsf")],
        sign: Some("isdiffpos"),
        reference: Some("magnr"),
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
    // From fallingstar-data.com/forcedphot. Its `m` is negative where the flux is.
    Service {
        name: "ATLAS's forced photometry",
        series: &[measured("ujy", "dujy")],
        roles: &[(Role::Band, "f"), (Role::Seeing, "maj")],
        flags: &["err"],
        template_changes: &[58_417.0, 58_882.0],
        ..USUAL
    },
    // From the downloads of Sky Patrol. Only its second version has a quality.
    Service {
        name: "ASAS-SN",
        marks: &["camera", "limit"],
        roles: &[(Role::Band, "photfilter")],
        bad_word: Some(["quality", "B"]),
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
    // With a row for each band.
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
        unit: Unit::Magnitude,
        roles: &[(Role::Time, "jd"), (Role::Camera, "observercode")],
        ..USUAL
    },
    // From SNANA's text format. `FLUXCAL` always has the zero point 27.5.
    Service {
        name: "SNANA",
        series: &[measured("fluxcal", "fluxcalerr")],
        position: Some(["ra", "dec"]),
        ..USUAL
    },
    // From `sncosmo.photdata`, whose other names for the columns are the usual ones.
    Service {
        series: &[measured("f", "fe")],
        ..SNCOSMO
    },
    // From lightcurver's `convert_flux_to_magnitude`. Older tables have only one-sided errors for the magnitudes.
    Service {
        series: &[measured("*_mag", "*_d_mag")],
        unit: Unit::Magnitude,
        ..LIGHTCURVER
    },
    Service {
        series: &[measured("*_flux", "*_d_flux")],
        ..LIGHTCURVER
    },
];
