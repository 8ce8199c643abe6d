// What to paste into each kind of client.

/**
 * @param {string} base the server's URL
 * @param {import("./viewer.js").Published} map
 * @returns {Record<string, [label: string, text: string][]>}
 */
export function addresses(base, map) {
  const tiles = `${base}/tiles/${encodeURIComponent(map.name)}`;
  const xyz = `${tiles}/{z}/{x}/{y}.${map.extension}`;
  const mvt = `${tiles}/{z}/{x}/{y}.pbf`;
  const wmts = `${base}/wmts/1.0.0/WMTSCapabilities.xml`;
  /** @type {(wanted: unknown, label: string, text: string) => [string, string][]} */
  const offer = (wanted, label, text) => (wanted ? [[label, text]] : []);
  return {
    QGIS: [
      ...offer(map.drawn, "WMS", `${base}/wms`),
      ...offer(map.extension, "WMTS", wmts),
      ...offer(map.extension, "XYZ tiles", xyz),
      ...offer(map.vector, "Vector tiles", mvt),
    ],
    OpenLayers: [
      ...offer(map.extension, "Raster", `new TileLayer({ source: new XYZ({ url: "${xyz}" }) })`),
      ...offer(map.vector, "Vector", `new VectorTileLayer({ source: new VectorTileSource({ format: new MVT(), url: "${mvt}" }) })`),
    ],
    Leaflet: offer(map.extension, "Tile layer", `L.tileLayer("${map.drawn ? xyz.replace("{y}", "{y}{r}") : xyz}").addTo(map)`),
    MapLibre: [
      ...offer(map.extension, "Raster source", `{ "type": "raster", "url": "${tiles}.json" }`),
      ...offer(map.vector, "Vector source", `{ "type": "vector", "url": "${tiles}.vector.json" }`),
      ...offer(map.elevation, "Terrain source", `{ "type": "raster-dem", "url": "${tiles}.terrain-rgb.json" }`),
    ],
    GDAL: [
      ...offer(map.extension, "WMTS", `gdalinfo "WMTS:${wmts},layer=${map.name}"`),
      ...offer(map.drawn, "WMS", `gdalinfo "WMS:${base}/wms"`),
      ...offer(map.extension, "TMS", `gdalinfo ${base}/tms/1.0.0/${encodeURIComponent(map.name)}`),
    ],
  };
}
