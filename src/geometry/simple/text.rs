//! Simple geometry to and from well-known text.
//!
//! The `wkt` crate takes a height only after a `Z`, which CQL2 and most files leave out.

use std::fmt::Write;

use super::{MAX_DEPTH, Position, Simple, SimpleKind};
use crate::geometry::Point;

struct Reader<'a> {
    rest: &'a str,
    /// Whether a third number is a measure.
    has_only_m: bool,
}

impl Simple {
    pub fn from_wkt(text: &str) -> Option<Self> {
        Self::from_wkt_prefix(text).filter(|(_, rest)| rest.trim().is_empty()).map(|(geometry, _)| geometry)
    }

    /// The geometry that the text starts with, and what follows it.
    pub fn from_wkt_prefix(text: &str) -> Option<(Self, &str)> {
        let mut reader = Reader { rest: text, has_only_m: false };
        Some((reader.tagged(0)?, reader.rest))
    }

    pub fn to_wkt(&self) -> String {
        let mut text = String::new();
        self.write_tagged(self.has_z(), &mut text);
        text
    }

    fn write_tagged(&self, has_z: bool, out: &mut String) {
        *out += &self.kind.name().to_ascii_uppercase();
        *out += if has_z { " Z " } else { " " };
        self.write_content(has_z, out);
    }

    fn write_content(&self, has_z: bool, out: &mut String) {
        if self.positions.is_empty() && self.members.is_empty() {
            return out.push_str("EMPTY");
        }

        let separator = |index: usize| if index == 0 { '(' } else { ',' };
        for (index, Position { xy, z }) in self.positions.iter().enumerate() {
            // Writing to a string cannot fail.
            let _ = write!(out, "{}{} {}", separator(index), xy.x, xy.y);
            let _ = if has_z { write!(out, " {}", z.unwrap_or(0.0)) } else { Ok(()) };
        }
        for (index, member) in self.members.iter().enumerate() {
            out.push(separator(index));
            if self.kind.member().is_some() {
                member.write_content(has_z, out)
            } else {
                member.write_tagged(has_z, out)
            }
        }
        out.push(')');
    }
}

impl<'a> Reader<'a> {
    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest.trim_start();
        let (taken, after) = rest.split_at(rest.find(|character| !belongs(character)).unwrap_or(rest.len()));
        self.rest = after;
        taken
    }

    /// Takes `word` if it comes next, in any letter case.
    fn eat(&mut self, word: &str) -> bool {
        let found =
            self.rest.trim_start().split_at_checked(word.len()).filter(|(start, _)| start.eq_ignore_ascii_case(word));
        found.map(|(_, rest)| self.rest = rest).is_some()
    }

    fn tagged(&mut self, depth: u32) -> Option<Simple> {
        let kind = SimpleKind::ALL.into_iter().find(|kind| depth < MAX_DEPTH && self.eat(kind.name()))?;
        let has_z = self.eat("Z");
        self.has_only_m = self.eat("M") && !has_z;
        self.content(kind, depth)
    }

    fn content(&mut self, kind: SimpleKind, depth: u32) -> Option<Simple> {
        let mut geometry = Simple::of_members(kind, []);
        if self.eat("EMPTY") {
            return Some(geometry);
        }

        self.eat("(").then_some(())?;
        loop {
            let is_bare = self.rest.trim_start().starts_with(|first: char| first != '(' && !first.is_alphabetic());
            match kind.member() {
                None if kind.has_positions() => geometry.positions.push(self.position()?),
                None => geometry.members.push(self.tagged(depth + 1)?),
                Some(point @ SimpleKind::Point) if is_bare => {
                    geometry.members.push(Simple::of_positions(point, [self.position()?]))
                }
                Some(member) => geometry.members.push(self.content(member, depth)?),
            }
            if kind == SimpleKind::Point || !self.eat(",") {
                return self.eat(")").then_some(geometry);
            }
        }
    }

    fn position(&mut self) -> Option<Position> {
        let text = self.take_while(|character| character != ',' && character != ')');
        let numbers = text.split_whitespace().map(|word| word.parse().ok().filter(|number: &f64| number.is_finite()));
        match numbers.collect::<Option<smallvec::SmallVec<[f64; 4]>>>()?[..] {
            [x, y] => Some(Point::new(x, y).into()),
            [x, y, z] | [x, y, z, _] => Some(Position { xy: Point::new(x, y), z: (!self.has_only_m).then_some(z) }),
            _ => None,
        }
    }
}
