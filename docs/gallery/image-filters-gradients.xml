<!-- The gradient filters make the whole image opaque, and grey where nothing changes. So the second style is
     merged with the first, which it would otherwise hide. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="x-gradient" image-filters="x-gradient">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="130"/>
    </Rule>
  </Style>
  <Layer name="x-gradient">
    <StyleName>x-gradient</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
150,110
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="y-gradient" image-filters="y-gradient" comp-op="grain-merge">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="130"/>
    </Rule>
  </Style>
  <Layer name="y-gradient">
    <StyleName>y-gradient</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
450,110
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="captions">
    <Rule>
      <TextSymbolizer face-name="DejaVu Sans Book" size="11" fill="white" allow-overlap="true">[text]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="captions">
    <StyleName>captions</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y,text
150,16,x-gradient
450,16,y-gradient
      </Parameter>
    </Datasource>
  </Layer>
</Map>
