//! GetLegendGraphic: the legend of a map, a layer or one rule.

use super::layers;
use super::query::{Output, read_scale_factor};
use crate::crs::ScaleDenominator;
use crate::encode::encode;
use crate::http::{HttpError, Reply, Request, reply};
use crate::render::Legend;
use crate::service::parameters::Parameters;

const MAX_SCALE_DENOMINATOR: f64 = 1e15;
/// A legend has no WIDTH and HEIGHT, so this bounds its size.
const MAX_SCALE_FACTOR: f64 = 6.0;

pub async fn answer(request: &Request<'_>, parameters: &Parameters) -> Result<Reply, HttpError> {
    let name = parameters.required(parameters.name_in_use("LAYER", "LAYERS"))?;
    let mut groups = layers::merge_neighbours(layers::find_all(request, "LAYER", name)?);
    let Some(group) = groups.pop().filter(|_| groups.is_empty()) else {
        return Err(HttpError::invalid("LAYER", "must name one map, or layers of one map"));
    };
    let published = group.published.clone();
    let output = Output::read(parameters, parameters.get("FORMAT").unwrap_or("image/png"))?;

    // WMS has true scales, and a style has scales in its own unit.
    let true_scale = parameters.optional_number("SCALE", 0.0..=MAX_SCALE_DENOMINATOR)?;
    let scale = true_scale.map(|scale| ScaleDenominator(scale) / published.map().sheet.crs.scale_unit());
    let scale_factor = read_scale_factor(parameters)?.min(MAX_SCALE_FACTOR);

    let rule = parameters.get("RULE").map(str::to_owned);
    if rule.is_some() && Legend::new(published.map(), &group.members(), None, rule.as_deref()).is_empty() {
        return Err(HttpError::invalid("RULE", "is not the name of one of the layer's rules"));
    }

    let draw = move |_| {
        let legend = Legend::new(group.published.map(), &group.members(), scale, rule.as_deref());
        let image = legend.draw(output.fill_color(), scale_factor, &group.variables)?;
        encode(image.whole(), &output.format)
    };
    let body = request.tiles.run(published.lane(), draw).await?;
    Ok(reply::document(output.format.media_type(), body))
}
