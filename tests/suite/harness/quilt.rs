//! A map for tests of caches and jobs: nearly every tile of its first levels differs from every other.

use super::{Folder, style};

pub fn quilt_style(fill: &str) -> String {
    let rules = format!("<PolygonSymbolizer fill='{fill}'/><LineSymbolizer stroke-width='2'/>");
    style(&rules, &["type=csv", "file=quilt.csv"])
}

impl Folder {
    /// Has `s.xml`, and `quilt.csv` with triangles all over the globe.
    pub fn with_quilt() -> Self {
        // A fixed pseudo-random coordinate within Web Mercator's extent.
        let corner = |seed: u64| (seed * seed * 7919 % 4001) as f64 * 1e4 - 2e7;
        let triangle = |n: u64| {
            let corners = [0, 2, 4, 0].map(|step| format!("{} {}", corner(n * 6 + step), corner(n * 7 + step + 1)));
            format!("\"POLYGON(({}))\"\n", corners.join(","))
        };

        let folder = Self::new();
        folder.write("quilt.csv", format!("wkt\n{}", (1..60).map(triangle).collect::<String>()));
        folder.write("s.xml", quilt_style("rgba(255,0,0,0.1)"));
        folder
    }

    /// The files of metatiles in `cache`.
    pub fn stored_metatiles(&self) -> Vec<String> {
        let files = if self.path("cache").exists() { self.files("cache") } else { Vec::new() };
        files.into_iter().filter(|name| name.ends_with(".meta")).map(|name| format!("cache/{name}")).collect()
    }

    /// Each file below a folder, with its content.
    pub fn contents(&self, name: &str) -> Vec<(String, Vec<u8>)> {
        self.files(name).into_iter().map(|file| (file.clone(), self.read(&format!("{name}/{file}")))).collect()
    }
}
