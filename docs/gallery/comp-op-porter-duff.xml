<!-- A blue disc is drawn onto an orange one with each Porter-Duff operator. The style's own comp-op gives the
     discs a clear image to be drawn on. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="pairs" comp-op="src-over">
    <Rule>
      <MarkersSymbolizer width="50" height="50" fill="#e8913a" stroke-width="0" allow-overlap="true"
                         transform="translate(-10, 0)"/>
      <MarkersSymbolizer width="50" height="50" fill="#3d85c6" stroke-width="0" allow-overlap="true"
                         transform="translate(10, 0)" comp-op="[op]"/>
    </Rule>
  </Style>
  <Layer name="pairs">
    <StyleName>pairs</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y,op
50,157,clear
150,157,src
250,157,dst
350,157,src-over
450,157,dst-over
550,157,src-in
50,57,dst-in
150,57,src-out
250,57,dst-out
350,57,src-atop
450,57,dst-atop
550,57,xor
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
50,122,clear
150,122,src
250,122,dst
350,122,src-over
450,122,dst-over
550,122,src-in
50,22,dst-in
150,22,src-out
250,22,dst-out
350,22,src-atop
450,22,dst-atop
550,22,xor
      </Parameter>
    </Datasource>
  </Layer>
</Map>
