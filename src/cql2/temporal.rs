//! The temporal predicates, as comparisons of the ends of two intervals. An instant is an interval of no length.

use super::Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
use super::{Binder, Expr, Syntax};
use crate::error::{Error, Result};
use crate::record::{Cell, FieldType, time};

const START: usize = 0;
const END: usize = 1;

pub(super) fn predicate(binder: &mut Binder<'_>, name: &str, left: &Syntax, right: &Syntax) -> Result<Expr> {
    // Each test compares an end of the first interval with one of the second.
    let tests: &[_] = match name {
        "t_after" => &[(START, Greater, END)],
        "t_before" => &[(END, Less, START)],
        "t_contains" => &[(START, Less, START), (END, Greater, END)],
        "t_during" => &[(START, Greater, START), (END, Less, END)],
        "t_equals" => &[(START, Equal, START), (END, Equal, END)],
        "t_finishedby" => &[(START, Less, START), (END, Equal, END)],
        "t_finishes" => &[(START, Greater, START), (END, Equal, END)],
        "t_intersects" | "t_disjoint" => &[(START, LessOrEqual, END), (END, GreaterOrEqual, START)],
        "t_meets" => &[(END, Equal, START)],
        "t_metby" => &[(START, Equal, END)],
        "t_overlappedby" => &[(START, Greater, START), (START, Less, END), (END, Greater, END)],
        "t_overlaps" => &[(START, Less, START), (END, Greater, START), (END, Less, END)],
        "t_startedby" => &[(START, Equal, START), (END, Greater, END)],
        "t_starts" => &[(START, Equal, START), (END, Less, END)],
        _ => return Err(Error::bad_request(format!("there is no function {}", name.to_uppercase()))),
    };

    let first = ends(binder, left)?;
    let second = ends(binder, right)?;
    let all =
        Expr::And(tests.iter().map(|&(a, comparison, b)| comparison.of(first[a].clone(), second[b].clone())).collect());
    let holds = if name == "t_disjoint" { all.negated() } else { all };

    let is_interval_of_columns = |ends: &[Expr; 2]| matches!(ends, [Expr::Field(a, _), Expr::Field(b, _)] if a != b);
    let has_open_column =
        |ends: &[Expr; 2]| matches!(ends[START], Expr::Field(..)) != matches!(ends[END], Expr::Field(..));
    if ![&first, &second].into_iter().any(|ends| is_interval_of_columns(ends) || has_open_column(ends)) {
        return Ok(holds);
    }

    // If any end is null, so is the result, though the other end could decide it. `known` is true, or null.
    let known = Expr::And(first.into_iter().chain(second).map(|end| Equal.of(end.clone(), end)).collect());
    Ok(Expr::Or(vec![Expr::And(vec![holds, known.clone()]), known.negated()]))
}

fn ends(binder: &mut Binder<'_>, syntax: &Syntax) -> Result<[Expr; 2]> {
    let mut end = |syntax: &Syntax, open: Cell| match syntax {
        Syntax::Literal(Cell::Text(text)) if text == ".." => Ok(Expr::Constant(open)),
        _ => binder.typed(syntax, FieldType::Timestamp),
    };
    match syntax {
        Syntax::Call(name, ends) if name == "interval" && ends.len() == 2 => {
            Ok([end(&ends[START], time::EARLIEST)?, end(&ends[END], time::LATEST)?])
        }
        instant => end(instant, Cell::Null).map(|instant| [instant.clone(), instant]),
    }
}
