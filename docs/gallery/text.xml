<!-- The look of a label, wrapping and rotation, and labels of several formats and blocks. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="labels">
    <Rule>
      <Filter>[case] = 'halo'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Bold" size="20" fill="white" halo-fill="#2b6c9e" halo-radius="2">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'spaced'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Book" size="14" fill="#2f7d4f" text-transform="uppercase" character-spacing="5">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'rotated'</Filter>
      <TextSymbolizer face-name="DejaVu Serif Italic" size="16" fill="#7a5230" orientation="20">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'wrapped'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Book" size="14" wrap-width="90" wrap-before="true" justify-alignment="left">[name]</TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'format'</Filter>
      <TextSymbolizer face-name="DejaVu Sans Bold" size="16">
        [name]<Format face-name="DejaVu Sans Book" size="11" fill="#d1495b">' 812 m'</Format>
      </TextSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'layout'</Filter>
      <MarkersSymbolizer width="6" fill="#d1495b" stroke-width="0" allow-overlap="true" ignore-placement="true"/>
      <TextSymbolizer face-name="DejaVu Sans Bold" size="16" dy="-8">
        [name]
        <Layout dy="8"><Format face-name="DejaVu Sans Book" size="11" fill="#2b6c9e">'ferry terminal'</Format></Layout>
      </TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="labels">
    <StyleName>labels</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,x,y,name
halo,100,160,Stonebridge
spaced,300,160,High Moor
rotated,500,150,Long Valley
wrapped,100,62,Church of the Seven Springs
format,300,62,Crow Hill
layout,500,62,Eastport
      </Parameter>
    </Datasource>
  </Layer>
</Map>
