//! `GroupSymbolizer`: several markers and labels, laid out together and placed as one.

use super::{Common, Placement, Symbolizer};
use crate::error::Result;
use crate::style::expr::Expr;
use crate::style::reader::{Attributes, Reader};
use crate::style::xml::{Element, Text};

const MAX_COLUMNS: u32 = 100;

#[derive(Debug)]
pub struct Group {
    pub common: Common,
    pub placement: Placement,
    pub arrangement: Arrangement,
    /// For each column number, the rules with that number in place of `%`. The first that matches gives a member.
    pub members: Vec<Vec<GroupRule>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Arrangement {
    Row {
        margin: f64,
    },
    /// A pair whose widths differ by more than `max_difference` is shifted.
    Pairs {
        margin: f64,
        max_difference: Option<f64>,
    },
}

#[derive(Debug)]
pub struct GroupRule {
    pub filter: Option<Expr>,
    pub repeat_key: Option<Expr>,
    pub symbolizers: Vec<Symbolizer>,
}

impl Group {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        let first: u32 = element.fixed_or_ignored("start-column").unwrap_or(1);
        let count: u32 = element.fixed_or_ignored("num-columns").unwrap_or(0);
        if count > MAX_COLUMNS {
            let message = format!("num-columns may be at most {MAX_COLUMNS}");
            return Err(element.reader.error(message, element.element.span));
        }

        let repeat_key = element.text("repeat-key");
        let children = element.children(&["GroupRule", "SimpleLayout", "PairLayout"]);
        let (rules, layouts): (Vec<_>, Vec<_>) = children.into_iter().partition(|child| child.name == "GroupRule");

        let mut arrangement = Arrangement::Row { margin: 0.0 };
        for child in layouts {
            arrangement = element.reader.element(child, Arrangement::read)?;
        }

        let mut members = Vec::new();
        for number in first..first.saturating_add(count) {
            element.reader.group_column = Some(number);
            members.push(read_rules(element.reader, &rules, repeat_key)?);
        }
        element.reader.group_column = None;

        Ok(Self {
            common: Common::read(element)?,
            placement: Placement::default().overridden(element)?,
            arrangement,
            members,
        })
    }
}

/// Reads the rules for the reader's current group column. `repeat_key` is for the rules that have none of their own.
fn read_rules(reader: &mut Reader<'_>, rules: &[&Element], repeat_key: Option<&Text>) -> Result<Vec<GroupRule>> {
    let repeat_key = repeat_key.map(|text| reader.expression(text)).transpose()?;
    rules.iter().map(|rule| reader.element(rule, |rule| GroupRule::read(rule, repeat_key.clone()))).collect()
}

impl Arrangement {
    fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        let margin = element.fixed("item-margin")?;
        Ok(match element.element.name.as_str() {
            "SimpleLayout" => Self::Row { margin: margin.unwrap_or(0.0) },
            _ => Self::Pairs {
                margin: margin.unwrap_or(1.0),
                max_difference: element.fixed("max-difference")?.filter(|&difference| difference >= 0.0),
            },
        })
    }
}

impl GroupRule {
    fn read(element: &mut Attributes<'_, '_>, repeat_key: Option<Expr>) -> Result<Self> {
        let mut rule = Self { filter: None, repeat_key, symbolizers: Vec::new() };
        let known = ["Filter", "RepeatKey", "MarkersSymbolizer", "TextSymbolizer", "ShieldSymbolizer"];
        for child in element.children(&known) {
            element.reader.element_or_skip(child, |element| {
                match child.name.as_str() {
                    "Filter" => rule.filter = Some(element.content_expression()?),
                    "RepeatKey" => rule.repeat_key = Some(element.content_expression()?),
                    _ => rule.symbolizers.push(Symbolizer::read(element)?),
                }
                Ok(())
            })?;
        }
        Ok(rule)
    }
}
