<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE Map [
  <!-- The scale denominators just above each zoom level of Web Mercator. -->
  <!ENTITY z2 "200000000">
  <!ENTITY z3 "100000000">
  <!ENTITY z4 "50000000">
  <!ENTITY z5 "25000000">
  <!ENTITY z6 "12500000">
  <!ENTITY z7 "6500000">

  <!ENTITY sea "#b4d5e6">
  <!ENTITY shore "#7fb0cb">
  <!ENTITY land "#f8f4e9">
  <!ENTITY water-text "#41799b">
]>
<Map srs="epsg:3857" background-color="&sea;" buffer-size="128">
  <Datasource name="natural-earth">
    <Parameter name="type">shape</Parameter>
    <Parameter name="base">../data</Parameter>
  </Datasource>

  <Style name="shallows">
    <Rule>
      <MaxScaleDenominator>&z3;</MaxScaleDenominator>
      <LineSymbolizer stroke="#bddbea" stroke-width="12" stroke-linejoin="round"/>
    </Rule>
  </Style>
  <Style name="surf">
    <Rule><LineSymbolizer stroke="#c9e3ef" stroke-width="5" stroke-linejoin="round"/></Rule>
  </Style>
  <Style name="coast">
    <Rule><LineSymbolizer stroke="&shore;" stroke-width="1.3" stroke-linejoin="round"/></Rule>
  </Style>
  <Style name="land">
    <Rule name="Land"><PolygonSymbolizer fill="&land;" gamma="0.6"/></Rule>
  </Style>
  <Layer name="land" title="Land" srs="epsg:4326">
    <StyleName>shallows</StyleName>
    <StyleName>surf</StyleName>
    <StyleName>coast</StyleName>
    <StyleName>land</StyleName>
    <Datasource base="natural-earth"><Parameter name="file">land.shp</Parameter></Datasource>
  </Layer>

  <Style name="rivers" filter-mode="first">
    <Rule name="Great river">
      <MaxScaleDenominator>&z5;</MaxScaleDenominator>
      <Filter>[scalerank] &lt;= 4</Filter>
      <LineSymbolizer stroke="#93c1db" stroke-width="1.6" stroke-linejoin="round" stroke-linecap="round" smooth="0.6"/>
    </Rule>
    <Rule name="River">
      <MaxScaleDenominator>&z5;</MaxScaleDenominator>
      <LineSymbolizer stroke="#a3cae0" stroke-width="0.9" stroke-linejoin="round" smooth="0.6"/>
    </Rule>
    <Rule name="Great river">
      <MinScaleDenominator>&z5;</MinScaleDenominator>
      <MaxScaleDenominator>&z3;</MaxScaleDenominator>
      <Filter>[scalerank] &lt;= 5</Filter>
      <LineSymbolizer stroke="#a3cae0" stroke-width="0.8" stroke-linejoin="round"/>
    </Rule>
  </Style>
  <Layer name="rivers" title="Rivers" srs="epsg:4326">
    <StyleName>rivers</StyleName>
    <Datasource base="natural-earth"><Parameter name="file">rivers.shp</Parameter></Datasource>
  </Layer>

  <Style name="lakes">
    <Rule name="Lake">
      <MaxScaleDenominator>&z4;</MaxScaleDenominator>
      <PolygonSymbolizer fill="#c0ddeb"/>
      <LineSymbolizer stroke="&shore;" stroke-width="0.5" stroke-linejoin="round"/>
    </Rule>
    <Rule name="Lake">
      <MinScaleDenominator>&z4;</MinScaleDenominator>
      <PolygonSymbolizer fill="&sea;"/>
    </Rule>
  </Style>
  <Layer name="lakes" title="Lakes" srs="epsg:4326">
    <StyleName>lakes</StyleName>
    <Datasource base="natural-earth"><Parameter name="file">lakes.shp</Parameter></Datasource>
  </Layer>

  <Style name="border-bands" opacity="0.3">
    <Rule>
      <MaxScaleDenominator>&z4;</MaxScaleDenominator>
      <LineSymbolizer stroke="#d9a9b4" stroke-width="5" stroke-linejoin="round" stroke-linecap="round"/>
    </Rule>
  </Style>
  <Style name="borders">
    <Rule name="Disputed border">
      <Filter>[disputed] = 1</Filter>
      <LineSymbolizer stroke="#b3868f" stroke-width="0.8" stroke-dasharray="3,2"/>
    </Rule>
    <Rule name="Border">
      <ElseFilter/>
      <LineSymbolizer stroke="#b3868f" stroke-width="0.8" stroke-linejoin="round"/>
    </Rule>
  </Style>
  <Layer name="borders" title="Borders" srs="epsg:4326">
    <StyleName>border-bands</StyleName>
    <StyleName>borders</StyleName>
    <Datasource base="natural-earth"><Parameter name="file">borders.shp</Parameter></Datasource>
  </Layer>

  <Style name="places" filter-mode="first">
    <Rule name="Capital">
      <MaxScaleDenominator>&z4;</MaxScaleDenominator>
      <Filter>[capital] = 1 and [scalerank] &lt;= 3</Filter>
      <MarkersSymbolizer width="6" fill="#c8503c" stroke="white" stroke-width="1.2"/>
      <TextSymbolizer face-name="DejaVu Sans Condensed Bold" size="11" fill="#2f3438" halo-fill="&land;" halo-radius="1.5"
                      dx="6" dy="6" placement-type="simple" placements="E,W,N,S" wrap-width="70">[name]</TextSymbolizer>
    </Rule>
    <Rule name="City">
      <MaxScaleDenominator>&z4;</MaxScaleDenominator>
      <Filter>[scalerank] &lt;= 2</Filter>
      <MarkersSymbolizer width="5" fill="#4d555b" stroke="white" stroke-width="1"/>
      <TextSymbolizer face-name="DejaVu Sans Condensed" size="11.5" fill="#2f3438" halo-fill="&land;" halo-radius="1.5"
                      dx="5" dy="5" placement-type="simple" placements="E,W,N,S" wrap-width="70">[name]</TextSymbolizer>
    </Rule>
    <Rule name="Large town">
      <MaxScaleDenominator>&z5;</MaxScaleDenominator>
      <Filter>[scalerank] &lt;= 4 or [population] &gt;= 1000000</Filter>
      <MarkersSymbolizer width="4" fill="#5f686e" stroke="white" stroke-width="0.8"/>
      <TextSymbolizer face-name="DejaVu Sans Condensed" size="11" fill="#454c52" halo-fill="&land;" halo-radius="1.5"
                      dx="4" dy="4" placement-type="simple" placements="E,W,N,S" wrap-width="70">[name]</TextSymbolizer>
    </Rule>
    <Rule name="Town">
      <MaxScaleDenominator>&z6;</MaxScaleDenominator>
      <MarkersSymbolizer width="3.5" fill="#7b848a" stroke-width="0"/>
      <TextSymbolizer face-name="DejaVu Sans Condensed" size="10" fill="#5b636a" halo-fill="&land;" halo-radius="1.2"
                      dx="4" dy="4" placement-type="simple" placements="E,W,N,S" wrap-width="70">[name]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="places" title="Places" srs="epsg:4326">
    <StyleName>places</StyleName>
    <Datasource base="natural-earth"><Parameter name="file">places.shp</Parameter></Datasource>
  </Layer>

  <Style name="countries" filter-mode="first">
    <Rule name="Country">
      <MinScaleDenominator>&z3;</MinScaleDenominator>
      <MaxScaleDenominator>&z2;</MaxScaleDenominator>
      <Filter>[size] &gt;= 100</Filter>
      <TextSymbolizer face-name="DejaVu Serif Condensed Bold" size="10" fill="#8a626c" halo-fill="&land;" halo-radius="1.5"
                      placement="interior" wrap-width="50" margin="4">[name]</TextSymbolizer>
    </Rule>
    <Rule name="Country">
      <MinScaleDenominator>&z4;</MinScaleDenominator>
      <MaxScaleDenominator>&z3;</MaxScaleDenominator>
      <Filter>[size] &gt;= 25</Filter>
      <TextSymbolizer face-name="DejaVu Serif Condensed Bold" size="11" fill="#8a626c" halo-fill="&land;" halo-radius="1.5"
                      placement="interior" wrap-width="50" margin="3">[name]</TextSymbolizer>
    </Rule>
    <Rule name="Country">
      <MinScaleDenominator>&z5;</MinScaleDenominator>
      <MaxScaleDenominator>&z4;</MaxScaleDenominator>
      <Filter>[size] &gt;= 8</Filter>
      <TextSymbolizer face-name="DejaVu Serif Condensed Bold" size="10" fill="#8a626c" halo-fill="&land;" halo-radius="1.5"
                      placement="interior" wrap-width="50" text-transform="uppercase" character-spacing="0.8"
                      dx="6" dy="6" placement-type="simple" placements="C,S,N,W,E">[name]</TextSymbolizer>
    </Rule>
    <Rule name="Country">
      <MinScaleDenominator>&z7;</MinScaleDenominator>
      <MaxScaleDenominator>&z5;</MaxScaleDenominator>
      <Filter>[size] &gt;= 2</Filter>
      <TextSymbolizer face-name="DejaVu Serif Condensed Bold" size="min(10 + [size] / 10, 14)" fill="#8a626c"
                      halo-fill="&land;" halo-radius="1.5" placement="interior" wrap-width="60"
                      text-transform="uppercase" character-spacing="1.5" dx="8" dy="8" placement-type="simple"
                      placements="C,S,N,W,E,10">[name]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="countries" title="Countries" srs="epsg:4326">
    <StyleName>countries</StyleName>
    <Datasource base="natural-earth"><Parameter name="file">countries.shp</Parameter></Datasource>
  </Layer>

  <Style name="river-names">
    <Rule>
      <MaxScaleDenominator>&z5;</MaxScaleDenominator>
      <TextSymbolizer face-name="DejaVu Serif Condensed Italic" size="10.5" fill="&water-text;" halo-fill="&land;"
                      halo-radius="1.5" placement="line" spacing="350" repeat-distance="200" character-spacing="0.6"
                      simplify="200" smooth="1" max-char-angle-delta="20">[name]</TextSymbolizer>
    </Rule>
  </Style>
  <Layer name="river-names" title="River names" srs="epsg:4326" queryable="false">
    <StyleName>river-names</StyleName>
    <Datasource base="natural-earth"><Parameter name="file">rivers.shp</Parameter></Datasource>
  </Layer>
</Map>
