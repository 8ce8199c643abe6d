<!-- Footprints that are raised by a column of heights. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="buildings">
    <Rule>
      <BuildingSymbolizer height="[height]" fill="[color]"/>
    </Rule>
  </Style>
  <Layer name="buildings">
    <StyleName>buildings</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
height,color,wkt
25,#d9b48f,"POLYGON((40 55,130 30,165 75,75 100,40 55))"
95,#9bb8cf,"POLYGON((215 45,260 30,290 60,245 75,215 45))"
40,#e0a3a3,"POLYGON((335 55,420 30,440 55,390 70,410 100,378 110,335 55))"
60,#b5cfa8,"POLYGON((485 50,510 32,548 36,565 62,540 82,502 78,485 50))"
      </Parameter>
    </Datasource>
  </Layer>
</Map>
