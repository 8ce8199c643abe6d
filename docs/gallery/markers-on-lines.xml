<!-- Where markers go on a line. They turn to follow it. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="lines">
    <Rule>
      <LineSymbolizer stroke="#9bb8cf" stroke-width="2"/>
      <MarkersSymbolizer file="shape://arrow" fill="#d1495b" stroke-width="0" placement="[placement]" spacing="45"/>
    </Rule>
  </Style>
  <Layer name="lines">
    <StyleName>lines</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
placement,wkt
line,"LINESTRING(30 50,105 80,55 135,120 175)"
vertex-first,"LINESTRING(180 50,255 80,205 135,270 175)"
vertex-last,"LINESTRING(330 50,405 80,355 135,420 175)"
angled-point,"LINESTRING(480 50,555 80,505 135,570 175)"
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
75,16,line
225,16,vertex-first
375,16,vertex-last
525,16,angled-point
      </Parameter>
    </Datasource>
  </Layer>
</Map>
