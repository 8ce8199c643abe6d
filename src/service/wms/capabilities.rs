//! GetCapabilities.

use std::f64::consts::SQRT_2;

use super::query::{FORMATS, MAP_STYLE};
use super::{Version, layers};
use crate::catalog::Published;
use crate::crs::{Crs, GLOBE, HALF_WORLD, PIXEL_SIZE};
use crate::geometry::Rect;
use crate::http::request::url_encoded;
use crate::http::{HttpError, Reply, Request, reply};
use crate::map::Layer;
use crate::render::Legend;
use crate::service::feature_info;
use crate::service::variables::VariableQuery;
use crate::service::xml::Xml;
use crate::style::ScaleRange;

/// With the elements that WMS-C adds.
const DOCTYPE: &str = r#"<!DOCTYPE WMT_MS_Capabilities SYSTEM "http://schemas.opengis.net/wms/1.1.1/WMS_MS_Capabilities.dtd" [
  <!ELEMENT VendorSpecificCapabilities (TileSet*)>
  <!ELEMENT TileSet (SRS, BoundingBox?, Resolutions, Width, Height, Format, Layers*, Styles*)>
  <!ELEMENT Resolutions (#PCDATA)>
  <!ELEMENT Width (#PCDATA)>
  <!ELEMENT Height (#PCDATA)>
  <!ELEMENT Layers (#PCDATA)>
  <!ELEMENT Styles (#PCDATA)>
]>
"#;

struct Writer {
    xml: Xml,
    version: Version,
    url: String,
    variables: VariableQuery,
    /// The systems that every layer is offered in.
    systems: Vec<Crs>,
}

pub fn document(request: &Request<'_>, version: Version) -> Result<Reply, HttpError> {
    let (config, maps) = (&request.catalog.config, &request.catalog.styled());
    let mut systems = vec![Crs::web_mercator(), Crs::wgs84()];
    let of_maps = maps
        .iter()
        .flat_map(|published| published.grids.iter().map(|grid| &grid.crs).chain([&published.map.sheet.crs]));
    for crs in config.wms.crs.iter().map(|crs| &crs.0).chain(of_maps) {
        if crs.epsg().is_some() && !systems.contains(crs) {
            systems.push(crs.clone());
        }
    }
    let mut writer = Writer {
        xml: Xml::new(version.pick(DOCTYPE, "")),
        version,
        url: format!("{}/wms", request.base_url()),
        variables: VariableQuery::for_all_maps(request)?,
        systems,
    };
    writer.service(request);
    writer.operations();
    if version == Version::V111 {
        writer.xml.open("VendorSpecificCapabilities", &[]);
        maps.iter().for_each(|published| writer.tile_sets(published));
        writer.xml.close();
    }
    let names = writer.systems.iter().map(Crs::definition).chain(["CRS:84"]);
    writer.xml.open("Layer", &[]).text("Title", &config.server.title).each(version.pick("SRS", "CRS"), names);
    let of_all_maps = maps.iter().map(|published| published.bounds()).reduce(Rect::union);
    writer.bounds(of_all_maps.unwrap_or(GLOBE), |_| None);
    maps.iter().for_each(|published| writer.map(published));
    Ok(reply::document(version.pick("application/vnd.ogc.wms_xml", "text/xml; charset=utf-8"), writer.xml.finish()))
}

/// Cuts a box that is far longer than the equator, as when it holds the pole opposite a polar CRS, to that length.
fn within_earth_size(bounds: Rect, crs: &Crs) -> Rect {
    let half_equator = HALF_WORLD / crs.metres_per_unit();
    let longest_side = 1.01 * 2.0 * half_equator;

    // A small box may lie far from the origin, as zones have false eastings of up to 64,500 km.
    if bounds.width().max(bounds.height()) <= longest_side {
        return bounds;
    }
    bounds.intersection(Rect::new(-half_equator, -half_equator, half_equator, half_equator))
}

impl Writer {
    fn link(&mut self, query: &str) -> &mut Xml {
        let href = format!("{}{query}", self.url);
        self.xml.empty(
            "OnlineResource",
            &[("xmlns:xlink", &"http://www.w3.org/1999/xlink"), ("xlink:type", &"simple"), ("xlink:href", &href)],
        )
    }

    fn service(&mut self, request: &Request<'_>) {
        let config = &request.catalog.config;
        match self.version {
            Version::V111 => self.xml.open("WMT_MS_Capabilities", &[("version", &"1.1.1")]),
            Version::V130 => self.xml.open(
                "WMS_Capabilities",
                &[
                    ("version", &"1.3.0"),
                    ("xmlns", &"http://www.opengis.net/wms"),
                    ("xmlns:xsi", &"http://www.w3.org/2001/XMLSchema-instance"),
                    (
                        "xsi:schemaLocation",
                        &"http://www.opengis.net/wms http://schemas.opengis.net/wms/1.3.0/capabilities_1_3_0.xsd",
                    ),
                ],
            ),
        };
        let (side, layers) = (config.wms.max_size.0, config.wms.max_layers.0);
        self.xml
            .open("Service", &[])
            .text("Name", self.version.pick("OGC:WMS", "WMS"))
            .text("Title", &config.server.title);
        self.xml.text("Abstract", format_args!("Maps of up to {side} by {side} pixels."));
        self.link(&self.variables.suffix());
        if self.version == Version::V130 {
            self.xml.text("LayerLimit", layers).text("MaxWidth", side).text("MaxHeight", side);
        }
        self.xml.close();
    }

    fn operations(&mut self) {
        let images = FORMATS.map(|format| format.0);
        let operations: [(&str, &[&str]); 4] = [
            ("GetCapabilities", &[self.version.pick("application/vnd.ogc.wms_xml", "text/xml")]),
            ("GetMap", &images),
            ("GetFeatureInfo", &feature_info::FORMATS.map(|format| format.0)),
            ("GetLegendGraphic", &images),
        ];
        self.xml.open("Capability", &[]).open("Request", &[]);
        // The schema of 1.3.0 has no place for GetLegendGraphic; clients find it through each style's LegendURL.
        for (name, formats) in &operations[..self.version.pick(4, 3)] {
            self.xml.open(name, &[]).each("Format", *formats).open("DCPType", &[]).open("HTTP", &[]).open("Get", &[]);
            self.link(&self.variables.prefix()).close().close().close().close();
        }
        let older = ["application/vnd.ogc.se_xml", "application/vnd.ogc.se_inimage", "application/vnd.ogc.se_blank"];
        self.xml
            .close()
            .open("Exception", &[])
            .each("Format", self.version.pick(older, ["XML", "INIMAGE", "BLANK"]))
            .close();
    }

    /// WMS-C counts from the bottom left, as TMS does.
    fn tile_sets(&mut self, published: &Published) {
        for grid in published.grids.iter().filter(|grid| grid.crs.epsg().is_some() && grid.starts_at_bottom()) {
            let resolutions: Vec<String> =
                published.zooms(grid).map(|zoom| grid.resolution(zoom).to_string()).collect();
            for format in ["image/png", "image/jpeg"] {
                self.xml.open("TileSet", &[]).text("SRS", grid.crs.definition());
                self.bounding_box(grid.crs.definition(), grid.extent);
                self.xml
                    .text("Resolutions", resolutions.join(" "))
                    .text("Width", grid.tile_size)
                    .text("Height", grid.tile_size);
                self.xml.text("Format", format).text("Layers", &published.name).text("Styles", "").close();
            }
        }
    }

    fn bounding_box(&mut self, crs: &str, bounds: Rect) {
        let [a, b, c, d] = bounds.to_array();
        self.xml.empty(
            "BoundingBox",
            &[(self.version.pick("SRS", "CRS"), &crs), ("minx", &a), ("miny", &b), ("maxx", &c), ("maxy", &d)],
        );
    }

    /// `exact` gives a tighter box in some CRS than the one around the degrees.
    fn bounds(&mut self, degrees: Rect, exact: impl Fn(&Crs) -> Option<Rect>) {
        let [west, south, east, north] = degrees.to_array();
        if self.version == Version::V111 {
            self.xml
                .empty("LatLonBoundingBox", &[("minx", &west), ("miny", &south), ("maxx", &east), ("maxy", &north)]);
        } else {
            self.xml
                .open("EX_GeographicBoundingBox", &[])
                .text("westBoundLongitude", west)
                .text("eastBoundLongitude", east);
            self.xml.text("southBoundLatitude", south).text("northBoundLatitude", north).close();
            self.bounding_box("CRS:84", degrees);
        }
        for crs in self.systems.clone() {
            let bounds = exact(&crs).filter(Rect::has_area).unwrap_or_else(|| Crs::wgs84().to(&crs).bounds(degrees));
            let bounds = within_earth_size(bounds, &crs);
            let [west, south, east, north] = bounds.to_array();
            let swapped = self.version == Version::V130 && crs.is_north_first();
            if bounds.has_area() {
                self.bounding_box(crs.definition(), if swapped { Rect::new(south, west, north, east) } else { bounds });
            }
        }
    }

    fn map(&mut self, published: &Published) {
        let (queryable, opaque) = (u8::from(!published.queryable_layers().is_empty()), u8::from(published.is_opaque()));
        self.xml.open("Layer", &[("queryable", &queryable), ("opaque", &opaque)]);
        self.xml
            .text("Name", &published.name)
            .text("Title", published.title())
            .each("Abstract", published.description());
        self.bounds(published.bounds(), |crs| {
            published.map.extent(crs).ok().filter(|_| published.settings.bounds.is_none() && !crs.is_geographic())
        });
        if let Some(attribution) = published.attribution() {
            self.xml.open("Attribution", &[]).text("Title", attribution).close();
        }

        // The URL has no LAYER, which QGIS then adds: a layer that inherits the style still gets its own legend.
        let legend = Legend::new(&published.map, &published.map.shown_layers(), None, None);
        self.style(MAP_STYLE, &format!("LAYERS={}", url_encoded(&published.name)), &legend);

        self.layers(published, &published.map.layers, &mut Vec::new());
        self.xml.close();
    }

    fn layers(&mut self, published: &Published, siblings: &[Layer], listed: &mut Vec<String>) {
        for layer in siblings.iter().filter(|layer| layer.model.enabled) {
            let name = layers::name(published, layer);
            if listed.contains(&name) {
                self.layers(published, &layer.children, listed);
                continue;
            }
            listed.push(name.clone());
            let shown = published.map.shown_layers().into_iter();
            let members: Vec<&Layer> =
                shown.filter(|other| other.model.name == layer.model.name).flat_map(Layer::family).collect();
            let queryable = u8::from(members.iter().any(|member| published.is_queryable(member)));
            self.xml.open("Layer", &[("queryable", &queryable), ("opaque", &0)]);
            self.xml.text("Name", &name).text("Title", layer.title()).each("Abstract", &layer.model.description);
            let extent = |crs: &Crs| {
                members.iter().try_fold(Rect::EMPTY, |all, member| Some(all.union(member.extent(crs).ok()?)))
            };
            // A layer that gives no bounds has those of its map.
            if let Some(degrees) =
                extent(&Crs::wgs84()).map(|extent| extent.intersection(GLOBE)).filter(|extent| !extent.is_empty())
            {
                let degrees = if degrees.has_area() { degrees } else { degrees.padded(0.001).intersection(GLOBE) };
                self.bounds(degrees, |crs| extent(crs).filter(|_| !crs.is_geographic()));
            }
            if layer.children.is_empty() {
                let legend = Legend::new(&published.map, &members, None, None);
                self.style("default", &format!("LAYER={}", url_encoded(&name)), &legend);
            }

            let sheet = &published.map.sheet;
            let scales = members.iter().map(|member| member.scales(sheet)).reduce(ScaleRange::union);
            self.scales(scales.unwrap_or(ScaleRange::ALL), sheet.crs.scale_unit());

            self.layers(published, &layer.children, listed);
            self.xml.close();
        }
    }

    /// `subject` is the parameter of the legend's URL that says what it is of.
    fn style(&mut self, name: &str, subject: &str, legend: &Legend<'_>) {
        let (width, height) = legend.size(1.0);
        self.xml.open("Style", &[]).text("Name", name).text("Title", name);
        self.xml.open("LegendURL", &[("width", &width), ("height", &height)]).text("Format", "image/png");
        let version = self.version.pick("1.1.1", "1.3.0");
        self.link(&format!(
            "{}SERVICE=WMS&VERSION={version}&REQUEST=GetLegendGraphic&FORMAT=image%2Fpng&{subject}",
            self.variables.prefix()
        ));
        self.xml.close().close();
    }

    /// WMS has true scales, and a style those of its own unit.
    fn scales(&mut self, in_style: ScaleRange, style_unit: f64) {
        let min = in_style.min.0 * style_unit;
        let max = in_style.max.0 * style_unit;
        if self.version == Version::V130 {
            self.xml
                .each("MinScaleDenominator", (min > 0.0).then_some(min))
                .each("MaxScaleDenominator", max.is_finite().then_some(max));
        } else if min > 0.0 || max.is_finite() {
            // A hint is the length of a pixel's diagonal on the ground.
            let [min, max] = [min, max.min(1e12)].map(|scale| scale * PIXEL_SIZE * SQRT_2);
            self.xml.empty("ScaleHint", &[("min", &min), ("max", &max)]);
        }
    }
}
