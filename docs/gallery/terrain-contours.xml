<!-- A relief map from one elevation model: a tint by height, shade, and labelled contour lines. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="tint">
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
  <Layer name="tint" srs="epsg:3857">
    <StyleName>tint</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/hills.tif</Parameter>
      <Parameter name="band">1</Parameter>
    </Datasource>
  </Layer>

  <Style name="shade">
    <Rule>
      <RasterSymbolizer comp-op="multiply" opacity="0.35"/>
    </Rule>
  </Style>
  <Layer name="shade" srs="epsg:3857">
    <StyleName>shade</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/hills.tif</Parameter>
      <Parameter name="terrain">hillshade</Parameter>
      <Parameter name="multidirectional">true</Parameter>
    </Datasource>
  </Layer>

  <Style name="contours">
    <Rule>
      <LineSymbolizer stroke="#7a5230" stroke-width="0.5"/>
    </Rule>
    <Rule>
      <Filter>[index] = 1</Filter>
      <LineSymbolizer stroke="#7a5230" stroke-width="1.2"/>
      <TextSymbolizer face-name="DejaVu Sans Book" size="10" fill="#5a3a1e" halo-radius="1.5"
                      placement="line" spacing="220">[elevation]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="contours" srs="epsg:3857">
    <StyleName>contours</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/hills.tif</Parameter>
      <Parameter name="terrain">contours</Parameter>
      <Parameter name="interval">5</Parameter>
      <Parameter name="index_every">4</Parameter>
    </Datasource>
  </Layer>
</Map>
