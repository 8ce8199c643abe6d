<!-- An image that is bent along a line, and one that fills a wide stroke. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="lines">
    <Rule>
      <Filter>[case] = 'warp'</Filter>
      <LinePatternSymbolizer file="symbols/cliff.svg"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'repeat'</Filter>
      <LinePatternSymbolizer file="symbols/marsh.svg" line-pattern="repeat" stroke-width="30" stroke-linecap="round"/>
    </Rule>
  </Style>
  <Layer name="lines">
    <StyleName>lines</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,wkt
warp,"LINESTRING(25 110,41 127,56 142,72 152,88 155,103 152,119 142,134 127,150 110,166 93,181 78,197 68,212 65,228 68,244 78,259 93,275 110)"
repeat,"LINESTRING(325 110,341 127,356 142,372 152,388 155,403 152,419 142,434 127,450 110,466 93,481 78,497 68,512 65,528 68,544 78,559 93,575 110)"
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
150,16,warp
450,16,repeat
      </Parameter>
    </Datasource>
  </Layer>
</Map>
