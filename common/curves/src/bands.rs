//! The wavelengths of the bands that have well known names.

/// In nanometres: Rubin's, to which those of SDSS, ZTF and Pan-STARRS are near; Johnson's and Cousins's; and ATLAS's.
const WAVELENGTHS: [(&str, f64); 16] = [
    ("u", 367.0),
    ("g", 483.0),
    ("r", 622.0),
    ("i", 755.0),
    ("z", 869.0),
    ("y", 971.0),
    ("U", 365.0),
    ("B", 445.0),
    ("V", 551.0),
    ("R", 658.0),
    ("I", 806.0),
    ("Y", 1020.0),
    ("J", 1220.0),
    ("H", 1630.0),
    ("c", 533.0),
    ("o", 679.0),
];
/// What surveys put before the letter. ZTF's archive has a `z` there.
const SURVEYS: [&str; 7] = ["lsst", "ztf", "sdss", "des", "ps1", "z", ""];

/// About the middle of a band in nanometres, if its name is one such as `g`, `ZTF_g`, `zg` or `g_6`.
pub fn wavelength(band: &str) -> Option<f64> {
    let letter = |word: &str| {
        let (survey, letter) = word.split_at_checked(word.len().checked_sub(1)?)?;
        let known = WAVELENGTHS.iter().find(|(own, _)| *own == letter)?;
        SURVEYS
            .contains(&survey.to_lowercase().as_str())
            .then_some(known.1)
    };
    band.split(['_', '-', '.', ':', ' ']).find_map(letter)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_letter_is_a_band_alone_or_beside_its_survey() {
        for name in ["g", "ZTF_g", "zg", "g_6", "lsstg", "ps1::g"] {
            assert_eq!(wavelength(name), Some(483.0), "{name}");
        }
        assert_eq!(["", "orig", "1", "é"].map(wavelength), [None; 4]);
    }
}
