//! What a layer does within one band of scales: which rules are active, which columns they read, and an index
//! that leads a feature to only those rules that it can match.

use std::borrow::Cow;

use foldhash::HashMap;

use super::LabelNeeds;
use super::margins::ink_reach;
use crate::crs::ScaleDenominator;
use crate::source::Wanted;
use crate::style::accents::composed;
use crate::style::expr::{Row, Slot};
use crate::style::value::Value;
use crate::style::{self, Condition, FilterMode, Rule, Style, Stylesheet};

/// Fewer rules than this are quicker tried in turn than looked up.
const MIN_RULES_TO_INDEX: usize = 4;
/// How many columns an index asks about, one after the other.
const MAX_INDEX_DEPTH: usize = 3;

/// The position of a slot whose column is not fetched.
const NOT_FETCHED: u32 = u32::MAX;

pub struct Plan {
    pub styles: Vec<StylePlan>,
    /// What to ask the source for.
    pub columns: Vec<String>,
    /// `None` if any feature may be drawn, as far as a source could tell.
    pub wanted: Option<Wanted>,
    /// Of all its styles together.
    pub labels: LabelNeeds,
    /// How far outside a feature's box its other symbolizers paint, in pixels before the scale factor.
    pub ink_reach: f64,
    /// For each slot, its index in `columns`.
    positions: Vec<u32>,
}

pub struct StylePlan {
    /// An index into the sheet's styles.
    pub style: usize,
    pub labels: LabelNeeds,
    /// Rules, by their index in the style.
    filtered: Index,
    else_rules: Vec<usize>,
    also_rules: Vec<usize>,
}

enum Index {
    Rules(Vec<usize>),
    /// The branches go by composed text. A value of the column that has none leads to `others`.
    ByColumn {
        slot: Slot,
        branches: HashMap<Box<str>, Index>,
        others: Box<Index>,
    },
}

/// A rule, and the texts that it requires of some columns.
struct Candidate<'a> {
    rule: usize,
    required: Vec<(Slot, Vec<&'a str>)>,
}

impl Plan {
    pub(super) fn new(layer: &style::Layer, sheet: &Stylesheet, scale: ScaleDenominator) -> Self {
        let mut slots: Vec<Slot> = layer.group_by.iter().map(|column| column.0).collect();
        let mut styles = Vec::new();
        for &style in &layer.styles {
            let rules = sheet.styles[style].rules.iter().enumerate();
            let active: Vec<(usize, &Rule)> = rules.filter(|(_, rule)| rule.scales.contains(scale)).collect();
            slots.extend(active.iter().flat_map(|(_, rule)| &rule.columns).map(|column| column.0));
            if !active.is_empty() {
                styles.push(StylePlan::new(style, &active));
            }
        }
        slots.sort_unstable();
        slots.dedup();

        let mut positions = vec![NOT_FETCHED; sheet.columns.len()];
        for (slot, position) in slots.iter().zip(0..) {
            positions[slot.0 as usize] = position;
        }
        let columns = slots.iter().map(|slot| sheet.columns[slot.0 as usize].clone()).collect();
        let labels = styles.iter().map(|style| style.labels).fold(LabelNeeds::default(), LabelNeeds::max);
        let rules = layer.styles.iter().flat_map(|&style| &sheet.styles[style].rules);
        let active = rules.filter(|rule| rule.scales.contains(scale));
        // A group is composited even if none of its features is drawn.
        let wanted = wanted_by(active.clone(), sheet).filter(|_| layer.group_by.is_none());
        let ink_reach = ink_reach(active);
        Self { styles, columns, wanted, labels, ink_reach, positions }
    }

    /// For each slot, its index in the `fetched` columns.
    pub fn positions(&self, fetched: &[String]) -> Cow<'_, [u32]> {
        if fetched == self.columns {
            return Cow::Borrowed(&self.positions);
        }

        let find = |own_position: u32| {
            let name = self.columns.get(own_position as usize)?;
            fetched.iter().position(|column| column == name)
        };
        self.positions.iter().map(|&own| find(own).map_or(NOT_FETCHED, |position| position as u32)).collect()
    }
}

/// Of each rule, this takes the first column that it requires a text of. `None` if a rule has no such column.
fn wanted_by<'r>(rules: impl Iterator<Item = &'r Rule>, sheet: &Stylesheet) -> Option<Wanted> {
    let mut wanted = Wanted::default();
    for rule in rules {
        let required = match &rule.condition {
            Condition::Filter(filter) => filter.required_texts(),
            Condition::Also => continue,
            Condition::Always | Condition::Else => return None,
        };
        let (slot, texts) =
            required.into_iter().find(|(_, texts)| texts.iter().all(|text| Wanted::has_one_spelling(text)))?;
        wanted.add(&sheet.columns[slot.0 as usize], texts);
    }
    Some(wanted)
}

impl StylePlan {
    fn new(style: usize, active: &[(usize, &Rule)]) -> Self {
        let mut candidates = Vec::new();
        let mut else_rules = Vec::new();
        let mut also_rules = Vec::new();
        for &(index, rule) in active {
            match &rule.condition {
                Condition::Always => candidates.push(Candidate { rule: index, required: Vec::new() }),
                Condition::Filter(filter) => {
                    candidates.push(Candidate { rule: index, required: filter.required_texts() })
                }
                Condition::Else => else_rules.push(index),
                Condition::Also => also_rules.push(index),
            }
        }

        let filtered = Index::new(&candidates.iter().collect::<Vec<_>>(), &[]);
        let labels = LabelNeeds::of(active.iter().map(|&(_, rule)| rule));
        Self { style, labels, filtered, else_rules, also_rules }
    }

    /// Calls `draw` with each rule that applies to `row`, in drawing order.
    pub fn each_rule<'s>(&self, style: &'s Style, row: &Row<'_>, mut draw: impl FnMut(&'s Rule)) {
        let mut matched = false;
        for rule in self.filtered.rules(row).iter().map(|&index| &style.rules[index]) {
            if let Condition::Filter(filter) = &rule.condition
                && !filter.holds(row)
            {
                continue;
            }

            draw(rule);
            if style.filter_mode == FilterMode::First {
                return;
            }
            matched = true;
        }

        let remaining = if matched { &self.also_rules } else { &self.else_rules };
        for &index in remaining {
            draw(&style.rules[index]);
        }
    }
}

impl Index {
    /// `indexed` are the columns that the levels above this one look up.
    fn new(candidates: &[&Candidate<'_>], indexed: &[Slot]) -> Self {
        let Some(slot) = Self::best_column(candidates, indexed) else {
            return Self::Rules(candidates.iter().map(|candidate| candidate.rule).collect());
        };

        let mut by_text: HashMap<Cow<'_, str>, Vec<&Candidate<'_>>> = HashMap::default();
        let mut others = Vec::new();
        for &candidate in candidates {
            let Some((_, texts)) = candidate.required.iter().find(|(column, _)| *column == slot) else {
                // The rule may match whatever the column holds.
                by_text.values_mut().chain([&mut others]).for_each(|rules| rules.push(candidate));
                continue;
            };
            for text in texts {
                let rules = by_text.entry(composed(text)).or_insert_with(|| others.clone());
                if rules.last().is_none_or(|last| last.rule != candidate.rule) {
                    rules.push(candidate);
                }
            }
        }

        let indexed = [indexed, &[slot]].concat();
        let branches = by_text.into_iter().map(|(text, rules)| (text.into(), Self::new(&rules, &indexed))).collect();
        Self::ByColumn { slot, branches, others: Box::new(Self::new(&others, &indexed)) }
    }

    /// The column that most rules require a text of, if looking it up pays.
    fn best_column(candidates: &[&Candidate<'_>], indexed: &[Slot]) -> Option<Slot> {
        if indexed.len() >= MAX_INDEX_DEPTH {
            return None;
        }

        let mut counts: HashMap<Slot, usize> = HashMap::default();
        for (slot, _) in candidates.iter().flat_map(|candidate| &candidate.required) {
            if !indexed.contains(slot) {
                *counts.entry(*slot).or_default() += 1;
            }
        }

        // The rules that do not test the column are repeated under each text, so a good share must test it.
        let (slot, count) = counts.into_iter().max_by_key(|&(slot, count)| (count, slot))?;
        (count >= MIN_RULES_TO_INDEX.max(candidates.len() / 3)).then_some(slot)
    }

    fn rules(&self, row: &Row<'_>) -> &[usize] {
        match self {
            Self::Rules(rules) => rules,
            Self::ByColumn { slot, branches, others } => match row.get(*slot) {
                Value::Text(text) => {
                    let by_composed = || if text.is_ascii() { None } else { branches.get(&*composed(text)) };
                    branches.get(&**text).or_else(by_composed).unwrap_or(others).rules(row)
                }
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
        let (sheet, ()) = Stylesheet::read("s.xml".as_ref(), Some(&xml), |_| ()).unwrap();
        let (plan, style) = (Plan::new(&sheet.layers[0], &sheet, ScaleDenominator(1.0)), &sheet.styles[0]);
        assert!(matches!(plan.styles[0].filtered, Index::ByColumn { .. }));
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
