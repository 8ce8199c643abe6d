//! WFS 2.0, read-only. A request by POST is turned into the parameters of one by GET.

mod capabilities;
mod describe;
pub mod filter;
mod get_feature;
mod gml;
mod post;
mod types;

use hyper::Method;

use super::parameters::Parameters;
use super::streaming;
use crate::file::xml::Xml;
use crate::http::{HttpError, Reply, Request};

const WFS: &str = "http://www.opengis.net/wfs/2.0";
const GML: &str = "http://www.opengis.net/gml/3.2";
const OWS: &str = "http://www.opengis.net/ows/1.1";
const XML_TYPE: &str = "text/xml; charset=utf-8";
const GML_TYPE: &str = "application/gml+xml; version=3.2";
const VERSIONS: [&str; 2] = ["2.0.0", "2.0.2"];
const MAX_BODY_BYTES: u64 = 1 << 20;

pub async fn answer(request: &Request<'_>) -> Reply {
    dispatch(request).await.unwrap_or_else(|error| {
        let mut xml = Xml::new();
        xml.open_with("ows:ExceptionReport", &[("xmlns:ows", &OWS), ("version", &VERSIONS[0]), ("xml:lang", &"en")]);
        match error.parameter {
            Some(locator) => xml.open_with("ows:Exception", &[("exceptionCode", &error.code), ("locator", &locator)]),
            None => xml.open_with("ows:Exception", &[("exceptionCode", &error.code)]),
        };
        xml.text("ows:ExceptionText", &error.message);
        error.with_body(XML_TYPE, xml.finish())
    })
}

async fn dispatch(request: &Request<'_>) -> Result<Reply, HttpError> {
    let mut parameters = Parameters::parse(request.head.uri.query());
    if request.head.method == Method::POST {
        let body = request.body.read(MAX_BODY_BYTES).await?;
        let posted = post::parameters(&String::from_utf8_lossy(&body))?;
        parameters = parameters.iter().chain(posted.iter()).collect();
    }
    parameters.check_service("WFS")?;

    let operation = parameters.required("REQUEST")?.to_ascii_lowercase();
    let url = format!("{}/wfs", request.base_url());
    let catalog = request.catalog.clone();
    if operation == "getcapabilities" {
        let accepted = parameters.get("ACCEPTVERSIONS");
        if accepted.is_some_and(|accepted| !accepted.split(',').any(|version| VERSIONS.contains(&version.trim()))) {
            return Err(HttpError::parameter("VersionNegotiationFailed", "ACCEPTVERSIONS", "must include 2.0.0"));
        }
        return streaming::run(request, move |stream| capabilities::answer(&catalog, &url, stream)).await;
    }

    if parameters.get("VERSION").is_some_and(|version| !VERSIONS.contains(&version)) {
        return Err(HttpError::invalid("VERSION", "must be 2.0.0"));
    }
    match operation.as_str() {
        "describefeaturetype" => {
            streaming::run(request, move |stream| describe::answer(&catalog, &parameters, &url, stream)).await
        }
        "getfeature" => {
            let entry = get_feature::requested_type(&catalog, &parameters)?;
            let variables = request.variables(&entry.map)?.unwrap_or_else(|| entry.map.variables.clone());
            streaming::run(request, move |stream| {
                let cancellation = stream.cancellation.clone();
                let call = get_feature::Call { catalog: &catalog, parameters: &parameters, url: &url, entry: &entry };
                entry.open(&variables, &cancellation, |collection| Ok(call.answer(collection, stream)))?
            })
            .await
        }
        _ => Err(HttpError::parameter(
            "OperationNotSupported",
            "REQUEST",
            "must be GetCapabilities, DescribeFeatureType or GetFeature",
        )),
    }
}
