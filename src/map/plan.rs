//! What a layer does within one band of scales: which rules are active, which columns they read, and an index
//! that leads a feature to only those rules that it can match.

use std::borrow::Cow;

use foldhash::HashMap;

use crate::crs::ScaleDenominator;
use crate::style::expr::{Row, Slot};
use crate::style::value::Value;
use crate::style::{self, Condition, FilterMode, Rule, Style, Stylesheet};

/// Fewer rules than this are quicker tried in turn than looked up.
const WORTH_INDEXING: usize = 4;
/// How many columns an index asks about, one after the other.
const MAX_INDEX_DEPTH: usize = 3;

pub struct Plan {
    pub styles: Vec<StylePlan>,
    /// What to ask the source for.
    pub columns: Vec<String>,
    /// For each slot, its place among `columns`.
    positions: Vec<u32>,
}

pub struct StylePlan {
    /// An index into the sheet's styles.
    pub style: usize,
    /// Rules, by their index in the style.
    filtered: Index,
    otherwise: Vec<usize>,
    also: Vec<usize>,
}

enum Index {
    Rules(Vec<usize>),
    /// Any other value of the column leads to the last index.
    By(Slot, HashMap<Box<str>, Index>, Box<Index>),
}

/// A rule, and the texts that it requires of some columns.
type Candidate<'a> = (usize, Vec<(Slot, Vec<&'a str>)>);

impl Plan {
    pub(super) fn new(layer: &style::Layer, sheet: &Stylesheet, scale: ScaleDenominator) -> Self {
        let mut slots: Vec<Slot> = layer.group_by.iter().map(|column| column.0).collect();
        let mut styles = Vec::new();
        for &style in &layer.styles {
            let rules = sheet.styles[style].rules.iter().enumerate();
            let active: Vec<(usize, &Rule)> = rules.filter(|(_, rule)| rule.scales.contains(scale)).collect();
            slots.extend(active.iter().flat_map(|(_, rule)| &rule.columns).map(|column| column.0));
            styles.extend((!active.is_empty()).then(|| StylePlan::new(style, &active)));
        }
        slots.sort_unstable();
        slots.dedup();
        let mut positions = vec![u32::MAX; sheet.columns.len()];
        slots.iter().zip(0..).for_each(|(slot, position)| positions[slot.0 as usize] = position);
        Self { styles, columns: slots.iter().map(|slot| sheet.columns[slot.0 as usize].clone()).collect(), positions }
    }

    /// For each slot, its place among these columns; or among the plan's own.
    pub fn positions(&self, columns: Option<&[String]>) -> Cow<'_, [u32]> {
        let Some(columns) = columns else { return Cow::Borrowed(&self.positions) };
        let place = |own: &u32| columns.iter().position(|name| Some(name) == self.columns.get(*own as usize));
        self.positions.iter().map(|own| place(own).map_or(u32::MAX, |place| place as u32)).collect()
    }
}

impl StylePlan {
    fn new(style: usize, active: &[(usize, &Rule)]) -> Self {
        let (mut filtered, mut otherwise, mut also) = (Vec::new(), Vec::new(), Vec::new());
        for &(index, rule) in active {
            match &rule.condition {
                Condition::Always => filtered.push((index, Vec::new())),
                Condition::Filter(filter) => filtered.push((index, filter.required_texts())),
                Condition::Else => otherwise.push(index),
                Condition::Also => also.push(index),
            }
        }
        Self { style, filtered: Index::new(&filtered.iter().collect::<Vec<_>>(), &[]), otherwise, also }
    }

    /// Calls `draw` with each rule that applies to `row`, in drawing order.
    pub fn each_rule<'s>(&self, style: &'s Style, row: &Row<'_>, mut draw: impl FnMut(&'s Rule)) {
        let mut matched = false;
        for rule in self.filtered.rules(row).iter().map(|&index| &style.rules[index]) {
            if !matches!(&rule.condition, Condition::Filter(filter) if !filter.holds(row)) {
                draw(rule);
                if style.filter_mode == FilterMode::First {
                    return;
                }
                matched = true;
            }
        }
        if matched { &self.also } else { &self.otherwise }.iter().for_each(|&index| draw(&style.rules[index]));
    }
}

impl Index {
    fn new(candidates: &[&Candidate<'_>], asked: &[Slot]) -> Self {
        let mut demand: HashMap<Slot, usize> = HashMap::default();
        for (slot, _) in candidates.iter().flat_map(|candidate| &candidate.1).filter(|need| !asked.contains(&need.0)) {
            *demand.entry(*slot).or_default() += 1;
        }
        // The rules that do not ask about the column are repeated under each text, so they must be the fewer.
        let best = demand.into_iter().max_by_key(|&(slot, count)| (count, slot));
        let worth = |&(_, count): &(Slot, usize)| count >= WORTH_INDEXING.max(candidates.len() / 3);
        let Some((slot, _)) = best.filter(worth).filter(|_| asked.len() < MAX_INDEX_DEPTH) else {
            return Self::Rules(candidates.iter().map(|candidate| candidate.0).collect());
        };
        let mut by_text: HashMap<&str, Vec<&Candidate<'_>>> = HashMap::default();
        let mut others = Vec::new();
        for &candidate in candidates {
            let Some((_, texts)) = candidate.1.iter().find(|need| need.0 == slot) else {
                by_text.values_mut().chain([&mut others]).for_each(|rules| rules.push(candidate));
                continue;
            };
            for text in texts {
                let rules = by_text.entry(text).or_insert_with(|| others.clone());
                if rules.last().is_none_or(|last| last.0 != candidate.0) {
                    rules.push(candidate);
                }
            }
        }
        let asked = [asked, &[slot]].concat();
        let branches = by_text.into_iter().map(|(text, rules)| (text.into(), Self::new(&rules, &asked)));
        Self::By(slot, branches.collect(), Box::new(Self::new(&others, &asked)))
    }

    fn rules(&self, row: &Row<'_>) -> &[usize] {
        match self {
            Self::Rules(rules) => rules,
            Self::By(slot, branches, others) => match row.get(*slot) {
                Value::Text(text) => branches.get(&**text).unwrap_or(others).rules(row),
                _ => others.rules(row),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_finds_the_rules_that_trying_each_would() {
        let filters = (0..60).map(|n| match n % 5 {
            0 => format!("[a] = 'a{}'", n % 4),
            1 => format!("([a] = 'a{}' or [a] = 'a1') and [b] = 'b{}'", n % 3, n % 4),
            2 => format!("[b] = 'b{}' or [a] = 'a0'", n % 3),
            3 => format!("[b] = 'b{}' and [a] = 'a{}'", n % 2, n % 4),
            _ => format!("[a] != 'a{}'", n % 3),
        });
        let rules: String = filters.map(|filter| format!("<Rule><Filter>{filter}</Filter></Rule>")).collect();
        let xml = format!("<Map><Style name='s'>{rules}</Style><Layer><StyleName>s</StyleName></Layer></Map>");
        let sheet = Stylesheet::read("s.xml".as_ref(), Some(&xml), |_| ()).unwrap();
        let (plan, style) = (Plan::new(&sheet.layers[0], &sheet, ScaleDenominator(1.0)), &sheet.styles[0]);
        assert!(matches!(plan.styles[0].filtered, Index::By(..)));
        for (a, b) in (0..6).flat_map(|a| (0..5).map(move |b| (a, b))) {
            let values =
                [if a == 5 { Value::Null } else { Value::text(format!("a{a}")) }, Value::text(format!("b{b}"))];
            let row = Row { values: &values, positions: &plan.positions, ..Row::EMPTY };
            let mut found = Vec::new();
            plan.styles[0].each_rule(style, &row, |rule| found.push(&rule.filter_text));
            let holds = |rule: &&Rule| matches!(&rule.condition, Condition::Filter(filter) if filter.holds(&row));
            assert_eq!(found, style.rules.iter().filter(holds).map(|rule| &rule.filter_text).collect::<Vec<_>>());
        }
    }
}
