//! Part 4: POST, PUT, PATCH and DELETE of features.

use std::time::{Duration, Instant};

use hyper::header::{self, HeaderValue};
use hyper::{Method, StatusCode};
use serde_json::Value as Json;

use super::items::{CONTENT_CRS, not_found};
use super::{Call, GEOJSON, JSON, Target, on_collection};
use crate::catalog::Watched;
use crate::error::{Error, Kind};
use crate::features::{Edit, Edited, Submission, Verb};
use crate::http::{HttpError, Reply, Request, audience};
use crate::service::RELOAD_POLL_INTERVAL;
use crate::service::crs_uri::NamedCrs;
use crate::service::streaming::{Failure, Stream};

pub(super) const MERGE_PATCH: &str = "application/merge-patch+json";
/// How long the answer waits for maps that show an edit only after a reload.
const MAX_RELOAD_WAIT: Duration = Duration::from_secs(60);

pub(super) fn verb(method: &Method) -> Option<Verb> {
    match *method {
        Method::POST => Some(Verb::Create),
        Method::PUT => Some(Verb::Replace),
        Method::PATCH => Some(Verb::Patch),
        Method::DELETE => Some(Verb::Delete),
        _ => None,
    }
}

pub(super) async fn answer(
    request: &Request<'_>,
    catalog: &Watched,
    call: Call,
    verb: Verb,
    (collection, id): (&str, Option<&str>),
) -> Result<Reply, HttpError> {
    audience::require_token(request)?;
    let named = content_crs(request)?;
    let json = if verb == Verb::Delete { Json::Null } else { read_body(request, verb).await? };

    let submission = Submission { json, crs: named.crs, swaps_axes: named.is_north_first };
    let edit = Edit { verb, id: id.map(str::to_owned), submission, expected_tags: expected_tags(request) };
    let mut reply =
        on_collection(request, call, collection, move |target, stream| apply(target, &edit, stream)).await?;
    reply.headers_mut().remove(header::CONTENT_TYPE);

    let started = Instant::now();
    let is_catching_up = || {
        let current = catalog.current();
        current.errors.is_empty() && current.is_behind_an_edit()
    };
    while is_catching_up() && started.elapsed() < MAX_RELOAD_WAIT {
        tokio::time::sleep(RELOAD_POLL_INTERVAL).await;
    }
    Ok(reply)
}

fn content_crs(request: &Request<'_>) -> Result<NamedCrs, HttpError> {
    let Some(value) = request.head.headers.get(CONTENT_CRS) else { return Ok(NamedCrs::crs84()) };
    let named = value.to_str().ok().and_then(|uri| NamedCrs::parse(uri.trim().trim_matches(['<', '>'])));
    named.ok_or_else(|| HttpError::invalid("Content-Crs", "is neither a known EPSG code nor CRS84"))
}

/// `None` without `If-Match`, and for `*`. A weak tag stays as it is, and so matches nothing.
fn expected_tags(request: &Request<'_>) -> Option<Vec<String>> {
    let lists = request.head.headers.get_all(header::IF_MATCH).iter().map(HeaderValue::to_str);
    let tags: Vec<String> =
        lists.flat_map(|list| list.unwrap_or_default().split(',')).map(|tag| tag.trim().to_owned()).collect();
    (!tags.is_empty() && tags.iter().all(|tag| tag != "*")).then_some(tags)
}

async fn read_body(request: &Request<'_>, verb: Verb) -> Result<Json, HttpError> {
    let wanted = if verb == Verb::Patch { MERGE_PATCH } else { GEOJSON };
    let given = request.header(header::CONTENT_TYPE).and_then(|value| value.split(';').next()).unwrap_or_default();
    if ![wanted, GEOJSON, JSON].iter().any(|known| known.eq_ignore_ascii_case(given.trim())) {
        return Err(HttpError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, format!("Content-Type must be {wanted}")));
    }

    let body = request.body.take(request.catalog.config.features.max_body.0).await?;
    let text = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body);
    serde_json::from_slice(text).map_err(|cause| HttpError::bad_request(format!("the body is not JSON: {cause}")))
}

/// The table's own constraints and triggers may refuse what Kachel has let pass.
fn blame_values(error: Error) -> Failure {
    match error.kind() {
        Kind::RefusedValue(_) => HttpError::new(StatusCode::UNPROCESSABLE_ENTITY, error.in_one_line()).into(),
        _ => error.into(),
    }
}

fn apply(target: &Target<'_>, edit: &Edit, stream: &mut Stream) -> Result<(), Failure> {
    let record = match target.collection.edit(edit).map_err(blame_values)? {
        Edited::Done(record) => record,
        Edited::NotFound => return Err(not_found(target, edit.id.as_deref().unwrap_or_default()).into()),
        Edited::Conflict => {
            let message = "the feature has changed since it had the ETag in If-Match; fetch it again";
            return Err(HttpError::new(StatusCode::PRECONDITION_FAILED, message).into());
        }
    };

    *stream.head.status_mut() = if edit.verb == Verb::Create { StatusCode::CREATED } else { StatusCode::NO_CONTENT };
    if let Some(record) = record {
        stream.set_header(header::ETAG, &target.collection.entity_tag(&record));
        if edit.verb == Verb::Create {
            stream.set_header(header::LOCATION, &target.item_url(&record.id));
        }
    }
    Ok(())
}
