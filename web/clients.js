// What to paste into each kind of client.

/** @typedef {{ label: string, text: string }} Snippet */

/**
 * The snippet as a list of one, or an empty list if the map does not offer that kind of tile.
 * @param {boolean} isOffered
 * @param {string} label
 * @param {string} text
 * @returns {Snippet[]}
 */
function offer(isOffered, label, text) {
  return isOffered ? [{ label, text }] : [];
}

/**
 * @param {string} base the server's URL
 * @param {import("./catalog.js").Published} map
 * @returns {Record<string, Snippet[]>}
 */
export function snippetsByClient(base, map) {
  const hasRaster = Boolean(map.extension);

  const tiles = `${base}/tiles/${encodeURIComponent(map.name)}`;
  const xyz = `${tiles}/{z}/{x}/{y}.${map.extension}`;
  const mvt = `${tiles}/{z}/{x}/{y}.pbf`;
  const wmts = `${base}/wmts/1.0.0/WMTSCapabilities.xml`;

  // Leaflet puts "@2x" for {r} on a dense screen. An archive has no such tiles.
  const leaflet = map.drawn ? xyz.replace("{y}", "{y}{r}") : xyz;
  const vectorSource = `new VectorTileSource({ format: new MVT(), url: "${mvt}" })`;

  return {
    QGIS: [
      ...offer(map.drawn, "WMS", `${base}/wms`),
      ...offer(hasRaster, "WMTS", wmts),
      ...offer(hasRaster, "XYZ tiles", xyz),
      ...offer(map.vector, "Vector tiles", mvt),
    ],
    OpenLayers: [
      ...offer(hasRaster, "Raster", `new TileLayer({ source: new XYZ({ url: "${xyz}" }) })`),
      ...offer(map.vector, "Vector", `new VectorTileLayer({ source: ${vectorSource} })`),
    ],
    Leaflet: offer(hasRaster, "Tile layer", `L.tileLayer("${leaflet}").addTo(map)`),
    MapLibre: [
      ...offer(hasRaster, "Raster source", `{ "type": "raster", "url": "${tiles}.json" }`),
      ...offer(map.vector, "Vector source", `{ "type": "vector", "url": "${tiles}.vector.json" }`),
      ...offer(map.elevation, "Terrain source", `{ "type": "raster-dem", "url": "${tiles}.terrain-rgb.json" }`),
    ],
    GDAL: [
      ...offer(hasRaster, "WMTS", `gdalinfo "WMTS:${wmts},layer=${map.name}"`),
      ...offer(map.drawn, "WMS", `gdalinfo "WMS:${base}/wms"`),
      ...offer(hasRaster, "TMS", `gdalinfo ${base}/tms/1.0.0/${encodeURIComponent(map.name)}`),
    ],
  };
}
