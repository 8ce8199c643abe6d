//! `/metrics`, in Prometheus's text format.

use std::fmt::Display;

use crate::cache::{Histogram, Served};
use crate::http::{Reply, Request, reply};

#[derive(Default)]
struct Page(String);

impl Page {
    /// Each sample has what follows the name: a suffix, labels, or nothing.
    fn add<V: Display>(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (String, V)>) {
        let kind = match name {
            _ if name.ends_with("_total") => "counter",
            _ if name.ends_with("_seconds") => "histogram",
            _ => "gauge",
        };
        self.0 += &format!("# HELP kachel_{name} {help}\n# TYPE kachel_{name} {kind}\n");
        self.0.extend(samples.into_iter().map(|(labels, value)| format!("kachel_{name}{labels} {value}\n")));
    }

    fn one(&mut self, name: &str, help: &str, value: u64) {
        self.add(name, help, [(String::new(), value)]);
    }

    fn histogram(&mut self, name: &str, help: &str, histogram: &Histogram) {
        let (totals, sum) = histogram.read();
        let bounds = Histogram::BOUNDS.iter().map(f64::to_string).chain(["+Inf".to_owned()]);
        let buckets = bounds.zip(&totals).map(|(bound, &total)| (format!("_bucket{{le=\"{bound}\"}}"), total as f64));
        let whole = [("_sum".to_owned(), sum.as_secs_f64()), ("_count".to_owned(), totals[totals.len() - 1] as f64)];
        self.add(name, help, buckets.chain(whole));
    }
}

fn label(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n")
}

pub fn page(request: &Request<'_>) -> Reply {
    let (tiles, mut page) = (request.tiles, Page::default());
    let [rendered, failed, refused] = tiles.metrics.renders();
    let served = [("hit", Served::Hit), ("miss", Served::Miss), ("stale", Served::Stale)];
    let served = served.map(|(name, from)| (format!("{{cache=\"{name}\"}}"), tiles.metrics.served_from(from)));
    page.add("tiles_served_total", "Tiles that were served.", served);
    page.one("metatiles_rendered_total", "Metatiles that were drawn.", rendered);
    page.one("metatiles_failed_total", "Metatiles that could not be drawn.", failed);
    page.one("requests_refused_total", "Requests that found the queue full.", refused);
    let waiting = ["client", "refresh"].map(|name| format!("{{priority=\"{name}\"}}")).into_iter().zip(tiles.waiting());
    page.add("queue_length", "Renders that wait.", waiting);
    page.one("memory_cache_bytes", "What the tiles in memory take.", tiles.memory_bytes());
    page.one("store_up", "0 while the store does not answer.", tiles.store.is_up().into());
    page.one("store_errors_total", "Reads and writes of the store that failed.", tiles.store.errors());
    page.one("broken_edits", "Edits that are not in effect for an error.", request.catalog.errors.len() as u64);
    page.histogram("render_seconds", "Time to draw and encode a metatile.", &tiles.metrics.render_seconds);
    page.histogram("request_seconds", "Time to answer a request.", &tiles.metrics.request_seconds);
    // Layers of one name count as one.
    let mut seconds = std::collections::BTreeMap::<String, f64>::new();
    for published in &request.catalog.maps {
        for layer in published.map.all_layers() {
            let Some((query, _, drawing)) = layer.stats.totals() else { continue };
            let (map, layer) = (label(&published.name), label(&layer.model.name));
            for (step, took) in [("query", query), ("draw", drawing)] {
                *seconds.entry(format!("{{map=\"{map}\",layer=\"{layer}\",step=\"{step}\"}}")).or_default() +=
                    took.as_secs_f64();
            }
        }
    }
    page.add("layer_seconds_total", "Time by layer since its map was loaded.", seconds);
    reply::document("text/plain; version=0.0.4; charset=utf-8", page.0)
}
