//! WMS 1.1.1 and 1.3.0, with WMS-C.

mod capabilities;
mod exception;
mod filter;
mod get_feature_info;
mod get_legend;
mod get_map;
mod layers;
mod query;

pub use layers::name as layer_name;

use tokio::task::block_in_place;

use super::parameters::Parameters;
use super::variables::has_only_variables;
use crate::http::{HttpError, Reply, Request};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Version {
    V111,
    V130,
}

impl Version {
    /// The highest version that is not above the one asked for, or else the lowest.
    fn negotiate(parameters: &Parameters) -> Self {
        let asked = parameters.get("VERSION").or(parameters.get("WMTVER"));

        // Only versions before 1.3.0 call the parameter SRS, and their boxes are east first.
        if asked.is_none() && parameters.get("SRS").is_some() && parameters.get("CRS").is_none() {
            return Self::V111;
        }

        let numbers: Option<Vec<u32>> = asked.and_then(|text| text.split('.').map(|part| part.parse().ok()).collect());
        if numbers.is_some_and(|numbers| numbers[..] < [1, 3][..]) { Self::V111 } else { Self::V130 }
    }

    /// Chooses between the forms that something has in 1.1.1 and in 1.3.0.
    fn pick<T>(self, older: T, newer: T) -> T {
        if self == Self::V111 { older } else { newer }
    }
}

pub async fn answer(request: &Request<'_>) -> Reply {
    let parameters = Parameters::parse(request.head.uri.query());
    let version = Version::negotiate(&parameters);
    match dispatch(request, &parameters, version).await {
        Ok(reply) => reply,
        Err(error) => exception::report(request, &parameters, version, error).await,
    }
}

async fn dispatch(request: &Request<'_>, parameters: &Parameters, version: Version) -> Result<Reply, HttpError> {
    parameters.check_service("WMS")?;

    // The bare address, as somebody pastes it into a browser, describes the service.
    let operation = if has_only_variables(request) { "GetCapabilities" } else { parameters.required("REQUEST")? };

    // The short names are those of WMS 1.0.
    match operation.to_ascii_lowercase().as_str() {
        "getcapabilities" | "capabilities" => block_in_place(|| capabilities::document(request, version)),
        "getmap" | "map" => get_map::answer(request, parameters, version).await,
        "getfeatureinfo" | "feature_info" => get_feature_info::answer(request, parameters, version).await,
        "getlegendgraphic" => get_legend::answer(request, parameters).await,
        _ => {
            let message = "must be GetCapabilities, GetMap, GetFeatureInfo or GetLegendGraphic";
            Err(HttpError::parameter("OperationNotSupported", "REQUEST", message))
        }
    }
}
