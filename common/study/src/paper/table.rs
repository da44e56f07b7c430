//! Tables in Markdown.

/// A number to three or four digits.
pub(super) fn figure(number: f64) -> String {
    match number.abs() {
        _ if number.is_nan() => "-".into(),
        size if size.fract() == 0.0 || size >= 1000.0 => format!("{number:.0}"),
        size if size < 1e-3 => format!("{number:.1e}"),
        size => format!(
            "{number:.*}",
            if size < 0.1 {
                4
            } else if size < 10.0 {
                3
            } else {
                1
            }
        ),
    }
}

/// Our figure, with the paper's in brackets where it has one.
pub(super) fn beside(ours: f64, published: Option<f64>) -> String {
    figure(ours)
        + &published
            .map(|published| format!(" ({published})"))
            .unwrap_or_default()
}

pub(super) struct Table(String);

impl Table {
    pub fn new(
        title: &str,
        note: &str,
        corner: &str,
        columns: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        let columns: Vec<String> = columns
            .into_iter()
            .map(|column| column.to_string())
            .collect();
        Self(format!(
            "## {title}\n\n{note}\n\n| {corner} | {} |\n|---{}|\n",
            columns.join(" | "),
            "|--:".repeat(columns.len())
        ))
    }

    pub fn row(&mut self, label: &str, cells: impl IntoIterator<Item = String>) {
        self.0 += &format!(
            "| {label} | {} |\n",
            cells.into_iter().collect::<Vec<_>>().join(" | ")
        );
    }

    pub fn finish(self) -> String {
        self.0 + "\n"
    }
}
