//! The one table of routes: which path is answered by what.

use crate::catalog::{Catalog, Published};

#[derive(Clone, Copy)]
pub enum Route<'a> {
    Tile(TileMap<'a>, TilePath<'a>, TileAction),
    /// With the file's name, such as `world.json`.
    TileJson(&'a str),
    /// mod_tile's TileJSON, at a map's `uri`.
    TileLayer(&'a Published),
    Tms(TmsRoute<'a>),
    Wms,
    Wmts(WmtsRoute<'a>),
    OgcApi(OgcApiRoute<'a>),
    Wfs,
    Transfer(TransferRoute<'a>),
    ViewerFile(&'a str),
    Maps,
    Health,
    Metrics,
}

/// How a tile's path names its map.
#[derive(Clone, Copy)]
pub enum TileMap<'a> {
    /// `{map}[@{grid}]`, after `/tiles`.
    Named(&'a str),
    /// By starting with the map's own `uri`.
    AtUri(&'a Published),
}

/// `{z}/{x}/{file}`, not yet parsed.
#[derive(Clone, Copy)]
pub struct TilePath<'a> {
    pub z: &'a str,
    pub x: &'a str,
    /// `{y}[@2x].{extension}`.
    pub file: &'a str,
}

#[derive(Clone, Copy)]
pub enum TileAction {
    Get,
    Status,
    Dirty,
}

#[derive(Clone, Copy)]
pub enum TransferRoute<'a> {
    Uploads,
    /// With the name of the map.
    Upload(&'a str),
    /// With the id of the collection.
    Download(&'a str),
}

/// Below `/tms`. An unknown path is a route too, as TMS has its own form of error.
#[derive(Clone, Copy)]
pub enum TmsRoute<'a> {
    Root,
    Service,
    TileMap(&'a str),
    /// `variables` is a query, or empty. It is in the path because TMS clients append to a level's URL.
    Tile {
        map: &'a str,
        variables: &'a str,
        path: TilePath<'a>,
    },
    UnknownPath,
    UnknownVersion,
}

/// Below `/wmts`. An unknown path is a route too, as WMTS has its own form of error.
#[derive(Clone, Copy)]
pub enum WmtsRoute<'a> {
    /// The request is in the query's key-value pairs.
    Kvp,
    Capabilities,
    /// `{layer}/{style}/{matrix set}/{matrix}/{row}/{column}.{extension}`.
    Tile(RestPath<'a>),
    /// The same with `{column}/{j}/{i}.{extension}` at the end.
    FeatureInfo(RestPath<'a>),
    UnknownPath,
}

/// A WMTS path after its version: `{folders}/{stem}.{extension}`.
#[derive(Clone, Copy)]
pub struct RestPath<'a> {
    pub folders: &'a [&'a str],
    pub stem: &'a str,
    pub extension: &'a str,
}

/// Below `/ogcapi`. A collection's id is `{map}:{layer}` for features, and `{map}` for tiles.
#[derive(Clone, Copy)]
pub enum OgcApiRoute<'a> {
    LandingPage,
    Conformance,
    Definition,
    Functions,
    MatrixSets,
    MatrixSet(&'a str),
    Collections,
    Collection(&'a str),
    /// With the last part of the path: `queryables`, `sortables` or `schema`. All three list the same properties.
    Properties(&'a str, &'a str),
    Items(&'a str),
    Item(&'a str, &'a str),
    Aggregate(&'a str),
    TileSets(&'a str, TileKind),
    /// With the name of the tile matrix set.
    TileSet(&'a str, TileKind, &'a str),
    /// The same, and the matrix, the row and the column.
    Tile(&'a str, TileKind, &'a str, [&'a str; 3]),
}

#[derive(Clone, Copy, PartialEq)]
pub enum TileKind {
    Map,
    Vector,
}

impl<'a> OgcApiRoute<'a> {
    fn find(path: &'a [&'a str]) -> Option<Self> {
        let (map, kind, rest) = match *path {
            [] => return Some(Self::LandingPage),
            ["conformance"] => return Some(Self::Conformance),
            ["api"] => return Some(Self::Definition),
            ["functions"] => return Some(Self::Functions),
            ["tileMatrixSets"] => return Some(Self::MatrixSets),
            ["tileMatrixSets", name] => return Some(Self::MatrixSet(name)),
            ["collections"] => return Some(Self::Collections),
            ["collections", id] => return Some(Self::Collection(id)),
            ["collections", id, name @ ("queryables" | "sortables" | "schema")] => {
                return Some(Self::Properties(id, name));
            }
            ["collections", id, "items"] => return Some(Self::Items(id)),
            ["collections", id, "items", item] => return Some(Self::Item(id, item)),
            ["collections", id, "aggregate"] => return Some(Self::Aggregate(id)),
            ["collections", map, "map", "tiles", ref rest @ ..] => (map, TileKind::Map, rest),
            ["collections", map, "tiles", ref rest @ ..] => (map, TileKind::Vector, rest),
            _ => return None,
        };
        match *rest {
            [] => Some(Self::TileSets(map, kind)),
            [set] => Some(Self::TileSet(map, kind, set)),
            [set, matrix, row, column] => Some(Self::Tile(map, kind, set, [matrix, row, column])),
            _ => None,
        }
    }
}

impl<'a> Route<'a> {
    /// A proxy may or may not have taken off the path of `public_url`. That prefix can itself be the start of a route,
    /// such as `/tiles`, so both readings of the path are tried.
    pub fn find(catalog: &'a Catalog, path: &'a [&'a str]) -> Option<Self> {
        let as_given = Self::find_exact(catalog, path);
        let Some(public_url) = &catalog.config.server.public_url else { return as_given };

        let prefix = percent_encoding::percent_decode_str(path_of_url(public_url)).decode_utf8_lossy();
        let without_prefix = strip_prefix(path, &prefix).and_then(|rest| Self::find_exact(catalog, rest));

        match (without_prefix, as_given) {
            (Some(stripped), Some(whole)) if stripped.is_at_uri() && whole.names_a_map(catalog) => as_given,
            _ => without_prefix.or(as_given),
        }
    }

    fn find_exact(catalog: &'a Catalog, path: &'a [&'a str]) -> Option<Self> {
        if let Some(route) = catalog.maps.iter().find_map(|published| Self::at_uri(published, path)) {
            return Some(route);
        }

        match path {
            ["tiles", file] => Some(Self::TileJson(file)),
            ["tiles", map, tile @ ..] => Self::tile(TileMap::Named(map), tile),
            ["tms", rest @ ..] => Some(Self::Tms(TmsRoute::find(rest))),
            ["wms"] => Some(Self::Wms),
            ["wmts", rest @ ..] => Some(Self::Wmts(WmtsRoute::find(rest))),
            ["ogcapi", rest @ ..] => OgcApiRoute::find(rest).map(Self::OgcApi),
            ["wfs"] => Some(Self::Wfs),
            ["uploads"] => Some(Self::Transfer(TransferRoute::Uploads)),
            ["uploads", map] => Some(Self::Transfer(TransferRoute::Upload(map))),
            ["download", collection] => Some(Self::Transfer(TransferRoute::Download(collection))),
            [] => Some(Self::ViewerFile("index.html")),
            ["viewer", name] => Some(Self::ViewerFile(name)),
            ["maps.json"] => Some(Self::Maps),
            ["health"] => Some(Self::Health),
            ["metrics"] => Some(Self::Metrics),
            _ => None,
        }
    }

    /// The routes below a map's own `uri`.
    fn at_uri(published: &'a Published, path: &'a [&'a str]) -> Option<Self> {
        match strip_prefix(path, published.settings.uri.as_deref()?)? {
            ["tile-layer.json"] => Some(Self::TileLayer(published)),
            tile @ [z, _, file, ..] if z.starts_with(|first: char| first.is_ascii_digit()) && file.contains('.') => {
                Self::tile(TileMap::AtUri(published), tile)
            }
            _ => None,
        }
    }

    fn tile(map: TileMap<'a>, path: &[&'a str]) -> Option<Self> {
        let (&[z, x, file], rest) = path.split_first_chunk()?;
        let action = match rest {
            [] => TileAction::Get,
            ["status"] => TileAction::Status,
            ["dirty"] => TileAction::Dirty,
            _ => return None,
        };
        Some(Self::Tile(map, TilePath { z, x, file }, action))
    }

    /// Its methods, as the header `Allow` lists them.
    pub fn methods(self, catalog: &Catalog) -> &'static str {
        let is_editable = |id| catalog.collection(id).is_some_and(|entry| entry.is_editable());
        match self {
            Self::OgcApi(OgcApiRoute::Items(id)) if is_editable(id) => "GET, HEAD, POST, OPTIONS",
            Self::OgcApi(OgcApiRoute::Item(id, _)) if is_editable(id) => "GET, HEAD, PUT, PATCH, DELETE, OPTIONS",
            Self::Tile(.., TileAction::Dirty) | Self::Wfs => "GET, HEAD, POST, OPTIONS",
            Self::Transfer(TransferRoute::Uploads) => "POST, OPTIONS",
            Self::Transfer(TransferRoute::Upload(_)) => "DELETE, OPTIONS",
            _ => "GET, HEAD, OPTIONS",
        }
    }

    fn is_at_uri(self) -> bool {
        matches!(self, Self::Tile(TileMap::AtUri(_), ..) | Self::TileLayer(_))
    }

    fn names_a_map(self, catalog: &Catalog) -> bool {
        match self {
            Self::Tile(TileMap::Named(map), ..) => map.split('@').next().and_then(|name| catalog.find(name)).is_some(),
            other => other.is_at_uri(),
        }
    }
}

impl<'a> TmsRoute<'a> {
    fn find(path: &'a [&'a str]) -> Self {
        let after_version = match path {
            [] => return Self::Root,
            ["1.0.0" | "1.0", rest @ ..] => rest,
            _ => return Self::UnknownVersion,
        };

        match *after_version {
            [] => Self::Service,
            [map] => Self::TileMap(map),
            [map, z, x, file] => Self::Tile { map, variables: "", path: TilePath { z, x, file } },
            [map, variables, z, x, file] if variables.contains('=') => {
                Self::Tile { map, variables, path: TilePath { z, x, file } }
            }
            _ => Self::UnknownPath,
        }
    }
}

impl<'a> WmtsRoute<'a> {
    fn find(path: &'a [&'a str]) -> Self {
        let (folders, file) = match path {
            [] => return Self::Kvp,
            ["1.0.0", "WMTSCapabilities.xml"] => return Self::Capabilities,
            ["1.0.0", folders @ .., file] => (folders, file),
            _ => return Self::UnknownPath,
        };
        let Some((stem, extension)) = file.rsplit_once('.') else { return Self::UnknownPath };

        let path = RestPath { folders, stem, extension };
        match folders {
            [_layer, _style, _matrix_set, _matrix, _row] => Self::Tile(path),
            [_layer, _style, _matrix_set, _matrix, _row, _column, _j] => Self::FeatureInfo(path),
            _ => Self::UnknownPath,
        }
    }
}

/// What follows `scheme://host/`.
fn path_of_url(url: &str) -> &str {
    url.splitn(4, '/').nth(3).unwrap_or("")
}

/// What follows `prefix`, which is written with slashes, in `path`.
fn strip_prefix<'a>(path: &'a [&'a str], prefix: &str) -> Option<&'a [&'a str]> {
    let mut rest = path;
    for segment in prefix.split('/').filter(|segment| !segment.is_empty()) {
        let (&first, after) = rest.split_first()?;
        if first != segment {
            return None;
        }
        rest = after;
    }
    Some(rest)
}
