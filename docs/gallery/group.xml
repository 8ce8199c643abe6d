<!-- Several shields that are placed as one: in a row, in pairs, and along a road. -->
<Map srs="epsg:3857" background-color="#faf8f2">
  <Style name="routes">
    <Rule>
      <Filter>[case] = 'row'</Filter>
      <GroupSymbolizer start-column="1" num-columns="4">
        <SimpleLayout item-margin="2"/>
        <GroupRule>
          <Filter>[ref%] != ''</Filter>
          <ShieldSymbolizer file="symbols/shield.svg" face-name="DejaVu Sans Bold" size="10" fill="white">[ref%]</ShieldSymbolizer>
        </GroupRule>
      </GroupSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'pairs'</Filter>
      <GroupSymbolizer start-column="1" num-columns="4">
        <PairLayout item-margin="2"/>
        <GroupRule>
          <Filter>[ref%] != ''</Filter>
          <ShieldSymbolizer file="symbols/shield.svg" face-name="DejaVu Sans Bold" size="10" fill="white">[ref%]</ShieldSymbolizer>
        </GroupRule>
      </GroupSymbolizer>
    </Rule>
    <Rule>
      <Filter>[case] = 'line'</Filter>
      <LineSymbolizer stroke="#f2c14e" stroke-width="5"/>
      <GroupSymbolizer start-column="1" num-columns="4" placement="line" spacing="120">
        <SimpleLayout item-margin="2"/>
        <GroupRule>
          <Filter>[ref%] != ''</Filter>
          <ShieldSymbolizer file="symbols/shield.svg" face-name="DejaVu Sans Bold" size="10" fill="white">[ref%]</ShieldSymbolizer>
        </GroupRule>
      </GroupSymbolizer>
    </Rule>
  </Style>
  <Layer name="routes">
    <StyleName>routes</StyleName>
    <Datasource>
      <Parameter name="type">csv</Parameter>
      <Parameter name="inline">
case,ref1,ref2,ref3,ref4,wkt
row,A1,A7,E45,,POINT(85 110)
pairs,A1,A7,E45,B27,POINT(225 110)
line,A3,E35,,,"LINESTRING(310 110,327 121,344 131,362 138,379 140,396 138,413 131,430 121,448 110,465 99,482 89,499 82,516 80,533 82,551 89,568 99,585 110)"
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
85,16,SimpleLayout
225,16,PairLayout
450,16,line
      </Parameter>
    </Datasource>
  </Layer>
</Map>
