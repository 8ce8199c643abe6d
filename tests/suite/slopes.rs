//! Vector features with heights from an elevation model.

use crate::harness::*;

/// Writes `plane.tif` in UTM, which rises by 3% to the east and 4% to the north on the ground, and has one void.
const PLANE: &str = "
import sys, numpy
from osgeo import gdal, osr
lon, lat = map(float, sys.argv[1:])
def crs(text):
    made = osr.SpatialReference(); made.SetFromUserInput(text); made.SetAxisMappingStrategy(0); return made
utm, ground = crs('EPSG:32632'), crs(f'+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84')
x, y, _ = osr.CoordinateTransformation(ground, utm).TransformPoint(0, 0)
cells = [(x - 2995 + 10 * column, y + 2995 - 10 * row) for row in range(600) for column in range(600)]
east, north, _ = numpy.array(osr.CoordinateTransformation(utm, ground).TransformPoints(cells)).T
heights = numpy.where(numpy.hypot(east + 1000, north) < 100, -9999, 500 + 0.03 * east + 0.04 * north)
file = gdal.GetDriverByName('GTiff').Create('plane.tif', 600, 600, 1, gdal.GDT_Float32)
file.SetSpatialRef(utm); file.SetGeoTransform([x - 3000, 10, 0, y + 3000, 0, -10])
file.GetRasterBand(1).SetNoDataValue(-9999); file.GetRasterBand(1).WriteArray(heights.reshape(600, 600)); file = None
to_degrees = osr.CoordinateTransformation(ground, crs('EPSG:4326'))
at = lambda east, north: '%.10f %.10f' % to_degrees.TransformPoint(east, north)[:2]
lines = [(0, 0, 950, 0), (-200, 100, -200, 1050), (100, -1500, 670, -740), (-1000, -50, -1000, 40)]
rows = [f'LINESTRING({at(a, b)},{at(c, d)})' for a, b, c, d in lines] + [f'POINT({at(1000, 1000)})']
open('ways.csv', 'w').write('wkt,n\\n' + ''.join(f'\"{row}\",{n}\\n' for n, row in enumerate(rows)))
";

fn serve_plane(latitude: &str) -> (Folder, Server) {
    let folder = Folder::new();
    folder.tool("/usr/bin/python3", &["-c", PLANE, "11", latitude]);
    let parameters = ["type=csv", "file=ways.csv", "elevation=plane.tif", "segment_length=100"];
    let style =
        style("<LineSymbolizer stroke-width='900'/><MarkersSymbolizer width='900' allow-overlap='true'/>", &parameters);
    folder.write("ways.xml", style.replace("<Layer name='s' srs='epsg:3857'", "<Layer name='s' srs='epsg:4326'"));
    let server = folder.serve("ways.xml");
    (folder, server)
}

/// The pieces of feature `n` that meet a view of this many degrees each way from the centre of the plane.
fn pieces(server: &Server, latitude: f64, reach: f64, n: u32) -> Vec<serde_json::Value> {
    let bbox = format!("{},{},{},{}", 11.0 - reach, latitude - reach, 11.0 + reach, latitude + reach);
    let query = "QUERY_LAYERS=ways&I=50&J=50&INFO_FORMAT=application/geo%2Bjson&FEATURE_COUNT=50";
    let url =
        format!("/wms?VERSION=1.3.0&REQUEST=GetFeatureInfo&LAYERS=ways&CRS=CRS:84&BBOX={bbox}&WIDTH=100&HEIGHT=100");
    let found = server.get(&format!("{url}&{query}")).json();
    found["features"].as_array().unwrap().iter().filter(|it| it["properties"]["n"] == n).cloned().collect()
}

#[test]
fn slopes_on_a_tilted_plane_are_right_at_the_equator_and_at_sixty_degrees_north() {
    for latitude in [0.0, 60.0] {
        let (_folder, server) = serve_plane(&latitude.to_string());
        let number = |piece: &serde_json::Value, name: &str| piece["properties"][name].as_f64().unwrap();

        for (n, slope) in [(0, 3.0), (1, 4.0), (2, 5.0)] {
            let pieces = pieces(&server, latitude, 0.5, n);
            assert_eq!(pieces.len(), 10);
            for piece in &pieces {
                assert!((number(piece, "slope") / slope - 1.0).abs() < 0.001, "{piece}");
                assert!((number(piece, "length") - 95.0).abs() < 0.01, "{piece}");
            }
        }

        let point = &pieces(&server, latitude, 0.5, 4)[0];
        assert_near([number(point, "elevation"), number(point, "slope")], [570.0, 5.0], 0.005);
        let in_void = &pieces(&server, latitude, 0.5, 3)[0]["properties"];
        assert!(in_void["slope"].is_null() && in_void["elevation"].is_null() && in_void["length"].is_number());

        let all = pieces(&server, latitude, 0.5, 0);
        let near = pieces(&server, latitude, 0.0002, 0);
        assert!((1..10).contains(&near.len()) && near.iter().all(|piece| all.contains(piece)), "{near:?}");
    }
}

#[test]
fn a_missing_model_and_a_wrong_length_are_errors_at_their_parameters() {
    let folder = Folder::new();
    let check = |more: &[&str]| {
        folder.write("a.xml", style("<LineSymbolizer/>", &[&["type=csv", "inline=x,y\n1,1"], more].concat()));
        folder.kachel("check a.xml")
    };
    check(&["elevation=none.tif"]).refused(&["none.tif"]);
    check(&[&format!("elevation={}", project("data/elevation.tif")), "segment_length=0"]).refused(&["at least 0.1"]);
}
