<!-- Dashes, dots, offset lines, and a line that is smoothed or simplified. The pale line is the geometry. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="lines">
    <Rule>
      <LineSymbolizer stroke="#bbbbbb"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'dashes'</Filter>
      <LineSymbolizer stroke="#d1495b" stroke-width="3" stroke-dasharray="12, 4, 3, 4" stroke-dashoffset="6"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'dots'</Filter>
      <LineSymbolizer stroke="#2f7d4f" stroke-width="5" stroke-dasharray="0.1, 9" stroke-linecap="round"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'offset'</Filter>
      <LineSymbolizer stroke="#2b6c9e" stroke-width="3" offset="6"/>
      <LineSymbolizer stroke="#d1495b" stroke-width="3" offset="-6"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'smooth'</Filter>
      <LineSymbolizer stroke="#2b6c9e" stroke-width="3" smooth="1"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'simplify'</Filter>
      <LineSymbolizer stroke="#2f7d4f" stroke-width="2" simplify="12" simplify-algorithm="douglas-peucker"/>
    </Rule>
  </Style>
  <Layer name="lines">
    <StyleName>lines</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,wkt
dashes,"LINESTRING(30 45,85 85,35 130,90 178)"
dots,"LINESTRING(150 45,205 85,155 130,210 178)"
offset,"LINESTRING(270 45,325 85,275 130,330 178)"
smooth,"LINESTRING(390 45,445 85,395 130,450 178)"
simplify,"LINESTRING(510 45,532 52,540 74,565 85,550 110,528 110,515 130,535 158,556 158,570 178)"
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
60,16,dashes
180,16,dots
300,16,offset
420,16,smooth
540,16,simplify
      </Parameter>
    </Datasource>
  </Layer>
</Map>
