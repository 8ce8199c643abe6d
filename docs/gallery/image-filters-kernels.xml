<!-- The filters that look at a pixel's neighbours, each in a style of its own. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="agg-stack-blur" image-filters="agg-stack-blur(5,5)">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="agg-stack-blur">
    <StyleName>agg-stack-blur</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
100,157
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="blur" image-filters="blur">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="blur">
    <StyleName>blur</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
300,157
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="sharpen" image-filters="sharpen">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="sharpen">
    <StyleName>sharpen</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
500,157
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="emboss" image-filters="emboss">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="emboss">
    <StyleName>emboss</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
100,57
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="edge-detect" image-filters="edge-detect">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="edge-detect">
    <StyleName>edge-detect</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
300,57
      </Parameter>
    </Datasource>
  </Layer>

  <Style name="sobel" image-filters="sobel">
    <Rule>
      <MarkersSymbolizer file="symbols/badge.svg" width="56"/>
    </Rule>
  </Style>
  <Layer name="sobel">
    <StyleName>sobel</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y
500,57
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
100,115,agg-stack-blur
300,115,blur
500,115,sharpen
100,15,emboss
300,15,edge-detect
500,15,sobel
      </Parameter>
    </Datasource>
  </Layer>
</Map>
