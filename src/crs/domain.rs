//! The part of the globe that a projection draws in one piece.
//!
//! Each projection gets a frame: a longitude and latitude of its own, in which that part is a rectangle. The frame of
//! an azimuthal projection has its north pole at the map's centre, so that the horizon is a parallel.

use super::{Crs, GLOBE};
use crate::geometry::{Point, Rect};

/// How far from the equator Mercator is drawn, in degrees. The poles are infinitely far away.
const MERCATOR_REACH: f64 = 89.5;
/// The same for projections that grow faster. For transverse Mercator it is measured from the central meridian.
const STEEP_REACH: f64 = 80.0;
/// In degrees. A horizon is drawn this much nearer, to allow for datum shifts and the Earth's flattening.
const HORIZON_MARGIN: f64 = 0.02;
const SATELLITE_HORIZON_MARGIN: f64 = 0.3;
const EARTH_RADIUS: f64 = 6_378_137.0;

/// How far inside a cut its points are put, in degrees, so that PROJ takes them to the right side.
const INSET: f64 = 1e-9;
/// The same if a datum shift moves the cut.
const INSET_FOR_OTHER_DATUM: f64 = 0.5;

/// Those of Goode's homolosine.
const GOODE_LOBES: [Rect; 6] = [
    Rect::new(-180.0, 0.0, -40.0, 90.0),
    Rect::new(-40.0, 0.0, 180.0, 90.0),
    Rect::new(-180.0, -90.0, -100.0, 0.0),
    Rect::new(-100.0, -90.0, -20.0, 0.0),
    Rect::new(-20.0, -90.0, 80.0, 0.0),
    Rect::new(80.0, -90.0, 180.0, 0.0),
];

#[derive(Debug)]
pub(super) struct Domain {
    pub frame: Frame,
    /// In the frame's degrees. Only an interrupted projection has more than one.
    pub lobes: Vec<Rect>,
    /// Whether the frame's east and west edges meet on the map, so that only its south edge is a cut.
    pub is_disc: bool,
    pub inset: f64,
}

type Vector = [f64; 3];

#[derive(Debug)]
pub(super) enum Frame {
    /// Longitudes count from this meridian.
    Shifted(f64),
    /// The directions from the Earth's centre to the frame's origin, to its 90° east, and to its north pole.
    Rotated([Vector; 3]),
}

/// A CRS as PROJ's parameters.
pub(super) struct ProjString<'a> {
    pub name: &'a str,
    text: &'a str,
}

impl<'a> ProjString<'a> {
    /// `None` if PROJ has no such form for the CRS, or if `+over` asks it to let longitudes run on.
    pub fn of(crs: &'a Crs) -> Option<Self> {
        let unnamed = Self { name: "", text: &crs.0.proj_string };
        let runs_on = crs.definition().split_whitespace().any(|word| word == "+over");
        Some(Self { name: unnamed.get("proj").filter(|_| !runs_on)?, ..unnamed })
    }

    fn get(&self, key: &str) -> Option<&'a str> {
        let mut pairs = self.text.split_whitespace().map(|word| word.split_once('=').unwrap_or((word, "")));
        pairs.find(|(name, _)| name.trim_start_matches('+') == key).map(|(_, value)| value)
    }

    /// 0 if the parameter is absent, and `None` if it is no plain number.
    pub fn number(&self, key: &str) -> Option<f64> {
        self.get(key).map_or(Some(0.0), |value| value.parse().ok())
    }

    /// In degrees east of Greenwich.
    pub fn central_meridian(&self) -> Option<f64> {
        let own = match self.name {
            "utm" => self.number("zone")? * 6.0 - 183.0,
            "longlat" => self.number("lon_wrap")?,
            "omerc" if self.get("lonc").is_some() => self.number("lonc")?,
            _ => self.number("lon_0")?,
        };

        let Some(prime_meridian) = self.get("pm") else { return Some(own) };
        let from_there = Crs::parse(&format!("+proj=longlat +ellps=WGS84 +pm={prime_meridian}")).ok()?;
        Some(own + from_there.to(&Crs::wgs84()).point(Point::ZERO)?.x)
    }

    /// How many degrees from its centre the map reaches, if it is azimuthal or made for one country.
    fn radius(&self) -> Option<f64> {
        Some(match self.name {
            "laea" | "aeqd" => 179.0,
            "stere" | "sterea" | "ups" => 170.0,
            "ortho" | "airy" => 90.0 - HORIZON_MARGIN,
            "geos" | "nsper" | "tpers" => {
                let horizon = (EARTH_RADIUS / (EARTH_RADIUS + self.number("h")?)).acos().to_degrees();
                (horizon - SATELLITE_HORIZON_MARGIN).max(horizon / 2.0)
            }
            "gnom" | "omerc" | "somerc" => STEEP_REACH,
            "cass" | "krovak" | "labrd" => 40.0,
            "nzmg" => 15.0,
            _ => return None,
        })
    }

    fn central_latitude(&self) -> Option<f64> {
        match self.name {
            "ups" if self.get("south").is_some() => Some(GLOBE.min.y),
            "ups" => Some(GLOBE.max.y),
            _ => self.number("lat_0"),
        }
    }
}

impl Domain {
    /// `None` if it is not known where the projection is cut.
    pub fn of(crs: &Crs) -> Option<Self> {
        let projection = ProjString::of(crs).filter(|projection| projection.name != "ob_tran")?;
        Crs::wgs84().to(crs).check().ok()?;
        let meridian = projection.central_meridian()?;
        let band = |south: f64, north: f64| vec![Rect::new(GLOBE.min.x, south, GLOBE.max.x, north)];

        if let Some(radius) = projection.radius() {
            let latitude = projection.central_latitude()?;
            let frame = Frame::rotated(Point::new(meridian, latitude - 90.0), Point::new(meridian, latitude));
            return Some(Self { frame, lobes: band(90.0 - radius, 90.0), is_disc: true, inset: 0.0 });
        }

        let shifted = Frame::Shifted(meridian);
        let (frame, lobes) = match projection.name {
            "utm" | "tmerc" | "etmerc" | "gstmerc" => {
                let frame = Frame::rotated(Point::new(meridian, 0.0), Point::new(meridian - 90.0, 0.0));
                (frame, band(-STEEP_REACH, STEEP_REACH))
            }
            "merc" | "webmerc" => (shifted, band(-MERCATOR_REACH, MERCATOR_REACH)),
            "cc" => (shifted, band(-STEEP_REACH, STEEP_REACH)),
            "lcc" if projection.number("lat_1")? + projection.number("lat_2")? < 0.0 => {
                (shifted, band(GLOBE.min.y, STEEP_REACH))
            }
            "lcc" => (shifted, band(-STEEP_REACH, GLOBE.max.y)),
            "igh" => (shifted, GOODE_LOBES.to_vec()),
            _ => (shifted, vec![GLOBE]),
        };

        // Where x repeats, a point that lands on the wrong side is simply moved back.
        let inset = if crs.period().is_some() || is_cut_at_edge(&frame, crs) { INSET } else { INSET_FOR_OTHER_DATUM };
        Some(Self { frame, lobes, is_disc: false, inset })
    }
}

/// Whether points just inside the frame's east and west edges are drawn on their own side of the map.
fn is_cut_at_edge(frame: &Frame, crs: &Crs) -> bool {
    let to_map = Crs::wgs84().to(crs);
    let stays = |side: f64, latitude: f64| {
        let longitudes = [180.0 - INSET, 179.0, -179.0];
        let mut points = longitudes.map(|longitude| frame.to_degrees(Point::new(longitude * side, latitude)));
        to_map.apply(&mut points);

        let [edge, same_side, other_side] = points;
        (edge - same_side).length() < (edge - other_side).length()
    };
    [-45.0, 0.0, 45.0].into_iter().all(|latitude| stays(1.0, latitude) && stays(-1.0, latitude))
}

impl Frame {
    /// The two places are in degrees, and a quarter of the globe apart.
    fn rotated(origin: Point, north_pole: Point) -> Self {
        let [a, b] = [north_pole, origin].map(to_vector);
        let east = [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
        Self::Rotated([b, east, a])
    }

    /// Where a longitude and latitude are in the frame.
    pub fn locate(&self, degrees: Point) -> Point {
        match self {
            Self::Shifted(meridian) => Point::new(degrees.x - meridian, degrees.y.clamp(GLOBE.min.y, GLOBE.max.y)),
            Self::Rotated(axes) => {
                let [x, y, z] = to_vector(degrees);
                to_angles(axes.map(|axis| axis[0] * x + axis[1] * y + axis[2] * z))
            }
        }
    }

    pub fn to_degrees(&self, point: Point) -> Point {
        match self {
            Self::Shifted(meridian) => Point::new(point.x + meridian, point.y),
            Self::Rotated([origin, east, north]) => {
                let [x, y, z] = to_vector(point);
                to_angles([0, 1, 2].map(|index| origin[index] * x + east[index] * y + north[index] * z))
            }
        }
    }
}

fn to_vector(degrees: Point) -> Vector {
    let longitude = Point::towards(degrees.x.to_radians());
    let latitude = Point::towards(degrees.y.to_radians());
    [longitude.x * latitude.x, longitude.y * latitude.x, latitude.y]
}

fn to_angles([x, y, z]: Vector) -> Point {
    Point::new(y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees())
}
