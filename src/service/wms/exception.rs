//! WMS exceptions: as XML, written into an image, or as a blank image.

use hyper::{StatusCode, header};

use super::Version;
use super::query::{Output, read_size};
use crate::encode::encode;
use crate::file::xml::Xml;
use crate::http::{HttpError, Reply, Request};
use crate::render::message;
use crate::service::DEFAULT_LANE;
use crate::service::parameters::Parameters;

const DOCTYPE_111: &str = r#"ServiceExceptionReport SYSTEM "http://schemas.opengis.net/wms/1.1.1/exception_1_1_1.dtd""#;
const SCHEMA_LOCATION_130: &str =
    "http://www.opengis.net/ogc http://schemas.opengis.net/wms/1.3.0/exceptions_1_3_0.xsd";

pub async fn report(request: &Request<'_>, parameters: &Parameters, version: Version, error: HttpError) -> Reply {
    if let Some(image) = as_image(request, parameters, &error).await {
        return image;
    }

    let media_type = version.pick("application/vnd.ogc.se_xml", "text/xml; charset=utf-8");
    error.with_body(media_type, as_xml(version, &error))
}

/// `None` unless the client asked for an image, and said enough to make one.
async fn as_image(request: &Request<'_>, parameters: &Parameters, error: &HttpError) -> Option<Reply> {
    let exception_format = parameters.get("EXCEPTIONS")?.to_ascii_lowercase();
    let text = match exception_format.trim_start_matches("application/vnd.ogc.se_") {
        "inimage" => error.message.clone(),
        "blank" => String::new(),
        _ => return None,
    };
    if !parameters.get("REQUEST")?.eq_ignore_ascii_case("GetMap") {
        return None;
    }

    let (width, height) = read_size(request, parameters).ok()?;
    let output = Output::read(parameters, parameters.get("FORMAT")?).ok()?;
    let draw = move |_| {
        let image = message(output.blank(width, height), &text)?;
        encode(image.whole(), &output.format)
    };
    let body = request.tiles.run(DEFAULT_LANE, draw).await.ok()?;

    // Browsers show an image only with a status of success.
    let mut reply = error.with_body(output.format.media_type(), body);
    *reply.status_mut() = StatusCode::OK;
    reply.headers_mut().remove(header::RETRY_AFTER);
    Some(reply)
}

fn as_xml(version: Version, error: &HttpError) -> Vec<u8> {
    let mut xml = Xml::new();
    match version {
        Version::V111 => xml.doctype(DOCTYPE_111).open_with("ServiceExceptionReport", &[("version", &"1.1.1")]),
        Version::V130 => xml.open_with(
            "ServiceExceptionReport",
            &[
                ("version", &"1.3.0"),
                ("xmlns", &"http://www.opengis.net/ogc"),
                ("xmlns:xsi", &"http://www.w3.org/2001/XMLSchema-instance"),
                ("xsi:schemaLocation", &SCHEMA_LOCATION_130),
            ],
        ),
    };

    let HttpError { code, message, .. } = error;
    match (version, error.parameter) {
        (Version::V130, Some(locator)) => {
            xml.text_with("ServiceException", &[("code", code), ("locator", &locator)], message)
        }
        _ => xml.text_with("ServiceException", &[("code", code)], message),
    };
    xml.finish()
}
