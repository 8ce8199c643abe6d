<!-- SVG symbols with a clip, a mask and a filter, and the last recoloured and rotated. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="symbols">
    <Rule>
      <Filter>[case] = 'recoloured'</Filter>
      <MarkersSymbolizer file="symbols/shadow.svg" fill="#d1495b" stroke="white" transform="rotate(30)"/>
    </Rule>
    <Rule>
      <ElseFilter/>
      <MarkersSymbolizer file="symbols/[case].svg"/>
    </Rule>
  </Style>
  <Layer name="symbols">
    <StyleName>symbols</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,x,y
clip,75,110
mask,225,110
shadow,375,110
recoloured,525,110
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
75,16,clip-path
225,16,mask
375,16,filter
525,16,"fill, stroke, transform"
      </Parameter>
    </Datasource>
  </Layer>
</Map>
