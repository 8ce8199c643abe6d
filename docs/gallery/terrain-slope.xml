<!-- Steepness in degrees, from pale for flat ground to red for steep. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="slope">
    <Rule>
      <RasterSymbolizer>
        <RasterColorizer default-mode="linear" default-color="transparent">
          <stop value="0" color="#faf8f2"/>
          <stop value="25" color="#f2c14e"/>
          <stop value="55" color="#d1495b"/>
        </RasterColorizer>
      </RasterSymbolizer>
    </Rule>
  </Style>
  <Layer name="slope" srs="epsg:3857">
    <StyleName>slope</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/hills.tif</Parameter>
      <Parameter name="terrain">slope</Parameter>
    </Datasource>
  </Layer>
</Map>
