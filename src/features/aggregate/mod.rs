//! Aggregates over a collection's features, by group.

mod accumulator;

use std::ops::ControlFlow::Continue;

use foldhash::HashMap;

use super::select::{Plan, compare_by};
use super::shaping::with_alias;
use super::{Collection, Query, list, sort_direction};
use crate::cql2::{self, Binder, Expr, GeometryExpr, Syntax};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::record::{Cell, FieldType, Ids, Layout, Needs, Record};
use crate::source::budget::Reservation;
use crate::source::table::{Select, SortKey, Statistic};
use accumulator::Accumulator;

const FUNCTIONS: &str = "count, count_distinct, sum, avg, min, max, stddev, variance, list, extent and union";

/// What `group-by`, `compute`, `having` and `sortby` ask for.
pub struct Aggregation {
    keys: Vec<Expr>,
    /// Those that are shown come first. The others are named only by `having` or `sortby`.
    aggregates: Vec<Aggregate>,
    /// Of the keys, and then the aggregates: how each was written.
    syntax: Vec<Syntax>,
    /// Those of the keys, and of the aggregates that are shown.
    pub names: Vec<String>,
    having: Option<Expr>,
    order: Vec<SortKey>,
}

enum Aggregate {
    Statistic(Statistic, Expr),
    List(Expr),
    Extent(GeometryExpr),
    Union(GeometryExpr),
}

impl Aggregate {
    /// `None` if the syntax is no call of an aggregate function.
    fn bind(syntax: &Syntax, binder: &mut Binder<'_>) -> Result<Option<Self>> {
        let (name, arguments) = match syntax {
            Syntax::Property(name) => (name.to_lowercase(), &[][..]),
            Syntax::Call(name, arguments) => (name.clone(), &arguments[..]),
            _ => return Ok(None),
        };
        let of_numbers = |statistic, of, binder: &mut Binder<'_>| {
            binder.typed(of, FieldType::Real).map(|of| Self::Statistic(statistic, of))
        };

        Ok(Some(match (name.as_str(), arguments) {
            ("count", []) => Self::Statistic(Statistic::Count, Expr::Constant(Cell::Bool(true))),
            ("count", [of]) => Self::Statistic(Statistic::Count, binder.value(of)?),
            ("count_distinct" | "distinct", [of]) => Self::Statistic(Statistic::CountDistinct, binder.value(of)?),
            ("min", [of]) => Self::Statistic(Statistic::Min, binder.value(of)?),
            ("max", [of]) => Self::Statistic(Statistic::Max, binder.value(of)?),
            ("sum", [of]) => of_numbers(Statistic::Sum, of, binder)?,
            ("avg", [of]) => of_numbers(Statistic::Average, of, binder)?,
            ("stddev", [of]) => of_numbers(Statistic::StandardDeviation, of, binder)?,
            ("variance", [of]) => of_numbers(Statistic::Variance, of, binder)?,
            ("list" | "values", [of]) => Self::List(binder.value(of)?),
            ("extent", [] | [_]) => Self::Extent(binder.geometry(arguments.first().unwrap_or(&Syntax::OwnGeometry))?),
            ("union", [] | [_]) => Self::Union(binder.geometry(arguments.first().unwrap_or(&Syntax::OwnGeometry))?),
            _ => return Ok(None),
        }))
    }

    fn kind(&self) -> FieldType {
        match self {
            Self::Statistic(Statistic::Count | Statistic::CountDistinct, _) => FieldType::Integer,
            Self::Statistic(Statistic::Sum | Statistic::Min | Statistic::Max, of) => {
                of.kind().unwrap_or(FieldType::Real)
            }
            Self::Statistic(..) => FieldType::Real,
            Self::List(_) | Self::Extent(_) | Self::Union(_) => FieldType::Json,
        }
    }
}

impl Aggregation {
    /// Geometries are in `crs`.
    pub fn new(collection: &Collection<'_>, group_by: &str, compute: &str, crs: &Crs) -> Result<Self> {
        let mut binder = collection.binder(crs.clone());
        let mut all = Self {
            keys: Vec::new(),
            aggregates: Vec::new(),
            syntax: Vec::new(),
            names: Vec::new(),
            having: None,
            order: Vec::new(),
        };

        for item in list(group_by)? {
            let (expression, name) = if binder.field(item).is_ok() { (item, item) } else { with_alias(item) };
            let syntax = if binder.field(expression).is_ok() {
                Syntax::Property(expression.to_owned())
            } else {
                cql2::parse_text(expression)?
            };
            all.keys.push(binder.value(&syntax).map_err(|error| error.context("group-by"))?);
            all.syntax.push(syntax);
            all.names.push(name.to_owned());
        }
        for item in list(compute)? {
            let (expression, name) = with_alias(item);
            let syntax = cql2::parse_text(expression)?;
            let aggregate = Aggregate::bind(&syntax, &mut binder).map_err(|error| error.context("compute"))?;
            let unknown = || Error::bad_request(format!("compute: \"{item}\" is no aggregate; they are {FUNCTIONS}"));
            all.aggregates.push(aggregate.ok_or_else(unknown)?);
            all.syntax.push(syntax);
            all.names.push(name.to_owned());
        }

        if let Some(twice) = all.names.iter().enumerate().find(|(index, name)| all.names[..*index].contains(name)) {
            return Err(Error::bad_request(format!(
                "two results are called \"{}\"; give one another name with AS",
                twice.1
            )));
        }
        Ok(all)
    }

    /// The type of the key or aggregate with this index.
    pub fn kind(&self, index: usize) -> FieldType {
        match self.keys.get(index) {
            Some(key) => key.kind().unwrap_or(FieldType::Text),
            None => self.aggregates[index - self.keys.len()].kind(),
        }
    }

    /// Binds an expression over a group's row. An aggregate that is not computed yet is added.
    fn bind_over_groups(
        &mut self,
        collection: &Collection<'_>,
        bind: impl FnOnce(&mut Binder<'_>) -> Result<Expr>,
    ) -> Result<Expr> {
        let mut over_features = collection.binder(Crs::wgs84());
        let mut resolve = |syntax: &Syntax| {
            let by_name = |name: &String| matches!(syntax, Syntax::Property(wanted) if wanted == name);
            let mut index =
                self.names.iter().position(by_name).or(self.syntax.iter().position(|known| known == syntax));
            if index.is_none()
                && let Some(aggregate) = Aggregate::bind(syntax, &mut over_features)?
            {
                index = Some(self.syntax.len());
                self.aggregates.push(aggregate);
                self.syntax.push(syntax.clone());
            }
            match (index, syntax) {
                (None, Syntax::Property(name)) => {
                    Err(Error::bad_request(format!("\"{name}\" is neither in group-by nor an aggregate")))
                }
                _ => Ok(index.map(|index| Expr::Field(index, self.kind(index)))),
            }
        };

        let no_fields = Layout::new(Vec::new(), Ids::Stated);
        bind(&mut Binder::new(&no_fields, &[], collection.crs(), Crs::wgs84()).with_resolver(&mut resolve))
    }

    pub fn set_having(&mut self, collection: &Collection<'_>, syntax: &Syntax) -> Result<()> {
        self.having = Some(self.bind_over_groups(collection, |binder| binder.condition(syntax))?);
        Ok(())
    }

    pub fn set_order(&mut self, collection: &Collection<'_>, text: &str) -> Result<()> {
        for (name, is_descending) in list(text)?.into_iter().map(sort_direction) {
            let syntax = if self.names.iter().any(|known| known == name) {
                Syntax::Property(name.to_owned())
            } else {
                cql2::parse_text(name)?
            };
            let value = self.bind_over_groups(collection, |binder| binder.value(&syntax))?;
            self.order.push(SortKey { value, is_descending });
        }
        Ok(())
    }

    /// A row for each group: its keys, and then its aggregates. Ties in the order go by the keys.
    pub fn run(&self, collection: &Collection<'_>, query: &Query, max_groups: usize) -> Result<Vec<Vec<Cell>>> {
        let mut conditions = query.conditions.clone();
        conditions.extend(query.near.map(|near| near.as_condition(collection.crs())));
        let mut plan = collection.plan(&conditions, &Needs::default())?;

        let groups = match self.in_database(collection, &plan, max_groups)? {
            Some(groups) => groups,
            None => self.accumulate(collection, &mut plan, max_groups)?,
        };
        if groups.len() > max_groups {
            return Err(too_many_groups(max_groups));
        }

        let by_keys = (0..self.keys.len())
            .map(|index| SortKey { value: Expr::Field(index, self.kind(index)), is_descending: false });
        let order: Vec<SortKey> = self.order.iter().cloned().chain(by_keys).collect();
        let mut kept = Vec::new();
        for values in groups {
            // A database gives a decimal column's whole values as whole numbers.
            let as_stated = |(index, cell): (usize, Cell)| match cell {
                Cell::Int(whole) if self.kind(index) == FieldType::Real => Cell::Float(whole as f64),
                other => other,
            };
            let group = Record { values: values.into_iter().enumerate().map(as_stated).collect(), ..Record::default() };
            if self.having.as_ref().map_or(Ok(true), |having| having.holds(&group, collection.context.cancellation))? {
                kept.push((collection.sort_values(&order, &group)?, group.values));
            }
        }
        kept.sort_by(|a, b| compare_by(&order, &a.0, &b.0));
        Ok(kept.into_iter().map(|(_, values)| values).collect())
    }

    /// `None` unless a database can do all of it.
    fn in_database(
        &self,
        collection: &Collection<'_>,
        plan: &Plan<'_>,
        max_groups: usize,
    ) -> Result<Option<Vec<Vec<Cell>>>> {
        let Some(database) = collection.table.as_database().filter(|_| plan.local.is_empty()) else { return Ok(None) };
        let statistic = |it: &Aggregate| {
            if let Aggregate::Statistic(statistic, of) = it { Some((*statistic, of.clone())) } else { None }
        };
        let Some(statistics) = self.aggregates.iter().map(statistic).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };

        for expr in self.keys.iter().chain(statistics.iter().map(|(_, of)| of)) {
            if expr.kind().is_none() || !database.can_evaluate(expr)? {
                return Ok(None);
            }
        }
        let select = Select { conditions: &plan.pushed, limit: Some(max_groups as u64 + 1), ..Select::default() };
        database.aggregate(&collection.scan_for(plan), &select, &self.keys, &statistics).map(Some)
    }

    fn accumulate(
        &self,
        collection: &Collection<'_>,
        plan: &mut Plan<'_>,
        max_groups: usize,
    ) -> Result<Vec<Vec<Cell>>> {
        self.keys.iter().for_each(|key| key.add_needs(&mut plan.needs));
        for aggregate in &self.aggregates {
            match aggregate {
                Aggregate::Statistic(_, of) | Aggregate::List(of) => of.add_needs(&mut plan.needs),
                Aggregate::Extent(of) | Aggregate::Union(of) => of.add_needs(&mut plan.needs),
            }
        }

        let cancellation = collection.context.cancellation;
        let start = || self.aggregates.iter().map(|_| Accumulator::default()).collect::<Vec<_>>();
        // With no keys there is one group, even of no features.
        let mut groups = HashMap::from_iter(self.keys.is_empty().then(|| (Vec::new(), start())));
        let mut size = 0;
        let mut reservation = Reservation::default();

        collection.run(plan, Select::default(), &mut |row| {
            let keys = self.keys.iter().map(|key| key.value(row, cancellation).map(accumulator::Key));
            let accumulators = groups.entry(keys.collect::<Result<Vec<_>>>()?).or_insert_with_key(|keys| {
                size += keys.iter().map(|key| key.0.size()).sum::<usize>()
                    + self.aggregates.len() * size_of::<Accumulator>();
                start()
            });
            for (accumulator, aggregate) in accumulators.iter_mut().zip(&self.aggregates) {
                size += accumulator.add(aggregate, row, cancellation)?;
            }

            if groups.len() > max_groups {
                return Err(too_many_groups(max_groups));
            }
            reservation.ensure(size, "the groups of an aggregate").map(Continue)
        })?;

        let finish = |(keys, accumulators): (Vec<accumulator::Key>, Vec<Accumulator>)| {
            cancellation.check()?;
            let results = accumulators
                .into_iter()
                .zip(&self.aggregates)
                .map(|(accumulator, aggregate)| accumulator.finish(aggregate));
            Ok(keys.into_iter().map(|key| key.0).chain(results).collect())
        };
        groups.into_iter().map(finish).collect()
    }
}

fn too_many_groups(limit: usize) -> Error {
    Error::bad_request(format!("there are more groups than the limit of {limit} (features.max_groups)"))
}
