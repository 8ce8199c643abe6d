//! A table of parks that may be edited, in a GeoPackage or in PostGIS, with a map that draws and labels them.

use serde_json::{Value as Json, json};

use super::*;

pub const BEARER: &str = "Authorization: Bearer sesame";
pub const PARKS: &str = "/ogcapi/collections/m:s/items";

const RULES: &str = "<PolygonSymbolizer fill='[color]'/>
    <TextSymbolizer face-name='DejaVu Sans Book' size='14' placement='interior'>[name]</TextSymbolizer>";
/// Squares of about a degree, from 10° E 10° N and from 60° W 30° S.
const ROWS: &str = "wkt,name,color,trees,opened,secret
\"MULTIPOLYGON (((1113195 1118890,1224514 1118890,1224514 1232107,1113195 1232107,1113195 1118890)))\",Hain,red,12,2001-02-03,a
\"MULTIPOLYGON (((-6679169 -3503550,-6567850 -3503550,-6567850 -3375646,-6679169 -3375646,-6679169 -3503550)))\",Prado,blue,,,b
";

pub struct Parks {
    pub folder: Folder,
    pub db: Option<Postgres>,
}

impl Parks {
    pub fn in_geopackage() -> Self {
        let folder = Folder::new();
        folder.convert("parks.gpkg", ROWS, &["-a_srs", "EPSG:3857", "-nln", "parks", "-nlt", "MULTIPOLYGON"]);
        folder.write("m.xml", style(RULES, &["type=ogr", "file=parks.gpkg", "layer=parks"]));
        Self { folder, db: None }.configured("")
    }

    pub fn in_postgis() -> Self {
        let db = Postgres::start();
        let folder = Folder::new();
        let options =
            "-f PostgreSQL -a_srs EPSG:3857 -nln parks -nlt MULTIPOLYGON -lco FID=fid -lco GEOMETRY_NAME=geom";
        folder.convert(&format!("PG:{}", db.url()), ROWS, &options.split(' ').collect::<Vec<_>>());
        folder.write("m.xml", db.style(RULES, &["table=parks"]));
        Self { folder, db: Some(db) }.configured("")
    }

    pub fn in_both() -> impl Iterator<Item = Self> {
        [Self::in_geopackage, Self::in_postgis].into_iter().map(|make| make())
    }

    /// The map `m` may be edited. The map `other` has the same data. `more` goes into the section of `m`.
    pub fn configured(self, more: &str) -> Self {
        let config = format!(
            "tiles.metatile = 2\nserver.token = 'sesame'\nmaps.other.style = 'm.xml'\n\
             [maps.m]\nstyle = 'm.xml'\neditable = ['s']\ncolumns.s = ['name', 'color', 'trees', 'opened']\n{more}"
        );
        self.folder.write("config.toml", config);
        self
    }

    /// As another program. Gives a line for each row, with `|` between the values.
    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        const SCRIPT: &str = "import sys
from osgeo import ogr
ogr.UseExceptions()
file = ogr.Open('parks.gpkg', not sys.argv[1].startswith('SELECT'))
for row in file.ExecuteSQL(sys.argv[1]) or []:
    print('|'.join(row.GetFieldAsString(at) for at in range(row.GetFieldCount())))";
        match &self.db {
            Some(db) => db.sql(sql),
            None => self.folder.tool("/usr/bin/python3", &["-c", SCRIPT, sql]).trim().to_owned(),
        }
    }

    /// Asserts that GDAL finds a GeoPackage valid, and that its index has each row's box.
    pub fn assert_valid(&self) {
        if self.db.is_none() {
            self.folder.tool("/usr/bin/python3", &["-m", "osgeo_utils.samples.validate_gpkg", "parks.gpkg"]);
            let indexed = "SELECT count(*) FROM parks JOIN rtree_parks_geom AS box ON id = fid
                WHERE abs(box.minx - ST_MinX(geom)) < 9 AND abs(box.maxy - ST_MaxY(geom)) < 9";
            assert_eq!(self.sql(indexed), self.sql("SELECT count(geom) FROM parks"));
            assert_eq!(self.sql(indexed), self.sql("SELECT count(*) FROM rtree_parks_geom"));
        }
    }
}

/// A square of one degree, from its south-western corner.
pub fn square(west: f64, south: f64) -> Json {
    let [east, north] = [west + 1.0, south + 1.0];
    json!({ "type": "Polygon", "coordinates": [[[west, south], [east, south], [east, north], [west, north], [west, south]]] })
}

pub fn park(name: &str, color: &str, geometry: Json) -> Json {
    json!({ "type": "Feature", "geometry": geometry, "properties": { "name": name, "color": color } })
}

/// The `z/x/y` of the tile with a place, and the place in it.
pub fn tile_at(zoom: u32, longitude: f64, latitude: f64) -> (String, [usize; 2]) {
    let size = f64::from(256 << zoom);
    let x = ((longitude / 360.0 + 0.5) * size) as usize;
    let y = ((0.5 - latitude.to_radians().tan().asinh() / std::f64::consts::TAU) * size) as usize;
    (format!("{zoom}/{}/{}", x / 256, y / 256), [x % 256, 255 - y % 256])
}

impl Server {
    /// With the token. `item` is empty, or a slash and an id.
    pub fn edit(&self, method: &str, item: &str, more_headers: &[&str], body: &Json) -> Response {
        let headers = [&[BEARER, "Content-Type: application/geo+json"], more_headers].concat();
        let body = if body.is_null() { String::new() } else { body.to_string() };
        self.request_with_body(method, &format!("{PARKS}{item}"), &headers, body)
    }

    /// What a map shows just inside the south-western corner of a [`square`], and how its tile was served.
    #[track_caller]
    pub fn look_at(&self, map: &str, west: f64, south: f64) -> (Rgba, String) {
        let (tile, [x, y]) = tile_at(6, west + 0.1, south + 0.1);
        let response = self.get(&format!("/tiles/{map}/{tile}.png"));
        let served = response.header("x-cache").to_owned();
        (response.picture().at(x, y), served)
    }
}

impl Response {
    #[track_caller]
    pub fn with_status(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text());
        self
    }
}
