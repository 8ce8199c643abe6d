//! SVG transform lists, whose arguments may be expressions.

use super::expr::{self, Expr, Names, Row, SyntaxError};
use crate::geometry::{Affine, Point};
use crate::style::value::Value;

/// The tangent of a skew angle is infinite at 90 degrees.
const MAX_SKEW_DEGREES: f64 = 89.0;

/// The steps with their arguments, in the order written. They apply from last to first.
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

impl Step {
    /// The step called `name`, and the numbers of arguments that it can take.
    fn named(name: &str) -> Option<(Self, &'static [usize])> {
        match name.trim_end().to_ascii_lowercase().as_str() {
            "matrix" => Some((Self::Matrix, &[6])),
            "translate" => Some((Self::Translate, &[1, 2])),
            "scale" => Some((Self::Scale, &[1, 2])),
            "rotate" => Some((Self::Rotate, &[1, 3])),
            "skewx" => Some((Self::SkewX, &[1])),
            "skewy" => Some((Self::SkewY, &[1])),
            _ => None,
        }
    }

    fn to_affine(self, arguments: &[Expr], row: &Row<'_>, scale_factor: f64) -> Affine {
        let optional = |index: usize| arguments.get(index).map(|argument| argument.evaluate(row).to_f64());
        let number = |index: usize| optional(index).unwrap_or(0.0);
        let point = |index: usize| Point::new(number(index), number(index + 1));
        let shear = || (number(0) % 90.0).clamp(-MAX_SKEW_DEGREES, MAX_SKEW_DEGREES).to_radians().tan();

        match self {
            Self::Matrix => Affine { x: point(0), y: point(2), origin: point(4) * scale_factor },
            Self::Translate => Affine::translate(point(0) * scale_factor),
            Self::Scale => {
                let x = number(0);
                Affine::scale(x, optional(1).unwrap_or(x))
            }
            Self::Rotate => {
                let centre = point(1);
                let rotation = Affine::rotate(number(0).to_radians());
                Affine::translate(-centre).then(rotation).moved(centre)
            }
            Self::SkewX => Affine::new([1.0, 0.0, shear(), 1.0, 0.0, 0.0]),
            Self::SkewY => Affine::new([1.0, shear(), 0.0, 1.0, 0.0, 0.0]),
        }
    }
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || character == ','
}

/// Like [`expr::parse_list`], for arguments that are all plain numbers.
fn parse_numbers(text: &str, at: usize) -> Option<(Vec<Expr>, usize)> {
    let (inside, _) = text[at..].split_once(')')?;
    let mut numbers = Vec::new();
    for word in inside.split(is_separator).filter(|word| !word.is_empty()) {
        numbers.push(Expr::Constant(Value::Float(word.parse().ok()?)));
    }
    Some((numbers, at + inside.len() + 1))
}

impl Transform {
    pub fn parse(text: &str, names: Names<'_>) -> Result<Self, SyntaxError> {
        let mut steps = Vec::new();
        let mut at = 0;
        loop {
            let rest = text[at..].trim_start_matches(is_separator);
            if rest.is_empty() || rest.trim_end() == "none" {
                return Ok(Self(steps));
            }

            let start = text.len() - rest.len();
            let (name, after_bracket) = rest.split_once('(').unwrap_or(("", rest));
            let error = |message: &str| SyntaxError { message: message.to_owned(), range: start..start + name.len() };
            let Some((step, argument_counts)) = Step::named(name) else {
                return Err(error("expected matrix, translate, scale, rotate, skewX or skewY, with arguments"));
            };

            // Plain numbers are tried first, so that "10 -5" is two of them and not a difference.
            let arguments_start = text.len() - after_bracket.len();
            let (arguments, end) = match parse_numbers(text, arguments_start) {
                Some(parsed) => parsed,
                None => expr::parse_list(text, arguments_start, names)?,
            };
            if !argument_counts.contains(&arguments.len()) {
                return Err(error("this takes another number of arguments"));
            }

            steps.push((step, arguments));
            at = end;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The combined matrix before the scale factor, unless an argument is an expression.
    pub fn constant(&self) -> Option<Affine> {
        let mut arguments = self.0.iter().flat_map(|(_, arguments)| arguments);
        arguments.all(|argument| matches!(argument, Expr::Constant(_))).then(|| self.get(&Row::EMPTY, 1.0))
    }

    /// The combined matrix for a feature. Translations are in pixels, so they are multiplied by `scale_factor`.
    pub fn get(&self, row: &Row<'_>, scale_factor: f64) -> Affine {
        let mut combined = Affine::IDENTITY;
        for (step, arguments) in self.0.iter().rev() {
            combined = combined.then(step.to_affine(arguments, row, scale_factor));
        }
        combined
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
