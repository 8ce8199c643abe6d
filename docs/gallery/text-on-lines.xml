<!-- Labels that follow a line, repeat beside it, spread over its length, or stand at its vertices. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="lines">
    <Rule>
      <LineSymbolizer stroke="#9bb8cf" stroke-width="2"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'line'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Book" size="15" fill="#2b6c9e" halo-radius="2" placement="line">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'spacing'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Book" size="12" fill="#2b6c9e" placement="line" spacing="50" dy="-6">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'adjust'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Book" size="13" halo-radius="2" placement="line" horizontal-alignment="adjust">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'vertex'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Book" size="11" halo-radius="2" placement="vertex">[name]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="lines">
    <StyleName>lines</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,name,wkt
line,Willow River,"LINESTRING(20 150,33 156,46 162,59 166,72 169,85 170,98 169,111 166,124 162,137 156,150 150,163 144,176 138,189 134,202 131,215 130,228 131,241 134,254 138,267 144,280 150)"
spacing,Mill Race,"LINESTRING(320 150,333 153,346 156,359 158,372 160,385 160,398 160,411 158,424 156,437 153,450 150,463 147,476 144,489 142,502 140,515 140,528 140,541 142,554 144,567 147,580 150)"
adjust,NORTH RIDGE,"LINESTRING(20 55,36 59,52 62,69 65,85 68,101 70,118 72,134 73,150 73,166 73,182 72,199 70,215 68,231 65,248 62,264 59,280 55)"
vertex,buoy,"LINESTRING(335 50,410 78,490 48,565 74)"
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
150,110,line
450,110,"line, spacing, dy"
150,16,"line, adjust"
450,16,vertex
      </Parameter>
    </Datasource>
  </Layer>
</Map>
