<!-- A fill with a hole, translucent fills, smoothed corners, and edges without antialiasing. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="fields">
    <Rule>
      <Filter>[case] = 'plain'</Filter>
      <PolygonSymbolizer fill="#8fbf88"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'translucent'</Filter>
      <PolygonSymbolizer fill="#2b6c9e" fill-opacity="0.5"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'smooth'</Filter>
      <PolygonSymbolizer fill="#f2c14e" smooth="1"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'sharp'</Filter>
      <PolygonSymbolizer fill="#d1495b" gamma-method="threshold" gamma="0.5"/>
    </Rule>
  </Style>
  <Layer name="fields">
    <StyleName>fields</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,wkt
plain,"POLYGON((15 60,95 45,137 90,125 165,65 178,11 140,15 60),(55 95,50 125,85 135,97 100,55 95))"
translucent,"POLYGON((167 80,247 80,247 170,167 170,167 80))"
translucent,"POLYGON((203 47,283 47,283 137,203 137,203 47))"
smooth,"POLYGON((315 60,395 45,437 90,425 165,365 178,311 140,315 60))"
sharp,"POLYGON((465 60,545 45,587 90,575 165,515 178,461 140,465 60))"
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
75,16,fill
225,16,fill-opacity
375,16,smooth
525,16,gamma-method
      </Parameter>
    </Datasource>
  </Layer>
</Map>
