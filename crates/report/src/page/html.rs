//! HTML in which a user's text stays text.

use std::fmt::{self, Display};

const STYLE: &str = include_str!("../../web/style.css");
const LAND: &str = include_str!("../../web/land.txt");
const MAP_MARKUP: &str = include_str!("../../web/map.html");
const SHARED_SCRIPTS: [&str; 3] = [
    include_str!("../../web/dom.js"),
    include_str!("../../web/drawing.js"),
    include_str!("../../web/map.js"),
];

/// Escapes what it displays, for an element or a quoted attribute.
pub(crate) struct Text<T>(pub T);

impl<T: Display> Display for Text<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.to_string().chars().try_for_each(|character| match character {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            other => fmt::Write::write_char(f, other),
        })
    }
}

/// Each of `texts` in an element of its own.
pub(crate) fn each(tag: &str, texts: impl IntoIterator<Item = impl Display>) -> String {
    texts.into_iter().map(|text| format!("<{tag}>{}</{tag}>", Text(text))).collect()
}

/// A table that scrolls sideways on a narrow screen. `rows` is markup.
pub(crate) fn table(
    class: &str,
    header: impl IntoIterator<Item = impl Display>,
    rows: &str,
) -> String {
    let head = each("th", header);
    format!(
        "<div class=\"scroll\"><table class=\"{class}\"><thead><tr>{head}</tr></thead>\
         <tbody>{rows}</tbody></table></div>"
    )
}

/// JSON for a script to read. With no `<` in it, nothing can close the element.
pub(crate) fn data(id: &str, json: &str) -> String {
    format!(
        "<script type=\"application/json\" id=\"{id}\">{}</script>",
        json.replace('<', "\\u003c")
    )
}

/// The empty map, which `map.js` fills.
pub(crate) fn map() -> String {
    MAP_MARKUP.replace("{land}", LAND.trim())
}

/// A whole page. It may fetch from `may_fetch`, a source in its content security policy, and from
/// nowhere else.
pub(crate) fn document(title: &str, body: &str, script: &str, may_fetch: &str) -> String {
    // The modules become one, so their imports of each other go.
    let lines = SHARED_SCRIPTS.into_iter().chain([script]).flat_map(str::lines);
    let script: Vec<&str> = lines.filter(|line| !line.starts_with("import ")).collect();
    let (title, script) = (Text(title), script.join("\n"));
    format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:; connect-src {may_fetch}">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{STYLE}</style>
</head>
<body>
{body}
<script type="module">{script}</script>
</body>
</html>
"#
    )
}
