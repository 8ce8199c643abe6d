//! Filter Encoding 2.0, which is read as the CQL2 that means the same.

use roxmltree::{Document, Node};

use super::gml::{self, children};
use super::types;
use crate::cql2::{self, Expr, Syntax};
use crate::error::{Error, Result};
use crate::features::Collection;
use crate::record::{Cell, FieldType};
use crate::service::crs_uri::NamedCrs;
use crate::service::xml_name::element_name;

/// Each operator's element, and its name in CQL2.
pub const COMPARISONS: [(&str, &str); 6] = [
    ("PropertyIsEqualTo", "="),
    ("PropertyIsNotEqualTo", "<>"),
    ("PropertyIsLessThan", "<"),
    ("PropertyIsGreaterThan", ">"),
    ("PropertyIsLessThanOrEqualTo", "<="),
    ("PropertyIsGreaterThanOrEqualTo", ">="),
];
pub const SPATIAL: [(&str, &str); 9] = [
    ("BBOX", "s_intersects"),
    ("Equals", "s_equals"),
    ("Disjoint", "s_disjoint"),
    ("Intersects", "s_intersects"),
    ("Touches", "s_touches"),
    ("Crosses", "s_crosses"),
    ("Within", "s_within"),
    ("Contains", "s_contains"),
    ("Overlaps", "s_overlaps"),
];
pub const TEMPORAL: [(&str, &str); 14] = [
    ("After", "t_after"),
    ("Before", "t_before"),
    ("Begins", "t_starts"),
    ("BegunBy", "t_startedby"),
    ("TContains", "t_contains"),
    ("During", "t_during"),
    ("TEquals", "t_equals"),
    ("TOverlaps", "t_overlaps"),
    ("Meets", "t_meets"),
    ("OverlappedBy", "t_overlappedby"),
    ("MetBy", "t_metby"),
    ("Ends", "t_finishes"),
    ("EndedBy", "t_finishedby"),
    ("AnyInteracts", "t_intersects"),
];
const OTHERS: [(&str, &str); 11] = [
    ("And", "and"),
    ("Or", "or"),
    ("Not", "not"),
    ("PropertyIsNull", "isnull"),
    ("PropertyIsNil", "isnull"),
    ("PropertyIsBetween", "between"),
    ("TimePeriod", "interval"),
    ("Add", "+"),
    ("Sub", "-"),
    ("Mul", "*"),
    ("Div", "/"),
];

struct Reader<'a> {
    collection: &'a Collection<'a>,
    default_crs: &'a NamedCrs,
}

pub fn read(text: &str, collection: &Collection<'_>, default_crs: &NamedCrs) -> Result<Expr> {
    cql2::check_size(text)?;
    // Clients often leave the usual prefixes undeclared, or cut the filter out of a document that declared them.
    let without_declaration =
        text.strip_prefix("<?xml").and_then(|rest| rest.split_once("?>")).map_or(text, |(_, rest)| rest);
    let wrapped = format!(r#"<all xmlns:fes="fes" xmlns:ogc="ogc" xmlns:gml="gml">{without_declaration}</all>"#);
    let document = parse(&wrapped)?;

    let syntax = Reader { collection, default_crs }.element(document.root_element(), 0)?;
    collection.binder(default_crs.crs.clone()).condition(&syntax)
}

/// It refuses a DTD, and so entities.
pub fn parse(text: &str) -> Result<Document<'_>> {
    // The parser recurses for each open element.
    let mut depth = 0_usize;
    let mut events = quick_xml::Reader::from_str(text);
    loop {
        match events.read_event() {
            Ok(quick_xml::events::Event::Start(_)) => depth = cql2::deeper(depth)?,
            Ok(quick_xml::events::Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(quick_xml::events::Event::Eof) => break,
            Ok(_) => {}
            Err(cause) => return Err(Error::bad_request(format!("this is not XML: {cause}"))),
        }
    }
    Document::parse(text).map_err(|cause| Error::bad_request(format!("this is not XML: {cause}")))
}

/// A feature's id, from its `gml:id`.
pub fn own_id<'t>(resource_id: &'t str, collection: &Collection<'_>) -> &'t str {
    let id = resource_id.trim();
    id.strip_prefix(&format!("{}.", element_name(&collection.layer.model.name))).unwrap_or(id)
}

impl Reader<'_> {
    fn element(&self, node: Node<'_, '_>, depth: usize) -> Result<Syntax> {
        if let Some(geometry) = gml::read(node, self.default_crs)? {
            return Ok(geometry);
        }

        let name = node.tag_name().name();
        let operands = children(node).filter(|child| child.tag_name().name() != "Distance");
        let mut operands =
            operands.map(|child| self.element(child, cql2::deeper(depth)?)).collect::<Result<Vec<_>>>()?;
        let text = node.text().unwrap_or("");
        let folded = |operands: Vec<Syntax>| {
            let ignores_case = matches!(node.attribute("matchCase"), Some("false" | "0"))
                && operands.iter().all(|it| self.may_be_text(it));
            operands
                .into_iter()
                .map(move |operand| if ignores_case { Syntax::call("casei", [operand]) } else { operand })
        };
        // A spatial operator may leave out the property.
        let with_geometry = |mut operands: Vec<Syntax>| {
            operands.splice(..0, (operands.len() == 1).then_some(Syntax::OwnGeometry));
            operands
        };
        let among = |operators: &[(&str, &'static str)]| {
            operators.iter().find(|(element, _)| *element == name).map(|&(_, operator)| operator)
        };

        Ok(match name {
            _ if let Some(operator) = among(&COMPARISONS) => Syntax::call(operator, folded(operands)),
            _ if let Some(operator) = among(&SPATIAL) => Syntax::call(operator, with_geometry(operands)),
            _ if let Some(operator) = among(&TEMPORAL).or(among(&OTHERS)) => Syntax::call(operator, operands),
            "Filter" if operands.len() > 1 => Syntax::call("or", operands),
            "all" | "Filter" | "Literal" | "LowerBoundary" | "UpperBoundary" | "TimeInstant" | "begin" | "end"
                if operands.len() == 1 =>
            {
                operands.remove(0)
            }
            "Literal" => Syntax::text(text),
            "timePosition" | "beginPosition" | "endPosition" => Syntax::text(text.trim()),
            "ValueReference" | "PropertyName" => {
                Syntax::Property(types::column_named(self.collection, text.trim()).to_owned())
            }
            "Function" => Syntax::call(node.attribute("name").unwrap_or(""), operands),
            "ResourceId" => self.has_id(node.attribute("rid").unwrap_or("")),
            "PropertyIsLike" => {
                let special = [("wildCard", '*'), ("singleChar", '?'), ("escapeChar", '\\')];
                let special = special.map(|(name, default)| {
                    node.attribute(name).and_then(|given| given.chars().next()).unwrap_or(default)
                });
                if let [_, Syntax::Literal(Cell::Text(pattern))] = &mut operands[..] {
                    *pattern = cql2::like_pattern_for(pattern, special).into();
                }
                Syntax::call("like", folded(operands))
            }
            "DWithin" | "Beyond" => {
                let distance = Syntax::call("distance", with_geometry(operands));
                Syntax::call(
                    if name == "DWithin" { "<=" } else { ">" },
                    [distance, Syntax::Literal(Cell::Float(metres(node)?))],
                )
            }
            _ => return Err(Error::bad_request(format!("<{name}> is not known here, or does not have one operand"))),
        })
    }

    fn may_be_text(&self, operand: &Syntax) -> bool {
        let Syntax::Property(name) = operand else { return true };
        self.collection
            .binder(self.default_crs.crs.clone())
            .field(name)
            .is_ok_and(|field| self.collection.layout.fields[field].kind == FieldType::Text)
    }

    fn has_id(&self, resource_id: &str) -> Syntax {
        let id = self
            .collection
            .layout
            .id_type()
            .parse(own_id(resource_id, self.collection))
            .filter(|_| self.collection.shows_ids);
        id.map_or(Syntax::Literal(Cell::Bool(false)), |id| Syntax::call("=", [Syntax::Id, Syntax::Literal(id)]))
    }
}

/// The `Distance` of an operator.
fn metres(operator: Node<'_, '_>) -> Result<f64> {
    let read = |distance: Node<'_, '_>| {
        let unit = match distance
            .attribute("uom")
            .or(distance.attribute("units"))
            .unwrap_or("m")
            .to_ascii_lowercase()
            .as_str()
        {
            "m" | "meter" | "meters" | "metre" | "metres" | "urn:ogc:def:uom:epsg::9001" => 1.0,
            "km" | "kilometer" | "kilometers" | "kilometre" | "kilometres" => 1000.0,
            "ft" | "feet" => 0.3048,
            "mi" | "miles" => 1609.344,
            _ => return None,
        };
        Some(distance.text()?.trim().parse::<f64>().ok()? * unit).filter(|metres| metres.is_finite())
    };
    let distance = children(operator).find(|child| child.tag_name().name() == "Distance");
    distance.and_then(read).ok_or_else(|| Error::bad_request("<Distance> must be a number of m, km, ft or mi"))
}
