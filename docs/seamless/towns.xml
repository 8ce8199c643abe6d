<!-- Every town that finds room, at any level. -->
<Map srs="epsg:3857" background-color="#b4d5e6">
  <Style name="land">
    <Rule><PolygonSymbolizer fill="#f8f4e9"/></Rule>
  </Style>
  <Layer name="land" srs="epsg:4326">
    <StyleName>land</StyleName>
    <Datasource>
      <Parameter name="type">shape</Parameter>
      <Parameter name="file">../../data/land.shp</Parameter>
    </Datasource>
  </Layer>

  <Style name="towns">
    <Rule>
      <TextSymbolizer face-name="DejaVu Sans Book" size="13" fill="#2f3438" halo-fill="#f8f4e9" halo-radius="1.5" margin="2"
                      dx="4" dy="4" placement-type="simple" placements="E,W,N,S">[name]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="towns" srs="epsg:4326">
    <StyleName>towns</StyleName>
    <Datasource>
      <Parameter name="type">shape</Parameter>
      <Parameter name="file">../../data/places.shp</Parameter>
    </Datasource>
  </Layer>
</Map>
