//! Resolves the names in a filter and checks its types. A column that clients may not see is one that does not exist.

use super::expr::ArrayTest;
use super::{Arithmetic, Comparison, Expr, Fold, GeometryExpr, MAX_NODES, Measure, Relation, Syntax, deeper, temporal};
use crate::crs::Crs;
use crate::error::summary::counted;
use crate::error::{Error, Result};
use crate::geometry::simple::{Simple, SimpleKind};
use crate::record::{Cell, DEFAULT_GEOMETRY_NAME, FieldType, Layout, Needs, Record, find_by_name, time};
use crate::threads::Cancellation;

/// The functions beyond the standard's: a name, the types of its arguments, and that of its result.
pub const FUNCTIONS: [(&str, &[&str], &str); 7] = [
    ("area", &["geometry"], "number"),
    ("length", &["geometry"], "number"),
    ("distance", &["geometry", "geometry"], "number"),
    ("buffer", &["geometry", "number"], "geometry"),
    ("centroid", &["geometry"], "geometry"),
    ("convex_hull", &["geometry"], "geometry"),
    ("simplify", &["geometry", "number"], "geometry"),
];
/// How many of a table's columns an error lists.
const MAX_LISTED_NAMES: usize = 30;

/// Gives some syntax a meaning of its own, as `having` does for `sum(people)`.
type Resolver<'a> = &'a mut dyn FnMut(&Syntax) -> Result<Option<Expr>>;

pub struct Binder<'a> {
    layout: &'a Layout,
    /// The indexes of the fields that may be named.
    visible: &'a [usize],
    layer_crs: &'a Crs,
    /// That of geometries that do not state their own.
    crs: Crs,
    resolver: Option<Resolver<'a>>,
    depth: usize,
    nodes: usize,
}

pub enum Bound {
    Value(Expr),
    Geometry(GeometryExpr),
}

fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::bad_request(message))
}

/// What an error calls some syntax.
fn describe(syntax: &Syntax) -> String {
    match syntax {
        Syntax::Literal(Cell::Text(text)) => format!("'{}'", text.chars().take(40).collect::<String>()),
        Syntax::Literal(cell) => cell.to_string(),
        Syntax::Property(name) => format!("\"{name}\""),
        Syntax::Call(name, _) => format!("the result of {}", name.to_uppercase()),
        Syntax::Geometry(..) | Syntax::OwnGeometry => "a geometry".to_owned(),
        Syntax::Id => "the id".to_owned(),
        Syntax::List(_) => "a list".to_owned(),
    }
}

/// Works out an expression that reads nothing of a row.
fn folded(expr: Expr) -> Result<Expr> {
    let mut needs = Needs::default();
    expr.add_needs(&mut needs);
    if needs.geometry || !needs.fields.is_empty() || matches!(expr, Expr::Distance(_)) {
        return Ok(expr);
    }
    expr.value(&Record::default(), &Cancellation::default()).map(Expr::Constant)
}

/// Reads quoted text as the type that it is compared with, if it spells one.
fn coerced(expr: Expr, kind: Option<FieldType>) -> Expr {
    let (Expr::Constant(Cell::Text(text)), Some(kind)) = (&expr, kind) else { return expr };
    let cell = match kind {
        FieldType::Integer | FieldType::Real => FieldType::Integer.parse(text).or(FieldType::Real.parse(text)),
        FieldType::Date | FieldType::Timestamp => time::parse_instant(text),
        _ => kind.parse(text),
    };
    cell.map_or(expr, Expr::Constant)
}

impl<'a> Binder<'a> {
    pub fn new(layout: &'a Layout, visible: &'a [usize], layer_crs: &'a Crs, crs: Crs) -> Self {
        Self { layout, visible, layer_crs, crs, resolver: None, depth: 0, nodes: 0 }
    }

    pub fn with_resolver(self, resolver: Resolver<'a>) -> Self {
        Self { resolver: Some(resolver), ..self }
    }

    pub fn condition(&mut self, syntax: &Syntax) -> Result<Expr> {
        self.typed(syntax, FieldType::Boolean)
    }

    pub fn value(&mut self, syntax: &Syntax) -> Result<Expr> {
        match self.bind(syntax)? {
            Bound::Value(expr) => Ok(expr),
            Bound::Geometry(_) => refuse(format!("{} is a geometry, which needs a spatial function", describe(syntax))),
        }
    }

    /// A value that can be compared with one of this type.
    pub fn typed(&mut self, syntax: &Syntax, wanted: FieldType) -> Result<Expr> {
        let expr = coerced(self.value(syntax)?, Some(wanted));
        match expr.kind() {
            Some(kind) if !kind.compares_with(wanted) => refuse(format!(
                "{} is {}, where {} is needed",
                describe(syntax),
                kind.description(),
                wanted.description()
            )),
            _ => Ok(expr),
        }
    }

    pub fn geometry(&mut self, syntax: &Syntax) -> Result<GeometryExpr> {
        match self.bind(syntax)? {
            Bound::Geometry(geometry) => Ok(geometry),
            Bound::Value(_) => refuse(format!("{} is no geometry", describe(syntax))),
        }
    }

    /// The index of a visible field: by its exact name, or else in any letter case.
    pub fn field(&self, name: &str) -> Result<usize> {
        let fields = self.visible.iter().map(|&field| (self.layout.fields[field].name.as_str(), field));
        find_by_name(fields.clone(), name).ok_or_else(|| {
            let names = fields.map(|(name, _)| name);
            let listed: Vec<&str> = names.clone().take(MAX_LISTED_NAMES).collect();
            let error = Error::bad_request(format!("there is no property \"{name}\""));
            error.help(format!("the properties are: {}", listed.join(", "))).suggest(name, names)
        })
    }

    pub fn bind(&mut self, syntax: &Syntax) -> Result<Bound> {
        self.nodes += 1;
        if self.nodes > MAX_NODES {
            return refuse(format!("the filter's size is over the limit of {MAX_NODES} operators and values"));
        }
        if let Some(expr) = self.resolver.as_mut().map_or(Ok(None), |resolve| resolve(syntax))? {
            return Ok(Bound::Value(expr));
        }

        match syntax {
            Syntax::Literal(Cell::Text(text)) if text.contains('\0') => refuse("text cannot have a zero byte"),
            Syntax::Literal(cell) => Ok(Bound::Value(Expr::Constant(cell.clone()))),
            Syntax::Id => Ok(Bound::Value(Expr::Id(self.layout.id_type()))),
            Syntax::Property(name) => match self.field(name) {
                Ok(field) if *name != self.layout.geometry_name => {
                    Ok(Bound::Value(Expr::Field(field, self.layout.fields[field].kind)))
                }
                Err(error) if *name != self.layout.geometry_name && name != DEFAULT_GEOMETRY_NAME => Err(error),
                _ => self.bind(&Syntax::OwnGeometry),
            },
            Syntax::OwnGeometry => Ok(Bound::Geometry(GeometryExpr::Own(self.layer_crs.to(&self.crs)))),
            Syntax::Geometry(geometry, crs) => self.geometry_constant(geometry, crs.as_ref()).map(Bound::Geometry),
            Syntax::List(_) => refuse("a list can stand only after IN, or in an array function"),
            Syntax::Call(name, arguments) => {
                let outer = self.depth;
                self.depth = deeper(outer)?;
                let bound = match self.geometry_function(name, arguments)? {
                    Some(geometry) => Bound::Geometry(geometry),
                    None => Bound::Value(self.operator(name, arguments)?),
                };
                self.depth = outer;
                Ok(bound)
            }
        }
    }

    fn geometry_constant(&self, geometry: &Simple, crs: Option<&Crs>) -> Result<GeometryExpr> {
        if let Some(flaw) = geometry.flaw() {
            return refuse(flaw);
        }
        let moved = crs.unwrap_or(&self.crs).to(&self.crs).simple(geometry.clone());
        match moved.filter(|moved| moved.is_empty() || crate::geometry::Rect::EVERYTHING.covers(&moved.bounds())) {
            Some(moved) => Ok(GeometryExpr::constant(moved, self.crs.clone())),
            None => refuse(format!("a geometry lies outside {}", self.crs.name())),
        }
    }

    /// `None` if the function gives no geometry.
    fn geometry_function(&mut self, name: &str, arguments: &[Syntax]) -> Result<Option<GeometryExpr>> {
        let derived = match (name, arguments) {
            ("bbox", _) => {
                let number =
                    |argument: &Syntax| if let Syntax::Literal(cell) = argument { cell.number() } else { None };
                let numbers: Vec<f64> = arguments.iter().map(|it| number(it).unwrap_or(f64::NAN)).collect();
                return self.geometry(&Syntax::bbox(&numbers, Some(self.crs.clone()))?).map(Some);
            }
            ("centroid", [of]) => GeometryExpr::Centroid(Box::new(self.geometry(of)?)),
            ("convex_hull", [of]) => GeometryExpr::ConvexHull(Box::new(self.geometry(of)?)),
            ("buffer", [of, by]) => {
                GeometryExpr::Buffer(Box::new((self.geometry(of)?, self.typed(by, FieldType::Real)?)))
            }
            ("simplify", [of, by]) => {
                GeometryExpr::Simplify(Box::new((self.geometry(of)?, self.typed(by, FieldType::Real)?)))
            }
            _ => return Ok(None),
        };

        let mut needs = Needs::default();
        derived.add_needs(&mut needs);
        if needs.geometry || !needs.fields.is_empty() {
            return Ok(Some(derived));
        }
        let constant = derived.value(&Record::default(), &Cancellation::default())?;
        Ok(Some(GeometryExpr::constant(
            constant.unwrap_or(Simple::of_members(SimpleKind::MultiPolygon, [])),
            self.crs.clone(),
        )))
    }

    fn operator(&mut self, name: &str, arguments: &[Syntax]) -> Result<Expr> {
        use FieldType::{Real, Text};

        let comparison = Comparison::ALL.into_iter().find(|comparison| comparison.symbol() == name);
        let relation = Relation::ALL.into_iter().find(|it| name.strip_prefix("s_") == Some(&it.name().to_lowercase()));
        let arithmetic = arithmetic_named(name);
        let array_test = array_test_named(name);

        Ok(match (name, arguments) {
            (_, [left, right]) if let Some(comparison) = comparison => self.comparison(comparison, left, right)?,
            (_, [left, right]) if let Some(relation) = relation => {
                Expr::Spatial(relation, self.geometry_pair(left, right)?)
            }
            (_, [left, right]) if let Some(operator) = arithmetic => {
                folded(Expr::Arithmetic(operator, Box::new([self.typed(left, Real)?, self.typed(right, Real)?])))?
            }
            (_, [left, right]) if let Some(test) = array_test => {
                Expr::Arrays(test, Box::new([self.array(left)?, self.array(right)?]))
            }
            (_, [left, right]) if name.starts_with("t_") => temporal::predicate(self, name, left, right)?,
            ("and", [_, ..]) => Expr::And(arguments.iter().map(|each| self.condition(each)).collect::<Result<_>>()?),
            ("or", [_, ..]) => Expr::Or(arguments.iter().map(|each| self.condition(each)).collect::<Result<_>>()?),
            ("not", [inner]) => self.condition(inner)?.negated(),
            ("isnull", [inner]) => match self.bind(inner)? {
                Bound::Value(value) => value.null_test(),
                Bound::Geometry(geometry) => Expr::HasNoGeometry(geometry),
            },
            ("like", [value, pattern]) => Expr::Like(Box::new(self.typed(value, Text)?), self.pattern(pattern)?),
            ("between", [value, low, high]) => Expr::And(vec![
                self.comparison(Comparison::GreaterOrEqual, value, low)?,
                self.comparison(Comparison::LessOrEqual, value, high)?,
            ]),
            ("in", [value, Syntax::List(list)]) if !list.is_empty() => {
                let value = self.value(value)?;
                let kind = value.kind().unwrap_or(Text);
                Expr::In(Box::new(value), list.iter().map(|item| self.typed(item, kind)).collect::<Result<_>>()?)
            }
            ("casei", [text]) => folded(Expr::Fold(Fold::Case, Box::new(self.typed(text, Text)?)))?,
            ("accenti", [text]) => folded(Expr::Fold(Fold::Accents, Box::new(self.typed(text, Text)?)))?,
            ("date" | "timestamp", [literal @ Syntax::Literal(Cell::Text(text))]) => {
                let kind = if name == "date" { FieldType::Date } else { FieldType::Timestamp };
                let wrong = || Error::bad_request(format!("{} is not {}", describe(literal), kind.description()));
                Expr::Constant(kind.parse(text).ok_or_else(wrong)?)
            }
            ("area", [of]) => folded(Expr::Measure(Measure::Area, self.geometry(of)?))?,
            ("length", [of]) => folded(Expr::Measure(Measure::Length, self.geometry(of)?))?,
            ("distance", [from, to]) => Expr::Distance(self.geometry_pair(from, to)?),
            _ => {
                let given = counted(arguments.len(), "argument");
                let message = format!("there is no function {} with {given}", name.to_uppercase());
                return Err(Error::bad_request(message)
                    .suggest(name, FUNCTIONS.iter().map(|(name, ..)| *name).filter(|it| *it != name)));
            }
        })
    }

    fn comparison(&mut self, comparison: Comparison, left: &Syntax, right: &Syntax) -> Result<Expr> {
        let [first, second] = [self.value(left)?, self.value(right)?];
        let first = coerced(first, second.kind());
        let second = coerced(second, first.kind());

        match first.kind().zip(second.kind()) {
            Some((a, b)) if !a.compares_with(b) => refuse(format!(
                "{} is {}, and cannot be compared with {}, which is {}",
                describe(left),
                a.description(),
                describe(right),
                b.description()
            )),
            _ => Ok(comparison.of(first, second)),
        }
    }

    /// A box or a shape that states its CRS has straight edges there, so the two meet in that one.
    fn geometry_pair(&mut self, left: &Syntax, right: &Syntax) -> Result<Box<[GeometryExpr; 2]>> {
        let stated =
            [left, right].into_iter().find_map(|it| if let Syntax::Geometry(_, crs) = it { crs.clone() } else { None });
        let usual = self.crs.clone();
        self.crs = stated.unwrap_or(usual.clone());

        let pair = Box::new([self.geometry(left)?, self.geometry(right)?]);
        self.crs = usual;
        Ok(pair)
    }

    fn pattern(&mut self, syntax: &Syntax) -> Result<String> {
        let Expr::Constant(Cell::Text(pattern)) = self.value(syntax)? else {
            return refuse("LIKE needs a pattern in quotes");
        };
        if (pattern.len() - pattern.trim_end_matches('\\').len()) % 2 == 1 {
            return refuse("a pattern cannot end with a single backslash");
        }
        Ok(pattern.into())
    }

    /// A column of arrays, or a list of constants. In text, a list of one is the same as its item.
    fn array(&mut self, syntax: &Syntax) -> Result<Expr> {
        let items = match syntax {
            Syntax::Property(_) => return self.typed(syntax, FieldType::Json),
            Syntax::List(items) => &items[..],
            single => std::slice::from_ref(single),
        };
        let constant = |item| match self.value(item)? {
            Expr::Constant(cell) => Ok(cell.to_json(None)),
            _ => refuse("the items of an array must be constants"),
        };
        let array: serde_json::Value = items.iter().map(constant).collect::<Result<_>>()?;
        Ok(Expr::Constant(Cell::Text(array.to_string().into())))
    }
}

fn arithmetic_named(name: &str) -> Option<Arithmetic> {
    Some(match name {
        "+" => Arithmetic::Add,
        "-" => Arithmetic::Subtract,
        "*" => Arithmetic::Multiply,
        "/" => Arithmetic::Divide,
        "div" => Arithmetic::DivideWhole,
        "%" => Arithmetic::Remainder,
        "^" => Arithmetic::Power,
        _ => return None,
    })
}

fn array_test_named(name: &str) -> Option<ArrayTest> {
    Some(match name {
        "a_equals" => ArrayTest::Equals,
        "a_contains" => ArrayTest::Contains,
        "a_containedby" => ArrayTest::ContainedBy,
        "a_overlaps" => ArrayTest::Overlaps,
        _ => return None,
    })
}
