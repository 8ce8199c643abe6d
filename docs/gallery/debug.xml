<!-- The boxes that labels have taken, the vertices of a polygon, and its rings. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="shapes">
    <Rule>
      <Filter>[case] = 'collision'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Book" size="16">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'river'</Filter>
      <LineSymbolizer stroke="#9bb8cf" stroke-width="2"/>
      <TextSymbolizer face-name="DejaVu Sans Book" size="16" placement="line">[name]</TextSymbolizer>
      <DebugSymbolizer mode="collision"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'vertex'</Filter>
      <PolygonSymbolizer fill="#d5e8d0"/>
      <DebugSymbolizer mode="vertex"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'rings'</Filter>
      <PolygonSymbolizer fill="#d5e8d0"/>
      <DebugSymbolizer mode="rings"/>
    </Rule>
  </Style>
  <Layer name="shapes">
    <StyleName>shapes</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,name,wkt
collision,Ashford,POINT(100 150)
river,Willow River,"LINESTRING(25 80,38 86,50 90,62 92,75 90,88 86,100 80,112 74,125 70,138 68,150 70,162 74,175 80)"
vertex,,"POLYGON((240 60,320 45,362 90,350 165,290 178,236 140,240 60),(280 95,275 125,310 135,322 100,280 95))"
rings,,"POLYGON((440 60,520 45,562 90,550 165,490 178,436 140,440 60),(480 95,475 125,510 135,522 100,480 95))"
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
100,16,collision
300,16,vertex
500,16,rings
      </Parameter>
    </Datasource>
  </Layer>
</Map>
