<!-- Where a label goes on a polygon. The grids repeat it. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="areas">
    <Rule>
      <PolygonSymbolizer fill="#d5e8d0"/>
      <TextSymbolizer face-name="DejaVu Sans Book" size="11" fill="#2f7d4f" placement="[placement]"
                      grid-cell-width="36" grid-cell-height="26">[name]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="areas">
    <StyleName>areas</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
placement,name,wkt
point,Park,"POLYGON((18 45,102 45,102 95,46 95,46 150,102 150,102 175,18 175,18 45))"
interior,Park,"POLYGON((138 45,222 45,222 95,166 95,166 150,222 150,222 175,138 175,138 45))"
polylabel,Park,"POLYGON((258 45,342 45,342 95,286 95,286 150,342 150,342 175,258 175,258 45))"
grid,fen,"POLYGON((368 45,472 45,472 175,368 175,368 45))"
alternating-grid,fen,"POLYGON((488 45,592 45,592 175,488 175,488 45))"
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
60,16,point
180,16,interior
300,16,polylabel
420,16,grid
540,16,alternating-grid
      </Parameter>
    </Datasource>
  </Layer>
</Map>
