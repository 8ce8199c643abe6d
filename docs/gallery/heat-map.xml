<!-- Translucent discs add up, a blur softens them, and their opacity picks the colour. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="heat" image-filters="agg-stack-blur(12,12) colorize-alpha(#2b6c9e, #f2c14e, #d1495b)">
    <Rule>
      <DotSymbolizer fill="black" opacity="0.2" width="34" height="34"/>
    </Rule>
  </Style>
  <Layer name="heat">
    <StyleName>heat</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
wkt
"MULTIPOINT(198 93,162 105,106 77,138 45,141 102,146 98,154 92,166 61,176 79,159 89,123 81,194 74)"
"MULTIPOINT(124 108,156 106,129 95,170 89,163 117,153 86,192 107,154 99,129 101,154 92,153 123,160 103)"
"MULTIPOINT(362 98,355 64,220 96,313 73,334 71,279 116,231 97,361 115,323 90,265 81,205 69,309 78)"
"MULTIPOINT(441 143,397 118,444 116,462 162,418 147,516 112,436 86,426 164,374 126,432 160,473 83,439 120)"
"MULTIPOINT(472 97,465 104,479 114,474 102,484 102,455 104,464 106,435 129,481 128,463 120,474 110,502 102)"
      </Parameter>
    </Datasource>
  </Layer>
</Map>
