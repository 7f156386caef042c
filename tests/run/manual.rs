//! The manual's links lead somewhere, and its index leads to every page.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages_under(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let pages = paths.flat_map(|path| if path.is_dir() { pages_under(&path) } else { vec![path] });
    pages.filter(|path| path.extension().is_some_and(|extension| extension == "md")).collect()
}

/// A page's lines outside its code blocks.
fn prose(page: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(page).unwrap();
    text.split("\n```").step_by(2).flat_map(str::lines).map(String::from).collect()
}

/// Each link's file, and its heading if it names one.
fn links(page: &Path) -> Vec<(PathBuf, Option<String>)> {
    let text = prose(page).join("\n");
    let targets = text.split("](").skip(1).map(|rest| &rest[..rest.find(')').unwrap()]);
    let link = |target: &str| {
        let (file, heading) =
            target.split_once('#').map_or((target, None), |(file, heading)| (file, Some(heading)));
        let file = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
        (file, heading.map(String::from))
    };
    targets.filter(|target| !target.contains("://")).map(link).collect()
}

/// As GitHub makes them from the headings.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &String| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).collect()
    };
    prose(page).iter().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let mut pages = pages_under(&root().join("docs"));
    pages.extend(["README.md", "CHANGELOG.md", "CONTRIBUTING.md"].map(|name| root().join(name)));
    let mut broken = Vec::new();
    for page in &pages {
        for (file, heading) in links(page) {
            if !file.exists()
                || heading.as_ref().is_some_and(|heading| !anchors(&file).contains(heading))
            {
                broken.push(format!("{}: {} {heading:?}", page.display(), file.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{}", broken.join("\n"));
}

#[test]
fn the_index_links_to_every_page() {
    let index = root().join("docs/README.md");
    let linked: BTreeSet<PathBuf> = links(&index).into_iter().map(|(file, _)| file).collect();
    let mut missing = pages_under(&root().join("docs"));
    missing.retain(|page| *page != index && !linked.contains(page));
    assert!(missing.is_empty(), "{missing:?}");
}
