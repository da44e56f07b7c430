//! The frame of a page. Its templates escape whatever is not marked as markup.

use maud::{DOCTYPE, Markup, PreEscaped, html};

/// It forbids every request.
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// Text that stays text in SVG, in an element or in a quoted attribute.
pub(crate) fn escape(text: &str) -> String {
    // XML allows no control characters at all.
    html! { (text.replace(char::is_control, " ")) }.into_string()
}

/// A whole page around `body`.
pub(crate) fn page(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            meta charset="utf-8";
            meta http-equiv="Content-Security-Policy" content=(POLICY);
            meta name="viewport" content="width=device-width, initial-scale=1";
            link rel="icon" href="data:,";
            title { (title) }
            style { (PreEscaped(include_str!("page.css"))) }
            main {
                h1 { (title) }
                (body)
                footer {
                    "lenslag " (env!("CARGO_PKG_VERSION"))
                    ". A delay is the number of days by which the second image trails the first."
                }
            }
        }
    };
    page.into_string()
}
