//! Results in words, for people.

use std::fmt;

use crate::{Check, Delay, Fit, Status};

/// A value and its error bar, both rounded to the second digit of the error bar.
fn rounded(value: f64, error: f64) -> String {
    let decimals = (1.0 - error.log10().floor()).clamp(0.0, 8.0) as usize;
    format!("{value:.decimals$} ± {error:.decimals$}")
}

/// Rivals below this probability are not worth a reader's time.
const NOTABLE_PROBABILITY: f64 = 0.01;

/// Rounded down, so that nothing looks surer than it is.
fn probability(probability: f64) -> String {
    format!("{:.3}", (1000.0 * probability).floor() / 1000.0)
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = match self.agrees {
            Some(true) => "agrees",
            Some(false) => "DISAGREES; look at the curves before you use either",
            None => "is unconstrained, and so neither agrees nor disagrees",
        };
        let (method, value) = (self.method, rounded(self.delay, self.error));
        write!(f, "checked by {method}: {value} days, which {verdict}")
    }
}

impl Delay {
    /// The delay and its error bar, rounded for people.
    pub fn rounded(&self) -> Option<String> {
        Some(rounded(self.delay?, self.error?))
    }

    /// The probability, rounded for people.
    pub fn rounded_probability(&self) -> Option<String> {
        self.probability.map(probability)
    }

    /// Why the status is not `ok`, the peaks if it is `ambiguous`, and what another method found.
    pub fn remarks(&self) -> Vec<String> {
        let rivals = self
            .rivals
            .iter()
            .map(|rival| (Some(rival.delay), rival.probability));
        let peaks = [(self.delay, self.probability)]
            .into_iter()
            .chain(rivals)
            .filter_map(|(delay, share)| delay.zip(share));
        let peaks: Vec<String> = peaks
            .filter(|(_, share)| *share >= NOTABLE_PROBABILITY)
            .map(|(delay, share)| format!("{delay:.1} days, probability {}", probability(share)))
            .collect();
        let peaks = (self.status == Status::Ambiguous && !peaks.is_empty())
            .then(|| format!("peaks: {}", peaks.join("; ")));
        let unmixed = (self
            .crosstalk
            .filter(|&share| share > 0.0 && self.delay.is_some()))
        .map(|share| {
            format!(
                "unmixed: each flux held {:.1} % of the other image's light",
                100.0 * share
            )
        });
        self.reason
            .iter()
            .cloned()
            .chain(peaks)
            .chain(unmixed)
            .chain(self.check.iter().map(Check::to_string))
            .collect()
    }

    /// The delay as a sentence that says which image comes first, without its status.
    pub fn sentence(&self) -> String {
        let (from, to) = (&self.from, &self.to);
        match self.delay.zip(self.error) {
            Some((delay, error)) => format!(
                "{to} {} {from} by {} days",
                if delay < 0.0 { "leads" } else { "trails" },
                rounded(delay.abs(), error)
            ),
            None => "no delay was measured".into(),
        }
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (method {}", self.lens, self.method)?;
        if let Some([min, max]) = self.delays.iter().find_map(|delay| delay.range) {
            let [min, max] = [min, max].map(|end| (end * 100.0).round() / 100.0);
            write!(f, ", searched {min} to {max} days")?;
        }
        write!(f, ")")?;
        for delay in &self.delays {
            write!(f, "\n  {} → {}  ", delay.from, delay.to)?;
            if let Some(value) = delay.rounded() {
                let probability = delay
                    .rounded_probability()
                    .map(|probability| format!(", probability {probability}"));
                write!(f, "{value} days{}  ", probability.unwrap_or_default())?;
            }
            write!(f, "{}: {}", delay.status, delay.sentence())?;
            for remark in delay.remarks() {
                write!(f, "\n      {remark}")?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::rounded;

    #[test]
    fn a_delay_is_rounded_to_its_error_bar() {
        assert_eq!(rounded(119.4567, 1.94), "119.5 ± 1.9");
        assert_eq!(rounded(-5.004_56, 0.0321), "-5.005 ± 0.032");
        assert_eq!(rounded(417.3, 16.2), "417 ± 16");
    }
}
