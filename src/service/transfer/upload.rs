//! `POST /uploads` and `DELETE /uploads/{map}`. Each answers only once the catalog has changed.

use std::path::Path;
use std::sync::Arc;

use hyper::StatusCode;
use serde_json::json;
use tokio::task::block_in_place;

use super::conversion::{Admission, on_own_thread};
use crate::catalog::Watched;
use crate::config::upload_path;
use crate::error::Error;
use crate::http::{HttpError, Reply, Request, reply};
use crate::service::parameters::Parameters;
use crate::transfer::upload::{self, Rejection, Upload};

pub async fn create(request: &Request<'_>, catalog: &Arc<Watched>) -> Result<Reply, HttpError> {
    let folder = folder(request)?.to_owned();
    let limit = request.catalog.config.server.max_upload.0;
    let parameters = Parameters::parse(request.head.uri.query());
    let file_name = parameters.required("name")?;

    let admission = Admission::new()?;
    let mut upload = block_in_place(|| Upload::start(&folder, file_name, limit))?;
    let size = request.body.stream(limit, |piece| Ok(block_in_place(|| upload.append(piece))?)).await?;
    if size == 0 {
        return Err(HttpError::bad_request("the body is empty; send the file as it is"));
    }

    let catalog = catalog.clone();
    let converted = admission.convert(move |cancellation| {
        let name = upload.finish(|name| catalog.current().config.maps.contains_key(name), cancellation)?;
        serve(&catalog, &folder, name)
    });
    let name = converted.await?.map_err(refusal)?;

    tracing::info!(map = name, "uploaded");
    let mut reply = reply::json(&json!({ "map": name }));
    *reply.status_mut() = StatusCode::CREATED;
    Ok(reply)
}

pub async fn remove(request: &Request<'_>, catalog: &Arc<Watched>, map: &str) -> Result<Reply, HttpError> {
    folder(request)?;
    let settings = request.catalog.config.maps.get(map).filter(|settings| settings.is_upload);
    let path = settings.ok_or_else(|| HttpError::not_found(format!("there is no upload \"{map}\"")))?.style.clone();

    let catalog = catalog.clone();
    on_own_thread(move || withdraw(&catalog, &path)).await??;

    tracing::info!(map, "removed");
    let mut reply = Reply::default();
    *reply.status_mut() = StatusCode::NO_CONTENT;
    Ok(reply)
}

fn folder<'r>(request: &'r Request<'_>) -> Result<&'r Path, HttpError> {
    let folder = request.catalog.config.server.uploads.as_deref();
    folder.ok_or_else(|| HttpError::not_found("uploads are off; name their folder in [server] of the configuration"))
}

/// Loads the new file as a map, or else removes it.
fn serve(catalog: &Watched, folder: &Path, name: String) -> Result<String, Rejection> {
    let error = match catalog.refresh_uploads() {
        Ok(new) if new.find(&name).is_some_and(|published| published.settings.is_upload) => return Ok(name),
        Ok(new) => match new.left_out.iter().find(|upload| upload.name == name) {
            Some(upload) => upload.warning.clone(),
            None => Error::unavailable("the configuration has changed during the upload"),
        },
        Err(error) => error,
    };

    withdraw(catalog, &upload_path(folder, &name)).map_err(Rejection::Failed)?;
    Err(if error.is_transient() {
        Rejection::Failed(error)
    } else {
        tracing::warn!("an upload makes no map: {error}");
        Rejection::Unusable("the data cannot be shown as a map; the server's log says why".into())
    })
}

fn withdraw(catalog: &Watched, path: &Path) -> crate::Result<()> {
    upload::remove(path)?;
    catalog.refresh_uploads().map(drop)
}

fn refusal(rejection: Rejection) -> HttpError {
    match rejection {
        Rejection::TooLarge(message) => HttpError::new(StatusCode::PAYLOAD_TOO_LARGE, message),
        Rejection::UnknownFormat(message) => HttpError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message),
        Rejection::Unusable(message) => HttpError::new(StatusCode::UNPROCESSABLE_ENTITY, message),
        Rejection::Failed(error) => error.into(),
    }
}
