//! `GET /download/{map}:{layer}`: a whole collection as a file, which is written first and then sent in pieces.

use std::fs::File;
use std::io::Read;
use std::time::Duration;

use bytes::Bytes;
use hyper::header::{self, HeaderName, HeaderValue};
use tokio::sync::mpsc;
use tokio::task::block_in_place;

use super::conversion::Admission;
use crate::catalog::CollectionEntry;
use crate::error::{Error, Result};
use crate::http::request::url_encoded;
use crate::http::{Body, HttpError, Reply, Request, reply};
use crate::service::parameters::Parameters;
use crate::style::expr::Variables;
use crate::threads::Cancellation;
use crate::transfer::{Reporting, export_collection};

/// The values of `f`, which are also the files' extensions, and their media types.
const FORMATS: [(&str, &str); 4] = [
    ("zip", "application/zip"),
    ("gpkg", "application/geopackage+sqlite3"),
    ("geojson", "application/geo+json"),
    ("csv", "text/csv; charset=utf-8"),
];
const WARNINGS: HeaderName = HeaderName::from_static("x-kachel-warnings");
/// By default, nginx takes 4 KiB for all headers of a reply.
const MAX_WARNINGS_BYTES: usize = 2048;
const MAX_FILE_STEM_BYTES: usize = 100;
const PIECE_BYTES: u64 = 256 << 10;
const MAX_QUEUED_PIECES: usize = 2;

/// A file that has no name any more, and so is gone when it is closed.
struct Written {
    file: File,
    size: u64,
    losses: Vec<String>,
}

pub async fn answer(request: &Request<'_>, id: &str) -> Result<Reply, HttpError> {
    let entry = request.catalog.collection(id);
    let entry = entry.ok_or_else(|| HttpError::not_found(format!("there is no collection \"{id}\"")))?;
    let variables = request.variables(&entry.map)?.unwrap_or_else(|| entry.map.variables.clone());

    let parameters = Parameters::parse(request.head.uri.query());
    let wanted = parameters.required("f")?;
    let format = FORMATS.into_iter().find(|(extension, _)| wanted.eq_ignore_ascii_case(extension));
    let (extension, media_type) = format.ok_or_else(|| HttpError::invalid("f", "must be zip, gpkg, geojson or csv"))?;
    let disposition = attachment(&entry.layer().model.name, extension);

    let admission = Admission::new()?;
    let written = admission.convert(move |cancellation| write(&entry, &variables, extension, cancellation)).await??;

    let mut reply = reply::document(media_type, "");
    let headers = reply.headers_mut();
    headers.insert(header::CONTENT_LENGTH, written.size.into());
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    let exposed = HeaderValue::from_static("Content-Disposition, X-Kachel-Warnings");
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
    for (name, text) in [(header::CONTENT_DISPOSITION, disposition), (WARNINGS, warnings(&written.losses))] {
        headers.extend(text.parse().ok().filter(|value: &HeaderValue| !value.is_empty()).map(|value| (name, value)));
    }

    let (pieces, body) = mpsc::channel(MAX_QUEUED_PIECES);
    tokio::spawn(send(written.file, pieces, request.catalog.config.server.idle_timeout.0, admission));
    *reply.body_mut() = Body::Streamed(body);
    Ok(reply)
}

fn write(
    entry: &CollectionEntry,
    variables: &Variables,
    extension: &str,
    cancellation: &Cancellation,
) -> Result<Written> {
    let failed = |cause| Error::new(format!("the temporary file of a download: {cause}"));
    let folder = tempfile::TempDir::with_prefix("kachel-download-").map_err(failed)?;
    let path = folder.path().join(format!("download.{extension}"));

    let outcome = entry.open(variables, cancellation, |collection| {
        export_collection(collection, Vec::new(), None, &path, Reporting::Silent)
    })?;

    let file = File::open(&path).map_err(failed)?;
    Ok(Written { size: file.metadata().map_err(failed)?.len(), file, losses: outcome.losses })
}

/// Gives up if the client reads nothing for `timeout`.
async fn send(file: File, pieces: mpsc::Sender<Bytes>, timeout: Duration, _admission: Admission) {
    loop {
        let mut piece = Vec::with_capacity(PIECE_BYTES as usize);
        if let Err(cause) = block_in_place(|| (&file).take(PIECE_BYTES).read_to_end(&mut piece)) {
            return tracing::warn!("a download was broken off: {cause}");
        }

        let is_last = piece.is_empty();
        if pieces.send_timeout(piece.into(), timeout).await.is_err() || is_last {
            return;
        }
    }
}

/// As in RFC 6266: the name in ASCII for old clients, and in UTF-8.
fn attachment(layer: &str, extension: &str) -> String {
    let stem = layer[..layer.floor_char_boundary(MAX_FILE_STEM_BYTES)].to_owned();
    let stem = stem.replace(|it: char| !it.is_alphanumeric() && it != '-', "_");
    let ascii = stem.replace(|it: char| !it.is_ascii(), "_");
    format!("attachment; filename=\"{ascii}.{extension}\"; filename*=UTF-8''{}.{extension}", url_encoded(&stem))
}

/// One on each line, percent-encoded. Text that is cut short ends with an ellipsis.
fn warnings(losses: &[String]) -> String {
    let ellipsis = url_encoded("…").to_string();
    let mut encoded = String::new();
    for character in losses.join("\n").chars() {
        let next = url_encoded(character.encode_utf8(&mut [0; 4])).to_string();
        if encoded.len() + next.len() + ellipsis.len() > MAX_WARNINGS_BYTES {
            return encoded + &ellipsis;
        }
        encoded += &next;
    }
    encoded
}
