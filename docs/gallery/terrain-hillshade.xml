<!-- Shade from the north-west. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="shade">
    <Rule>
      <RasterSymbolizer/>
    </Rule>
  </Style>
  <Layer name="shade" srs="epsg:3857">
    <StyleName>shade</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/hills.tif</Parameter>
      <Parameter name="terrain">hillshade</Parameter>
    </Datasource>
  </Layer>
</Map>
