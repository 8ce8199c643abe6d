//! The one table of routes: which path is answered by what.

use crate::catalog::{Catalog, Published};

#[derive(Clone, Copy)]
pub enum Route<'a> {
    Tile(TileMap<'a>, [&'a str; 3], TileAction),
    TileJson(&'a str),
    /// mod_tile's TileJSON, at a map's `uri`.
    TileLayer(&'a Published),
    Tms(&'a [&'a str]),
    Wms,
    Wmts(&'a [&'a str]),
    ViewerFile(&'a str),
    Maps,
    Health,
    Metrics,
}

/// How a tile's path says which map it is of.
#[derive(Clone, Copy)]
pub enum TileMap<'a> {
    /// `{map}[@{grid}]`, after `/tiles`.
    Named(&'a str),
    AtUri(&'a Published),
}

#[derive(Clone, Copy)]
pub enum TileAction {
    Get,
    Status,
    Dirty,
}

impl<'a> Route<'a> {
    fn find(catalog: &'a Catalog, path: &'a [&'a str]) -> Option<Self> {
        Self::at_uri(catalog, path).or_else(|| match path {
            ["tiles", file] => Some(Self::TileJson(file)),
            ["tiles", map, tile @ ..] => Self::tile(TileMap::Named(map), tile),
            ["tms", rest @ ..] => Some(Self::Tms(rest)),
            ["wms"] => Some(Self::Wms),
            ["wmts", rest @ ..] => Some(Self::Wmts(rest)),
            [] => Some(Self::ViewerFile("index.html")),
            ["viewer", name] => Some(Self::ViewerFile(name)),
            ["maps.json"] => Some(Self::Maps),
            ["health"] => Some(Self::Health),
            ["metrics"] => Some(Self::Metrics),
            _ => None,
        })
    }

    /// The routes below a map's own `uri`.
    fn at_uri(catalog: &'a Catalog, path: &'a [&'a str]) -> Option<Self> {
        catalog.maps.iter().find_map(|published| match strip_prefix(path, published.settings.uri.as_deref()?)? {
            ["tile-layer.json"] => Some(Self::TileLayer(published)),
            tile @ [z, _, file, ..] if z.starts_with(|first: char| first.is_ascii_digit()) && file.contains('.') => {
                Self::tile(TileMap::AtUri(published), tile)
            }
            _ => None,
        })
    }

    fn tile(map: TileMap<'a>, path: &[&'a str]) -> Option<Self> {
        let (&tile, rest) = path.split_first_chunk()?;
        let action = match rest {
            [] => TileAction::Get,
            ["status"] => TileAction::Status,
            ["dirty"] => TileAction::Dirty,
            _ => return None,
        };
        Some(Self::Tile(map, tile, action))
    }

    /// A proxy may or may not have taken off the path of `public_url`. That prefix can itself be the start of a route,
    /// such as `/tiles`, so both readings of the path are tried.
    pub fn behind_proxy(catalog: &'a Catalog, path: &'a [&'a str]) -> Option<Self> {
        let whole = Self::find(catalog, path);
        let Some(url) = &catalog.config.server.public_url else { return whole };
        let prefix = percent_encoding::percent_decode_str(url.splitn(4, '/').nth(3).unwrap_or("")).decode_utf8_lossy();
        match strip_prefix(path, &prefix).and_then(|rest| Self::find(catalog, rest)) {
            Some(inner) if inner.is_at_uri() && whole.is_some_and(|whole| whole.names_a_map(catalog)) => whole,
            inner => inner.or(whole),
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

/// What follows `prefix`, which is written with slashes, in `path`.
fn strip_prefix<'a>(path: &'a [&'a str], prefix: &str) -> Option<&'a [&'a str]> {
    let mut wanted = prefix.split('/').filter(|segment| !segment.is_empty());
    wanted.try_fold(path, |rest, segment| (*rest.first()? == segment).then(|| &rest[1..]))
}
