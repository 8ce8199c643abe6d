<!-- A blue disc is drawn onto an orange one with each colour mode. The style's own comp-op gives the discs a clear
     image to be drawn on. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="pairs" comp-op="src-over">
    <Rule>
      <MarkersSymbolizer width="90" height="90" fill="#e8913a" stroke-width="0" allow-overlap="true"
                         transform="translate(-18, 0)"/>
      <MarkersSymbolizer width="90" height="90" fill="#3d85c6" stroke-width="0" allow-overlap="true"
                         transform="translate(18, 0)" comp-op="[op]"/>
    </Rule>
  </Style>
  <Layer name="pairs">
    <StyleName>pairs</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y,op
75,107,hue
225,107,saturation
375,107,color
525,107,value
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
75,52,hue
225,52,saturation
375,52,color
525,52,value
      </Parameter>
    </Datasource>
  </Layer>
</Map>
