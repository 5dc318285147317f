//! The pages of the manual, taken apart.

use std::fs;
use std::path::{Path, PathBuf};

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Block {
    pub language: String,
    pub text: String,
    /// `page:line`.
    pub place: String,
}

#[derive(Default)]
pub struct Page {
    pub path: PathBuf,
    pub text: String,
    pub blocks: Vec<Block>,
    pub headings: Vec<String>,
    pub links: Vec<String>,
}

impl Page {
    pub fn read(path: &Path) -> Page {
        let text = fs::read_to_string(path).unwrap();
        let mut page = Page { path: path.to_owned(), text: text.clone(), ..Page::default() };
        let mut inside = String::new();
        for (event, range) in Parser::new_ext(&text, Options::ENABLE_TABLES).into_offset_iter() {
            match event {
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push(dest_url.to_string());
                }
                Event::Start(Tag::Heading { .. }) => inside.clear(),
                Event::Start(Tag::CodeBlock(kind)) => {
                    inside.clear();
                    let language =
                        if let CodeBlockKind::Fenced(name) = kind { name.to_string() } else { String::new() };
                    let place = format!("{}:{}", path.display(), text[..range.start].matches('\n').count() + 1);
                    page.blocks.push(Block { language, text: String::new(), place });
                }
                Event::Text(piece) | Event::Code(piece) => inside += &piece,
                Event::End(TagEnd::Heading(_)) => page.headings.push(inside.clone()),
                Event::End(TagEnd::CodeBlock) => page.blocks.last_mut().unwrap().text = inside.clone(),
                _ => {}
            }
        }
        page
    }

    /// The README, and then the pages of `docs/`.
    pub fn all() -> Vec<Page> {
        let docs = fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
        let pages = docs.filter(|path| path.extension().is_some_and(|it| it == "md"));
        [Path::new(ROOT).join("README.md")].into_iter().chain(pages).map(|path| Page::read(&path)).collect()
    }
}

/// An empty folder of the given name.
pub fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    if folder.exists() {
        fs::remove_dir_all(&folder).unwrap();
    }
    fs::create_dir_all(&folder).unwrap();
    folder
}
