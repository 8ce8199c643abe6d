//! Evaluates expressions on a row, with SQL's nulls. What has no result, such as a division by zero, is null.

use std::borrow::Cow;

use geo::{Intersects, Relate};
use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use serde_json::Value as Json;

use super::expr::ArrayTest;
use super::{Arithmetic, Expr, Fold, GeometryExpr, Measure, Relation};
use crate::crs::Crs;
use crate::error::Result;
use crate::geodesy;
use crate::geometry::simple::Simple;
use crate::record::{Cell, Row};
use crate::threads::Cancellation;

/// A larger buffer could go round the Earth and meet itself.
const MAX_BUFFER_METRES: f64 = 9e6;

fn truth(known: Option<bool>) -> Cell {
    known.map_or(Cell::Null, Cell::Bool)
}

impl Expr {
    /// Whether it is true, and neither false nor null.
    pub fn holds(&self, row: &dyn Row, cancellation: &Cancellation) -> Result<bool> {
        Ok(self.value(row, cancellation)? == Cell::Bool(true))
    }

    pub fn value(&self, row: &dyn Row, cancellation: &Cancellation) -> Result<Cell> {
        let of = |expr: &Self| expr.value(row, cancellation);
        Ok(match self {
            Self::Constant(cell) => cell.clone(),
            Self::Field(field, _) => row.value(*field),
            Self::Id(_) => row.id(),
            Self::Not(inner) => truth(if let Cell::Bool(flag) = of(inner)? { Some(!flag) } else { None }),
            Self::And(all) => junction(all.iter().map(of), false)?,
            Self::Or(all) => junction(all.iter().map(of), true)?,
            Self::IsNull(inner) => Cell::Bool(of(inner)?.is_null()),
            Self::HasNoGeometry(geometry) => Cell::Bool(geometry.in_any_crs(row, cancellation)?.is_none()),
            Self::Compare(comparison, both) => {
                truth(of(&both[0])?.compare(&of(&both[1])?).map(|it| comparison.holds(it)))
            }
            Self::Like(value, pattern) => {
                truth(if let Cell::Text(text) = of(value)? { Some(is_like(&text, pattern)) } else { None })
            }
            Self::In(value, list) => {
                let value = of(value)?;
                junction(list.iter().map(|item| Ok(truth(value.compare(&of(item)?).map(|it| it.is_eq())))), true)?
            }
            Self::Arithmetic(operator, both) => {
                calculate(*operator, &of(&both[0])?, &of(&both[1])?).unwrap_or_default()
            }
            Self::Fold(fold, text) => {
                if let Cell::Text(text) = of(text)? {
                    Cell::Text(fold.apply(&text).into())
                } else {
                    Cell::Null
                }
            }
            Self::Arrays(test, both) => truth(compare_arrays(*test, &of(&both[0])?, &of(&both[1])?)),
            Self::Spatial(relation, both) => truth(relate(*relation, both, row, cancellation)?),
            Self::Measure(measure, geometry) => match (measure, geometry.in_degrees(row, cancellation)?) {
                (_, None) => Cell::Null,
                (Measure::Area, Some(geometry)) => Cell::float(geodesy::area(&geometry)),
                (Measure::Length, Some(geometry)) => Cell::float(geodesy::length(&geometry)),
            },
            Self::Distance(both) => {
                match both[0].in_any_crs(row, cancellation)?.zip(both[1].in_any_crs(row, cancellation)?) {
                    Some((a, b)) => {
                        geodesy::between((&a.0, a.1), (&b.0, b.1), cancellation)?.map_or(Cell::Null, Cell::float)
                    }
                    None => Cell::Null,
                }
            }
        })
    }
}

/// `OR` if `decisive` is true, and `AND` if it is false.
fn junction(operands: impl Iterator<Item = Result<Cell>>, decisive: bool) -> Result<Cell> {
    let mut result = Cell::Bool(!decisive);
    for operand in operands {
        match operand? {
            Cell::Bool(flag) if flag == decisive => return Ok(Cell::Bool(decisive)),
            Cell::Bool(_) => {}
            _ => result = Cell::Null,
        }
    }
    Ok(result)
}

/// Whole numbers stay whole unless they overflow.
fn calculate(operator: Arithmetic, left: &Cell, right: &Cell) -> Option<Cell> {
    if let (&Cell::Int(a), &Cell::Int(b)) = (left, right) {
        let whole = match operator {
            Arithmetic::Add => a.checked_add(b),
            Arithmetic::Subtract => a.checked_sub(b),
            Arithmetic::Multiply => a.checked_mul(b),
            Arithmetic::DivideWhole => a.checked_div(b),
            Arithmetic::Remainder => a.checked_rem(b),
            Arithmetic::Divide | Arithmetic::Power => None,
        };
        if whole.is_some() {
            return whole.map(Cell::Int);
        }
    }

    let (a, b) = left.number().zip(right.number())?;
    Some(Cell::float(match operator {
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide => a / b,
        Arithmetic::DivideWhole => (a / b).trunc(),
        // As PostgreSQL would have to work it out, which has no remainder of floats.
        Arithmetic::Remainder => a - b * (a / b).trunc(),
        Arithmetic::Power => a.powf(b),
    }))
}

/// `%` stands for any text and `_` for one character. A backslash makes the next character stand for itself.
fn is_like(text: &str, pattern: &str) -> bool {
    let mut text = text.chars();
    let mut pattern = pattern.chars();
    // Where to go on from if the latest % must take one more character.
    let mut retry = None;

    loop {
        let matches = match pattern.next() {
            Some('%') => {
                retry = Some((text.clone(), pattern.clone()));
                continue;
            }
            Some('_') => text.next().is_some(),
            Some('\\') => text.next() == pattern.next(),
            None if text.as_str().is_empty() => return true,
            wanted => wanted.is_some() && text.next() == wanted,
        };

        if !matches {
            let Some((after_wildcard, rest)) = &mut retry else { return false };
            if after_wildcard.next().is_none() {
                return false;
            }
            (text, pattern) = (after_wildcard.clone(), rest.clone());
        }
    }
}

/// A pattern for `LIKE`, from one that has other characters for `%`, `_` and the backslash.
pub fn like_pattern_for(pattern: &str, [any, one, escape]: [char; 3]) -> String {
    let mut translated = String::new();
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        match character {
            _ if character == any => translated.push('%'),
            _ if character == one => translated.push('_'),
            _ => {
                let literal = if character == escape { characters.next().unwrap_or(escape) } else { character };
                translated.extend("%_\\".contains(literal).then_some('\\').into_iter().chain([literal]));
            }
        }
    }
    translated
}

impl Fold {
    /// The marks that `ACCENTI` drops: the first and the last of each range.
    pub const MARKS: [(char, char); 5] = [
        ('\u{300}', '\u{36f}'),
        ('\u{1ab0}', '\u{1aff}'),
        ('\u{1dc0}', '\u{1dff}'),
        ('\u{20d0}', '\u{20ff}'),
        ('\u{fe20}', '\u{fe2f}'),
    ];

    /// By way of upper case, `ß` equals `ss`.
    fn apply(self, text: &str) -> String {
        match self {
            Self::Case => text.to_uppercase().to_lowercase().replace('ς', "σ"),
            Self::Accents => {
                let is_mark = |character| Self::MARKS.iter().any(|&(first, last)| (first..=last).contains(&character));
                let bare = DecomposingNormalizerBorrowed::new_nfd().normalize(text).replace(is_mark, "");
                ComposingNormalizerBorrowed::new_nfc().normalize(&bare).into_owned()
            }
        }
    }
}

fn compare_arrays(test: ArrayTest, left: &Cell, right: &Cell) -> Option<bool> {
    let items = |cell: &Cell| serde_json::from_str::<Vec<Json>>(&cell.to_string()).ok();
    let (left, right) = items(left).zip(items(right))?;
    let has = |all: &[Json], item: &Json| {
        all.iter().any(|own| own == item || own.as_f64().is_some_and(|it| Some(it) == item.as_f64()))
    };
    let has_all = |all: &[Json], items: &[Json]| items.iter().all(|item| has(all, item));

    Some(match test {
        ArrayTest::Equals => has_all(&left, &right) && has_all(&right, &left),
        ArrayTest::Contains => has_all(&left, &right),
        ArrayTest::ContainedBy => has_all(&right, &left),
        ArrayTest::Overlaps => left.iter().any(|item| has(&right, item)),
    })
}

fn relate(
    relation: Relation,
    both: &[GeometryExpr; 2],
    row: &dyn Row,
    cancellation: &Cancellation,
) -> Result<Option<bool>> {
    // The bounds of a row often decide, before its geometry is decoded.
    if let [GeometryExpr::Own(transform), GeometryExpr::Constant(constant)] = both
        && transform.source() == transform.target()
        && let Some(bounds) = row.bounds().filter(|bounds| !bounds.is_empty())
    {
        if !constant.bounds.intersects(&bounds) {
            return Ok(Some(relation == Relation::Disjoint));
        }
        if relation == Relation::Intersects && constant.is_box && constant.bounds.covers(&bounds) {
            return Ok(Some(true));
        }
    }

    cancellation.check()?;
    let Some((a, b)) = both[0].as_geo(row, cancellation)?.zip(both[1].as_geo(row, cancellation)?) else {
        return Ok(None);
    };
    let meet = a.intersects(&*b);
    if !meet || matches!(relation, Relation::Intersects | Relation::Disjoint) {
        return Ok(Some(meet != (relation == Relation::Disjoint)));
    }

    let matrix = a.relate(&*b);
    Ok(Some(match relation {
        Relation::Equals => matrix.is_equal_topo(),
        Relation::Touches => matrix.is_touches(),
        Relation::Within => matrix.is_within(),
        Relation::Contains => matrix.is_contains(),
        Relation::Overlaps => matrix.is_overlaps(),
        Relation::Crosses => matrix.is_crosses(),
        Relation::Intersects | Relation::Disjoint => meet,
    }))
}

impl GeometryExpr {
    /// In [`Self::crs`].
    pub fn value(&self, row: &dyn Row, cancellation: &Cancellation) -> Result<Option<Simple>> {
        let on_the_ground = |inner: &Self, derive: &dyn Fn(&Simple) -> Option<Simple>| {
            cancellation.check()?;
            let derived = inner.in_degrees(row, cancellation)?.and_then(|geometry| derive(&geometry));
            Ok(derived.and_then(|derived| Crs::wgs84().to(self.crs()).simple(derived)))
        };
        let metres = |length: &Expr| length.value(row, cancellation).map(|cell| cell.number());

        match self {
            Self::Own(transform) => Ok(row.geometry()?.and_then(|geometry| transform.simple(geometry))),
            Self::Constant(constant) => Ok(Some(constant.simple.clone())),
            Self::Centroid(inner) => on_the_ground(inner, &geodesy::centroid),
            Self::ConvexHull(inner) => Ok(inner.value(row, cancellation)?.as_ref().and_then(geodesy::convex_hull)),
            Self::Buffer(arguments) => {
                let metres = metres(&arguments.1)?;
                if metres.is_some_and(|metres| metres.abs() > MAX_BUFFER_METRES) {
                    return Err(crate::Error::bad_request(format!(
                        "a buffer is over the limit of {MAX_BUFFER_METRES} metres"
                    )));
                }
                on_the_ground(&arguments.0, &|geometry| geodesy::buffer(geometry, metres?))
            }
            Self::Simplify(arguments) => {
                let metres = metres(&arguments.1)?;
                on_the_ground(&arguments.0, &|geometry| geodesy::simplify(geometry, metres?))
            }
        }
    }

    /// A feature's own geometry stays in its layer's CRS.
    fn in_any_crs(&self, row: &dyn Row, cancellation: &Cancellation) -> Result<Option<(Simple, &Crs)>> {
        Ok(match self {
            Self::Own(transform) => row.geometry()?.map(|geometry| (geometry, transform.source())),
            _ => self.value(row, cancellation)?.map(|geometry| (geometry, self.crs())),
        })
    }

    fn in_degrees(&self, row: &dyn Row, cancellation: &Cancellation) -> Result<Option<Simple>> {
        Ok(self.in_any_crs(row, cancellation)?.and_then(|(geometry, crs)| crs.to(&Crs::wgs84()).simple(geometry)))
    }

    fn as_geo(&self, row: &dyn Row, cancellation: &Cancellation) -> Result<Option<Cow<'_, geo::Geometry>>> {
        match self {
            Self::Constant(constant) => Ok(Some(Cow::Borrowed(&constant.geo))),
            _ => Ok(self.value(row, cancellation)?.map(|geometry| Cow::Owned(geometry.to_geo()))),
        }
    }
}
