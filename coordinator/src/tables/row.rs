//! The rows and columns of the results table, in any format.

use lenslag_delay::{Delay, Fit};

/// The content of a cell; `None` is an empty one.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Text(Option<String>),
    Days(Option<f64>),
    Flag(Option<bool>),
}

#[derive(Clone, Copy)]
pub(super) struct Column {
    pub name: &'static str,
    value: fn(&Fit, &Delay) -> Value,
}

fn text(text: &impl ToString) -> Value {
    Value::Text(Some(text.to_string()))
}

pub(super) const COLUMNS: [Column; 13] = [
    Column { name: "lens", value: |fit, _| text(&fit.lens) },
    Column { name: "from", value: |_, delay| text(&delay.from) },
    Column { name: "to", value: |_, delay| text(&delay.to) },
    Column { name: "delay", value: |_, delay| Value::Days(delay.delay) },
    Column { name: "error", value: |_, delay| Value::Days(delay.error) },
    Column { name: "status", value: |_, delay| text(&delay.status) },
    Column { name: "method", value: |fit, _| text(&fit.method) },
    Column { name: "reason", value: |_, delay| Value::Text(delay.reason.clone()) },
    Column { name: "rival", value: |_, delay| Value::Days(delay.rivals.first().map(|rival| rival.delay)) },
    Column {
        name: "check_method",
        value: |_, delay| Value::Text(delay.check.as_ref().map(|check| check.method.to_string())),
    },
    Column {
        name: "check_delay",
        value: |_, delay| Value::Days(delay.check.as_ref().map(|check| check.delay)),
    },
    Column {
        name: "check_error",
        value: |_, delay| Value::Days(delay.check.as_ref().map(|check| check.error)),
    },
    Column {
        name: "check_agrees",
        value: |_, delay| Value::Flag(delay.check.as_ref().map(|check| check.agrees)),
    },
];

/// The rows of one lens, sorted by images and method.
pub(super) fn rows(fits: &[Fit]) -> Vec<[Value; COLUMNS.len()]> {
    let mut all: Vec<(&Fit, &Delay)> =
        fits.iter().flat_map(|fit| fit.delays.iter().map(move |delay| (fit, delay))).collect();
    all.sort_by_cached_key(|&(fit, delay)| (&delay.from, &delay.to, fit.method.to_string()));
    all.into_iter().map(|(fit, delay)| COLUMNS.map(|column| (column.value)(fit, delay))).collect()
}

/// Whether a spreadsheet would run the text as a formula, once any leading quotes are off.
fn is_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<i64>().is_err()
}

/// A name from results.csv, without the quote that kept a spreadsheet from running it.
pub fn unescape_name(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(text)
}

impl Value {
    pub fn for_spreadsheet(&self) -> String {
        match self {
            Self::Text(Some(text)) if is_formula(text) => format!("'{text}"),
            Self::Text(text) => text.clone().unwrap_or_default(),
            Self::Days(days) => days.map(|days| days.to_string()).unwrap_or_default(),
            Self::Flag(flag) => flag.map(|flag| flag.to_string()).unwrap_or_default(),
        }
    }
}
