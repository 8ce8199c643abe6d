//! `kachel serve`.

use std::path::PathBuf;
use std::sync::Arc;

use super::GlobalOptions;
use crate::cache::TileCache;
use crate::catalog::Watched;
use crate::error::Result;
use crate::http;
use crate::service::App;

/// Serve maps as tiles, with a viewer
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel serve                      reads ./config.toml
  kachel serve countries.shp        publishes the map \"countries\", in a default style
  kachel serve day.xml night.xml    publishes the maps \"day\" and \"night\"
  kachel serve config.toml --listen 0.0.0.0:80")]
pub struct Serve {
    /// A config.toml or a renderd.conf. Or any of: Mapnik XML stylesheets, project.mml, vector and raster files,
    /// folders of them, postgresql://…, MBTiles and PMTiles
    inputs: Vec<PathBuf>,
    /// The address and port [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
}

impl Serve {
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let options = global.clone();
        let watched = Watched::start(move || {
            let mut config = options.configure(&self.inputs)?;
            config.server.listen = self.listen.clone().unwrap_or(config.server.listen);
            config.add_single_layers()?;
            Ok(config)
        })?;

        let catalog = watched.current();
        global.show_warnings(&catalog.config.warnings);
        catalog.left_out.iter().for_each(|upload| global.show_warnings(std::slice::from_ref(&upload.warning)));
        for published in &catalog.maps {
            global.show_warnings(published.content.warnings());
        }

        let app = Arc::new(App { tiles: TileCache::new(&catalog.config)?, catalog: watched });
        let settings = catalog.config.server.clone();
        // Otherwise the first maps would stay in memory after a reload.
        drop(catalog);
        http::serve(app, &settings)
    }
}
