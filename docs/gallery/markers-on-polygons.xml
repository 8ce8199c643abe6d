<!-- Where a marker goes on a polygon, and which parts of a multipolygon get one. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="areas">
    <Rule>
      <PolygonSymbolizer fill="#d5e8d0"/>
      <MarkersSymbolizer width="12" height="12" fill="#d1495b" stroke="white" placement="[placement]" multi-policy="[policy]"/>
    </Rule>
  </Style>
  <Layer name="areas">
    <StyleName>areas</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
placement,policy,wkt
point,each,"POLYGON((8 45,92 45,92 95,36 95,36 150,92 150,92 175,8 175,8 45))"
interior,each,"POLYGON((108 45,192 45,192 95,136 95,136 150,192 150,192 175,108 175,108 45))"
polylabel,each,"POLYGON((208 45,292 45,292 95,236 95,236 150,292 150,292 175,208 175,208 45))"
point,each,"MULTIPOLYGON(((320 45,380 45,380 105,320 105,320 45)),((343 138,377 138,377 172,343 172,343 138)))"
point,whole,"MULTIPOLYGON(((420 45,480 45,480 105,420 105,420 45)),((443 138,477 138,477 172,443 172,443 138)))"
point,largest,"MULTIPOLYGON(((520 45,580 45,580 105,520 105,520 45)),((543 138,577 138,577 172,543 172,543 138)))"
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
50,16,point
150,16,interior
250,16,polylabel
350,16,each
450,16,whole
550,16,largest
      </Parameter>
    </Datasource>
  </Layer>
</Map>
