//! The JSON encoding of CQL2.

use serde_json::Value as Json;

use super::{Syntax, check_size, deeper};
use crate::error::{Error, Result};
use crate::geometry::simple::Simple;
use crate::record::Cell;

pub fn parse(text: &str) -> Result<Syntax> {
    check_size(text)?;
    let json = serde_json::from_str(text).map_err(|cause| {
        // serde_json has a limit of its own, and no kind of error for it.
        let too_deep = cause.to_string().starts_with("recursion").then(|| deeper(usize::MAX).err()).flatten();
        too_deep.unwrap_or_else(|| Error::bad_request(format!("this is not JSON: {cause}")))
    })?;
    read(&json, 0)
}

fn read(json: &Json, depth: usize) -> Result<Syntax> {
    let depth = deeper(depth)?;
    let all = |json: &Json| {
        let items =
            json.as_array().ok_or_else(|| Error::bad_request("\"args\", \"interval\" and \"bbox\" must be arrays"))?;
        items.iter().map(|item| read(item, depth)).collect::<Result<Vec<_>>>()
    };

    let object = match json {
        Json::Null => return Ok(Syntax::Literal(Cell::Null)),
        Json::Bool(flag) => return Ok(Syntax::Literal(Cell::Bool(*flag))),
        Json::Number(number) => {
            return Ok(Syntax::Literal(
                number.as_i64().map(Cell::Int).or(number.as_f64().map(Cell::float)).unwrap_or_default(),
            ));
        }
        Json::String(text) => return Ok(Syntax::text(text)),
        Json::Array(_) => return all(json).map(Syntax::List),
        Json::Object(object) => object,
    };

    if let Some(name) = json["op"].as_str() {
        return Ok(Syntax::call(name, all(&json["args"])?));
    }
    if let Some(name) = json["property"].as_str() {
        return Ok(Syntax::Property(name.to_owned()));
    }
    if object.contains_key("type") {
        return Simple::from_json(json).map(|geometry| Syntax::Geometry(geometry, None)).map_err(Error::bad_request);
    }
    match object.iter().next().map(|(key, value)| (key.as_str(), value)) {
        Some((name @ ("date" | "timestamp"), value)) => Ok(Syntax::call(name, [read(value, depth)?])),
        Some((name @ ("interval" | "bbox"), items)) => Ok(Syntax::call(name, all(items)?)),
        _ => Err(Error::bad_request(
            "an object must have \"op\", \"property\", \"date\", \"timestamp\", \"interval\" or \"bbox\", or be a geometry",
        )),
    }
}
