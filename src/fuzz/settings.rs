//! The readers of configurations, and of the short texts in them and on the command line. Nothing they name is opened.

use super::fuzz;
use crate::config::{Config, Size};
use crate::encode::Format;
use crate::error::secrets;
use crate::geometry::Rect;
use crate::grid::TileId;
use crate::input::DatabaseUrl;
use crate::print::paper;
use crate::record::time;

fn fuzz_configuration(name: &str, samples: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let paths = [folder.path().join(name)];
    let read = |bytes: &[u8]| {
        std::fs::write(&paths[0], bytes).unwrap();
        let config = Config::from_arguments(&paths).map_err(|error| error.to_string())?;
        Ok::<Vec<String>, String>(config.warnings.iter().map(ToString::to_string).collect())
    };

    for sample in samples {
        read(sample.as_bytes()).unwrap();
    }
    fuzz(1500, samples, |bytes| drop(read(bytes)));
}

#[test]
fn config_toml() {
    let sample = "[server]\nmemory_budget = '1.5GB'\ntitle = '${NO_SUCH_VARIABLE:-a}'\n[cache]\ndisk = '2 GB'\n\
        [tiles]\nmetatile = 4\npng = 'png8:c=64'\n[wms]\ncrs = ['EPSG:4326']\n\
        [grids.g]\ncrs = 'EPSG:3857'\nextent = [0, 0, 900, 500]\nresolutions = [4, 2, 1]\n\
        [maps.s]\nstyle = 's.xml'\nbounds = [1, 2, 3, 4]\nvariables.v.default = 1";
    fuzz_configuration("config.toml", &[sample, include_str!("../../config.toml")]);
}

#[test]
fn renderd_conf() {
    let sample = "; é\n[renderd]\nnum_threads=4\n[mapnik]\nfont_dir=fonts\n[s]\r\nURI=/s/\nXML=\"s.xml\"\nMINZOOM=1 ; a\n\
        MAXZOOM=18\nTILESIZE=512\nSCALE=2\nTYPE=png image/png png8:c=64\nOTHER=x";
    fuzz_configuration("renderd.conf", &[sample]);
}

#[test]
fn short_texts() {
    let samples = [
        "png8:c=64:t=1:z=3:m=h",
        "webp:quality=80",
        "1.5 GB",
        "210x297mm",
        "3/4/5",
        "-1.5,2,3e2,4",
        "2020-02-29T10:00:00.5+01:00",
        "postgresql://user:word@nowhere.invalid:1/db?password=a%20b&dbname=c",
        "<!ENTITY password 'a'><Parameter name=\"password\">b</Parameter> password='c\\'d' token = \"e\"",
    ];
    fuzz(10_000, &samples, |bytes| {
        let text = &*String::from_utf8_lossy(bytes);
        drop((text.parse::<Format>(), Size::parse(text), paper::parse(text), TileId::parse(text), Rect::parse(text)));
        drop((time::parse_date(text), time::parse_instant(text).map(|instant| instant.to_string())));
        drop(DatabaseUrl::parse(text).map(|url| url.name()));
        drop((secrets::hide_secrets(text), secrets::hide_values(text), secrets::hide_other_entities(text, 0)));
    });
}
