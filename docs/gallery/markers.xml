<!-- The built-in shapes, an SVG file as it is and recoloured, and sizes from a column. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="markers">
    <Rule>
      <Filter>[case] = 'ellipse'</Filter>
      <MarkersSymbolizer width="60" height="36" fill="#f2c14e" stroke="#333333" stroke-width="2"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'arrow'</Filter>
      <MarkersSymbolizer file="shape://arrow" fill="#2b6c9e" transform="rotate(-45) scale(2.5)"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'file'</Filter>
      <MarkersSymbolizer file="symbols/tree.svg" width="50"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'recoloured'</Filter>
      <MarkersSymbolizer file="symbols/tree.svg" width="50" fill="#d1495b"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'sized'</Filter>
      <MarkersSymbolizer width="[size]" height="[size]" fill="#2b6c9e" fill-opacity="0.6" stroke="white"/>
    </Rule>
  </Style>
  <Layer name="markers">
    <StyleName>markers</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,x,y,size
ellipse,60,110,
arrow,180,110,
file,300,110,
recoloured,420,110,
sized,540,60,10
sized,540,95,24
sized,540,148,44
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
60,16,ellipse
180,16,arrow
300,16,file
420,16,"file, fill"
540,16,width="[size]"
      </Parameter>
    </Datasource>
  </Layer>
</Map>
