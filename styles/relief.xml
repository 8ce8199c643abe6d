<?xml version="1.0" encoding="utf-8"?>
<!-- Colour, shade and contour lines, all from one file of heights. -->
<Map srs="epsg:3857" background-color="#b9d7ea" buffer-size="128" maximum-extent="-20037508,-8399737,20037508,18764656">
  <Datasource name="heights">
    <Parameter name="type">gdal</Parameter>
    <Parameter name="file">../data/elevation.tif</Parameter>
    <Parameter name="band">1</Parameter>
  </Datasource>

  <Style name="land">
    <Rule><PolygonSymbolizer fill="#a9c99a"/></Rule>
  </Style>
  <Style name="tint">
    <Rule>
      <RasterSymbolizer scaling="catrom" comp-op="src-atop">
        <RasterColorizer default-color="#a9c99a">
          <stop value="0" color="#a9c99a"/>
          <stop value="400" color="#d3dfa9"/>
          <stop value="1000" color="#eee2b3"/>
          <stop value="2000" color="#dcbc94"/>
          <stop value="3500" color="#d8c8bc"/>
          <stop value="5500" color="#ffffff"/>
        </RasterColorizer>
      </RasterSymbolizer>
    </Rule>
  </Style>
  <Style name="shade">
    <Rule>
      <RasterSymbolizer comp-op="src-atop">
        <RasterColorizer>
          <stop value="0" color="rgba(30, 35, 70, 0.7)"/>
          <stop value="180" color="rgba(30, 35, 70, 0)"/>
          <stop value="181" color="rgba(255, 255, 240, 0)"/>
          <stop value="255" color="rgba(255, 255, 240, 0.5)"/>
        </RasterColorizer>
      </RasterSymbolizer>
    </Rule>
  </Style>
  <Style name="lakes">
    <Rule><PolygonSymbolizer fill="#b9d7ea"/></Rule>
  </Style>
  <Style name="contours">
    <Rule>
      <Filter>[elevation] > 0</Filter>
      <LineSymbolizer stroke="#8a5a2b" stroke-opacity="0.5" stroke-width="0.5 + [index] * 0.6" stroke-linejoin="round"/>
    </Rule>
  </Style>
  <Style name="heights">
    <Rule>
      <Filter>[elevation] > 0 and [index] = 1</Filter>
      <TextSymbolizer face-name="DejaVu Sans Condensed" size="10" fill="#6b4420" halo-fill="rgba(255, 250, 235, 0.8)"
                      halo-radius="1.2" placement="line" spacing="260" margin="12">[elevation]</TextSymbolizer>
    </Rule>
  </Style>

  <!-- A group of its own, so that colour and shade stay on the land. -->
  <Layer name="land" srs="epsg:4326" comp-op="src-over">
    <StyleName>land</StyleName>
    <Datasource>
      <Parameter name="type">shape</Parameter>
      <Parameter name="file">../data/land.shp</Parameter>
    </Datasource>
    <Layer name="tint" srs="epsg:4326">
      <StyleName>tint</StyleName>
      <Datasource base="heights"/>
    </Layer>
    <Layer name="shade" srs="epsg:4326">
      <StyleName>shade</StyleName>
      <Datasource base="heights">
        <Parameter name="terrain">hillshade</Parameter>
        <Parameter name="exaggeration">12</Parameter>
      </Datasource>
    </Layer>
  </Layer>
  <Layer name="contours" srs="epsg:4326">
    <StyleName>contours</StyleName>
    <StyleName>heights</StyleName>
    <Datasource base="heights">
      <Parameter name="terrain">contours</Parameter>
      <Parameter name="interval">250@5000000, 500@20000000</Parameter>
      <Parameter name="index_every">2</Parameter>
    </Datasource>
  </Layer>
  <Layer name="lakes" srs="epsg:4326">
    <StyleName>lakes</StyleName>
    <Datasource>
      <Parameter name="type">shape</Parameter>
      <Parameter name="file">../data/lakes.shp</Parameter>
    </Datasource>
  </Layer>
</Map>
