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
