<!-- A translucent symbolizer darkens where its shapes cross. A style is blended as a whole. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="band">
    <Rule>
      <PolygonSymbolizer fill="#f2c14e"/>
    </Rule>
  </Style>
  <Layer name="band">
    <StyleName>band</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
wkt
"POLYGON((0 75,600 75,600 145,0 145,0 75))"
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="each-shape">
    <Rule>
      <LineSymbolizer stroke="#2b6c9e" stroke-width="22" stroke-opacity="0.5"/>
    </Rule>
  </Style>
  <Layer name="each-shape">
    <StyleName>each-shape</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
wkt
"LINESTRING(40 60,160 160)"
"LINESTRING(40 160,160 60)"
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="whole-style" opacity="0.5">
    <Rule>
      <LineSymbolizer stroke="#2b6c9e" stroke-width="22"/>
    </Rule>
  </Style>
  <Layer name="whole-style">
    <StyleName>whole-style</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
wkt
"LINESTRING(240 60,360 160)"
"LINESTRING(240 160,360 60)"
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="multiplied" comp-op="multiply">
    <Rule>
      <LineSymbolizer stroke="#2b6c9e" stroke-width="22"/>
    </Rule>
  </Style>
  <Layer name="multiplied">
    <StyleName>multiplied</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
wkt
"LINESTRING(440 60,560 160)"
"LINESTRING(440 160,560 60)"
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="captions">
    <Rule>
      <TextSymbolizer face-name="DejaVu Sans Book" size="11" fill="#555555" allow-overlap="true">[text]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="captions">
    <StyleName>captions</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y,text
100,16,stroke-opacity
300,16,opacity of the style
500,16,comp-op of the style
      </Parameter>
    </Datasource>
  </Layer>
</Map>
