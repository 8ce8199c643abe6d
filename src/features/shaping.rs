//! What is returned of each feature: some of its properties, values that are worked out, and its geometry in a CRS.

use super::{Collection, list};
use crate::cql2::{self, Bound, Expr, GeometryExpr};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::simple::Simple;
use crate::record::{Cell, FieldType, Needs, Row};
use crate::threads::Cancellation;

pub struct Shaping {
    /// Each with its name.
    pub properties: Vec<(String, Expr)>,
    pub geometry: Option<GeometryExpr>,
    /// Whether y comes first.
    pub swaps_axes: bool,
    pub shows_ids: bool,
}

/// One feature as it is returned.
pub struct Output {
    pub id: Cell,
    /// One for each of the properties.
    pub values: Vec<Cell>,
    pub geometry: Option<Simple>,
    pub distance: Option<f64>,
}

impl Collection<'_> {
    /// All that the client may see, with the geometry in `crs`.
    pub fn shaping(&self, crs: &Crs) -> Shaping {
        let property = |&field: &usize| (self.layout.fields[field].name.clone(), self.field(field));
        Shaping {
            properties: self.context.visible.iter().map(property).collect(),
            geometry: Some(GeometryExpr::Own(self.crs().to(crs))),
            swaps_axes: false,
            shows_ids: self.shows_ids,
        }
    }

    /// Returns only the items of a list. Each is a name or an expression, and may end with `AS name`.
    /// One that gives a geometry replaces the feature's.
    pub fn choose_properties(&self, shaping: &mut Shaping, text: &str, crs: &Crs) -> Result<()> {
        let mut binder = self.binder(crs.clone());
        shaping.properties.clear();

        for item in list(text)? {
            // A name needs no quotes here, whatever is in it.
            let (name, bound) = match binder.field(item) {
                Ok(field) => (self.layout.fields[field].name.as_str(), Bound::Value(self.field(field))),
                Err(_) => {
                    let (expression, name) = with_alias(item);
                    (name, binder.bind(&cql2::parse_text(expression)?)?)
                }
            };
            match bound {
                Bound::Geometry(geometry) => shaping.geometry = Some(geometry),
                Bound::Value(_) if shaping.properties.iter().any(|(known, _)| known == name) => {}
                Bound::Value(value) => shaping.properties.push((name.to_owned(), value)),
            }
        }
        Ok(())
    }
}

/// An expression, and what its result is called: the name after `AS`, or else its own text.
pub(super) fn with_alias(item: &str) -> (&str, &str) {
    let at = item.to_ascii_lowercase().rfind(" as ").filter(|&at| !item[at..].contains([')', '\'']));
    let (expression, name) = at.map_or((item, item), |at| (&item[..at], item[at + " as ".len()..].trim()));
    (expression, name.strip_prefix('"').and_then(|name| name.strip_suffix('"')).unwrap_or(name))
}

impl Shaping {
    pub fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        self.properties.iter().for_each(|(_, value)| value.add_needs(&mut needs));
        self.geometry.iter().for_each(|geometry| geometry.add_needs(&mut needs));
        needs
    }

    pub fn kinds(&self) -> impl Iterator<Item = Option<FieldType>> {
        self.properties.iter().map(|(_, value)| value.kind())
    }

    pub fn apply(&self, row: &dyn Row, distance: Option<f64>, cancellation: &Cancellation) -> Result<Output> {
        let mut geometry = self.geometry.as_ref().map_or(Ok(None), |geometry| geometry.value(row, cancellation))?;
        if let (None, Some(GeometryExpr::Own(transform))) = (&geometry, &self.geometry)
            && transform.source() != transform.target()
            && row.geometry()?.is_some()
        {
            return Err(Error::bad_request(format!("a feature lies outside {}", transform.target().name())));
        }
        if self.swaps_axes {
            geometry.iter_mut().for_each(Simple::swap_axes);
        }

        Ok(Output {
            id: if self.shows_ids { row.id() } else { Cell::Null },
            values: self.properties.iter().map(|(_, value)| value.value(row, cancellation)).collect::<Result<_>>()?,
            geometry,
            distance,
        })
    }
}
