//! Writes one layer of a vector tile. The `mvt` crate keeps its tables of keys and values.

use mvt::GeomData;

use crate::style::value::Value;

pub(super) fn add_feature(
    layer: &mut mvt::Layer,
    id: Option<i64>,
    keys: &[String],
    values: &[Value<'_>],
    geometry: GeomData,
) {
    // The crate's feature owns its layer until it is complete.
    let mut feature = std::mem::take(layer).into_feature(geometry);

    // The format has no negative ids.
    if let Some(id) = id.and_then(|id| u64::try_from(id).ok()) {
        feature.set_id(id);
    }

    for (key, value) in keys.iter().zip(values) {
        match value {
            Value::Null => {}
            Value::Bool(truth) => feature.add_tag_bool(key, *truth),
            Value::Int(number) => feature.add_tag_sint(key, *number),
            Value::Float(number) => feature.add_tag_double(key, *number),
            Value::Text(text) => feature.add_tag_string(key, text),
        }
    }
    *layer = feature.into_layer();
}
