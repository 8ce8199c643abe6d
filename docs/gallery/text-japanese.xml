<!-- Kanji and kana, which wrap without spaces. The font is from Debian's fonts-sawarabi-gothic; DejaVu draws the
     characters that it lacks. -->
<Map srs="epsg:3857" background-color="#faf8f2" font-directory="/usr/share/fonts/truetype/sawarabi-gothic">
  <FontSet name="labels">
    <Font face-name="Sawarabi Gothic Medium"/>
    <Font face-name="DejaVu Sans Book"/>
  </FontSet>

  <Style name="labels">
    <Rule>
      <Filter>[case] = 'point'</Filter>
      <MarkersSymbolizer width="6" fill="#d1495b" stroke-width="0" allow-overlap="true" ignore-placement="true"/>
      <TextSymbolizer fontset-name="labels" size="22" dy="-8">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'wrapped'</Filter>
      <TextSymbolizer fontset-name="labels" size="18" fill="#2f7d4f" wrap-width="130" wrap-before="true">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'line'</Filter>
      <LineSymbolizer stroke="#9bb8cf" stroke-width="2"/>
      <TextSymbolizer fontset-name="labels" size="20" fill="#2b6c9e" halo-radius="2" placement="line" spacing="100">[name]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="labels">
    <StyleName>labels</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,name,wkt
point,東京 Tokyo,POINT(150 150)
wrapped,富士箱根伊豆国立公園ビジターセンター,POINT(450 145)
line,四万十川のほとり,"LINESTRING(30 55,48 60,66 64,84 68,102 71,120 74,138 76,156 77,174 77,192 76,210 74,228 71,246 68,264 64,282 60,300 55,318 50,336 46,354 42,372 39,390 36,408 34,426 33,444 33,462 34,480 36,498 39,516 42,534 46,552 50,570 55)"
      </Parameter>
    </Datasource>
  </Layer>
</Map>
