//! A small map with known features at known places, for every protocol to find.

use super::{Folder, Server};

/// A blue park from 7 to 7.2°E and 50.6 to 50.8°N, a red town in its middle, and a layer with no style.
const STYLE: &str = r#"<Map srs="epsg:3857" background-color="white">
  <Style name="parks"><Rule name="Park"><PolygonSymbolizer fill="blue"/></Rule></Style>
  <Style name="towns"><Rule name="Town">
    <MaxScaleDenominator>20000000</MaxScaleDenominator>
    <MarkersSymbolizer width="16" fill="red" stroke-width="0"/>
  </Rule></Style>
  <Datasource name="d"><Parameter name="type">shape</Parameter></Datasource>
  <Layer name="parks" srs="epsg:4326"><StyleName>parks</StyleName>
    <Datasource base="d"><Parameter name="file">parks</Parameter></Datasource></Layer>
  <Layer name="towns" srs="epsg:4326" title="Towns &amp; &lt;cities&gt;"><StyleName>towns</StyleName>
    <Datasource base="d"><Parameter name="file">towns</Parameter></Datasource></Layer>
  <Layer name="bare" srs="epsg:4326" queryable="false">
    <Datasource base="d"><Parameter name="file">towns</Parameter></Datasource></Layer>
</Map>"#;

const CONFIG: &str = r#"
[wms]
crs = ["EPSG:3035", "EPSG:31467"]
max_size = 2000

[grids.laea]
crs = "EPSG:3035"
extent = [4000000, 3000000, 4256000, 3200000]
origin = "bottom-left"
tile_size = 200
resolutions = [1000, 500, 200]

[maps.bonn]
style = "bonn.xml"
attribution = "<i>Nobody</i>"
bounds = [6.5, 50.2, 7.7, 51.2]
center = [7.1, 50.7, 9]
tiles = { max_zoom = 12, metatile = 2 }
vector.attributes.bare = ["people"]
"#;

pub const TOWN_NAME: &str = "Bonn <b>&'";

pub fn bonn() -> (Folder, Server) {
    let folder = bonn_files();
    let server = folder.serve("");
    (folder, server)
}

pub fn bonn_files() -> Folder {
    let folder = Folder::new();
    folder.convert("parks.shp", "wkt,name\n\"POLYGON((7 50.6,7.2 50.6,7.2 50.8,7 50.8,7 50.6))\",Rheinaue", &[]);
    // The second town loses its place to the first.
    let towns = format!(
        "wkt,name,people,share\n\"POINT(7.1 50.7)\",{TOWN_NAME},330000,0.25\n\"POINT(7.1001 50.7)\",Beuel,1,0.5"
    );
    folder.convert("towns.shp", &towns, &[]).write("bonn.xml", STYLE).write("config.toml", CONFIG);
    folder
}
