//! `/metrics`, in Prometheus's text format.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::cache::{Histogram, Served};
use crate::catalog::Catalog;
use crate::http::{Reply, Request, reply};
use crate::source::budget;

const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

pub fn page(request: &Request<'_>) -> Reply {
    let tiles = request.tiles;
    let metrics = &tiles.metrics;
    let mut page = Page::default();

    let outcomes = [("hit", Served::Hit), ("miss", Served::Miss), ("stale", Served::Stale)];
    let served = outcomes.map(|(name, outcome)| (labels(&[("cache", name)]), metrics.served_from(outcome)));
    page.family("counter", "tiles_served_total", "Tiles that were served.", served);

    let [rendered, failed, refused] = metrics.renders();
    page.counter("metatiles_rendered_total", "Metatiles that were drawn.", rendered);
    page.counter("metatiles_failed_total", "Metatiles that could not be drawn.", failed);
    page.counter("requests_refused_total", "Requests that found the queue full.", refused);

    let priorities = ["client", "refresh"].map(|name| labels(&[("priority", name)]));
    page.family("gauge", "queue_length", "Renders that wait.", priorities.into_iter().zip(tiles.waiting()));

    page.gauge("memory_cache_bytes", "What the tiles in memory take.", tiles.memory_bytes());
    page.gauge("memory_budget_bytes", "The memory budget.", budget::limit() as u64);
    page.gauge("memory_budget_used_bytes", "What is held of the memory budget.", budget::used() as u64);
    page.gauge("store_up", "0 while the store does not answer.", tiles.store.is_up().into());
    page.counter("store_errors_total", "Reads and writes of the store that failed.", tiles.store.errors());
    page.gauge("broken_edits", "Edits that are not in effect for an error.", request.catalog.errors.len() as u64);

    page.histogram("render_seconds", "Time to draw and encode a metatile.", &metrics.render_seconds);
    page.histogram("request_seconds", "Time to answer a request.", &metrics.request_seconds);

    let by_layer = seconds_by_layer(&request.catalog);
    page.family("counter", "layer_seconds_total", "Time by layer since its map was loaded.", by_layer);

    let help = "Labels left out of seamless tiles as too wide, by layer since its map was loaded.";
    page.family("counter", "labels_too_wide_total", help, too_wide_by_layer(&request.catalog));

    reply::document(MEDIA_TYPE, page.0)
}

/// Keyed by the labels, so that a map's layers of one name are added up.
fn seconds_by_layer(catalog: &Catalog) -> BTreeMap<String, f64> {
    let mut seconds = BTreeMap::new();
    for published in &catalog.maps {
        for layer in published.content.layers() {
            let Some(totals) = layer.stats.totals() else { continue };

            for (step, duration) in [("query", totals.query_time), ("draw", totals.drawing_time)] {
                let labels = labels(&[("map", &published.name), ("layer", &layer.model.name), ("step", step)]);
                *seconds.entry(labels).or_default() += duration.as_secs_f64();
            }
        }
    }
    seconds
}

fn too_wide_by_layer(catalog: &Catalog) -> BTreeMap<String, u64> {
    let mut counts = BTreeMap::new();
    for published in &catalog.maps {
        for layer in published.content.layers().into_iter().filter(|layer| layer.stats.too_wide_labels() > 0) {
            let labels = labels(&[("map", &published.name), ("layer", &layer.model.name)]);
            *counts.entry(labels).or_default() += layer.stats.too_wide_labels();
        }
    }
    counts
}

/// `{name="value",…}`.
fn labels(pairs: &[(&str, &str)]) -> String {
    let escape = |value: &str| value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    let pairs: Vec<String> = pairs.iter().map(|(name, value)| format!("{name}=\"{}\"", escape(value))).collect();
    format!("{{{}}}", pairs.join(","))
}

#[derive(Default)]
struct Page(String);

impl Page {
    /// Each sample is what follows the name (a suffix, labels or nothing), and a value.
    fn family<V: Display>(
        &mut self,
        kind: &str,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (String, V)>,
    ) {
        self.0 += &format!("# HELP kachel_{name} {help}\n# TYPE kachel_{name} {kind}\n");
        for (suffix, value) in samples {
            self.0 += &format!("kachel_{name}{suffix} {value}\n");
        }
    }

    fn counter(&mut self, name: &str, help: &str, value: u64) {
        self.family("counter", name, help, [(String::new(), value)]);
    }

    fn gauge(&mut self, name: &str, help: &str, value: u64) {
        self.family("gauge", name, help, [(String::new(), value)]);
    }

    fn histogram(&mut self, name: &str, help: &str, histogram: &Histogram) {
        let (cumulative_counts, sum) = histogram.read();
        let total_count = cumulative_counts[cumulative_counts.len() - 1];
        let bounds = Histogram::BOUNDS.iter().map(f64::to_string).chain(["+Inf".to_owned()]);

        let mut samples = Vec::new();
        for (bound, &count) in bounds.zip(&cumulative_counts) {
            samples.push((format!("_bucket{}", labels(&[("le", &bound)])), count as f64));
        }
        samples.push(("_sum".to_owned(), sum.as_secs_f64()));
        samples.push(("_count".to_owned(), total_count as f64));

        self.family("histogram", name, help, samples);
    }
}
