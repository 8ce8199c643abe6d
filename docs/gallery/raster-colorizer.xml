<!-- One band of heights, coloured in each mode. The extent places a copy of it in each panel. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="linear">
    <Rule>
      <RasterSymbolizer scaling="bilinear">
        <RasterColorizer default-mode="linear" default-color="transparent">
          <stop value="0" color="#8fbf88"/>
          <stop value="20" color="#c9dba0"/>
          <stop value="40" color="#f2dc9b"/>
          <stop value="60" color="#c9966b"/>
          <stop value="80" color="#ffffff"/>
        </RasterColorizer>
      </RasterSymbolizer>
    </Rule>
  </Style>
  <Layer name="linear" srs="epsg:3857">
    <StyleName>linear</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/hills.tif</Parameter>
      <Parameter name="band">1</Parameter>
      <Parameter name="extent">22,122,278,194</Parameter>
    </Datasource>
  </Layer>

  <Style name="discrete">
    <Rule>
      <RasterSymbolizer scaling="bilinear">
        <RasterColorizer default-mode="discrete" default-color="transparent">
          <stop value="0" color="#8fbf88"/>
          <stop value="20" color="#c9dba0"/>
          <stop value="40" color="#f2dc9b"/>
          <stop value="60" color="#c9966b"/>
          <stop value="80" color="#ffffff"/>
        </RasterColorizer>
      </RasterSymbolizer>
    </Rule>
  </Style>
  <Layer name="discrete" srs="epsg:3857">
    <StyleName>discrete</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/hills.tif</Parameter>
      <Parameter name="band">1</Parameter>
      <Parameter name="extent">322,122,578,194</Parameter>
    </Datasource>
  </Layer>

  <Style name="exact">
    <Rule>
      <RasterSymbolizer scaling="bilinear">
        <RasterColorizer default-mode="exact" default-color="transparent" epsilon="4">
          <stop value="0" color="#8fbf88"/>
          <stop value="20" color="#c9dba0"/>
          <stop value="40" color="#f2dc9b"/>
          <stop value="60" color="#c9966b"/>
          <stop value="80" color="#ffffff"/>
        </RasterColorizer>
      </RasterSymbolizer>
    </Rule>
  </Style>
  <Layer name="exact" srs="epsg:3857">
    <StyleName>exact</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/hills.tif</Parameter>
      <Parameter name="band">1</Parameter>
      <Parameter name="extent">172,24,428,96</Parameter>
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
150,111,linear
450,111,discrete
300,13,"exact, with an epsilon"
      </Parameter>
    </Datasource>
  </Layer>
</Map>
