<!-- Caps and joins, taken from columns. The white line is the geometry. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="lines">
    <Rule>
      <LineSymbolizer stroke="#2b6c9e" stroke-width="22"
                      stroke-linecap="[cap]" stroke-linejoin="[join]" stroke-miterlimit="[limit]"/>
      <LineSymbolizer stroke="white"/>
    </Rule>
  </Style>
  <Layer name="lines">
    <StyleName>lines</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
cap,join,limit,wkt
butt,miter,4,"LINESTRING(37 55,75 150,113 55)"
square,bevel,4,"LINESTRING(187 55,225 150,263 55)"
round,round,4,"LINESTRING(337 55,375 150,413 55)"
butt,miter-revert,2,"LINESTRING(487 55,525 150,563 55)"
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
75,16,"butt, miter"
225,16,"square, bevel"
375,16,"round, round"
525,16,"butt, miter-revert, limit 2"
      </Parameter>
    </Datasource>
  </Layer>
</Map>
