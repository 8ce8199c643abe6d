//! WMS exceptions: as XML, written into an image, or as a blank image.

use hyper::StatusCode;

use super::Version;
use super::query::{Output, read_size};
use crate::encode::encode;
use crate::http::{HttpError, Reply, Request};
use crate::render::message;
use crate::service::parameters::Parameters;
use crate::service::xml::Xml;

const DOCTYPE: &str =
    "<!DOCTYPE ServiceExceptionReport SYSTEM \"http://schemas.opengis.net/wms/1.1.1/exception_1_1_1.dtd\">\n";

pub async fn report(request: &Request<'_>, parameters: &Parameters, version: Version, http_error: HttpError) -> Reply {
    match as_image(request, parameters, &http_error).await {
        Some(reply) => reply,
        None => http_error.with_body(
            version.pick("application/vnd.ogc.se_xml", "text/xml; charset=utf-8"),
            document(version, &http_error),
        ),
    }
}

/// `None` unless the client asked for an image, and said enough to make one.
async fn as_image(request: &Request<'_>, parameters: &Parameters, http_error: &HttpError) -> Option<Reply> {
    let asked = parameters.get("EXCEPTIONS")?.to_ascii_lowercase();
    let text = match asked.trim_start_matches("application/vnd.ogc.se_") {
        "inimage" => http_error.message.clone(),
        "blank" => String::new(),
        _ => return None,
    };
    parameters.get("REQUEST").filter(|operation| operation.eq_ignore_ascii_case("GetMap"))?;
    let (width, height) = read_size(request, parameters).ok()?;
    let output = Output::read(parameters, parameters.get("FORMAT")?).ok()?;
    let draw = move |_| encode(message(output.blank(width, height), &text)?.whole(), &output.format);
    // Browsers show an image only with a status of success.
    Some(
        HttpError::new(StatusCode::OK, "")
            .with_body(output.format.media_type(), request.tiles.run("", draw).await.ok()?),
    )
}

fn document(version: Version, http_error: &HttpError) -> String {
    let mut xml = Xml::new(version.pick(DOCTYPE, ""));
    match version {
        Version::V111 => xml.open("ServiceExceptionReport", &[("version", &"1.1.1")]),
        Version::V130 => xml.open(
            "ServiceExceptionReport",
            &[
                ("version", &"1.3.0"),
                ("xmlns", &"http://www.opengis.net/ogc"),
                ("xmlns:xsi", &"http://www.w3.org/2001/XMLSchema-instance"),
                (
                    "xsi:schemaLocation",
                    &"http://www.opengis.net/ogc http://schemas.opengis.net/wms/1.3.0/exceptions_1_3_0.xsd",
                ),
            ],
        ),
    };
    match http_error.parameter.filter(|_| version == Version::V130) {
        Some(locator) => {
            xml.text_with("ServiceException", &[("code", &http_error.code), ("locator", &locator)], &http_error.message)
        }
        None => xml.text_with("ServiceException", &[("code", &http_error.code)], &http_error.message),
    };
    xml.finish()
}
