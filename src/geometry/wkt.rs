//! Well-known text, also with PostGIS's `SRID=…;` in front. Heights and measures are dropped.

use super::{Geometry, Point, Role};

const MAX_DEPTH: u32 = 32;

struct Reader<'a> {
    rest: &'a str,
    out: Geometry,
}

pub fn read(text: &str) -> Option<Geometry> {
    let mut reader = Reader { rest: text.split_once(';').map_or(text, |(_, rest)| rest), out: Geometry::default() };
    reader.element(0)?;
    reader.rest.trim().is_empty().then_some(reader.out)
}

impl<'a> Reader<'a> {
    fn run(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest.trim_start();
        let run;
        (run, self.rest) = rest.split_at(rest.find(|character| !belongs(character)).unwrap_or(rest.len()));
        run
    }

    fn eat(&mut self, mark: char) -> bool {
        self.rest.trim_start().strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    /// Items in brackets, each read with its index; or the word for none.
    fn list(&mut self, mut item: impl FnMut(&mut Self, usize) -> Option<()>) -> Option<()> {
        if !self.eat('(') {
            return self.run(char::is_alphabetic).eq_ignore_ascii_case("empty").then_some(());
        }
        for index in 0.. {
            item(self, index)?;
            if !self.eat(',') {
                break;
            }
        }
        self.eat(')').then_some(())
    }

    fn position(&mut self) -> Option<()> {
        let mut numbers = self
            .run(|character| !matches!(character, ',' | '(' | ')'))
            .split_whitespace()
            .map(|word| word.parse().ok());
        let point = Point::new(numbers.next()??, numbers.next()??);
        (point.is_finite() && numbers.all(|more| more.is_some())).then(|| self.out.push(point))
    }

    fn part(&mut self, role: Role) -> Option<()> {
        let start = self.out.points().len();
        self.list(|reader, _| reader.position())?;
        // A line of one point can still carry a marker.
        if let (Role::Line, &[only]) = (role, &self.out.points()[start..]) {
            self.out.push(only);
        }
        self.out.finish(role);
        Some(())
    }

    fn polygon(&mut self) -> Option<()> {
        self.list(|reader, ring| reader.part(if ring == 0 { Role::Outer } else { Role::Hole }))
    }

    fn element(&mut self, depth: u32) -> Option<()> {
        let name = self.run(char::is_alphabetic).to_ascii_uppercase();
        self.run(|character| "zZmM".contains(character));
        match name.trim_end_matches(['Z', 'M']) {
            "POINT" => self.part(Role::Point),
            "LINESTRING" => self.part(Role::Line),
            "POLYGON" => self.polygon(),
            "MULTIPOINT" => self.list(|reader, _| match reader.rest.trim_start().starts_with(['(', 'E', 'e']) {
                true => reader.part(Role::Point),
                false => reader.position().map(|()| reader.out.finish(Role::Point)),
            }),
            "MULTILINESTRING" => self.list(|reader, _| reader.part(Role::Line)),
            "MULTIPOLYGON" => self.list(|reader, _| reader.polygon()),
            "GEOMETRYCOLLECTION" if depth < MAX_DEPTH => self.list(|reader, _| reader.element(depth + 1)),
            _ => None,
        }
    }
}
