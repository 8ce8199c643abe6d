<!-- The default square, an image, a transformed image, and the two placements on a polygon. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="points">
    <Rule>
      <Filter>[case] = 'default'</Filter>
      <PointSymbolizer/>
    </Rule>
    <Rule>
      <Filter>[case] = 'file'</Filter>
      <PointSymbolizer file="symbols/tree.svg"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'transform'</Filter>
      <PointSymbolizer file="symbols/tree.svg" transform="rotate(20) scale(3)" opacity="0.6"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'centroid'</Filter>
      <PolygonSymbolizer fill="#d5e8d0"/>
      <PointSymbolizer file="symbols/tree.svg" placement="centroid"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'interior'</Filter>
      <PolygonSymbolizer fill="#d5e8d0"/>
      <PointSymbolizer file="symbols/tree.svg" placement="interior"/>
    </Rule>
  </Style>
  <Layer name="points">
    <StyleName>points</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,wkt
default,POINT(60 110)
file,POINT(180 110)
transform,POINT(300 110)
centroid,"POLYGON((378 45,462 45,462 95,406 95,406 150,462 150,462 175,378 175,378 45))"
interior,"POLYGON((498 45,582 45,582 95,526 95,526 150,582 150,582 175,498 175,498 45))"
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
60,16,default
180,16,file
300,16,transform
420,16,centroid
540,16,interior
      </Parameter>
    </Datasource>
  </Layer>
</Map>
