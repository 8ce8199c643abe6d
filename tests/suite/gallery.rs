//! Holds each style in `docs/gallery` to the picture beside it, which the manual shows.
//!
//! `UPDATE_GALLERY=1 cargo test --test suite gallery` rewrites the pictures that differ or are missing.

use std::path::Path;

use crate::harness::*;

/// Another processor may round a channel differently.
const CHANNEL_TOLERANCE: u8 = 3;
/// Another version of a font may move a few edges. This is 12 pixels of a picture, less than one letter.
const MAX_DIFFERING_SHARE: f64 = 0.0001;

/// The pages that show the gallery.
const PAGES: [&str; 2] = ["docs/styles.md", "docs/rasters.md"];

fn gallery_path(file: &str) -> String {
    project(&format!("docs/gallery/{file}"))
}

/// The sorted names, without the extension, of the gallery's files of one type.
pub fn names_with_extension(extension: &str) -> Vec<String> {
    let mut names: Vec<String> = std::fs::read_dir(gallery_path(""))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .map(|path| path.file_stem().unwrap().to_string_lossy().into_owned())
        .collect();
    assert!(!names.is_empty(), "the gallery has no .{extension} file");

    names.sort();
    names
}

/// Draws a style as a PNG, with the size and extent that the whole gallery shares. A warning is a failure.
fn render(name: &str) -> Result<Vec<u8>, String> {
    let folder = Folder::new();
    let view = std::fs::read_to_string(gallery_path("view.args")).unwrap();

    let mut command = folder.command(KACHEL);
    command.arg("render").arg(gallery_path(&format!("{name}.xml")));
    command.args(view.split_whitespace()).args(["--format", "png32", "--out", "out.png"]);
    let ran = Ran::from(command.output().unwrap());

    if ran.code != Some(0) || !ran.err.is_empty() {
        return Err(format!("it does not draw cleanly (`scripts/install test` installs the fonts):\n{}", ran.err));
    }
    Ok(folder.read("out.png"))
}

fn compare(drawn: &Picture, stored_path: &Path) -> Result<(), String> {
    let stored = std::fs::read(stored_path).map_err(|error| format!("its picture cannot be read: {error}"))?;
    let stored = Picture::decode(&stored);
    if (drawn.width, drawn.height) != (stored.width, stored.height) {
        return Err(format!("its picture has another size, {}x{}", stored.width, stored.height));
    }

    let share = drawn.differs(&stored, CHANNEL_TOLERANCE);
    if share > MAX_DIFFERING_SHARE {
        return Err(format!("{:.2}% of the pixels differ", share * 100.0));
    }
    Ok(())
}

fn check_or_update(name: &str) -> Result<(), String> {
    let png = render(name)?;
    let stored_path = gallery_path(&format!("{name}.png"));
    let Err(difference) = compare(&Picture::decode(&png), Path::new(&stored_path)) else { return Ok(()) };

    if std::env::var("UPDATE_GALLERY").is_ok_and(|value| value == "1") {
        std::fs::write(&stored_path, png).unwrap();
        print_uncaptured(&format!("updated {stored_path}: {difference}"));
        return Ok(());
    }

    let drawn_path = format!("{}/gallery-{name}.png", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&drawn_path, png).unwrap();
    Err(format!("{difference}; see {drawn_path}"))
}

#[test]
fn every_style_draws_its_picture() {
    let failures: Vec<String> = names_with_extension("xml")
        .iter()
        .filter_map(|name| check_or_update(name).err().map(|reason| format!("{name}.xml: {reason}")))
        .collect();

    assert!(
        failures.is_empty(),
        "{}\nIf the change is meant, run: UPDATE_GALLERY=1 cargo test --test suite gallery",
        failures.join("\n")
    );
}

#[test]
fn every_picture_has_a_style() {
    let styles = names_with_extension("xml");
    let mut orphans = names_with_extension("png");
    orphans.retain(|name| !styles.contains(name));

    assert!(orphans.is_empty(), "these pictures have no style: {orphans:?}");
}

#[test]
fn the_manual_shows_every_picture_and_links_it_to_its_style() {
    let manual = PAGES.map(|page| std::fs::read_to_string(project(page)).unwrap()).concat();
    let mut missing = names_with_extension("xml");
    missing.retain(|name| !manual.contains(&format!("](gallery/{name}.png)](gallery/{name}.xml)")));

    assert!(missing.is_empty(), "{PAGES:?} do not show {missing:?}");
}
