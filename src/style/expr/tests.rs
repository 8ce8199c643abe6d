//! The expected values are what Mapnik 4.3 gives for the same expressions.

use super::*;

const COLUMNS: [&str; 5] = ["i", "d", "s", "empty", "digits"];

fn compile(text: &str) -> Result<Expr, SyntaxError> {
    parse(text, &mut |name, _| Expr::Column(Slot(COLUMNS.iter().position(|&known| known == name).unwrap_or(9) as u32)))
}

fn check(cases: &[(&str, &str)]) {
    let values = [Value::Int(5), Value::Float(2.5), Value::text("abc"), Value::text(""), Value::text("12")];
    let variables = Variables::from([("zoom".to_owned(), Value::Int(3))]);
    let row = Row { values: &values, positions: &[0, 1, 2, 3, 4], geometry: GeometryKind::Line, variables: &variables };
    for (text, expected) in cases {
        assert_eq!(format!("{:?}", compile(text).unwrap().evaluate(&row)), *expected, "{text}");
    }
}

#[test]
fn integers_divide_as_integers_and_by_zero_to_null() {
    check(&[("[i]/2", "Int(2)"), ("-7%2", "Int(-1)"), ("7/2.0", "Float(3.5)"), ("[i]/0", "Null"), ("[d]/0", "Null")]);
}

#[test]
fn null_yields_in_arithmetic_and_is_not_unequal_to_empty_text() {
    check(&[("[none]*2", "Int(2)"), ("[s]+[none]", "Text(\"abc\")"), ("[none]=null", "Bool(true)")]);
    check(&[("[none]!=''", "Bool(false)"), ("[none]=''", "Bool(false)"), ("[none]!='a'", "Bool(true)")]);
    check(&[("[empty]!=null", "Bool(true)"), ("[none]<1", "Bool(false)"), ("not [none]", "Bool(true)")]);
}

#[test]
fn text_never_compares_with_numbers() {
    check(&[("[digits]=12", "Bool(false)"), ("[digits]<>12", "Bool(true)"), ("[digits]>1", "Bool(false)")]);
    check(&[("[i] eq 5.0", "Bool(true)"), ("true=1", "Bool(true)"), ("'b' gt 'a'", "Bool(true)")]);
}

#[test]
fn fractions_become_text_with_six_digits() {
    check(&[("1.0/3+''", "Text(\"0.333333\")"), ("123456789.1+''", "Text(\"1.23457e+08\")")]);
    check(&[("2.0+''", "Text(\"2\")"), ("0.00001+''", "Text(\"1e-05\")"), ("[s]+[d]", "Text(\"abc2.5\")")]);
}

#[test]
fn products_bind_before_sums_and_these_before_comparisons() {
    check(&[("1+[i]*2-3", "Int(8)"), ("([i]+1)*2", "Int(12)"), ("[i]-2-1", "Int(2)"), ("20/[i]*2%5", "Int(3)")]);
    check(&[("[i]+1<2*4", "Bool(true)"), ("[i]<9=true", "Bool(true)"), ("false=[i]<=4", "Bool(true)")]);
}

#[test]
fn and_binds_no_tighter_than_or() {
    check(&[("1 or 0 and 0", "Bool(false)"), ("0 && 0 || 1", "Bool(true)"), ("not [i]=4", "Bool(true)")]);
}

#[test]
fn a_match_is_whole_and_a_replacement_is_everywhere() {
    check(&[("[s].match('a.c')", "Bool(true)"), ("[s].match('a')", "Bool(false)"), ("[i].match('\\d')", "Bool(true)")]);
    check(&[("[s].replace('([ac])','$1x')", "Text(\"axbcx\")"), ("[s].replace('b','$&$')", "Text(\"ab$c\")")]);
}

#[test]
fn functions_variables_and_the_geometry_type_are_known() {
    check(&[("pow(2,@zoom)", "Float(8.0)"), ("length([s])", "Int(3)"), ("max(1,[d])", "Float(2.5)"), ("@no", "Null")]);
    check(&[("[mapnik::geometry_type]=linestring", "Bool(true)"), ("'\\u00e9\\n'", "Text(\"é\\n\")")]);
}

#[test]
fn constants_are_folded() {
    assert!(matches!(compile("2*(3+1)"), Ok(Expr::Constant(Value::Int(8)))));
}

#[test]
fn a_syntax_error_points_at_the_offending_text() {
    assert_eq!(compile("[i] = 1' ").unwrap_err().range, 7..8);
    assert_eq!(compile("1 + sqrt(4)").unwrap_err().range, 4..8);
}

#[test]
fn depth_is_limited_but_length_is_not() {
    for opening in ["(", "-", "not ", "sin(", "[i]=", "[i] and [i] or "] {
        assert!(compile(&(opening.repeat(5000) + "1")).unwrap_err().message.contains("deep"), "{opening}");
    }
    check(&[(&("[i]=0 or ".repeat(5000) + "[i]=5"), "Bool(true)"), (&("[i]+".repeat(5000) + "0"), "Int(25000)")]);
}
