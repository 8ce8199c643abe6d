<!-- A dot on every vertex. Dots may overlap. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="dots">
    <Rule>
      <Filter>[case] = 'cloud'</Filter>
      <DotSymbolizer fill="#d1495b" opacity="0.5" width="9" height="9"/>
    </Rule>
    <Rule>
      <Filter>[case] = 'track'</Filter>
      <LineSymbolizer stroke="#9bb8cf" stroke-width="2"/>
      <DotSymbolizer fill="#2b6c9e" width="10" height="6"/>
    </Rule>
  </Style>
  <Layer name="dots">
    <StyleName>dots</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,wkt
cloud,"MULTIPOINT(152 119,131 117,189 118,216 92,153 96,117 106,159 118,171 155,186 78,159 98,128 136,141 71,163 104,101 92)"
cloud,"MULTIPOINT(124 110,132 111,227 94,116 105,196 96,210 84,107 109,114 98,169 124,155 105,206 118,140 134,112 113,178 110)"
cloud,"MULTIPOINT(126 117,127 98,107 136,127 133,166 105,178 115,156 82,153 128,170 130,213 118,233 80,140 60,184 112,221 103)"
cloud,"MULTIPOINT(65 136,94 85,143 123,129 114,71 145,147 112,175 113,158 91,145 119,194 108,154 117,174 114,139 100,197 116)"
cloud,"MULTIPOINT(151 180,187 127,156 90,198 108,152 131,193 115,151 152,174 89,182 113,151 124,160 150,159 115,199 99,193 109)"
cloud,"MULTIPOINT(200 93,168 78,131 110,171 149,227 83,118 135,168 83,170 87,114 85,139 155,166 108,256 101,144 105,168 104)"
track,"LINESTRING(330 110,345 129,360 145,375 156,390 160,405 156,420 145,435 129,450 110,465 91,480 75,495 64,510 60,525 64,540 75,555 91,570 110)"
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
150,16,points
450,16,the vertices of a line
      </Parameter>
    </Datasource>
  </Layer>
</Map>
