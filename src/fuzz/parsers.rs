//! The parsers of styles and geometry, and the drawing of whatever they accept.

use std::path::Path;
use std::time::Duration;

use super::fuzz;
use crate::error::Error;
use crate::geometry::simple::Simple;
use crate::geometry::{Rect, wkb, wkt};
use crate::map::{Map, Options, View};
use crate::paint::Symbol;
use crate::style::expr::{self, Expr, Row};
use crate::style::value::Value;
use crate::style::{Color, Layer, Stylesheet, Transform};
use crate::threads::Cancellation;

pub const RULES: &[&str] = &[
    "<Filter>[n] &gt; 1 and [t] != 'a'</Filter><PolygonSymbolizer fill='&c;' gamma='0.5' smooth='0.5' simplify='2'/>",
    "<LineSymbolizer stroke-width='3' offset='4' stroke-dasharray='4,2' stroke-dashoffset='1' stroke-miterlimit='4' clip='true'/>",
    "<MarkersSymbolizer placement='line' spacing='20' width='8' height='5' max-error='0.2' transform='rotate(30) scale(2)'/>",
    "<TextSymbolizer face-name='DejaVu Sans Book' size='9' placement='line' spacing='9' dy='3' halo-radius='2' character-spacing='1'>[t]</TextSymbolizer>",
    "<TextSymbolizer face-name='DejaVu Sans Book' wrap-width='20' placement-type='simple' placements='N,S,8' dx='2' margin='3' orientation='20'><Format size='12'>[t]</Format></TextSymbolizer>",
    "<ShieldSymbolizer face-name='DejaVu Sans Book' file='shape://ellipse' placement='grid' grid-cell-width='20' grid-cell-height='20'>[n]</ShieldSymbolizer>",
    "<BuildingSymbolizer height='5'/><DotSymbolizer width='3'/><LinePatternSymbolizer file='shape://arrow' transform='scale(1)'/>",
    "<PolygonPatternSymbolizer file='shape://arrow' transform='scale(0.5)' geometry-transform='translate(3,4)' opacity='0.5'/>",
];

pub fn sheet(rule: &str, source: &str) -> String {
    format!(
        "<!DOCTYPE Map [<!ENTITY c 'red'>]><Map srs='epsg:3857' buffer-size='8'><Style name='s' image-filters='agg-stack-blur(1,1)'>\
         <Rule>{rule}</Rule></Style><Layer name='l' srs='epsg:3857'><StyleName>s</StyleName><Datasource>{source}</Datasource></Layer></Map>"
    )
}

pub const INLINE_CSV: &str = "<Parameter name='type'>csv</Parameter><Parameter name='inline'>wkt|n|t\nLINESTRING(5 5,50 9,55 60)|1|ab cd\n\
    POLYGON((9 9,50 9,30 50,9 9))|2|abc</Parameter>";

/// Errors and warnings are written out too, as they quote the damaged input.
pub fn load(folder: &Path, text: &str) -> Result<Map, String> {
    let options = Options { cache_folder: Some(folder.to_owned()), ..Options::default() };
    let map = Map::read(&folder.join("s.xml"), Some(text), &options).map_err(|error| error.to_string())?;
    map.warnings.iter().map(Error::to_string).for_each(drop);
    Ok(map)
}

pub fn draw(map: &Map) {
    let view = View::new(map.sheet.crs.clone(), Rect::new(0.0, 0.0, 64.0, 64.0), 64, 64);
    let cancellation = Cancellation::new(Some(Duration::from_secs(2)), || true);
    drop(crate::render::render(map, &View { cancellation, ..view }));
}

/// Any other datasource might name a host, or a file to write.
fn has_only_inline_csv(layer: &Layer) -> bool {
    let mut parameters = layer.datasource.iter().flat_map(|datasource| &datasource.parameters);
    parameters.all(|it| it.name == "inline" || (it.name == "type" && it.text.value == "csv"))
        && layer.children.iter().all(has_only_inline_csv)
}

#[test]
fn stylesheets() {
    let folder = tempfile::tempdir().unwrap();
    let samples: Vec<_> = RULES.iter().map(|rule| sheet(rule, INLINE_CSV)).collect();

    fuzz(1500, &samples, |bytes| {
        let text = String::from_utf8_lossy(bytes);
        let Ok((sheet, ())) = Stylesheet::read(&folder.path().join("s.xml"), Some(&text), |_| ()) else { return };
        if sheet.font_directory.is_none() && sheet.layers.iter().all(has_only_inline_csv) {
            drop(load(folder.path(), &text).map(|map| draw(&map)));
        }
    });
}

fn files_in(folder: &str, extension: &str) -> Vec<Vec<u8>> {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|own| own == extension));
    paths.sort();
    paths.iter().map(|path| std::fs::read(path).unwrap()).collect()
}

/// Every element and attribute of the gallery, and entities and includes. No datasource is opened.
#[test]
fn stylesheet_xml() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("s.xml");
    std::fs::write(folder.path().join("e.ent"), "<!ENTITY w '2'>").unwrap();
    std::fs::write(folder.path().join("i.xml"), "<Include><Style name='i'/></Include>").unwrap();

    let mut samples = files_in("docs/gallery", "xml");
    samples.push(
        "<?xml version='1.0' encoding='latin1'?><!DOCTYPE Map [<!-- c --><!ENTITY % e SYSTEM 'e.ent'>%e;\
         <!ENTITY i SYSTEM 'i.xml'><!ENTITY r \"<Rule><LineSymbolizer stroke-width='&w;&#x30;'/></Rule>\">]>\
         <Map xmlns:xi='http://www.w3.org/2001/XInclude'>&i;<xi:include href='i.xml'/><Style name='s'>&r;<Rule>\
         <Filter><![CDATA[[a] < 1]]></Filter><LineSymbolizer><CssParameter name='stroke'>red</CssParameter>\
         </LineSymbolizer></Rule></Style></Map>"
            .into(),
    );

    fuzz(1500, &samples, |bytes| {
        std::fs::write(&path, bytes).unwrap();
        let problems = match Stylesheet::read(&path, None, |_| ()) {
            Ok((sheet, ())) => [sheet.report.errors, sheet.report.warnings].concat(),
            Err(error) => vec![error],
        };
        problems.iter().map(Error::to_string).for_each(drop);
    });
}

/// `usvg` parses SVG, but Kachel first mends the text, and then converts the tree.
#[test]
fn svg_symbols() {
    let sample = "<!DOCTYPE svg [<!ENTITY c 'red'>]><svg xmlns='http://www.w3.org/2000/svg' width='9' height='9' viewBox='0 0 9 9'>\
        <linearGradient id='g'><stop offset='0.5' stop-color='&c;'/></linearGradient><clipPath id='c'><circle r='4'/></clipPath>\
        <g transform='rotate(9)' opacity='0.5'><path id='p' d='M1 1C2 3 4 5 6 1A2 2 0 1 0 3 3z' fill='url(#g)' \
        style='stroke:blue;stroke-dasharray:2 1'/></g><use href='#p' x='2' clip-path='url(#c)'/></svg>";
    fuzz(1500, &[sample], |bytes| drop((Symbol::check(bytes), Symbol::decode(bytes))));
}

#[test]
#[cfg(not(fuzzing))]
fn an_svg_with_a_huge_arc_is_refused() {
    for shape in ["<path d='M1 1A2 1e92 0 1 0 3 3'/>", "<path d='M1 1H1e92A2 2 0 1 0 3 3'/>", "<circle r='1e38'/>"] {
        let error = Symbol::decode(format!("<svg width='9' height='9'>{shape}</svg>").as_bytes()).err().unwrap();
        assert!(error.to_string().contains("an arc in it is larger"), "{error}");
    }
}

fn column(_: &str, _: std::ops::Range<usize>) -> Expr {
    Expr::Column(expr::Slot(0))
}

const ROW: Row<'static> = Row { values: &[Value::Int(7)], positions: &[0], ..Row::EMPTY };

#[test]
fn expressions() {
    let samples = [
        "([a] + 2) * -3 % 4 / 1 >= 5.5e1 and not [b] != 'x\\u00e9'",
        "[a].replace('(7)', '$1') + length('a') + pow(2, abs(-3)) or @v",
        "[a].match('a.*')",
    ];
    fuzz(10_000, &samples, |bytes| {
        drop(expr::parse(&String::from_utf8_lossy(bytes), &mut column).map(|it| it.evaluate(&ROW).into_owned()))
    });
}

#[test]
fn colours() {
    let samples = ["#12a", "#11223344", "rgba(10%, 20%, 30%, 0.5)", "hsl(120, 50%, 25%)", "rgb(1,2,3)", "steelblue"];
    fuzz(10_000, &samples, |bytes| drop(Color::parse(&String::from_utf8_lossy(bytes)).map(|it| format!("{it:?}"))));
}

#[test]
fn transforms() {
    let samples = ["matrix(1 0 0 1 5 6) rotate([a] * 2, 1, 1)", "translate(3, -4), scale(2) skewX(10) skewY([a])"];
    let parse = |text: &str| Transform::parse(text, &mut column).map(|it| it.get(&ROW, 2.0));
    fuzz(10_000, &samples, |bytes| drop(parse(&String::from_utf8_lossy(bytes))));
}

#[test]
fn submitted_geometry() {
    let samples = [
        r#"{"type":"MultiPolygon","coordinates":[[[[0,0],[9,0],[9,9],[0,9],[0,0]],[[0,5],[2,4],[2,6],[0,5]]],[[[9,9],[20,9],[20,20],[9,9]]]]}"#,
        r#"{"type":"GeometryCollection","geometries":[{"type":"LineString","coordinates":[[1,2,3],[4,5]]}]}"#,
    ];
    fuzz(3000, &samples, |bytes| {
        let json = serde_json::from_slice(bytes).unwrap_or_default();
        drop(Simple::from_json(&json).and_then(|geometry| geometry.validate()));
    });
}

#[test]
fn well_known_geometry() {
    let ring: Vec<u8> = [0.0_f64, 0.0, 9.0, 0.0, 9.0, 9.0, 0.0, 0.0].into_iter().flat_map(f64::to_le_bytes).collect();
    let polygon = [&[1, 3, 0, 0, 0, 1, 0, 0, 0, 4, 0, 0, 0][..], &ring].concat();
    let samples = [
        [&[1, 7, 0, 0, 0x20, 0xe6, 0x10, 0, 0, 2, 0, 0, 0][..], &polygon, &polygon].concat(),
        [&b"GP\0\x01\0\0\0\0"[..], &polygon].concat(),
        [&[0, 1][..], &[0; 36], &[0x7c], &polygon[1..], &[0xfe]].concat(),
        b"GEOMETRYCOLLECTION(POINT Z(1 2 3),MULTIPOLYGON(((0 0,9 0,9 9,0 0))),LINESTRING EMPTY)".to_vec(),
    ];
    fuzz(10_000, &samples, |bytes| {
        let text = String::from_utf8_lossy(bytes);
        drop((wkb::read(bytes), wkt::read(&text)));
        for geometry in [Simple::from_wkb(bytes), Simple::from_wkt(&text)].into_iter().flatten() {
            drop((geometry.to_wkb(), geometry.to_wkt(), geometry.to_geo(), geometry.to_flat()));
        }
    });
}
