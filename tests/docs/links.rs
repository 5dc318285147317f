//! Links lead somewhere, and every page can be reached.

use std::path::Path;

use crate::page::{Page, ROOT};

/// The anchor that Markdown viewers give a heading.
fn anchor(heading: &str) -> String {
    heading.to_lowercase().replace(' ', "-").replace(|c: char| !c.is_alphanumeric() && c != '-' && c != '_', "")
}

fn leads_somewhere(page: &Page, link: &str) -> bool {
    let (file, section) = link.split_once('#').map_or((link, None), |(file, section)| (file, Some(section)));
    let target = if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
    target.exists() && section.is_none_or(|name| Page::read(&target).headings.iter().any(|it| anchor(it) == name))
}

#[test]
fn every_link_leads_to_a_file_or_a_heading() {
    let mut broken = Vec::new();
    for page in Page::all().into_iter().chain([Page::read(&Path::new(ROOT).join("bench/README.md"))]) {
        let local = page.links.iter().filter(|link| !link.contains("://"));
        broken.extend(local.filter(|link| !leads_somewhere(&page, link)).map(|link| (page.path.clone(), link.clone())));
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_readme_lists_every_page() {
    let pages = Page::all();
    let (_, table) = pages[0].text.split_once("## Documentation").unwrap();
    for page in &pages[1..] {
        let name = page.path.file_name().unwrap().to_str().unwrap();
        assert!(table.contains(&format!("](docs/{name})")), "{name}");
    }
}
