<!-- A pattern that starts at the map's origin, one that starts at the feature, and a scaled one. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="marshes">
    <Rule>
      <Filter>[case] = 'global'</Filter>
      <PolygonPatternSymbolizer file="symbols/marsh.svg" alignment="global"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'local'</Filter>
      <PolygonPatternSymbolizer file="symbols/marsh.svg" alignment="local"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'scaled'</Filter>
      <PolygonPatternSymbolizer file="symbols/marsh.svg" transform="scale(2)" opacity="0.7"/>
    </Rule>
    <Rule>
      <LineSymbolizer stroke="#2f7d4f"/>
    </Rule>
  </Style>
  <Layer name="marshes">
    <StyleName>marshes</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,wkt
global,"POLYGON((20 55,97 42,97 178,26 155,20 55))"
global,"POLYGON((97 42,178 65,170 150,97 165,97 42))"
local,"POLYGON((220 55,297 42,297 178,226 155,220 55))"
local,"POLYGON((297 42,378 65,370 150,297 165,297 42))"
scaled,"POLYGON((420 55,497 42,497 178,426 155,420 55))"
scaled,"POLYGON((497 42,578 65,570 150,497 165,497 42))"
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
100,16,global
300,16,local
500,16,"transform, opacity"
      </Parameter>
    </Datasource>
  </Layer>
</Map>
