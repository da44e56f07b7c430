//! The example double as archives write it, with the bad rows that each one marks. `tests/field` has the others.

use crate::harness::{Scratch, is_examples_delay, table};

/// One point of an image.
struct Visit {
    row: usize,
    mjd: f64,
    /// In nJy; three times too high in a bad row.
    flux: f64,
    flux_error: f64,
    is_bad: bool,
    /// The image's usual flux.
    template: f64,
}

fn magnitude(flux: f64) -> f64 {
    31.4 - 2.5 * flux.abs().log10()
}

impl Visit {
    fn magnitude(&self) -> String {
        format!(
            "{},{}",
            magnitude(self.flux),
            1.0857 * self.flux_error / self.flux
        )
    }
}

/// Checks that a file for each image gives the delay, and that `inspect` says these things. With `has_bad_rows`,
/// every seventh is bad.
fn check(header: &str, has_bad_rows: bool, line: impl Fn(Visit) -> String, shown: &[&str]) {
    let scratch = Scratch::new();
    for (image, column, template) in [("A", 1, 34e3), ("B", 3, 11e3)] {
        let text = table(header, |row, numbers| {
            let is_bad = has_bad_rows && row % 7 == 3;
            line(Visit {
                row,
                mjd: numbers[0],
                flux: numbers[column] * if is_bad { 3.0 } else { 1.0 },
                flux_error: numbers[column + 1],
                is_bad,
                template,
            })
        });
        scratch.write(&format!("q_{image}.csv"), text.trim_start());
    }
    let found = scratch.json("fit q_A.csv q_B.csv --method gp");
    assert!(is_examples_delay(&found, 0.6), "{}", found["delays"]);
    let outcome = scratch.run("inspect q_A.csv q_B.csv");
    let text = outcome.out + &outcome.err;
    for words in shown {
        assert!(text.contains(words), "{words}: {text}");
    }
}

#[test]
fn ztfs_alerts_have_signs_and_a_template() {
    let line = |one: Visit| {
        let difference = one.flux - one.template;
        format!(
            "{},2,{},{},{},{},0.02",
            one.mjd + 2_400_000.5,
            magnitude(difference),
            1.0857 * one.flux_error / difference.abs(),
            if difference > 0.0 { 't' } else { 'f' },
            magnitude(one.template),
        )
    };
    let header = "jd,fid,magpsf,sigmapsf,isdiffpos,magnr,sigmagnr";
    check(
        header,
        false,
        line,
        &["ZTF's alerts", "sign of isdiffpos", "from magnr"],
    );
}

#[test]
fn asas_sn_has_cameras_limits_and_a_quality() {
    let line = |mut one: Visit| {
        let (camera, gain) = [("bq", 1.0), ("bF", 1.2)][one.row / 5 % 2];
        (one.flux, one.flux_error) = (gain * one.flux, gain * one.flux_error);
        let value = if one.row == 40 {
            ">17.100,99.990".into()
        } else {
            one.magnitude()
        };
        let quality = if one.is_bad { 'B' } else { 'G' };
        format!(
            "{},{value},17.1,1.5,g,{quality},{camera}",
            one.mjd + 2_400_000.5
        )
    };
    let header = "JD,Mag,Mag Error,Limit,FWHM,Filter,Quality,Camera";
    check(
        header,
        true,
        line,
        &[
            "ASAS-SN",
            "19 flagged rows",
            "1 points that are only limits",
            "each camera",
        ],
    );
}

#[test]
fn gaia_rejects_each_band_by_itself() {
    let line = |one: Visit| {
        let (time, good) = (
            one.mjd - 55_197.0,
            one.flux / if one.is_bad { 3.0 } else { 1.0 },
        );
        let band = |flux: f64| format!("{time},{flux},{}", one.flux_error);
        let is_bad = |turn: usize| one.is_bad && one.row % 3 == turn;
        let [g, bp, rp] = [0, 1, 2].map(|turn| band(if is_bad(turn) { one.flux } else { good }));
        format!(
            "{},{g},{bp},{rp},{},{},{},false,false,false",
            one.row,
            is_bad(0),
            is_bad(1),
            is_bad(2)
        )
    };
    let header = "transit_id,g_transit_time,g_transit_flux,g_transit_flux_error,bp_obs_time,bp_flux,bp_flux_error,\
        rp_obs_time,rp_flux,rp_flux_error,variability_flag_g_reject,photometry_flag_bp_reject,variability_flag_rp_reject,\
        variability_flag_bp_reject,photometry_flag_rp_reject,rejected_by_photometry";
    check(header, true, line, &["Gaia", "19 flagged points", "+55197"]);
}

#[test]
fn lightcurver_gives_its_fluxes_if_an_image_has_no_error_in_magnitudes() {
    let scratch = Scratch::new();
    let header = "mjd,A Flux,A D Flux,B Flux,B D Flux,A Mag,A D Mag,B Mag,B D Mag Up";
    let row = |_, [t, a, da, b, db]: [f64; 5]| {
        format!(
            "{t},{a},{da},{b},{db},{},0.01,{},0.02",
            magnitude(a),
            magnitude(b)
        )
    };
    scratch.write("q.csv", table(header, row));
    assert!(is_examples_delay(
        &scratch.json("fit q.csv --method gp"),
        0.3
    ));
}

#[test]
fn ogle_has_no_header_and_its_last_columns_are_no_image() {
    let line = |one: Visit| {
        let (seeing, sky) = (4.0 + 0.3 * (one.row % 9) as f64, 400 + 37 * (one.row % 11));
        format!(
            "{} {} {seeing} {sky}",
            one.mjd + 2_400_000.5,
            one.magnitude().replace(',', " ")
        )
    };
    check("", false, line, &["OGLE", "seeing"]);
}

#[test]
fn each_observer_of_the_aavso_has_an_offset() {
    let line = |mut one: Visit| {
        let (observer, gain) = [("AAA", 1.0), ("BBB", 0.8)][one.row / 4 % 2];
        (one.flux, one.flux_error) = (gain * one.flux, gain * one.flux_error);
        let value = if one.row == 40 {
            "<17.1,".into()
        } else {
            one.magnitude()
        };
        format!(
            "{},{value},,V,{observer},,13.1,12.6,",
            one.mjd + 2_400_000.5
        )
    };
    let header =
        "JD,Magnitude,Uncertainty,HQuncertainty,Band,Observer Code,Comment Code(s),Cmag,Kmag,HJD";
    check(
        header,
        false,
        line,
        &["AAVSO", "only limits", "each camera"],
    );
}
