//! Values on their way to and from PostgreSQL.

use std::io::{Cursor, Write};

use crate::record::time::DAY;
use crate::record::{Cell, FieldType};
use crate::style::value::Value;

/// The OID of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type(pub u32);

const BOOLEAN: u32 = 16;
const NAME: u32 = 19;
const INT8: u32 = 20;
const INT2: u32 = 21;
const INT4: u32 = 23;
const TEXT: u32 = 25;
const FLOAT4: u32 = 700;
const FLOAT8: u32 = 701;
const CHAR: u32 = 1042;
const VARCHAR: u32 = 1043;
const NUMERIC: u32 = 1700;
const DATE: u32 = 1082;
const TIMESTAMP: u32 = 1114;
const TIMESTAMPTZ: u32 = 1184;
/// `json`, `jsonb`, and arrays of booleans, numbers and text.
const JSON_TYPES: [u32; 11] = [114, 3802, 1000, 1005, 1007, 1009, 1015, 1016, 1021, 1022, 1231];

/// PostgreSQL counts time from the year 2000.
const EPOCH_DAYS: i32 = 10_957;
/// The most digits that a whole number of 64 bits always has room for.
const MAX_WHOLE_DIGITS: i32 = 18;

/// The sign word of a `numeric`. Its other values mean NaN and the infinities.
const NUMERIC_POSITIVE: i16 = 0;
const NUMERIC_NEGATIVE: i16 = 0x4000;
/// A `numeric` is cut off after this many words of four digits, which is far more than a float can tell apart.
const MAX_NUMERIC_WORDS: usize = 24;

/// PostGIS's types, whose OIDs differ from one database to the next. One that is not installed has the OID 0.
#[derive(Clone, Copy)]
pub struct SpatialTypes {
    pub geometry: Type,
    pub geography: Type,
    pub raster: Type,
}

impl SpatialTypes {
    pub fn is_vector(self, kind: Type) -> bool {
        kind == self.geometry || kind == self.geography
    }

    pub fn contains(self, kind: Type) -> bool {
        self.is_vector(kind) || kind == self.raster
    }
}

impl Type {
    pub fn is_boolean(self) -> bool {
        self.0 == BOOLEAN
    }

    pub fn is_integer(self) -> bool {
        matches!(self.0, INT2 | INT4 | INT8)
    }

    /// Whether its values are read just as SQL compares them.
    pub fn is_plain_text(self) -> bool {
        matches!(self.0, TEXT | VARCHAR)
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || matches!(self.0, FLOAT4 | FLOAT8 | NUMERIC)
    }

    /// What a column of this type is in queries. `modifier` is the column's.
    pub fn field_type(self, modifier: i32) -> FieldType {
        // A numeric's modifier is 4 more than its precision in the upper half, and its scale in the lower.
        let is_whole = modifier >= 4 && (modifier - 4) & 0xffff == 0 && (modifier - 4) >> 16 <= MAX_WHOLE_DIGITS;
        match self.0 {
            BOOLEAN => FieldType::Boolean,
            INT2 | INT4 | INT8 => FieldType::Integer,
            NUMERIC if is_whole => FieldType::Integer,
            FLOAT4 | FLOAT8 | NUMERIC => FieldType::Real,
            DATE => FieldType::Date,
            TIMESTAMP | TIMESTAMPTZ => FieldType::Timestamp,
            other if JSON_TYPES.contains(&other) => FieldType::Json,
            _ => FieldType::Text,
        }
    }

    /// The SQL for a column of this type, as a value that [`Self::read_cell`] knows.
    pub fn cast_for_cell(self, column: &str) -> String {
        match self.0 {
            // By way of text, 0.1 does not become 0.10000000149.
            FLOAT4 => format!("{column}::text::float8"),
            DATE | TIMESTAMP | TIMESTAMPTZ => column.to_owned(),
            other if JSON_TYPES.contains(&other) => format!("to_jsonb({column})::text"),
            CHAR => format!("{column}::text"),
            _ if self.is_readable() => column.to_owned(),
            _ => format!("{column}::text"),
        }
    }

    /// Like [`Self::read`], but with dates, and with whole numbers of any type exact.
    pub fn read_cell(self, bytes: Option<&[u8]>) -> Cell {
        let time = |bytes: &[u8]| match self.0 {
            DATE => Some(Cell::Date(i32::from_be_bytes(*bytes.first_chunk()?).saturating_add(EPOCH_DAYS))),
            _ => Some(Cell::Timestamp(
                i64::from_be_bytes(*bytes.first_chunk()?).saturating_add(i64::from(EPOCH_DAYS) * DAY),
            )),
        };
        match self.0 {
            DATE | TIMESTAMP | TIMESTAMPTZ => bytes.and_then(time).unwrap_or_default(),
            NUMERIC if let Some(whole) = bytes.and_then(whole_numeric) => Cell::Int(whole),
            _ => (&self.read(bytes)).into(),
        }
    }

    /// Whether [`Self::read`] knows the type. Any other must be cast to text.
    pub fn is_readable(self) -> bool {
        self.is_boolean() || self.is_number() || matches!(self.0, NAME | TEXT | CHAR | VARCHAR)
    }

    /// Decodes PostgreSQL's binary format. `None`, and what cannot be decoded, give null.
    #[inline]
    pub fn read<'a>(self, bytes: Option<&'a [u8]>) -> Value<'a> {
        let value = |bytes: &'a [u8]| {
            Some(match self.0 {
                BOOLEAN => Value::Bool(*bytes.first()? != 0),
                INT2 => Value::Int(i16::from_be_bytes(*bytes.first_chunk()?).into()),
                INT4 => Value::Int(i32::from_be_bytes(*bytes.first_chunk()?).into()),
                INT8 => Value::Int(i64::from_be_bytes(*bytes.first_chunk()?)),
                FLOAT4 => Value::Float(f32::from_be_bytes(*bytes.first_chunk()?).into()),
                FLOAT8 => Value::Float(f64::from_be_bytes(*bytes.first_chunk()?)),
                NUMERIC => Value::Float(numeric(bytes)?),
                CHAR => Value::Text(String::from_utf8_lossy(trim_spaces(bytes))),
                _ => Value::Text(String::from_utf8_lossy(bytes)),
            })
        };
        bytes.and_then(value).unwrap_or_default()
    }
}

fn trim_spaces(mut bytes: &[u8]) -> &[u8] {
    while let [b' ', rest @ ..] | [rest @ .., b' '] = bytes {
        bytes = rest;
    }
    bytes
}

/// Four 16-bit words of header, then digits to the base 10,000. `None` for what is not a finite number.
fn numeric(bytes: &[u8]) -> Option<f64> {
    let mut words = bytes.as_chunks().0.iter().map(|word| i16::from_be_bytes(*word));
    let _digit_count = words.next()?;
    let weight = words.next()?;
    let sign = words.next()?;
    let _display_scale = words.next();

    let sign = match sign {
        NUMERIC_POSITIVE => "",
        NUMERIC_NEGATIVE => "-",
        _ => return None,
    };
    let exponent = (i32::from(weight) + 1) * 4;

    let mut text = Cursor::new([0; MAX_NUMERIC_WORDS * 4 + "-0.0e-131072".len()]);
    write!(text, "{sign}0.").ok()?;
    for digit in words.take(MAX_NUMERIC_WORDS) {
        write!(text, "{digit:04}").ok()?;
    }
    write!(text, "0e{exponent}").ok()?;

    str::from_utf8(&text.get_ref()[..text.position() as usize]).ok()?.parse().ok()
}

/// `None` if it has decimals, or more than 64 bits.
fn whole_numeric(bytes: &[u8]) -> Option<i64> {
    let mut words = bytes.as_chunks().0.iter().map(|word| i16::from_be_bytes(*word));
    let [_digit_count, Some(weight), Some(sign @ (NUMERIC_POSITIVE | NUMERIC_NEGATIVE)), Some(0)] =
        std::array::from_fn(|_| words.next())
    else {
        return None;
    };

    let sign = if sign == NUMERIC_NEGATIVE { -1 } else { 1 };
    (0..=weight)
        .try_fold(0_i64, |sum, _| sum.checked_mul(10_000)?.checked_add(sign * i64::from(words.next().unwrap_or(0))))
}

/// Text as a string constant. Only letters and digits stand for themselves, so the text stays harmless even where
/// a style has put the constant inside quotes of its own.
pub fn literal(text: &str) -> String {
    let escaped = |c: char| if c.is_ascii_alphanumeric() { c.to_string() } else { format!("\\U{:08X}", u32::from(c)) };
    format!("E'{}'", text.chars().map(escaped).collect::<String>())
}
