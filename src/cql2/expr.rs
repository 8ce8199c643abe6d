//! Expressions whose names are resolved and whose types are checked.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::crs::{Crs, Transform};
use crate::geometry::Rect;
use crate::geometry::simple::Simple;
use crate::record::{Cell, FieldType, Needs};

#[derive(Clone, Debug)]
pub enum Expr {
    Constant(Cell),
    Field(usize, FieldType),
    Id(FieldType),
    Not(Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    IsNull(Box<Expr>),
    HasNoGeometry(GeometryExpr),
    Compare(Comparison, Box<[Expr; 2]>),
    /// The pattern does not end in a lone backslash.
    Like(Box<Expr>, String),
    In(Box<Expr>, Vec<Expr>),
    Arithmetic(Arithmetic, Box<[Expr; 2]>),
    Fold(Fold, Box<Expr>),
    /// The two are arrays, as JSON.
    Arrays(ArrayTest, Box<[Expr; 2]>),
    /// The two are in one CRS.
    Spatial(Relation, Box<[GeometryExpr; 2]>),
    Measure(Measure, GeometryExpr),
    Distance(Box<[GeometryExpr; 2]>),
}

#[derive(Clone, Debug)]
pub enum GeometryExpr {
    /// The feature's own, with the transform from the layer's CRS.
    Own(Transform),
    Constant(Arc<GeometryConstant>),
    Centroid(Box<GeometryExpr>),
    ConvexHull(Box<GeometryExpr>),
    /// With a length in metres.
    Buffer(Box<(GeometryExpr, Expr)>),
    Simplify(Box<(GeometryExpr, Expr)>),
}

#[derive(Debug)]
pub struct GeometryConstant {
    pub simple: Simple,
    pub crs: Crs,
    pub(super) geo: geo::Geometry,
    pub(super) bounds: Rect,
    /// Whether it is the same as its bounds.
    pub(super) is_box: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// Rounds towards zero.
    DivideWhole,
    Remainder,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fold {
    Case,
    Accents,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ArrayTest {
    Equals,
    Contains,
    ContainedBy,
    Overlaps,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Intersects,
    Disjoint,
    Equals,
    Touches,
    Within,
    Contains,
    Overlaps,
    Crosses,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Area,
    Length,
}

impl Comparison {
    pub const ALL: [Self; 6] =
        [Self::Equal, Self::NotEqual, Self::Less, Self::LessOrEqual, Self::Greater, Self::GreaterOrEqual];

    /// The same in CQL2 and SQL.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::NotEqual => "<>",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
    }

    pub(super) fn holds(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal => ordering.is_eq(),
            Self::NotEqual => ordering.is_ne(),
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::GreaterOrEqual => ordering.is_ge(),
        }
    }

    pub fn of(self, left: Expr, right: Expr) -> Expr {
        Expr::Compare(self, Box::new([left, right]))
    }
}

impl Relation {
    pub(super) const ALL: [Self; 8] = [
        Self::Intersects,
        Self::Disjoint,
        Self::Equals,
        Self::Touches,
        Self::Within,
        Self::Contains,
        Self::Overlaps,
        Self::Crosses,
    ];

    /// What follows `S_` in CQL2, and `ST_` in SQL.
    pub fn name(self) -> String {
        format!("{self:?}")
    }
}

impl Expr {
    /// `None` for a null of no type.
    pub fn kind(&self) -> Option<FieldType> {
        match self {
            Self::Constant(cell) => cell.kind(),
            Self::Field(_, kind) | Self::Id(kind) => Some(*kind),
            Self::Arithmetic(Arithmetic::Divide | Arithmetic::Power, _) | Self::Measure(..) | Self::Distance(_) => {
                Some(FieldType::Real)
            }
            Self::Arithmetic(_, operands) => {
                let are_whole = operands.iter().all(|operand| operand.kind() == Some(FieldType::Integer));
                Some(if are_whole { FieldType::Integer } else { FieldType::Real })
            }
            Self::Fold(..) => Some(FieldType::Text),
            _ => Some(FieldType::Boolean),
        }
    }

    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    pub fn null_test(self) -> Self {
        Self::IsNull(Box::new(self))
    }

    /// The conditions that must all hold for this one to hold.
    pub fn conjuncts(&self) -> Vec<&Self> {
        if let Self::And(all) = self { all.iter().flat_map(Self::conjuncts).collect() } else { vec![self] }
    }

    /// Adds what it reads of a row.
    pub fn add_needs(&self, needs: &mut Needs) {
        match self {
            Self::Constant(_) | Self::Id(_) => {}
            Self::Field(field, _) => needs.add_field(*field),
            Self::Not(inner) | Self::IsNull(inner) | Self::Like(inner, _) | Self::Fold(_, inner) => {
                inner.add_needs(needs)
            }
            Self::And(all) | Self::Or(all) => all.iter().for_each(|each| each.add_needs(needs)),
            Self::Compare(_, both) | Self::Arithmetic(_, both) | Self::Arrays(_, both) => {
                both.iter().for_each(|each| each.add_needs(needs));
            }
            Self::In(value, list) => list.iter().chain([&**value]).for_each(|each| each.add_needs(needs)),
            Self::HasNoGeometry(geometry) | Self::Measure(_, geometry) => geometry.add_needs(needs),
            Self::Spatial(_, both) | Self::Distance(both) => both.iter().for_each(|each| each.add_needs(needs)),
        }
    }
}

impl GeometryExpr {
    pub fn constant(simple: Simple, crs: Crs) -> Self {
        let bounds = simple.bounds();
        let is_box = simple == Simple::of_box(bounds) && bounds.has_area();
        Self::Constant(Arc::new(GeometryConstant { geo: simple.to_geo(), bounds, is_box, simple, crs }))
    }

    pub fn crs(&self) -> &Crs {
        match self {
            Self::Own(transform) => transform.target(),
            Self::Constant(constant) => &constant.crs,
            Self::Centroid(inner) | Self::ConvexHull(inner) => inner.crs(),
            Self::Buffer(arguments) | Self::Simplify(arguments) => arguments.0.crs(),
        }
    }

    pub fn add_needs(&self, needs: &mut Needs) {
        match self {
            Self::Own(_) => needs.geometry = true,
            Self::Constant(_) => {}
            Self::Centroid(inner) | Self::ConvexHull(inner) => inner.add_needs(needs),
            Self::Buffer(arguments) | Self::Simplify(arguments) => {
                arguments.0.add_needs(needs);
                arguments.1.add_needs(needs);
            }
        }
    }
}
