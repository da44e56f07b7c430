//! The rows and columns of the results table, in any format.

use lenslag_delay::{Delay, Fit};

use lenslag_formats::export::{Heading, Value};

/// How a column's cell is made; each kind has its own type and unit.
#[derive(Clone, Copy)]
enum Cell {
    Text(fn(&Fit, &Delay) -> Option<String>),
    Number(Option<&'static str>, fn(&Delay) -> Option<f64>),
    Flag(fn(&Delay) -> Option<bool>),
}

const DAYS: Option<&str> = Some("d");

const COLUMNS: [(&str, Cell); 20] = [
    ("lens", Cell::Text(|fit, _| Some(fit.lens.clone()))),
    ("from", Cell::Text(|_, delay| Some(delay.from.clone()))),
    ("to", Cell::Text(|_, delay| Some(delay.to.clone()))),
    ("delay", Cell::Number(DAYS, |delay| delay.delay)),
    ("error", Cell::Number(DAYS, |delay| delay.error)),
    (
        "status",
        Cell::Text(|_, delay| Some(delay.status.to_string())),
    ),
    ("method", Cell::Text(|fit, _| Some(fit.method.to_string()))),
    ("reason", Cell::Text(|_, delay| delay.reason.clone())),
    (
        "rival",
        Cell::Number(DAYS, |delay| Some(delay.rivals.first()?.delay)),
    ),
    (
        "check_method",
        Cell::Text(|_, delay| Some(delay.check.as_ref()?.method.to_string())),
    ),
    (
        "check_delay",
        Cell::Number(DAYS, |delay| Some(delay.check.as_ref()?.delay)),
    ),
    (
        "check_error",
        Cell::Number(DAYS, |delay| Some(delay.check.as_ref()?.error)),
    ),
    (
        "check_agrees",
        Cell::Flag(|delay| delay.check.as_ref()?.agrees),
    ),
    ("probability", Cell::Number(None, |delay| delay.probability)),
    (
        "separation",
        Cell::Number(Some("arcsec"), |delay| delay.separation),
    ),
    ("delay_low", Cell::Number(DAYS, |delay| delay.delay_low)),
    ("delay_high", Cell::Number(DAYS, |delay| delay.delay_high)),
    ("flux_ratio", Cell::Number(None, |delay| delay.flux_ratio)),
    (
        "flux_ratio_error",
        Cell::Number(None, |delay| delay.flux_ratio_error),
    ),
    (
        "source",
        Cell::Text(|fit, _| Some(serde_json::to_value(fit.source?).ok()?.as_str()?.into())),
    ),
];

pub(super) fn headings() -> Vec<Heading> {
    let heading = |(name, cell): (&str, Cell)| {
        let name = name.into();
        match cell {
            Cell::Text(_) => Heading {
                name,
                unit: None,
                kind: Value::Text(None),
            },
            Cell::Number(unit, _) => Heading {
                name,
                unit,
                kind: Value::Real(None),
            },
            Cell::Flag(_) => Heading {
                name,
                unit: None,
                kind: Value::Flag(None),
            },
        }
    };
    COLUMNS.map(heading).into()
}

/// The rows of one lens, sorted by images and method.
pub(super) fn rows(fits: &[Fit]) -> Vec<Vec<Value>> {
    let mut all: Vec<(&Fit, &Delay)> = fits
        .iter()
        .flat_map(|fit| fit.delays.iter().map(move |delay| (fit, delay)))
        .collect();
    all.sort_by_cached_key(|&(fit, delay)| (&delay.from, &delay.to, fit.method.to_string()));
    let value = |fit, delay, cell| match cell {
        Cell::Text(text) => Value::Text(text(fit, delay)),
        Cell::Number(_, number) => Value::Real(number(delay)),
        Cell::Flag(flag) => Value::Flag(flag(delay)),
    };
    all.into_iter()
        .map(|(fit, delay)| COLUMNS.map(|(_, cell)| value(fit, delay, cell)).into())
        .collect()
}

/// Whether a spreadsheet would run the text as a formula, once any leading quotes are off.
fn is_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<i64>().is_err()
}

/// A name from results.csv, without the quote that kept a spreadsheet from running it.
pub fn unescape_name(text: &str) -> &str {
    text.strip_prefix('\'')
        .filter(|rest| is_formula(rest))
        .unwrap_or(text)
}

/// A cell of a text table, where an empty one is missing.
pub(super) fn spelled(value: &Value) -> String {
    let text = match value {
        Value::Text(text) => text.clone(),
        Value::Real(number) => number.map(|number| number.to_string()),
        Value::Integer(number) => number.map(|number| number.to_string()),
        Value::Flag(flag) => flag.map(|flag| if flag { "True" } else { "False" }.into()),
    };
    text.unwrap_or_default()
}

/// A cell as text, for a file that a spreadsheet may open.
pub(super) fn defused(value: &Value) -> String {
    if let Value::Text(Some(text)) = value {
        for_spreadsheet(text)
    } else {
        spelled(value)
    }
}

/// Text that a spreadsheet will not run: a formula gets a quote in front.
pub fn for_spreadsheet(text: &str) -> String {
    if is_formula(text) {
        format!("'{text}")
    } else {
        text.into()
    }
}
