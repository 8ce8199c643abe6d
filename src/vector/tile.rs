//! Encodes a choice of the features that a tile holds.

use super::block::Block;
use super::geometry::TileClipper;
use super::record::Reader;
use super::sample::{Candidate, Class, TileSample};
use super::{EXTENT, LayerHeader, layer};
use crate::error::{Error, Result};
use crate::file::gzip;
use crate::geometry::Geometry;
use crate::source::budget::Reservation;

/// About how many bytes the `mvt` crate's messages take, for each unit of a feature's cost.
const BYTES_PER_COST: usize = 4;

/// A tile in gzip, or with no bytes at all if it is empty.
pub(super) struct Encoded {
    pub body: Vec<u8>,
    /// How many features were chosen for it.
    pub features: usize,
}

pub(super) struct TileEncoder<'a> {
    pub sample: &'a TileSample,
    headers: &'a [LayerHeader],
    clipper: TileClipper,
    /// Large features are simplified again, to within this many units. 0 leaves them as they are.
    pub tolerance: f64,
    reservation: Reservation,
}

impl<'a> TileEncoder<'a> {
    pub fn new(sample: &'a TileSample, headers: &'a [LayerHeader], block: Block, tile: usize) -> Self {
        let clipper = TileClipper::new(block.corner(tile), block.window());
        Self { sample, headers, clipper, tolerance: 0.0, reservation: Reservation::default() }
    }

    /// `is_chosen` gets the index of a layer in the sample, and that of a candidate in the layer.
    pub fn encode(&mut self, is_chosen: impl Fn(usize, usize) -> bool) -> Result<Encoded> {
        let mut tile = mvt::Tile::new(EXTENT);
        let mut outputs: Vec<mvt::Layer> = Vec::new();
        let mut whole = Geometry::default();
        let mut values = Vec::new();
        let mut features = 0;
        let mut bytes_in_use = 0;

        for (layer_index, input) in self.sample.layers.iter().enumerate() {
            let LayerHeader { name, keys } = &self.headers[input.layer];
            // Layers of one name become one, as a tile's layers must differ in name.
            let position = outputs.iter().position(|output| output.name() == Some(name)).unwrap_or_else(|| {
                outputs.push(tile.create_layer(name));
                outputs.len() - 1
            });

            let mut end = 0;
            for (index, candidate) in input.candidates.iter().enumerate() {
                let mut record = Reader(&input.records[end..][..candidate.length]);
                end += candidate.length;
                if !input.shows(candidate.class) || !is_chosen(layer_index, index) {
                    continue;
                }

                features += 1;
                bytes_in_use += candidate.cost as usize * BYTES_PER_COST;
                self.reservation.ensure(bytes_in_use, "encoding this vector tile")?;

                let id = record.id();
                values.clear();
                values.extend(keys.iter().map_while(|_| record.value()));
                whole.clear();
                while record.part(&mut whole).is_some() {}

                for geometry in self.geometries(candidate, &whole).map_err(failure)?.into_iter().flatten() {
                    layer::add_feature(&mut outputs[position], id, keys, &values, geometry);
                }
            }
        }

        for output in outputs.into_iter().filter(|output| output.num_features() > 0) {
            tile.add_layer(output).map_err(failure)?;
        }
        let bytes = tile.to_bytes().map_err(failure)?;
        Ok(Encoded { body: if bytes.is_empty() { bytes } else { gzip::pack(&bytes) }, features })
    }

    /// `whole` is the geometry in the candidate's record.
    fn geometries(
        &mut self,
        candidate: &Candidate,
        whole: &Geometry,
    ) -> Result<[Option<mvt::GeomData>; 3], mvt::Error> {
        let tolerance = if candidate.class == Class::Large { self.tolerance } else { 0.0 };
        match &candidate.shape {
            Some(shape) => self.clipper.clip_shape(shape, tolerance),
            None => self.clipper.clip(whole, tolerance),
        }
    }
}

#[expect(clippy::needless_pass_by_value, reason = "it is given to `map_err`")]
fn failure(error: mvt::Error) -> Error {
    Error::new(format!("cannot encode a vector tile: {error}"))
}
