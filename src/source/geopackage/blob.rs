//! A GeoPackage's form of a geometry, and the SQL functions on it that the triggers of a spatial index call.

use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};

use crate::geometry::Rect;
use crate::geometry::simple::{Simple, SimpleKind};

const MAGIC_AND_VERSION: &[u8] = b"GP\0";
/// The flags of the header.
const LITTLE_ENDIAN: u8 = 1;
const HAS_XY_ENVELOPE: u8 = 1 << 1;

/// The geometry must not be empty.
pub fn encode(geometry: &Simple, srs_id: i32) -> Vec<u8> {
    let has_envelope = geometry.kind != SimpleKind::Point;

    let mut blob = MAGIC_AND_VERSION.to_vec();
    blob.push(if has_envelope { LITTLE_ENDIAN | HAS_XY_ENVELOPE } else { LITTLE_ENDIAN });
    blob.extend(srs_id.to_le_bytes());
    if has_envelope {
        let Rect { min, max } = geometry.bounds();
        blob.extend([min.x, max.x, min.y, max.y].map(f64::to_le_bytes).as_flattened());
    }
    blob.extend(geometry.to_wkb());
    blob
}

pub fn add_functions(connection: &Connection) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_INNOCUOUS;
    let bounds = |call: &Context<'_>| Some(Simple::from_wkb(call.get_raw(0).as_blob().ok()?)?.bounds());

    for (index, name) in ["ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY"].into_iter().enumerate() {
        connection
            .create_scalar_function(name, 1, flags, move |call| Ok(bounds(call).map(|it| it.to_array()[index])))?;
    }
    connection.create_scalar_function("ST_IsEmpty", 1, flags, move |call| Ok(bounds(call).map(|it| it.is_empty())))
}
