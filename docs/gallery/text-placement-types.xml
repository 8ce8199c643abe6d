<!-- Three towns compete for room. A label that does not fit is dropped, or tries other places and sizes. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="dots">
    <Rule>
      <MarkersSymbolizer width="5" height="5" fill="#d1495b" stroke-width="0" allow-overlap="true"/>
    </Rule>
  </Style>

  <Style name="names">
    <Rule>
      <Filter>[case] = 'dummy'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Book" size="13" dy="-6">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'simple'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Book" size="13" dx="6" dy="6" placement-type="simple" placements="N,E,S,W,10">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'list'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Book" size="13" dy="-6" placement-type="list">
        [name]
        <Placement dy="14" fill="#2b6c9e"/>
        <Placement dx="-6" dy="0" size="10" fill="#2f7d4f"/>
      </TextSymbolizer>
    </Rule>
  </Style>

  <Layer name="towns">
    <StyleName>dots</StyleName>
    <StyleName>names</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,x,y,name
dummy,82,118,Ashford
dummy,112,112,Birchwood
dummy,70,105,Coldwell
simple,282,118,Ashford
simple,312,112,Birchwood
simple,270,105,Coldwell
list,482,118,Ashford
list,512,112,Birchwood
list,470,105,Coldwell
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
100,16,dummy
300,16,simple
500,16,list
      </Parameter>
    </Datasource>
  </Layer>
</Map>
