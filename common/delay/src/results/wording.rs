//! Results in words, for people.

use std::fmt;

use crate::{Check, Delay, Fit, Source, Status, Validation};

/// The decimals that show two digits of a spread.
fn decimals(spread: f64) -> usize {
    (1.0 - spread.log10().floor()).clamp(0.0, 8.0) as usize
}

/// A value and its error bar, both rounded to the second digit of the error bar.
fn rounded(value: f64, error: f64) -> String {
    let decimals = decimals(error);
    format!("{value:.decimals$} ± {error:.decimals$}")
}

/// Two ends, rounded to the second digit of their distance.
fn interval(low: f64, high: f64) -> String {
    let decimals = decimals(high - low);
    format!("{low:.decimals$} to {high:.decimals$}")
}

/// Rivals below this probability are not worth a reader's time.
const NOTABLE_PROBABILITY: f64 = 0.01;

/// Rounded down, so that nothing looks surer than it is.
fn probability(probability: f64) -> String {
    format!("{:.3}", (1000.0 * probability).floor() / 1000.0)
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (method, value) = (self.method, rounded(self.delay, self.error));
        match self.agrees {
            Some(true) => write!(f, "checked by {method}: {value} days, which agrees"),
            Some(false) => write!(
                f,
                "checked by {method}: {value} days, which DISAGREES; look at the curves before you use either"
            ),
            None => write!(
                f,
                "checked by {method}, which is unconstrained, and so neither agrees nor disagrees"
            ),
        }
    }
}

impl fmt::Display for Validation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            copies,
            ok,
            wrong_peaks,
            ..
        } = self;
        write!(
            f,
            "of {copies} copies, {ok} were ok and {wrong_peaks} of those on a wrong peak"
        )?;
        if let (Some(bias), Some(scatter), Some(total)) =
            (self.bias, self.scatter, self.total_error)
        {
            let decimals = decimals(total);
            write!(
                f,
                "; bias {bias:.decimals$}, scatter {scatter:.decimals$}, total error {total:.decimals$} days"
            )?;
        }
        Ok(())
    }
}

impl Delay {
    /// The delay and its error bar, rounded for people. If it is not `ok`, the error bar describes only
    /// one peak of several, so this is the interval that holds them all.
    pub fn rounded(&self) -> Option<String> {
        let (delay, error) = (self.delay?, self.error?);
        Some(match self.delay_low.zip(self.delay_high) {
            _ if self.status == Status::Ok => rounded(delay, error),
            Some((low, high)) => interval(low, high),
            None => format!("perhaps {delay:.0}"),
        })
    }

    /// The probability, rounded for people.
    pub fn rounded_probability(&self) -> Option<String> {
        self.probability.map(probability)
    }

    /// Why the status is not `ok`, its peaks if so, and what another method found.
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
            .enumerate()
            .filter(|(place, (_, share))| *place == 0 || *share >= NOTABLE_PROBABILITY)
            .map(|(_, (delay, share))| {
                format!("{delay:.1} days, probability {}", probability(share))
            })
            .collect();
        let peaks = (self.status != Status::Ok && self.is_measured() && !peaks.is_empty())
            .then(|| format!("peaks: {}", peaks.join("; ")));
        let unmixed = (self
            .crosstalk
            .filter(|&share| share > 0.0 && self.is_measured()))
        .map(|share| {
            format!(
                "unmixed: each flux held {:.1} % of the other image's light",
                100.0 * share
            )
        });
        let ratio = (self.flux_ratio.zip(self.flux_ratio_error))
            .filter(|_| self.status == Status::Ok)
            .map(|(ratio, error)| {
                format!(
                    "flux ratio {}/{}: {}",
                    self.to,
                    self.from,
                    rounded(ratio, error)
                )
            });
        self.reason
            .iter()
            .cloned()
            .chain(peaks)
            .chain(ratio)
            .chain(unmixed)
            .chain(self.check.iter().map(Check::to_string))
            .chain(self.validation.iter().map(Validation::to_string))
            .collect()
    }

    /// The delay as a sentence that says which image comes first, without its status.
    pub fn sentence(&self) -> String {
        let (from, to) = (&self.from, &self.to);
        let Some((delay, error)) = self.delay.zip(self.error) else {
            return "no delay was measured".into();
        };
        let order = if delay < 0.0 { "leads" } else { "trails" };
        match self.delay_low.zip(self.delay_high) {
            _ if self.status == Status::Ok => format!(
                "{to} {order} {from} by {} days",
                rounded(delay.abs(), error)
            ),
            Some((low, high)) if low >= 0.0 => {
                format!("{to} may trail {from} by {} days", interval(low, high))
            }
            Some((low, high)) if high <= 0.0 => {
                format!("{to} may lead {from} by {} days", interval(-high, -low))
            }
            Some(_) => "either image may come first".into(),
            None => format!("{to} perhaps {order} {from}"),
        }
    }
}

impl Fit {
    /// That some visits of an image were left out, if they were.
    fn event(&self, image: &str) -> Option<String> {
        let mut models = self.models.iter();
        let days =
            models.find_map(|model| model.parameters.get("microlensing_events")?.get(image))?;
        let (first, last) = (days.get(0)?.as_f64()?, days.get(1)?.as_f64()?);
        Some(format!(
            "left out as a microlensing event: the visits of {image} from day {first:.0} to day {last:.0} of the campaign"
        ))
    }

    /// The remarks on one of its delays. Where others were checked, they also say if that one was not.
    pub fn remarks(&self, delay: &Delay) -> Vec<String> {
        let mut remarks = delay.remarks();
        remarks.extend(
            [&delay.from, &delay.to]
                .into_iter()
                .filter_map(|image| self.event(image)),
        );
        let has_checks = self.delays.iter().any(|other| other.check.is_some());
        if has_checks && delay.is_measured() && delay.check.is_none() {
            remarks.push("not checked itself: see the pairs that link its images".into());
        }
        remarks
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let supernova = if self.source == Some(Source::Supernova) {
            "a supernova, "
        } else {
            ""
        };
        write!(f, "{} ({supernova}method {}", self.lens, self.method)?;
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
                    .filter(|_| delay.status == Status::Ok)
                    .map(|probability| format!(", probability {probability}"));
                write!(f, "{value} days{}  ", probability.unwrap_or_default())?;
            }
            write!(f, "{}: {}", delay.status, delay.sentence())?;
            for remark in self.remarks(delay) {
                write!(f, "\n      {remark}")?;
            }
        }
        let each = self
            .terms
            .iter()
            .map(|term| format!("{} {:.2}", term.name, term.size));
        if !self.terms.is_empty() {
            write!(
                f,
                "\n  terms found, in error bars: {}",
                each.collect::<Vec<_>>().join(", ")
            )?;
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
