//! Uploads and downloads, for holders of the token.

#[cfg(feature = "gdal")]
mod conversion;
#[cfg(feature = "gdal")]
mod download;
#[cfg(feature = "gdal")]
mod upload;

use std::sync::Arc;

use crate::catalog::Watched;
use crate::http::routes::TransferRoute;
use crate::http::{HttpError, Reply, Request, audience};

pub async fn answer(request: &Request<'_>, catalog: &Arc<Watched>, route: TransferRoute<'_>) -> Reply {
    match dispatch(request, catalog, route).await {
        Ok(reply) => reply,
        Err(error) => request.refuse_in_json(error).await,
    }
}

#[cfg(feature = "gdal")]
async fn dispatch(request: &Request<'_>, catalog: &Arc<Watched>, route: TransferRoute<'_>) -> Result<Reply, HttpError> {
    audience::require_token(request)?;
    match route {
        TransferRoute::Uploads => upload::create(request, catalog).await,
        TransferRoute::Upload(map) => upload::remove(request, catalog, map).await,
        TransferRoute::Download(collection) => download::answer(request, collection).await,
    }
}

#[cfg(not(feature = "gdal"))]
async fn dispatch(request: &Request<'_>, _: &Arc<Watched>, _: TransferRoute<'_>) -> Result<Reply, HttpError> {
    audience::require_token(request)?;
    let message = "uploads and downloads need the Cargo feature \"gdal\", which this build lacks";
    Err(HttpError::new(hyper::StatusCode::NOT_IMPLEMENTED, message))
}
