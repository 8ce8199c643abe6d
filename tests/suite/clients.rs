//! Real clients read the server. The assertions are in the scripts in `tests/clients`.

use crate::harness::*;

#[test]
fn gdal_and_owslib_find_a_known_feature_through_every_protocol() {
    let (folder, server) = bonn();
    folder.tool("/usr/bin/python3", &[&project("tests/clients/read_with_gdal_and_owslib.py"), &server.url]);
}

#[test]
fn the_viewer_and_openlayers_show_the_map_in_chromium() {
    let (folder, server) = bonn();
    folder.tool("node", &[&project("tests/clients/browser.mjs"), &server.url]);
}

#[test]
fn the_viewer_lists_filters_and_downloads_features_in_chromium() {
    let (folder, server) = crate::features::towns("features.max_page = 3");
    folder.tool("node", &[&project("tests/clients/feature_table.mjs"), &server.url]);
}

#[test]
fn a_shapefile_that_is_uploaded_and_edited_in_chromium_comes_back_with_exactly_those_changes() {
    const TOKEN: &str = "open-sesame-0123456789";

    let folder = Folder::new();
    std::fs::create_dir(folder.path("uploads")).unwrap();
    folder.write("config.toml", format!("[server]\ntoken = '{TOKEN}'\nuploads = 'uploads'"));
    let server = folder.serve("");

    // The mouse needs the page's real layout, and text has no size without the installed fonts.
    let mut node = folder.command("node");
    node.env_remove("FONTCONFIG_FILE");
    node.arg(project("tests/clients/editing.mjs")).arg(&server.url).arg(TOKEN);
    Ran::from(node.output().unwrap()).ok();
}
