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
