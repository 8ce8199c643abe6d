//! Runs the commands of `docs/tutorial.md`, and opens what it says to open.

use crate::harness::*;

/// The content of each code block in this language.
fn blocks<'t>(text: &'t str, language: &str) -> Vec<&'t str> {
    text.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

#[test]
fn the_tutorial_leads_from_a_shapefile_to_a_styled_map_for_qgis_and_a_web_page() {
    let text = std::fs::read_to_string(project("docs/tutorial.md")).unwrap();
    let folder = Folder::new();
    std::os::unix::fs::symlink(project("data"), folder.path("data")).unwrap();

    let mut server = None;
    for command in blocks(&text, "sh").concat().lines() {
        match command.strip_prefix("kachel serve ") {
            Some(arguments) => server = Some(folder.serve(arguments)),
            None => drop(folder.kachel(command.strip_prefix("kachel ").unwrap()).ok()),
        }
    }
    let server = server.unwrap();
    assert!(folder.tool("pdftotext", &["europe.pdf", "-"]).contains("Germany"));

    let [edit] = blocks(&text, "diff")[..] else { panic!("the tutorial has one edit") };
    let [before, after] = ['-', '+'].map(|sign| edit.lines().find_map(|line| line.strip_prefix(sign)).unwrap());
    let style = String::from_utf8(folder.read("atlas.xml")).unwrap();
    assert!(style.contains(before), "{style}");
    folder.write("atlas.xml", style.replace(before, after));
    eventually("the sea is blue", || {
        server.get("/tiles/atlas/3/0/4.png").picture().at(128, 250) == [0xd5, 0xe6, 0xef, 255]
    });

    // QGIS and GDAL read a WMS alike.
    let wms = format!("WMS:{}/wms", server.url);
    assert!(text.contains("`http://127.0.0.1:8080/wms`") && folder.tool("gdalinfo", &[&wms]).contains("LAYERS=atlas&"));

    folder.write("page.html", blocks(&text, "html")[0].replace("http://127.0.0.1:8080", &server.url));
    assert_eq!(folder.tool("node", &[&project("tests/clients/web_page.mjs"), "page.html"]).trim(), "shown");
}
