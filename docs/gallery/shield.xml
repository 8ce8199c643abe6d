<!-- A shield at a point, shields along a road, and a picture that stays in place while its text moves. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="shields">
    <Rule>
      <Filter>[case] = 'point'</Filter>
      <ShieldSymbolizer file="symbols/shield.svg" face-name="DejaVu Sans Bold" size="10" fill="white">[ref]</ShieldSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'line'</Filter>
      <LineSymbolizer stroke="#f2c14e" stroke-width="5"/>
      <ShieldSymbolizer file="symbols/shield.svg" face-name="DejaVu Sans Bold" size="10" fill="white"
                        placement="line" spacing="70">[ref]</ShieldSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'unlocked'</Filter>
      <ShieldSymbolizer file="symbols/tree.svg" face-name="DejaVu Sans Book" size="12"
                        dy="16" unlock-image="true">[ref]</ShieldSymbolizer>
    </Rule>
  </Style>
  <Layer name="shields">
    <StyleName>shields</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,ref,wkt
point,A1,POINT(75 110)
line,E45,"LINESTRING(150 110,169 123,188 135,206 142,225 145,244 142,262 135,281 123,300 110,319 97,338 85,356 78,375 75,394 78,412 85,431 97,450 110)"
unlocked,Old Oak,POINT(525 110)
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
75,16,point
300,16,line
525,16,unlock-image
      </Parameter>
    </Datasource>
  </Layer>
</Map>
