<!-- A blue disc is drawn onto an orange one with each blend mode. The style's own comp-op gives the discs a clear
     image to be drawn on. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="pairs" comp-op="src-over">
    <Rule>
      <MarkersSymbolizer width="36" height="36" fill="#e8913a" stroke-width="0" allow-overlap="true"
                         transform="translate(-7, 0)"/>
      <MarkersSymbolizer width="36" height="36" fill="#3d85c6" stroke-width="0" allow-overlap="true"
                         transform="translate(7, 0)" comp-op="[op]"/>
    </Rule>
  </Style>
  <Layer name="pairs">
    <StyleName>pairs</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
x,y,op
43,174,plus
129,174,minus
214,174,multiply
300,174,divide
386,174,screen
471,174,overlay
557,174,darken
43,107,lighten
129,107,color-dodge
214,107,color-burn
300,107,linear-dodge
386,107,linear-burn
471,107,hard-light
557,107,soft-light
43,40,difference
129,40,exclusion
214,40,contrast
300,40,invert
386,40,invert-rgb
471,40,grain-merge
557,40,grain-extract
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
43,146,plus
129,146,minus
214,146,multiply
300,146,divide
386,146,screen
471,146,overlay
557,146,darken
43,79,lighten
129,79,color-dodge
214,79,color-burn
300,79,linear-dodge
386,79,linear-burn
471,79,hard-light
557,79,soft-light
43,12,difference
129,12,exclusion
214,12,contrast
300,12,invert
386,12,invert-rgb
471,12,grain-merge
557,12,grain-extract
      </Parameter>
    </Datasource>
  </Layer>
</Map>
