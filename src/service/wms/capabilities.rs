//! GetCapabilities: the document that lists the operations, maps and layers.

use std::f64::consts::SQRT_2;

use super::query::{self, LAYER_STYLE, MAP_STYLE};
use super::{Version, layers};
use crate::catalog::{Catalog, StyledMap};
use crate::crs::{Crs, HALF_WORLD, PIXEL_SIZE, Span};
use crate::file::xml::Xml;
use crate::geometry::Rect;
use crate::http::request::url_encoded;
use crate::http::{HttpError, Reply, Request, reply};
use crate::map::{Layer, Map};
use crate::render::Legend;
use crate::service::feature_info;
use crate::service::variables::VariableQuery;
use crate::style::ScaleRange;

/// With the elements that WMS-C adds.
const DOCTYPE_111: &str = r#"WMT_MS_Capabilities SYSTEM "http://schemas.opengis.net/wms/1.1.1/WMS_MS_Capabilities.dtd" [
  <!ELEMENT VendorSpecificCapabilities (TileSet*)>
  <!ELEMENT TileSet (SRS, BoundingBox?, Resolutions, Width, Height, Format, Layers*, Styles*)>
  <!ELEMENT Resolutions (#PCDATA)>
  <!ELEMENT Width (#PCDATA)>
  <!ELEMENT Height (#PCDATA)>
  <!ELEMENT Layers (#PCDATA)>
  <!ELEMENT Styles (#PCDATA)>
]"#;
const SCHEMA_LOCATION_130: &str =
    "http://www.opengis.net/wms http://schemas.opengis.net/wms/1.3.0/capabilities_1_3_0.xsd";

const EXCEPTION_FORMATS_111: [&str; 3] =
    ["application/vnd.ogc.se_xml", "application/vnd.ogc.se_inimage", "application/vnd.ogc.se_blank"];
const EXCEPTION_FORMATS_130: [&str; 3] = ["XML", "INIMAGE", "BLANK"];

/// In degrees. It gives an area to the bounds of a layer that is a single point.
const POINT_PADDING: f64 = 0.001;
/// `ScaleHint` needs a finite maximum.
const LARGEST_HINTED_SCALE: f64 = 1e12;
/// A box may be this many times as long as the equator before it is cut.
const MAX_EQUATORS: f64 = 1.01;

struct Writer<'a> {
    xml: Xml,
    catalog: &'a Catalog,
    version: Version,
    url: String,
    variables: VariableQuery,
    /// The coordinate systems that every layer is offered in.
    systems: Vec<Crs>,
}

pub fn document(request: &Request<'_>, version: Version) -> Result<Reply, HttpError> {
    let mut writer = Writer {
        xml: Xml::new(),
        catalog: &request.catalog,
        version,
        url: format!("{}/wms", request.base_url()),
        variables: VariableQuery::for_all_maps(request)?,
        systems: offered_systems(&request.catalog),
    };

    writer.open_root();
    writer.service();

    writer.xml.open("Capability");
    writer.operations();
    writer.exception_formats();
    if version == Version::V111 {
        writer.wms_c();
    }
    writer.root_layer();

    let media_type = version.pick("application/vnd.ogc.wms_xml", "text/xml; charset=utf-8");
    Ok(reply::document(media_type, writer.xml.finish()))
}

/// Web Mercator, WGS 84, and each CRS with an EPSG code that the configuration, a grid or a style names.
fn offered_systems(catalog: &Catalog) -> Vec<Crs> {
    let maps = catalog.styled();
    let mut named: Vec<&Crs> = catalog.config.wms.crs.iter().map(|crs| &crs.0).collect();
    for published in &maps {
        named.extend(published.grids.iter().map(|grid| &grid.crs));
        named.push(&published.map().sheet.crs);
    }

    let mut systems = vec![Crs::web_mercator(), Crs::wgs84()];
    for crs in named {
        if crs.epsg().is_some() && !systems.contains(crs) {
            systems.push(crs.clone());
        }
    }
    systems
}

/// Cuts a box that is far longer than the equator, as when it holds the pole opposite a polar CRS, to that length.
fn within_earth_size(bounds: Rect, crs: &Crs) -> Rect {
    let half_equator = HALF_WORLD / crs.metres_per_unit();
    let longest_side = MAX_EQUATORS * 2.0 * half_equator;

    // A small box may lie far from the origin, as zones have false eastings of up to 64,500 km.
    if bounds.width().max(bounds.height()) <= longest_side {
        return bounds;
    }
    bounds.intersection(Rect::new(-half_equator, -half_equator, half_equator, half_equator))
}

/// `None` if the extent of one of the layers is not known.
fn joint_extent(layers: &[&Layer], crs: &Crs) -> Option<Rect> {
    let mut extent = Rect::EMPTY;
    for layer in layers {
        extent = extent.union(layer.extent(crs).ok()?);
    }
    Some(extent)
}

impl Writer<'_> {
    fn open_root(&mut self) {
        match self.version {
            Version::V111 => self.xml.doctype(DOCTYPE_111).open_with("WMT_MS_Capabilities", &[("version", &"1.1.1")]),
            Version::V130 => self.xml.open_with(
                "WMS_Capabilities",
                &[
                    ("version", &"1.3.0"),
                    ("xmlns", &"http://www.opengis.net/wms"),
                    ("xmlns:xsi", &"http://www.w3.org/2001/XMLSchema-instance"),
                    ("xsi:schemaLocation", &SCHEMA_LOCATION_130),
                ],
            ),
        };
    }

    fn service(&mut self) {
        let config = &self.catalog.config;
        let max_size = config.wms.max_size.0;

        self.xml.open("Service");
        self.xml.text("Name", self.version.pick("OGC:WMS", "WMS"));
        self.xml.text("Title", &config.server.title);
        self.xml.text("Abstract", format_args!("Maps of up to {max_size} by {max_size} pixels."));
        self.online_resource(&self.variables.suffix());

        if self.version == Version::V130 {
            self.xml.text("LayerLimit", config.wms.max_layers.0);
            self.xml.text("MaxWidth", max_size).text("MaxHeight", max_size);
        }
        self.xml.close("Service");
    }

    /// A link to this service.
    fn online_resource(&mut self, query: &str) {
        let href = format!("{}{query}", self.url);
        self.xml.empty(
            "OnlineResource",
            &[("xmlns:xlink", &"http://www.w3.org/1999/xlink"), ("xlink:type", &"simple"), ("xlink:href", &href)],
        );
    }

    fn operations(&mut self) {
        self.xml.open("Request");
        self.operation("GetCapabilities", &[self.version.pick("application/vnd.ogc.wms_xml", "text/xml")]);
        self.operation("GetMap", &query::map_media_types());
        self.operation("GetFeatureInfo", &feature_info::media_types());

        // The schema of 1.3.0 has no place for GetLegendGraphic; clients find it through each style's LegendURL.
        if self.version == Version::V111 {
            self.operation("GetLegendGraphic", &query::media_types());
        }
        self.xml.close("Request");
    }

    fn operation(&mut self, name: &str, formats: &[&str]) {
        self.xml.open(name).each("Format", formats);
        self.xml.open("DCPType").open("HTTP").open("Get");
        self.online_resource(&self.variables.prefix());
        self.xml.close(name);
    }

    fn exception_formats(&mut self) {
        let formats = self.version.pick(EXCEPTION_FORMATS_111, EXCEPTION_FORMATS_130);
        self.xml.open("Exception").each("Format", formats).close("Exception");
    }

    fn wms_c(&mut self) {
        self.xml.open("VendorSpecificCapabilities");
        for published in self.catalog.styled() {
            self.tile_sets(&published);
        }
        self.xml.close("VendorSpecificCapabilities");
    }

    /// WMS-C counts tiles from the bottom left, as TMS does, so it cannot describe every grid.
    fn tile_sets(&mut self, published: &StyledMap) {
        for grid in published.grids.iter().filter(|grid| grid.crs.epsg().is_some() && grid.starts_at_bottom()) {
            let resolutions: Vec<_> = published.zooms(grid).map(|zoom| grid.resolution(zoom).to_string()).collect();

            for format in ["image/png", "image/jpeg"] {
                self.xml.open("TileSet");
                self.xml.text("SRS", grid.crs.definition());
                self.bounding_box(grid.crs.definition(), grid.extent);
                self.xml.text("Resolutions", resolutions.join(" "));
                self.xml.text("Width", grid.tile_size).text("Height", grid.tile_size);
                self.xml.text("Format", format);
                self.xml.text("Layers", &published.name).text("Styles", "");
                self.xml.close("TileSet");
            }
        }
    }

    /// The unnamed layer that holds all maps.
    fn root_layer(&mut self) {
        let maps = self.catalog.styled();
        let system_names = self.systems.iter().map(Crs::definition).chain(["CRS:84"]);
        let span = maps.iter().map(|published| published.span()).reduce(Span::union);

        self.xml.open("Layer");
        self.xml.text("Title", &self.catalog.config.server.title);
        self.xml.each(self.version.pick("SRS", "CRS"), system_names);
        self.bounds(span.unwrap_or(Span::GLOBE), |_| None);

        for published in &maps {
            self.map(published);
        }
        self.xml.close("Layer");
    }

    fn map(&mut self, published: &StyledMap) {
        let queryable = u8::from(!published.queryable_layers().is_empty());
        let opaque = u8::from(published.is_opaque());

        self.xml.open_with("Layer", &[("queryable", &queryable), ("opaque", &opaque)]);
        self.xml.text("Name", &published.name);
        self.xml.text("Title", published.title());
        self.xml.each("Abstract", published.description());
        self.bounds(published.span(), |crs| {
            published.map().extent(crs).ok().filter(|_| published.settings.bounds.is_none() && !crs.is_geographic())
        });
        if let Some(attribution) = published.attribution() {
            self.xml.open("Attribution").text("Title", attribution).close("Attribution");
        }

        // The URL has no LAYER, which QGIS then adds: a layer that inherits the style still gets its own legend.
        let legend = Legend::new(published.map(), &published.map().shown_layers(), None, None);
        self.style(MAP_STYLE, &format!("LAYERS={}", url_encoded(&published.name)), &legend);

        self.layers(published, &published.map().layers, &mut Vec::new());
        self.xml.close("Layer");
    }

    /// Layers of one name are a single WMS layer. `listed` has the names that are in the document already.
    fn layers(&mut self, published: &StyledMap, siblings: &[Layer], listed: &mut Vec<String>) {
        for layer in siblings.iter().filter(|layer| layer.model.enabled) {
            let name = layers::name(published, layer);
            if listed.contains(&name) {
                self.layers(published, &layer.children, listed);
                continue;
            }

            self.open_layer(published, layer, &name);
            listed.push(name);
            self.layers(published, &layer.children, listed);
            self.xml.close("Layer");
        }
    }

    /// Writes all of a layer but its children.
    fn open_layer(&mut self, published: &StyledMap, layer: &Layer, name: &str) {
        let namesakes = published.map().shown_layers().into_iter().filter(|other| other.model.name == layer.model.name);
        let members: Vec<&Layer> = namesakes.flat_map(Layer::with_enabled_descendants).collect();
        let queryable = u8::from(members.iter().any(|member| published.is_queryable(member)));

        self.xml.open_with("Layer", &[("queryable", &queryable), ("opaque", &0)]);
        self.xml.text("Name", name);
        self.xml.text("Title", layer.title());
        self.xml.each("Abstract", &layer.model.description);
        self.layer_bounds(&members);

        if layer.children.is_empty() {
            let legend = Legend::new(published.map(), &members, None, None);
            self.style(LAYER_STYLE, &format!("LAYER={}", url_encoded(name)), &legend);
        }

        let sheet = &published.map().sheet;
        let scales = members.iter().map(|member| member.scales(sheet)).reduce(ScaleRange::union);
        self.scales(scales.unwrap_or(ScaleRange::ALL), sheet.crs.scale_unit());
    }

    /// Writes nothing if the extent is unknown or empty. The layer then inherits the bounds of its map.
    fn layer_bounds(&mut self, members: &[&Layer]) {
        let Some(span) = Map::span_of(members).ok().filter(|span| !span.plain.is_empty()) else { return };
        self.bounds(span.with_area(POINT_PADDING), |crs| joint_extent(members, crs).filter(|_| !crs.is_geographic()));
    }

    /// Writes the bounds in degrees and in each offered CRS. `exact` may know a tighter box than the projected degrees.
    fn bounds(&mut self, span: Span, exact: impl Fn(&Crs) -> Option<Rect>) {
        let degrees = span.plain;
        self.geographic_bounding_box(span);

        for crs in self.systems.clone() {
            let bounds = exact(&crs).filter(Rect::has_area).unwrap_or_else(|| Crs::wgs84().to(&crs).bounds(degrees));
            let bounds = within_earth_size(bounds, &crs);
            if !bounds.has_area() {
                continue;
            }

            let is_north_first = self.version == Version::V130 && crs.is_north_first();
            self.bounding_box(crs.definition(), if is_north_first { query::swap_axes(bounds) } else { bounds });
        }
    }

    /// Of all boxes, only that of ISO 19115 may cross 180°, with a west that is greater than its east.
    fn geographic_bounding_box(&mut self, span: Span) {
        let xml = &mut self.xml;
        if self.version == Version::V111 {
            let [west, south, east, north] = span.plain.to_array();
            xml.empty("LatLonBoundingBox", &[("minx", &west), ("miny", &south), ("maxx", &east), ("maxy", &north)]);
            return;
        }

        let [west, south, east, north] = span.edges();
        xml.open("EX_GeographicBoundingBox");
        xml.text("westBoundLongitude", west).text("eastBoundLongitude", east);
        xml.text("southBoundLatitude", south).text("northBoundLatitude", north);
        xml.close("EX_GeographicBoundingBox");
        self.bounding_box("CRS:84", span.plain);
    }

    fn bounding_box(&mut self, crs: &str, bounds: Rect) {
        let crs_attribute = self.version.pick("SRS", "CRS");
        let Rect { min, max } = bounds;
        self.xml.empty(
            "BoundingBox",
            &[(crs_attribute, &crs), ("minx", &min.x), ("miny", &min.y), ("maxx", &max.x), ("maxy", &max.y)],
        );
    }

    /// `layer_parameter` is the part of the legend's URL that names its map or layer.
    fn style(&mut self, name: &str, layer_parameter: &str, legend: &Legend<'_>) {
        let (width, height) = legend.size(1.0);
        let version = self.version.pick("1.1.1", "1.3.0");
        let operation = format!("SERVICE=WMS&VERSION={version}&REQUEST=GetLegendGraphic&FORMAT=image%2Fpng");

        self.xml.open("Style").text("Name", name).text("Title", name);
        self.xml.open_with("LegendURL", &[("width", &width), ("height", &height)]).text("Format", "image/png");
        self.online_resource(&format!("{}{operation}&{layer_parameter}", self.variables.prefix()));
        self.xml.close("Style");
    }

    /// WMS has true scales, and a style has scales in its own unit.
    fn scales(&mut self, in_style: ScaleRange, style_unit: f64) {
        let min = in_style.min.0 * style_unit;
        let max = in_style.max.0 * style_unit;

        if self.version == Version::V130 {
            self.xml.each("MinScaleDenominator", (min > 0.0).then_some(min));
            self.xml.each("MaxScaleDenominator", max.is_finite().then_some(max));
        } else if min > 0.0 || max.is_finite() {
            // A hint is the length of a pixel's diagonal on the ground.
            let hint = |scale: f64| scale * PIXEL_SIZE * SQRT_2;
            self.xml.empty("ScaleHint", &[("min", &hint(min)), ("max", &hint(max.min(LARGEST_HINTED_SCALE)))]);
        }
    }
}
