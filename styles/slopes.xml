<?xml version="1.0" encoding="utf-8"?>
<!-- Rivers coloured by how steeply they fall. The shapefile has no heights: they come from the elevation model. -->
<Map srs="epsg:3857" background-color="#dde9f0" buffer-size="128">
  <Style name="land">
    <Rule name="Land"><PolygonSymbolizer fill="#f7f5ef"/></Rule>
  </Style>
  <Style name="shade">
    <Rule>
      <RasterSymbolizer comp-op="src-atop">
        <RasterColorizer>
          <stop value="0" color="rgba(60, 60, 80, 0.45)"/>
          <stop value="180" color="rgba(60, 60, 80, 0)"/>
        </RasterColorizer>
      </RasterSymbolizer>
    </Rule>
  </Style>
  <Layer name="land" title="Land" srs="epsg:4326" comp-op="src-over">
    <StyleName>land</StyleName>
    <Datasource>
      <Parameter name="type">shape</Parameter>
      <Parameter name="file">../data/land.shp</Parameter>
    </Datasource>
    <Layer name="shade" srs="epsg:4326" queryable="false">
      <StyleName>shade</StyleName>
      <Datasource>
        <Parameter name="type">gdal</Parameter>
        <Parameter name="file">../data/elevation.tif</Parameter>
        <Parameter name="terrain">hillshade</Parameter>
        <Parameter name="exaggeration">12</Parameter>
      </Datasource>
    </Layer>
  </Layer>

  <Style name="rivers" filter-mode="first">
    <Rule name="Over 1%">
      <Filter>[slope] >= 1</Filter>
      <LineSymbolizer stroke="#b5302a" stroke-width="3" stroke-linecap="round" stroke-linejoin="round"/>
    </Rule>
    <Rule name="0.3 to 1%">
      <Filter>[slope] >= 0.3</Filter>
      <LineSymbolizer stroke="#ee8f3c" stroke-width="2.6" stroke-linecap="round" stroke-linejoin="round"/>
    </Rule>
    <Rule name="0.1 to 0.3%">
      <Filter>[slope] >= 0.1</Filter>
      <LineSymbolizer stroke="#9cbf6b" stroke-width="2.2" stroke-linecap="round" stroke-linejoin="round"/>
    </Rule>
    <Rule name="Under 0.1%">
      <Filter>[slope] >= 0</Filter>
      <LineSymbolizer stroke="#4f97c4" stroke-width="1.8" stroke-linecap="round" stroke-linejoin="round"/>
    </Rule>
  </Style>
  <Layer name="rivers" title="Rivers" srs="epsg:4326">
    <StyleName>rivers</StyleName>
    <Datasource>
      <Parameter name="type">shape</Parameter>
      <Parameter name="file">../data/rivers.shp</Parameter>
      <Parameter name="elevation">../data/elevation.tif</Parameter>
      <Parameter name="segment_length">80000</Parameter>
    </Datasource>
  </Layer>
</Map>
