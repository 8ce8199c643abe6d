<!-- The filters that change colours, each in a style of its own. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="gray" image-filters="gray">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="gray">
    <StyleName>gray</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
75,157
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="invert" image-filters="invert">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="invert">
    <StyleName>invert</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
225,157
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="scale-hsla" image-filters="scale-hsla(0.5,0.9,0,1,0,1,0,1)">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="scale-hsla">
    <StyleName>scale-hsla</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
375,157
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="color-to-alpha" image-filters="color-to-alpha(#f2c14e)">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="color-to-alpha">
    <StyleName>color-to-alpha</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
525,157
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="colorize-alpha" image-filters="colorize-alpha(#f2c14e, #d1495b)">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="colorize-alpha">
    <StyleName>colorize-alpha</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
75,57
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="color-blind-protanope" image-filters="color-blind-protanope">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="color-blind-protanope">
    <StyleName>color-blind-protanope</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
225,57
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="color-blind-deuteranope" image-filters="color-blind-deuteranope">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="color-blind-deuteranope">
    <StyleName>color-blind-deuteranope</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
375,57
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="color-blind-tritanope" image-filters="color-blind-tritanope">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="color-blind-tritanope">
    <StyleName>color-blind-tritanope</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
525,57
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="captions">
    <Rule>
      <TextSymbolizer face-name="DejaVu Sans Book" size="10" fill="#555555" allow-overlap="true">[text]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="captions">
    <StyleName>captions</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y,text
75,115,gray
225,115,invert
375,115,scale-hsla
525,115,color-to-alpha
75,15,colorize-alpha
225,15,color-blind-protanope
375,15,color-blind-deuteranope
525,15,color-blind-tritanope
      </Parameter>
    </Datasource>
  </Layer>
</Map>
