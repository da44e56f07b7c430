//! The frame of a page.

/// Text that stays text, in an element or in a quoted attribute.
pub(crate) fn escape(text: &str) -> String {
    // XML allows no control characters at all.
    let plain: String = text
        .chars()
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    plain
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// A whole page around `body`, which must already be escaped. Its policy forbids every request.
pub(crate) fn page(title: &str, body: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<link rel=\"icon\" href=\"data:,\">\n\
         <title>{title}</title>\n<style>\n{}</style>\n<main>\n<h1>{title}</h1>\n{body}\n\
         <footer>lenslag {}. A delay is the number of days by which the second image trails the first.</footer>\n</main>\n</html>\n",
        include_str!("page.css"),
        env!("CARGO_PKG_VERSION"),
        title = escape(title),
    )
}
