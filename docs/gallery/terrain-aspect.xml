<!-- The direction that the ground faces: blue north, green east, yellow south and red west. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="aspect">
    <Rule>
      <RasterSymbolizer>
        <RasterColorizer default-mode="linear" default-color="transparent">
          <stop value="0" color="#2b6c9e"/>
          <stop value="90" color="#8fbf88"/>
          <stop value="180" color="#f2c14e"/>
          <stop value="270" color="#d1495b"/>
          <stop value="360" color="#2b6c9e"/>
        </RasterColorizer>
      </RasterSymbolizer>
    </Rule>
  </Style>
  <Layer name="aspect" srs="epsg:3857">
    <StyleName>aspect</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/hills.tif</Parameter>
      <Parameter name="terrain">aspect</Parameter>
    </Datasource>
  </Layer>
</Map>
