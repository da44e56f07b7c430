//! `fit --validate`.

use crate::harness::{Scratch, with_rows};

#[test]
fn copies_scatter_about_as_the_error_bar_says_on_any_threads() {
    let scratch = Scratch::new();
    let fit = "fit examples/double.csv --method gp --validate 40";
    let found = &scratch.json(&format!("{fit} --report page.html"))["delays"][0];
    let own = &found["validation"];
    let [bias, scatter, total] =
        ["bias", "scatter", "total_error"].map(|name| own[name].as_f64().unwrap());
    assert!(
        own["copies"] == 40 && own["ok"].as_u64() > Some(36) && own["wrong_peaks"] == 0,
        "{own}"
    );
    assert!(
        (0.6..1.6).contains(&(total / found["error"].as_f64().unwrap())),
        "{found}"
    );
    assert!((bias.hypot(scatter) - total).abs() < 1e-12 && bias.abs() < scatter);
    assert_eq!(
        &scratch.json(&format!("{fit} --threads 1"))["delays"][0],
        found
    );
    let page = scratch.read("page.html");
    assert!(
        page.contains("Copies with known delays")
            && page.contains("of 40 copies")
            && page.contains("--validate=40")
    );
    assert!(
        scratch.json("fit examples/double.csv --method gp")["delays"][0]
            .get("validation")
            .is_none()
    );
}

#[test]
fn copies_have_the_noise_of_the_data_and_not_that_of_the_error_bars() {
    let scratch = Scratch::new();
    let noisy = |row: &mut Vec<f64>| row[3] += 8.0 * row[4] * (7.0 * row[0] * row[0]).sin();
    scratch.write("noisy.csv", with_rows(&scratch.read("double.csv"), noisy));
    let [clean, noisy] = ["double", "noisy"].map(|name| {
        let fit = scratch.json(&format!("fit {name}.csv --method gp --confirmed --delay 0:40 --min-probability 0.5 --validate 30"));
        fit["delays"][0]["validation"]["scatter"].as_f64().unwrap()
    });
    assert!(noisy > 1.5 * clean, "{noisy} against {clean}");
}

#[test]
fn it_needs_gp_and_two_copies() {
    let scratch = Scratch::new();
    scratch.refuses(
        "fit double.csv --method d1 --validate 10",
        "add it to --method",
    );
    scratch.refuses("fit double.csv --validate 1", "--validate");
}
