<!-- An image of 8 by 8 cells, enlarged with each kind of scaling. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="near">
    <Rule>
      <RasterSymbolizer scaling="near"/>
    </Rule>
  </Style>
  <Layer name="near" srs="epsg:3857">
    <StyleName>near</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">5,129,61,185</Parameter>
    </Datasource>
  </Layer>

  <Style name="bilinear">
    <Rule>
      <RasterSymbolizer scaling="bilinear"/>
    </Rule>
  </Style>
  <Layer name="bilinear" srs="epsg:3857">
    <StyleName>bilinear</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">72,129,128,185</Parameter>
    </Datasource>
  </Layer>

  <Style name="bicubic">
    <Rule>
      <RasterSymbolizer scaling="bicubic"/>
    </Rule>
  </Style>
  <Layer name="bicubic" srs="epsg:3857">
    <StyleName>bicubic</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">139,129,195,185</Parameter>
    </Datasource>
  </Layer>

  <Style name="spline16">
    <Rule>
      <RasterSymbolizer scaling="spline16"/>
    </Rule>
  </Style>
  <Layer name="spline16" srs="epsg:3857">
    <StyleName>spline16</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">205,129,261,185</Parameter>
    </Datasource>
  </Layer>

  <Style name="spline36">
    <Rule>
      <RasterSymbolizer scaling="spline36"/>
    </Rule>
  </Style>
  <Layer name="spline36" srs="epsg:3857">
    <StyleName>spline36</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">272,129,328,185</Parameter>
    </Datasource>
  </Layer>

  <Style name="hanning">
    <Rule>
      <RasterSymbolizer scaling="hanning"/>
    </Rule>
  </Style>
  <Layer name="hanning" srs="epsg:3857">
    <StyleName>hanning</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">339,129,395,185</Parameter>
    </Datasource>
  </Layer>

  <Style name="hamming">
    <Rule>
      <RasterSymbolizer scaling="hamming"/>
    </Rule>
  </Style>
  <Layer name="hamming" srs="epsg:3857">
    <StyleName>hamming</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">405,129,461,185</Parameter>
    </Datasource>
  </Layer>

  <Style name="hermite">
    <Rule>
      <RasterSymbolizer scaling="hermite"/>
    </Rule>
  </Style>
  <Layer name="hermite" srs="epsg:3857">
    <StyleName>hermite</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">472,129,528,185</Parameter>
    </Datasource>
  </Layer>

  <Style name="kaiser">
    <Rule>
      <RasterSymbolizer scaling="kaiser"/>
    </Rule>
  </Style>
  <Layer name="kaiser" srs="epsg:3857">
    <StyleName>kaiser</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">539,129,595,185</Parameter>
    </Datasource>
  </Layer>

  <Style name="quadric">
    <Rule>
      <RasterSymbolizer scaling="quadric"/>
    </Rule>
  </Style>
  <Layer name="quadric" srs="epsg:3857">
    <StyleName>quadric</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">5,29,61,85</Parameter>
    </Datasource>
  </Layer>

  <Style name="catrom">
    <Rule>
      <RasterSymbolizer scaling="catrom"/>
    </Rule>
  </Style>
  <Layer name="catrom" srs="epsg:3857">
    <StyleName>catrom</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">72,29,128,85</Parameter>
    </Datasource>
  </Layer>

  <Style name="gaussian">
    <Rule>
      <RasterSymbolizer scaling="gaussian"/>
    </Rule>
  </Style>
  <Layer name="gaussian" srs="epsg:3857">
    <StyleName>gaussian</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">139,29,195,85</Parameter>
    </Datasource>
  </Layer>

  <Style name="bessel">
    <Rule>
      <RasterSymbolizer scaling="bessel"/>
    </Rule>
  </Style>
  <Layer name="bessel" srs="epsg:3857">
    <StyleName>bessel</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">205,29,261,85</Parameter>
    </Datasource>
  </Layer>

  <Style name="mitchell">
    <Rule>
      <RasterSymbolizer scaling="mitchell"/>
    </Rule>
  </Style>
  <Layer name="mitchell" srs="epsg:3857">
    <StyleName>mitchell</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">272,29,328,85</Parameter>
    </Datasource>
  </Layer>

  <Style name="sinc">
    <Rule>
      <RasterSymbolizer scaling="sinc"/>
    </Rule>
  </Style>
  <Layer name="sinc" srs="epsg:3857">
    <StyleName>sinc</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">339,29,395,85</Parameter>
    </Datasource>
  </Layer>

  <Style name="lanczos">
    <Rule>
      <RasterSymbolizer scaling="lanczos"/>
    </Rule>
  </Style>
  <Layer name="lanczos" srs="epsg:3857">
    <StyleName>lanczos</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">405,29,461,85</Parameter>
    </Datasource>
  </Layer>

  <Style name="blackman">
    <Rule>
      <RasterSymbolizer scaling="blackman"/>
    </Rule>
  </Style>
  <Layer name="blackman" srs="epsg:3857">
    <StyleName>blackman</StyleName>
    <Datasource>
      <Parameter name="type">gdal</Parameter>
      <Parameter name="file">data/landscape.png</Parameter>
      <Parameter name="extent">472,29,528,85</Parameter>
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
33,117,near
100,117,bilinear
167,117,bicubic
233,117,spline16
300,117,spline36
367,117,hanning
433,117,hamming
500,117,hermite
567,117,kaiser
33,17,quadric
100,17,catrom
167,17,gaussian
233,17,bessel
300,17,mitchell
367,17,sinc
433,17,lanczos
500,17,blackman
      </Parameter>
    </Datasource>
  </Layer>
</Map>
