//! SVG transform lists, whose arguments may be expressions.

use super::expr::{self, Expr, Names, Row, SyntaxError};
use crate::geometry::{Affine, Point};
use crate::style::value::Value;

#[derive(Clone, Debug, Default)]
pub struct Transform(Vec<(Step, Vec<Expr>)>);

#[derive(Clone, Copy, Debug)]
enum Step {
    Matrix,
    Translate,
    Scale,
    Rotate,
    SkewX,
    SkewY,
}

impl Transform {
    pub fn parse(text: &str, names: Names<'_>) -> Result<Self, SyntaxError> {
        let mut steps = Vec::new();
        let mut at = 0;
        loop {
            let rest = text[at..].trim_start_matches(|c: char| c.is_whitespace() || c == ',');
            if rest.is_empty() || rest.trim_end() == "none" {
                return Ok(Self(steps));
            }
            let start = text.len() - rest.len();
            let (name, arguments) = rest.split_once('(').unwrap_or(("", rest));
            let fail = |message: &str| SyntaxError { message: message.to_owned(), range: start..start + name.len() };
            let (step, counts): (_, &[usize]) = match name.trim_end().to_ascii_lowercase().as_str() {
                "matrix" => (Step::Matrix, &[6]),
                "translate" => (Step::Translate, &[1, 2]),
                "scale" => (Step::Scale, &[1, 2]),
                "rotate" => (Step::Rotate, &[1, 3]),
                "skewx" => (Step::SkewX, &[1]),
                "skewy" => (Step::SkewY, &[1]),
                _ => return Err(fail("expected matrix, translate, scale, rotate, skewX or skewY, with arguments")),
            };
            at = text.len() - arguments.len();
            // Plain numbers come first, so that "10 -5" is two of them and not a difference.
            let numbers = arguments.split_once(')').and_then(|(inside, _)| {
                let words = inside.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty());
                let numbers = words.map(|word| word.parse().ok().map(|number| Expr::Constant(Value::Float(number))));
                Some((numbers.collect::<Option<Vec<_>>>()?, at + inside.len() + 1))
            });
            let (arguments, end) = numbers.map_or_else(|| expr::parse_list(text, at, names), Ok)?;
            if !counts.contains(&arguments.len()) {
                return Err(fail("this takes another number of arguments"));
            }
            steps.push((step, arguments));
            at = end;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Translations, being in pixels, grow with `scale_factor`.
    pub fn get(&self, row: &Row<'_>, scale_factor: f64) -> Affine {
        self.0.iter().rev().fold(Affine::IDENTITY, |so_far, (step, arguments)| {
            let given = |index: usize| arguments.get(index).map(|argument| argument.evaluate(row).to_f64());
            let number = |index: usize| given(index).unwrap_or(0.0);
            let pair = |index: usize| Point::new(number(index), number(index + 1));
            let slant = || (number(0) % 90.0).clamp(-89.0, 89.0).to_radians().tan();
            so_far.then(match step {
                Step::Matrix => Affine { x: pair(0), y: pair(2), origin: pair(4) * scale_factor },
                Step::Translate => Affine::translate(pair(0) * scale_factor),
                Step::Scale => Affine::scale(number(0), given(1).unwrap_or(number(0))),
                Step::Rotate => Affine::translate(-pair(1)).then(Affine::rotate(number(0).to_radians())).moved(pair(1)),
                Step::SkewX => Affine::new([1.0, 0.0, slant(), 1.0, 0.0, 0.0]),
                Step::SkewY => Affine::new([1.0, slant(), 0.0, 1.0, 0.0, 0.0]),
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_apply_from_right_to_left() {
        let transform =
            Transform::parse("translate(10 -5), scale(1 + [two]/2)", &mut |_, _| Expr::Constant(Value::Int(2)));
        assert_eq!(transform.unwrap().get(&Row::EMPTY, 1.0).apply(Point::new(1.0, 1.0)), Point::new(12.0, -3.0));
    }
}
