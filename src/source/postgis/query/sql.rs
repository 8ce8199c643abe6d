//! Writes the SQL of a query, so that it gives what `cql2` would work out itself.

use super::Description;
use crate::cql2::{Arithmetic, Comparison, Expr, Fold, GeometryExpr, Measure, Relation};
use crate::crs::{Crs, PIXEL_SIZE, Transform};
use crate::error::{Error, Result};
use crate::geodesy::MAX_EDGE_DEGREES;
use crate::geometry::simple::{Simple, SimpleKind};
use crate::geometry::{Point, Rect};
use crate::record::{Cell, FieldType, Ids};
use crate::source::Query;
use crate::source::postgis::client::Statement;
use crate::source::postgis::tokens::Tokens;
use crate::source::postgis::{geography, table};
use crate::source::sql::quoted;
use crate::source::table::{Scan, Select, Statistic};

pub(super) struct Sql<'a> {
    table: &'a table::Table,
    drawn: &'a table::Layout,
    description: &'a Description,
    scan: &'a Scan<'a>,
    pub values: Vec<Option<String>>,
}

/// Distances and derived shapes are left to Kachel, as PostGIS would give others.
pub(super) fn can_translate(expr: &Expr, description: &Description) -> bool {
    let can = |expr: &Expr| can_translate(expr, description);
    let is_plain = |geometry: &GeometryExpr| match geometry {
        GeometryExpr::Own(transform) => can_transform(transform),
        other => matches!(other, GeometryExpr::Constant(_)),
    };
    // GEOS relates a collection only by whether it intersects.
    let is_collection = |it: &GeometryExpr| matches!(it, GeometryExpr::Constant(it) if it.simple.kind == SimpleKind::GeometryCollection);

    match expr {
        Expr::Constant(_) | Expr::Field(..) | Expr::Id(_) => true,
        Expr::Not(inner) | Expr::IsNull(inner) | Expr::Like(inner, _) => can(inner),
        Expr::Fold(_, inner) => description.folds_text && can(inner),
        Expr::And(all) | Expr::Or(all) => all.iter().all(can),
        Expr::Compare(_, both) | Expr::Arithmetic(_, both) => both.iter().all(can),
        Expr::In(value, list) => can(value) && list.iter().all(can),
        Expr::HasNoGeometry(geometry) => is_plain(geometry),
        Expr::Spatial(Relation::Intersects | Relation::Disjoint, both) => both.iter().all(is_plain),
        Expr::Spatial(_, both) => both.iter().all(|geometry| is_plain(geometry) && !is_collection(geometry)),
        Expr::Measure(_, GeometryExpr::Own(transform)) => can_transform(&transform.source().to(&Crs::wgs84())),
        Expr::Measure(..) | Expr::Distance(_) | Expr::Arrays(..) => false,
    }
}

fn can_transform(transform: &Transform) -> bool {
    transform.source() == transform.target()
        || (transform.source().epsg().is_some() && transform.target().epsg().is_some())
}

fn untranslatable() -> Error {
    Error::new("an expression has no translation into SQL")
}

pub(super) fn hexadecimal(geometry: &Simple) -> String {
    geometry
        .to_wkb()
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

impl<'a> Sql<'a> {
    pub fn new(
        table: &'a table::Table,
        drawn: &'a table::Layout,
        description: &'a Description,
        scan: &'a Scan<'a>,
    ) -> Self {
        Self { table, drawn, description, scan, values: Vec::new() }
    }

    pub fn rows(mut self, select: &Select<'_>) -> Result<Statement> {
        let geometry = if self.scan.needs.geometry {
            format!("ST_CurveToLine({})", self.own_geometry())
        } else {
            "NULL".to_owned()
        };
        let fields = self.scan.needs.fields.iter().map(|&field| self.description.columns[field].clone());
        let selected: Vec<String> = [self.id(), geometry].into_iter().chain(fields).collect();
        // With names of their own, the outputs hide no column from ORDER BY.
        let selected: Vec<String> =
            selected.iter().enumerate().map(|(index, sql)| format!("{sql} AS kachel_{index}")).collect();

        let sql = format!(
            "SELECT {} {} ORDER BY {}{}",
            selected.join(", "),
            self.source(select)?,
            self.order(select)?,
            self.page(select)
        );
        Ok(Statement::Bound(sql, self.values))
    }

    pub fn count(mut self, select: &Select<'_>) -> Result<Statement> {
        let sql = format!("SELECT count(*) FROM (SELECT {}{}) AS counted", self.source(select)?, self.page(select));
        Ok(Statement::Bound(sql, self.values))
    }

    pub fn aggregate(
        mut self,
        select: &Select<'_>,
        keys: &[Expr],
        statistics: &[(Statistic, Expr)],
    ) -> Result<Statement> {
        let mut selected = keys.iter().map(|key| self.sortable(key)).collect::<Result<Vec<_>>>()?;
        for (statistic, of) in statistics {
            let value = self.sortable(of)?;
            let is_boolean = of.kind() == Some(FieldType::Boolean);
            selected.push(match statistic {
                Statistic::Count => format!("count({value})"),
                Statistic::CountDistinct => format!("count(DISTINCT {value})"),
                Statistic::Sum => format!("sum({value})"),
                Statistic::Average => format!("avg({value})::float8"),
                Statistic::Min if is_boolean => format!("bool_and({value})"),
                Statistic::Max if is_boolean => format!("bool_or({value})"),
                Statistic::Min => format!("min({value})"),
                Statistic::Max => format!("max({value})"),
                Statistic::StandardDeviation => format!("stddev_samp({value})::float8"),
                Statistic::Variance => format!("var_samp({value})::float8"),
            });
        }

        let numbers: Vec<String> = (1..=keys.len()).map(|number| number.to_string()).collect();
        let groups = if keys.is_empty() { "()".to_owned() } else { numbers.join(", ") };
        let sql =
            format!("SELECT {} {} GROUP BY {groups}{}", selected.join(", "), self.source(select)?, self.page(select));
        Ok(Statement::Bound(sql, self.values))
    }

    fn parameter(&mut self, value: impl ToString, sql_type: &str) -> String {
        self.values.push(Some(value.to_string()));
        format!("${}::{sql_type}", self.values.len())
    }

    fn own_geometry(&self) -> String {
        format!("{}::geometry", quoted(&self.drawn.spatial_column))
    }

    fn id(&self) -> String {
        self.description.layout.key().map_or_else(|| self.hash(), |key| self.description.columns[key].clone())
    }

    /// Of what the client may see. It has 52 bits, so that JavaScript can hold it.
    fn hash(&self) -> String {
        let columns: String =
            self.scan.context.visible.iter().map(|&field| format!(", {}", self.description.columns[field])).collect();
        format!("('x' || left(md5(ROW({}{columns})::text), 13))::bit(52)::int8", self.own_geometry())
    }

    /// `FROM` and `WHERE`.
    fn source(&mut self, select: &Select<'_>) -> Result<String> {
        let context = self.scan.context;
        let extent =
            self.scan.areas.map_or(Rect::EVERYTHING, |areas| areas.iter().copied().fold(Rect::EMPTY, Rect::union));
        let unit = self.drawn.schema.crs.as_ref().map_or(1.0, |crs| crs.metres_per_unit() / crs.scale_unit());
        let pixel = context.scale.0 * PIXEL_SIZE / unit;
        let query = Query {
            pixel: Point::new(pixel, pixel),
            scale_denominator: context.scale,
            variables: context.variables,
            ..Query::of_area(extent, &[], context.cancellation)
        };

        let mut conditions =
            select.conditions.iter().map(|condition| self.expr(condition)).collect::<Result<Vec<_>>>()?;
        if let Some(areas) = self.scan.areas {
            let tests: Vec<String> = areas.iter().map(|&area| self.meets(area)).chain(["FALSE".to_owned()]).collect();
            conditions.insert(0, format!("({})", tests.join(" OR ")));
        }
        conditions.push("TRUE".to_owned());
        Ok(format!(
            "FROM {}\nWHERE {}",
            Tokens::of(&query, self.drawn.srid).fill(&self.table.from),
            conditions.join(" AND ")
        ))
    }

    /// A condition that the spatial index can answer.
    fn meets(&mut self, area: Rect) -> String {
        let edges = area.to_array().map(|edge| self.parameter(format!("{edge:?}"), "float8"));
        let test =
            format!("{} && ST_MakeEnvelope({}, {})", self.own_geometry(), edges.join(", "), self.drawn.srid.max(0));
        if self.drawn.is_geography {
            return format!("({} AND {test})", geography::index_condition(&quoted(&self.drawn.spatial_column), area));
        }
        test
    }

    fn order(&mut self, select: &Select<'_>) -> Result<String> {
        if let Some(point) = select.nearest_to.filter(|_| self.drawn.srid > 0) {
            let point = self.parameter(hexadecimal(&Simple::of_positions(SimpleKind::Point, [point])), "geometry");
            let cast = if self.drawn.is_geography { "::geography" } else { "" };
            return Ok(format!(
                "{} <-> ST_SetSRID({point}, {}){cast}",
                quoted(&self.drawn.spatial_column),
                self.drawn.srid
            ));
        }

        let mut keys = Vec::new();
        for key in select.order {
            keys.push(self.sortable(&key.value)? + if key.is_descending { " DESC" } else { "" });
        }
        keys.push(self.sortable(&Expr::Id(self.description.layout.id_type()))?);
        keys.extend(matches!(self.description.layout.ids, Ids::LooseKey(_)).then(|| self.hash()));
        Ok(keys.join(", "))
    }

    fn page(&mut self, select: &Select<'_>) -> String {
        let limit = select.limit.map(|limit| format!(" LIMIT {}", self.parameter(limit, "int8")));
        let offset = (select.offset > 0).then(|| format!(" OFFSET {}", self.parameter(select.offset, "int8")));
        limit.into_iter().chain(offset).collect()
    }

    /// Text goes by its code points, whatever the database's locale.
    fn sortable(&mut self, expr: &Expr) -> Result<String> {
        let sql = self.expr(expr)?;
        Ok(if expr.kind().is_some_and(FieldType::is_text) { format!("({sql} COLLATE \"C\")") } else { sql })
    }

    fn joined(&mut self, all: &[Expr], separator: &str) -> Result<String> {
        Ok(format!("({})", all.iter().map(|each| self.expr(each)).collect::<Result<Vec<_>>>()?.join(separator)))
    }

    fn expr(&mut self, expr: &Expr) -> Result<String> {
        Ok(match expr {
            Expr::Constant(cell) => match cell {
                Cell::Null => "NULL".to_owned(),
                Cell::Bool(_) => self.parameter(cell, "boolean"),
                Cell::Int(_) => self.parameter(cell, "int8"),
                Cell::Float(_) => self.parameter(cell, "float8"),
                Cell::Text(_) => self.parameter(cell, "text"),
                Cell::Date(_) => self.parameter(cell, "date"),
                Cell::Timestamp(_) => self.parameter(cell, "timestamptz"),
            },
            Expr::Field(field, _) => self.description.columns[*field].clone(),
            Expr::Id(_) => self.id(),
            Expr::Not(inner) => format!("(NOT {})", self.expr(inner)?),
            Expr::And(all) => self.joined(all, " AND ")?,
            Expr::Or(all) => self.joined(all, " OR ")?,
            Expr::IsNull(inner) => format!("({} IS NULL)", self.expr(inner)?),
            Expr::HasNoGeometry(geometry) => format!("({} IS NULL)", self.geometry(geometry)?),
            // Equality needs no collation, and can then use the column's index.
            Expr::Compare(comparison @ (Comparison::Equal | Comparison::NotEqual), both) => {
                self.joined(&**both, &format!(" {} ", comparison.symbol()))?
            }
            Expr::Compare(comparison, both) => {
                format!("({} {} {})", self.sortable(&both[0])?, comparison.symbol(), self.sortable(&both[1])?)
            }
            Expr::Like(value, pattern) => format!("({} LIKE {})", self.expr(value)?, self.parameter(pattern, "text")),
            Expr::In(value, list) => format!("({} IN {})", self.expr(value)?, self.joined(list, ", ")?),
            Expr::Arithmetic(operator, both) => {
                self.arithmetic(*operator, both, expr.kind() == Some(FieldType::Integer))?
            }
            Expr::Fold(Fold::Case, text) => {
                format!(r#"(replace(lower(upper({} COLLATE "und-x-icu")), 'ς', 'σ') COLLATE "C")"#, self.expr(text)?)
            }
            Expr::Fold(Fold::Accents, text) => {
                let marks: String = Fold::MARKS.iter().map(|(first, last)| format!("{first}-{last}")).collect();
                format!("normalize(regexp_replace(normalize({}, NFD), '[{marks}]', '', 'g'), NFC)", self.expr(text)?)
            }
            Expr::Spatial(relation, both) => {
                let operands = format!("{}, {}", self.geometry(&both[0])?, self.geometry(&both[1])?);
                match relation {
                    Relation::Disjoint => format!("(NOT ST_Intersects({operands}))"),
                    _ => format!("ST_{}({operands})", relation.name()),
                }
            }
            Expr::Measure(measure, GeometryExpr::Own(transform)) => {
                let degrees = self.geometry(&GeometryExpr::Own(transform.source().to(&Crs::wgs84())))?;
                let function = if *measure == Measure::Area { "ST_Area" } else { "ST_Length" };
                format!(
                    "{function}(ST_SetSRID(ST_Segmentize(ST_Force2D({degrees}), {MAX_EDGE_DEGREES}), 4326)::geography)"
                )
            }
            Expr::Measure(..) | Expr::Distance(_) | Expr::Arrays(..) => return Err(untranslatable()),
        })
    }

    /// Whole numbers are `numeric`, which does not overflow. What PostgreSQL would refuse is null.
    fn arithmetic(&mut self, operator: Arithmetic, both: &[Expr; 2], is_whole: bool) -> Result<String> {
        let sql_type = if is_whole { "numeric" } else { "float8" };
        let left = format!("{}::{sql_type}", self.expr(&both[0])?);
        let right = format!("{}::{sql_type}", self.expr(&both[1])?);
        // This names the operands, which would otherwise double at each level.
        let with_names =
            |result: &str| format!("(SELECT {result} FROM (SELECT {left} AS a, {right} AS b OFFSET 0) AS operands)");

        Ok(match operator {
            Arithmetic::Add => format!("({left} + {right})"),
            Arithmetic::Subtract => format!("({left} - {right})"),
            Arithmetic::Multiply => format!("({left} * {right})"),
            Arithmetic::Divide => format!("({left} / NULLIF({right}, 0))"),
            Arithmetic::DivideWhole if is_whole => format!("div({left}, NULLIF({right}, 0))"),
            Arithmetic::DivideWhole => format!("trunc({left} / NULLIF({right}, 0))"),
            Arithmetic::Remainder if is_whole => format!("mod({left}, NULLIF({right}, 0))"),
            Arithmetic::Remainder => with_names("a - b * trunc(a / NULLIF(b, 0))"),
            Arithmetic::Power => {
                with_names("CASE WHEN (a >= 0 OR b = trunc(b)) AND (a <> 0 OR b >= 0) THEN power(a, b) END")
            }
        })
    }

    /// With no SRID, as that of the rows may not be known.
    fn geometry(&mut self, geometry: &GeometryExpr) -> Result<String> {
        match geometry {
            GeometryExpr::Constant(constant) => Ok(self.parameter(hexadecimal(&constant.simple), "geometry")),
            GeometryExpr::Own(transform) if transform.source() == transform.target() => {
                Ok(format!("ST_SetSRID({}, 0)", self.own_geometry()))
            }
            GeometryExpr::Own(transform) => {
                let (from, to) = transform.source().epsg().zip(transform.target().epsg()).ok_or_else(untranslatable)?;
                let to = self.parameter(to, "int4");
                Ok(format!("ST_SetSRID(ST_Transform(ST_SetSRID({}, {from}), {to}), 0)", self.own_geometry()))
            }
            _ => Err(untranslatable()),
        }
    }
}
