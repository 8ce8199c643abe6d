"""Finds the known park and town of the test map through each protocol. Usage: SCRIPT URL"""

import json
import sys
import unittest

from osgeo import gdal, osr
from owslib.tms import TileMapService
from owslib.wms import WebMapService
from owslib.wmts import WebMapTileService

gdal.UseExceptions()
gdal.SetConfigOption("GDAL_ENABLE_WMS_CACHE", "NO")
URL = sys.argv.pop()
RED, BLUE, WHITE = (255, 0, 0), (0, 0, 255), (255, 255, 255)
# Just inside and outside two edges of the park, and the town.
PLACES = {(7.1, 50.7): RED, (7.01, 50.65): BLUE, (6.99, 50.65): WHITE, (7.15, 50.79): BLUE, (7.15, 50.81): WHITE}


def project(place, crs):
    systems = [osr.SpatialReference(), osr.SpatialReference()]
    for system, name in zip(systems, ["EPSG:4326", crs]):
        system.SetFromUserInput(name)
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return osr.CoordinateTransformation(*systems).TransformPoint(*place)[:2]


def box(crs):
    x, y = project((7.1, 50.7), crs)
    reach = 0.3 if abs(x) < 180 else 30000
    return x - reach, y - reach, x + reach * 1.5, y + reach * 0.8


def opened(content, bounds):
    gdal.FileFromMemBuffer("/vsimem/image", content)
    west, south, east, north = bounds
    return gdal.Translate("", "/vsimem/image", format="MEM", outputBounds=[west, north, east, south])


class Clients(unittest.TestCase):
    def check(self, dataset, crs):
        back = gdal.InvGeoTransform(dataset.GetGeoTransform())
        for place, color in PLACES.items():
            x, y = map(int, gdal.ApplyGeoTransform(back, *project(place, crs)))
            self.assertEqual(tuple(dataset.ReadRaster(x, y, 1, 1, band_list=[1, 2, 3])), color, (crs, place))

    def test_gdal_tms(self):
        for suffix, crs in ("", "EPSG:3857"), ("@geodetic", "EPSG:4326"):
            self.check(gdal.Open(f"{URL}/tms/1.0.0/bonn{suffix}"), crs)

    def test_gdal_wmts(self):
        for grid, crs in ("WebMercatorQuad", "EPSG:3857"), ("WorldCRS84Quad", "EPSG:4326"), ("laea", "EPSG:3035"):
            self.check(gdal.Open(f"WMTS:{URL}/wmts/1.0.0/WMTSCapabilities.xml,layer=bonn,tilematrixset={grid}"), crs)

    def test_gdal_wms(self):
        for version in "1.1.1", "1.3.0":
            listed = gdal.Open(f"WMS:{URL}/wms?VERSION={version}").GetSubDatasets()
            # For 1.1.1, GDAL lists the tile sets of WMS-C.
            names = [name for name, _ in listed if "LAYERS=bonn&" in name and "jpeg" not in name]
            self.assertTrue(names)
            for name in names:
                dataset = gdal.Open(name if "FORMAT" in name else name + "&FORMAT=image/png")
                crs = next((code for code in ("EPSG:3857", "EPSG:3035") if code in name), "EPSG:4326")
                west, south, east, north = box(crs)
                self.check(gdal.Translate("", dataset, format="MEM", projWin=[west, north, east, south], width=500, height=400), crs)

    def test_gdal_mvt(self):
        gdal.SetConfigOption("GDAL_DISABLE_READDIR_ON_OPEN", "EMPTY_DIR")
        tile = gdal.OpenEx(f"MVT:{URL}/tiles/bonn/9/266/172.pbf", open_options=["X=266", "Y=172", "Z=9"])
        town = tile.GetLayerByName("towns").GetNextFeature()
        self.assertEqual(town.items(), {"mvt_id": 1, "name": "Bonn <b>&'", "people": 330000, "share": 0.25})
        for found, expected in zip(town.GetGeometryRef().GetPoint_2D(), project((7.1, 50.7), "EPSG:3857")):
            self.assertAlmostEqual(found, expected, delta=10)

    def test_owslib_wms(self):
        for version in "1.1.1", "1.3.0":
            wms = WebMapService(f"{URL}/wms", version=version)
            self.assertEqual(list(wms.contents), ["bonn", "bonn:parks", "bonn:towns", "bonn:bare"])
            self.assertEqual(wms["bonn:parks"].boundingBoxWGS84, (7, 50.6, 7.2, 50.8))
            self.assertEqual(wms["bonn:towns"].title, "Towns & <cities>")
            for crs in "EPSG:3857", "EPSG:4326", "CRS:84", "EPSG:3035", "EPSG:31467", "EPSG:32632":
                view = dict(layers=["bonn"], srs=crs, bbox=box(crs), size=(500, 450), format="image/png")
                self.check(opened(wms.getmap(**view).read(), box(crs)), crs)
                found = json.load(wms.getfeatureinfo(**view, query_layers=["bonn"], info_format="application/json", xy=(200, 200)))
                self.assertEqual([feature["layer"] for feature in found["features"]], ["towns", "parks"], crs)

    def test_owslib_wmts_and_tms(self):
        wmts = WebMapTileService(f"{URL}/wmts")
        self.assertAlmostEqual(wmts.tilematrixsets["WebMercatorQuad"].tilematrix["0"].scaledenominator, 559082264.0287178, 4)
        self.assertAlmostEqual(wmts.tilematrixsets["WorldCRS84Quad"].tilematrix["0"].scaledenominator, 279541132.0143589, 4)
        tile = wmts.gettile(layer="bonn", tilematrixset="WebMercatorQuad", tilematrix="8", row=86, column=133, format="image/png")
        tms = TileMapService(f"{URL}/tms/1.0.0/")
        self.assertEqual(tms.gettile(133, 255 - 86, 8, title="bonn", srs="EPSG:3857").read(), tile.read())


unittest.main()
