//! The text encoding of CQL2.

use super::{Syntax, check_size, deeper};
use crate::error::{Error, Result};
use crate::geometry::simple::{Simple, SimpleKind};
use crate::record::{Cell, FieldType};

/// How much of the text an error quotes.
const QUOTED_CHARACTERS: usize = 20;

struct Parser<'t> {
    text: &'t str,
    rest: &'t str,
    depth: usize,
}

/// Reads a filter, or any other expression.
pub fn parse(text: &str) -> Result<Syntax> {
    check_size(text)?;
    let mut parser = Parser { text, rest: text, depth: 0 };
    let syntax = parser.expression()?;
    if parser.rest.trim().is_empty() { Ok(syntax) } else { Err(parser.expected("an operator, or the end")) }
}

/// Splits at the commas that are outside brackets and quotes.
pub fn split_list(text: &str) -> Vec<&str> {
    let mut depth = 0_i32;
    let mut quote = None;
    let is_separator = |character: char| {
        match (quote, character) {
            (Some(open), _) if open == character => quote = None,
            (None, '\'' | '"') => quote = Some(character),
            (None, '(') => depth += 1,
            (None, ')') => depth -= 1,
            _ => {}
        }
        character == ',' && depth == 0 && quote.is_none()
    };
    text.split(is_separator).map(str::trim).filter(|item| !item.is_empty()).collect()
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || "_:.".contains(character) || (character >= 'À' && !character.is_whitespace())
}

impl<'t> Parser<'t> {
    fn expected(&self, wanted: &str) -> Error {
        let rest = self.rest.trim_start();
        let position = self.text[..self.text.len() - rest.len()].chars().count() + 1;
        let found = match rest.chars().take(QUOTED_CHARACTERS).collect::<String>() {
            start if start.is_empty() => "the end".to_owned(),
            start => format!("\"{start}\""),
        };
        Error::bad_request(format!("at character {position}: expected {wanted}, but found {found}"))
    }

    fn peek_name(&self) -> &'t str {
        let rest = self.rest.trim_start();
        &rest[..rest.find(|character| !is_in_name(character)).unwrap_or(rest.len())]
    }

    /// Takes a symbol, or a whole word in any letter case, if it comes next.
    fn eat(&mut self, token: &str) -> bool {
        let rest = self.rest.trim_start();
        let is_next = if token.starts_with(is_in_name) {
            self.peek_name().eq_ignore_ascii_case(token)
        } else {
            rest.starts_with(token)
        };
        if is_next {
            self.rest = &rest[token.len()..];
        }
        is_next
    }

    fn require(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(token)) }
    }

    fn nested(&mut self, read: impl FnOnce(&mut Self) -> Result<Syntax>) -> Result<Syntax> {
        let outer = self.depth;
        self.depth = deeper(outer)?;
        read(self).inspect(|_| self.depth = outer)
    }

    fn expression(&mut self) -> Result<Syntax> {
        self.nested(|parser| parser.junction("or", |parser| parser.junction("and", Self::negation)))
    }

    fn junction(&mut self, word: &str, operand: fn(&mut Self) -> Result<Syntax>) -> Result<Syntax> {
        let mut operands = vec![operand(self)?];
        while self.eat(word) {
            operands.push(operand(self)?);
        }
        Ok(if operands.len() == 1 { operands.remove(0) } else { Syntax::call(word, operands) })
    }

    fn negation(&mut self) -> Result<Syntax> {
        if self.eat("not") { Ok(Syntax::call("not", [self.nested(Self::negation)?])) } else { self.predicate() }
    }

    fn predicate(&mut self) -> Result<Syntax> {
        let mut left = self.sum()?;
        if let Some(operator) = ["<>", "!=", "<=", ">=", "=", "<", ">"].into_iter().find(|operator| self.eat(operator))
        {
            left = Syntax::call(if operator == "!=" { "<>" } else { operator }, [left, self.sum()?]);
        }

        let is_null_test = self.eat("is");
        let is_negated = self.eat("not");
        let test = if is_null_test {
            self.require("NULL")?;
            Syntax::call("isnull", [left])
        } else if self.eat("like") {
            Syntax::call("like", [left, self.sum()?])
        } else if self.eat("between") {
            let low = self.sum()?;
            self.require("AND")?;
            Syntax::call("between", [left, low, self.sum()?])
        } else if self.eat("in") {
            self.require("(")?;
            Syntax::call("in", [left, Syntax::List(self.arguments()?)])
        } else if is_negated {
            return Err(self.expected("LIKE, BETWEEN or IN"));
        } else {
            left
        };
        Ok(if is_negated { Syntax::call("not", [test]) } else { test })
    }

    fn sum(&mut self) -> Result<Syntax> {
        self.chain(&["+", "-"], |parser| {
            parser.chain(&["*", "/", "%", "div"], |parser| parser.chain(&["^"], Self::signed))
        })
    }

    /// Operators that bind to the left. Each makes the tree one deeper.
    fn chain(&mut self, operators: &[&str], operand: fn(&mut Self) -> Result<Syntax>) -> Result<Syntax> {
        let outer = self.depth;
        let mut left = operand(self)?;
        while let Some(operator) = operators.iter().find(|operator| self.eat(operator)) {
            self.depth = deeper(self.depth)?;
            left = Syntax::call(operator, [left, operand(self)?]);
        }
        self.depth = outer;
        Ok(left)
    }

    fn signed(&mut self) -> Result<Syntax> {
        if let Some(number) = self.number()? {
            return Ok(Syntax::Literal(number));
        }
        if self.eat("-") {
            return Ok(Syntax::call("*", [Syntax::Literal(Cell::Int(-1)), self.nested(Self::signed)?]));
        }
        self.operand()
    }

    fn number(&mut self) -> Result<Option<Cell>> {
        let rest = self.rest.trim_start();
        let unsigned = rest.strip_prefix(['-', '+']).unwrap_or(rest);
        if !unsigned.strip_prefix('.').unwrap_or(unsigned).starts_with(|first: char| first.is_ascii_digit()) {
            return Ok(None);
        }

        let mut after = unsigned.trim_start_matches(|character: char| character.is_ascii_digit() || character == '.');
        if let Some(exponent) = after.strip_prefix(['e', 'E']) {
            after = exponent
                .strip_prefix(['-', '+'])
                .unwrap_or(exponent)
                .trim_start_matches(|it: char| it.is_ascii_digit());
        }
        let text = &rest[..rest.len() - after.len()];
        let number =
            FieldType::Integer.parse(text).or(FieldType::Real.parse(text)).ok_or_else(|| self.expected("a number"))?;
        self.rest = after;
        Ok(Some(number))
    }

    fn operand(&mut self) -> Result<Syntax> {
        if self.eat("'") {
            return Ok(Syntax::text(&self.quoted('\'')?));
        }
        if self.eat("\"") {
            return self.quoted('"').map(Syntax::Property);
        }
        if self.eat("(") {
            let mut items = self.arguments()?;
            return Ok(if items.len() == 1 { items.remove(0) } else { Syntax::List(items) });
        }

        let name = self.peek_name();
        if name.is_empty() {
            return Err(self.expected("a value, a property or a function"));
        }
        if SimpleKind::named(name).is_some()
            && let Some((geometry, rest)) = Simple::from_wkt_prefix(self.rest)
        {
            self.rest = rest;
            return Ok(Syntax::Geometry(geometry, None));
        }

        self.rest = &self.rest.trim_start()[name.len()..];
        let is_call = self.eat("(");
        Ok(match name.to_ascii_lowercase().as_str() {
            _ if is_call && SimpleKind::named(name).is_some() => {
                return Err(self.expected("the coordinates of a geometry"));
            }
            "count" if is_call && self.eat("*") => self.require(")").map(|()| Syntax::call(name, []))?,
            "count" if is_call && self.eat("distinct") => Syntax::call("count_distinct", self.arguments()?),
            _ if is_call => Syntax::call(name, self.arguments()?),
            "true" => Syntax::Literal(Cell::Bool(true)),
            "false" => Syntax::Literal(Cell::Bool(false)),
            "null" => Syntax::Literal(Cell::Null),
            _ => Syntax::Property(name.to_owned()),
        })
    }

    /// Reads from after an opening bracket to after its closing one.
    fn arguments(&mut self) -> Result<Vec<Syntax>> {
        let mut arguments = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.expected("a comma or a closing bracket"));
            }
            arguments.push(self.expression()?);
        }
        Ok(arguments)
    }

    /// Reads from after an opening quote. A quote that is doubled, or follows a backslash, stands for itself.
    fn quoted(&mut self, quote: char) -> Result<String> {
        let mut text = String::new();
        let mut characters = self.rest.chars();
        loop {
            match characters.next() {
                Some(character)
                    if (character == quote || character == '\\') && characters.as_str().starts_with(quote) =>
                {
                    text.extend(characters.next());
                }
                Some('\\') if characters.as_str().starts_with('\\') => {
                    text.extend(['\\'].into_iter().chain(characters.next()))
                }
                Some(character) if character == quote => break,
                Some(character) => text.push(character),
                None => return Err(self.expected("text with a closing quote")),
            }
        }
        self.rest = characters.as_str();
        Ok(text)
    }
}
