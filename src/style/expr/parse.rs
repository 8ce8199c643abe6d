//! The grammar of expressions, by recursive descent.

use std::f64::consts::PI;
use std::ops::Range;

use super::regex::{Anchoring, Regex};
use super::{Comparison, Expr};
use crate::style::Color;
use crate::style::value::{Arithmetic, Value};

/// How deep the tree may be. Parsing and evaluation both recurse over it.
const MAX_DEPTH: usize = 200;

#[derive(Clone, Copy)]
enum Connective {
    And,
    Or,
}

const CONNECTIVES: [(&str, Connective); 4] =
    [("and", Connective::And), ("&&", Connective::And), ("or", Connective::Or), ("||", Connective::Or)];

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    Plus,
    Minus,
}

#[derive(Clone, Copy)]
enum Method {
    Match,
    Replace,
}

#[derive(Clone, Copy)]
enum Infix {
    Compare(Comparison),
    Calculate(Arithmetic),
}

impl Infix {
    /// An operator with a higher precedence binds tighter.
    fn precedence(self) -> u8 {
        match self {
            Self::Compare(Comparison::Equal | Comparison::NotEqual) => 0,
            Self::Compare(_) => 1,
            Self::Calculate(Arithmetic::Add | Arithmetic::Subtract) => 2,
            Self::Calculate(_) => 3,
        }
    }
}

/// The first match wins, so `<=` must come before `<`.
const INFIXES: [(&str, Infix); 20] = [
    ("==", Infix::Compare(Comparison::Equal)),
    ("=", Infix::Compare(Comparison::Equal)),
    ("eq", Infix::Compare(Comparison::Equal)),
    ("is", Infix::Compare(Comparison::Equal)),
    ("!=", Infix::Compare(Comparison::NotEqual)),
    ("<>", Infix::Compare(Comparison::NotEqual)),
    ("neq", Infix::Compare(Comparison::NotEqual)),
    ("<=", Infix::Compare(Comparison::LessOrEqual)),
    ("le", Infix::Compare(Comparison::LessOrEqual)),
    ("<", Infix::Compare(Comparison::Less)),
    ("lt", Infix::Compare(Comparison::Less)),
    (">=", Infix::Compare(Comparison::GreaterOrEqual)),
    ("ge", Infix::Compare(Comparison::GreaterOrEqual)),
    (">", Infix::Compare(Comparison::Greater)),
    ("gt", Infix::Compare(Comparison::Greater)),
    ("+", Infix::Calculate(Arithmetic::Add)),
    ("-", Infix::Calculate(Arithmetic::Subtract)),
    ("*", Infix::Calculate(Arithmetic::Multiply)),
    ("/", Infix::Calculate(Arithmetic::Divide)),
    ("%", Infix::Calculate(Arithmetic::Remainder)),
];

/// Turns a column's name, which stood at the given bytes of the text, into the expression that reads it.
pub type Names<'a> = &'a mut dyn FnMut(&str, Range<usize>) -> Expr;

#[derive(Debug)]
pub struct SyntaxError {
    pub message: String,
    pub range: Range<usize>,
}

type Parsed<T = Expr> = Result<T, SyntaxError>;

pub fn parse(text: &str, names: Names<'_>) -> Parsed {
    let mut parser = Parser { text, at: 0, depth: 0, names };
    let expression = parser.logic()?;
    if parser.rest().is_empty() { Ok(expression) } else { parser.fail("expected an operator or the end") }
}

/// Reads the arguments that start at byte `at`, including their closing bracket. Also returns where they end.
pub fn parse_list(text: &str, at: usize, names: Names<'_>) -> Parsed<(Vec<Expr>, usize)> {
    let mut parser = Parser { text, at, depth: 0, names };
    Ok((parser.arguments()?, parser.at))
}

struct Parser<'a, 'n> {
    text: &'a str,
    /// The byte offset of the next character.
    at: usize,
    depth: usize,
    names: Names<'n>,
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

impl<'a> Parser<'a, '_> {
    /// Skips white space, and returns the text that is left.
    #[inline]
    fn rest(&mut self) -> &'a str {
        let mut rest = &self.text[self.at..];
        if !rest.as_bytes().first().is_some_and(u8::is_ascii_graphic) {
            rest = rest.trim_start();
            self.at = self.text.len() - rest.len();
        }
        rest
    }

    /// An error that points at the next word.
    fn fail<T>(&mut self, message: &str) -> Parsed<T> {
        let length = self.rest().split(char::is_whitespace).next().map_or(0, str::len);
        Err(SyntaxError { message: message.to_owned(), range: self.at..self.at + length })
    }

    /// Whether `token` comes next. A keyword does not match the start of a longer word.
    fn is_next(&mut self, token: &str) -> bool {
        let Some(after) = self.rest().strip_prefix(token) else { return false };
        !(token.ends_with(is_word) && after.starts_with(is_word))
    }

    /// Consumes `token` if it comes next.
    fn eat(&mut self, token: &str) -> bool {
        let found = self.is_next(token);
        if found {
            self.at += token.len();
        }
        found
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { self.fail(&format!("expected \"{token}\"")) }
    }

    /// Consumes the first of `choices` that comes next, and returns its value.
    fn operator<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        let first = *self.rest().as_bytes().first()?;
        choices.iter().find(|(token, _)| token.as_bytes()[0] == first && self.eat(token)).map(|&(_, value)| value)
    }

    /// Counts one more level of the tree. Levels are given back when the enclosing `logic` ends.
    fn descend(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH { self.fail(&format!("nested more than {MAX_DEPTH} deep")) } else { Ok(()) }
    }

    /// Terms joined by `and` and `or`. Mapnik quirk: the two have the same precedence.
    fn logic(&mut self) -> Parsed {
        let outer_depth = self.depth;
        self.descend()?;

        let mut left = self.scoped(Self::negation)?;
        while let Some(connective) = self.operator(&CONNECTIVES) {
            let right = self.scoped(Self::negation)?;
            match (&mut left, connective) {
                (Expr::All(terms), Connective::And) | (Expr::Any(terms), Connective::Or) => terms.push(right),
                _ => {
                    self.descend()?;
                    let joined = match connective {
                        Connective::And => Expr::All(vec![left, right]),
                        Connective::Or => Expr::Any(vec![left, right]),
                    };
                    left = joined.folded();
                }
            }
        }

        self.depth = outer_depth;
        Ok(left)
    }

    /// Parses one of several siblings, whose depths do not add up.
    fn scoped(&mut self, rule: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        let depth = self.depth;
        let parsed = rule(self);
        self.depth = depth;
        parsed
    }

    fn negation(&mut self) -> Parsed {
        if self.operator(&[("not", ()), ("!", ())]).is_some() {
            self.descend()?;
            return Ok(Expr::Not(Box::new(self.negation()?)).folded());
        }
        self.operations(0)
    }

    /// Precedence climbing: operands, and the operators between them that have at least `min_precedence`.
    fn operations(&mut self, min_precedence: u8) -> Parsed {
        let mut left = self.scoped(Self::signed)?;
        while let Some((token, operator)) = self.peek_infix()
            && operator.precedence() >= min_precedence
        {
            self.at += token.len();
            let right = self.scoped(|parser| parser.operations(operator.precedence() + 1))?;
            left = match (operator, left) {
                // A calculation goes from left to right, so it can be continued whatever the operator.
                (Infix::Calculate(operator), Expr::Calculate(first, mut rest)) => {
                    rest.push((operator, right));
                    Expr::Calculate(first, rest)
                }
                (Infix::Calculate(operator), left) => Expr::Calculate(Box::new(left), vec![(operator, right)]).folded(),
                (Infix::Compare(comparison), left) => {
                    self.descend()?;
                    Expr::Compare(comparison, Box::new([left, right])).folded()
                }
            };
        }
        Ok(left)
    }

    /// The infix operator that comes next, which is not consumed.
    fn peek_infix(&mut self) -> Option<(&'static str, Infix)> {
        let first = *self.rest().as_bytes().first()?;
        INFIXES.iter().find(|(token, _)| token.as_bytes()[0] == first && self.is_next(token)).copied()
    }

    /// An operand with any signs before it and any method calls after it.
    fn signed(&mut self) -> Parsed {
        if let Some(sign) = self.operator(&[("-", Sign::Minus), ("+", Sign::Plus)]) {
            self.descend()?;
            let operand = self.signed()?;
            return Ok(if sign == Sign::Minus { Expr::Negate(Box::new(operand)).folded() } else { operand });
        }

        let mut subject = self.primary()?;
        while let Some(method) = self.operator(&[(".match", Method::Match), (".replace", Method::Replace)]) {
            self.descend()?;
            subject = self.method_call(subject, method)?;
        }
        Ok(subject)
    }

    fn method_call(&mut self, subject: Expr, method: Method) -> Parsed {
        self.expect("(")?;
        let call = match method {
            Method::Match => Expr::Match(Box::new(subject), Box::new(self.regex(Anchoring::WholeText)?)),
            Method::Replace => {
                let regex = self.regex(Anchoring::Anywhere)?;
                self.expect(",")?;
                let replacement = convert_replacement(&self.string()?);
                Expr::Replace(Box::new(subject), Box::new((regex, replacement)))
            }
        };
        self.expect(")")?;
        Ok(call.folded())
    }

    fn regex(&mut self, anchoring: Anchoring) -> Parsed<Regex> {
        let start = self.text.len() - self.rest().len();
        let pattern = self.string()?;

        Regex::new(pattern, anchoring).map_err(|cause| SyntaxError {
            message: format!("a broken regular expression: {cause}"),
            range: start..self.at,
        })
    }

    fn primary(&mut self) -> Parsed {
        let rest = self.rest();
        match rest.chars().next() {
            Some('(') => {
                self.at += 1;
                let inner = self.logic()?;
                self.expect(")").map(|()| inner)
            }
            Some('[') => self.column(),
            Some('\'' | '"') => self.string().map(|text| Expr::Constant(Value::text(text))),
            Some('@') => {
                self.at += 1;
                Ok(Expr::Variable(self.take_while(|c| is_word(c) || c == '-').into()))
            }
            Some('0'..='9' | '.') => self.number(),
            Some(first) if first.is_alphabetic() || first == '#' => self.word(),
            _ => self.fail("expected a value, such as [column], 'text' or a number"),
        }
    }

    /// A name in square brackets.
    fn column(&mut self) -> Parsed {
        let Some(closing) = self.rest().find(']') else { return self.fail("this column name has no closing \"]\"") };
        let range = self.at + 1..self.at + closing;
        self.at = range.end + 1;

        Ok(match &self.text[range.clone()] {
            "mapnik::geometry_type" => Expr::GeometryType,
            name => (self.names)(name, range),
        })
    }

    /// Consumes and returns the characters for which `belongs` holds.
    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = &self.text[self.at..];
        let taken = &rest[..rest.find(|c| !belongs(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn number(&mut self) -> Parsed {
        let start = self.at;
        self.take_while(|c| c.is_ascii_digit() || c == '.');

        let rest = &self.text.as_bytes()[self.at..];
        let has_exponent = matches!(rest, [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..]);
        if has_exponent {
            // Skip the `e`, and the sign or first digit.
            self.at += 2;
            self.take_while(|c| c.is_ascii_digit());
        }

        let text = &self.text[start..self.at];
        let value = text.parse().map(Value::Int).or_else(|_| text.parse().map(Value::Float));
        value.map(Expr::Constant).map_err(|_| SyntaxError { message: "not a number".to_owned(), range: start..self.at })
    }

    /// A keyword, a function call, or text without quotes.
    fn word(&mut self) -> Parsed {
        let start = self.at;
        let word = self.take_while(|c| is_word(c) || c == '#');
        if self.text[self.at..].trim_start().starts_with('(') {
            return self.call(word, start);
        }

        // A hyphen continues a word, as in `point-of-interest`. Only after `pi` is it a minus sign.
        let is_hyphenated = self.text[self.at..].starts_with('-') && !word.eq_ignore_ascii_case("pi");
        if !is_hyphenated && let Some(value) = named_constant(word) {
            return Ok(Expr::Constant(value));
        }

        // Mapnik reads any other word as text.
        self.take_while(|c| !c.is_whitespace() && c != ')');
        Ok(Expr::Constant(Value::text(&self.text[start..self.at])))
    }

    /// A function call, or a colour such as `rgb(1, 2, 3)`. `name` starts at byte `start`.
    fn call(&mut self, name: &str, start: usize) -> Parsed {
        if let Some(end) = self.text[start..].find(')').map(|end| start + end + 1)
            && Color::parse(&self.text[start..end]).is_some()
        {
            self.at = end;
            return Ok(Expr::Constant(Value::text(&self.text[start..end])));
        }

        self.expect("(")?;
        let arguments = self.arguments()?;
        let error = |message: String| SyntaxError { message, range: start..start + name.len() };

        if let Some(function) = unary_function(name) {
            let [operand] = arguments.try_into().map_err(|_| error(format!("{name} takes one argument")))?;
            Ok(Expr::Unary(function, Box::new(operand)).folded())
        } else if let Some(function) = binary_function(name) {
            let operands = arguments.try_into().map_err(|_| error(format!("{name} takes two arguments")))?;
            Ok(Expr::Binary(function, operands).folded())
        } else {
            Err(error(format!("there is no function \"{name}\"")))
        }
    }

    /// Expressions up to and including the closing bracket. The commas between them are optional.
    fn arguments(&mut self) -> Parsed<Vec<Expr>> {
        let mut arguments = vec![self.logic()?];
        while !self.eat(")") {
            if !self.eat(",") && self.rest().is_empty() {
                return self.fail("expected \")\"");
            }
            arguments.push(self.logic()?);
        }
        Ok(arguments)
    }

    fn string(&mut self) -> Parsed<String> {
        let rest = self.rest();
        let Some(quote) = rest.chars().next().filter(|c| matches!(c, '\'' | '"')) else {
            return self.fail("expected text in quotes");
        };

        let mut text = String::new();
        let mut rest = &rest[1..];
        while let Some(at) = rest.bytes().position(|byte| byte == quote as u8 || byte == b'\\') {
            text.push_str(&rest[..at]);
            if rest[at..].starts_with(quote) {
                self.at = self.text.len() - rest.len() + at + 1;
                return Ok(text);
            }
            let (character, length) = unescape(&rest[at + 1..]).unwrap_or(('\\', 0));
            text.push(character);
            rest = &rest[at + 1 + length..];
        }
        self.fail("this text has no closing quote")
    }
}

fn named_constant(word: &str) -> Option<Value<'static>> {
    Some(match word.to_ascii_lowercase().as_str() {
        "true" => Value::Bool(true),
        "false" => Value::Bool(false),
        "null" => Value::Null,
        // The values of `[mapnik::geometry_type]`.
        "point" => Value::Int(1),
        "linestring" => Value::Int(2),
        "polygon" => Value::Int(3),
        "collection" => Value::Int(4),
        "pi" => Value::Float(PI),
        "deg_to_rad" => Value::Float(PI / 180.0),
        "rad_to_deg" => Value::Float(180.0 / PI),
        _ => return None,
    })
}

fn unary_function(name: &str) -> Option<fn(Value<'_>) -> Value<'static>> {
    Some(match name {
        "sin" => |value| Value::Float(value.to_f64().sin()),
        "cos" => |value| Value::Float(value.to_f64().cos()),
        "tan" => |value| Value::Float(value.to_f64().tan()),
        "atan" => |value| Value::Float(value.to_f64().atan()),
        "exp" => |value| Value::Float(value.to_f64().exp()),
        "log" => |value| Value::Float(value.to_f64().ln()),
        "abs" => |value| Value::Float(value.to_f64().abs()),
        "length" => |value| Value::Int(value.into_text().encode_utf16().count() as i64),
        "int" => |value| match value {
            Value::Int(whole) => Value::Int(whole),
            other => Value::Int(other.to_f64().round_ties_even() as i64),
        },
        "float" => |value| Value::Float(value.to_f64()),
        "bool" => |value| Value::Bool(value.is_true()),
        "str" => |value| Value::text(value.into_text()),
        _ => return None,
    })
}

fn binary_function(name: &str) -> Option<fn(f64, f64) -> f64> {
    match name {
        "min" => Some(f64::min),
        "max" => Some(f64::max),
        "pow" => Some(f64::powf),
        _ => None,
    }
}

/// The character that the text after a backslash stands for, and its length. Others, such as `\d`, stay as written.
fn unescape(text: &str) -> Option<(char, usize)> {
    let hex = |digits: usize| {
        let code_point = u32::from_str_radix(text.get(1..=digits)?, 16).ok()?;
        Some((char::from_u32(code_point)?, digits + 1))
    };

    let simple = match text.chars().next()? {
        'x' => return hex(2),
        'u' => return hex(4),
        'U' => return hex(8),
        'n' => '\n',
        't' => '\t',
        'r' => '\r',
        'f' => '\x0c',
        'v' => '\x0b',
        'a' => '\x07',
        'b' => '\x08',
        same @ ('\\' | '\'' | '"' | '/') => same,
        _ => return None,
    };
    Some((simple, 1))
}

/// Rewrites Perl's `$1`, `\1` and `$&` so that a letter after them is not taken for part of a group's name.
fn convert_replacement(perl: &str) -> String {
    let mut out = String::new();
    let mut characters = perl.chars().peekable();
    while let Some(character) = characters.next() {
        match (character, characters.peek().copied()) {
            ('$' | '\\', Some('0'..='9')) => {
                let digits: String = std::iter::from_fn(|| characters.next_if(char::is_ascii_digit)).collect();
                out.push_str(&format!("${{{digits}}}"));
            }
            ('$', Some(next @ ('&' | '$'))) => {
                characters.next();
                out.push_str(if next == '&' { "${0}" } else { "$$" });
            }
            ('$', next) if next != Some('{') => out.push_str("$$"),
            _ => out.push(character),
        }
    }
    out
}
