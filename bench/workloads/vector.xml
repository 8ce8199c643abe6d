<?xml version="1.0" encoding="utf-8"?>
<!-- One PostGIS table for vector tiles. The connection comes from PGHOST, PGPORT and PGUSER. -->
<Map srs="epsg:3857">
  <Layer name="areas" srs="epsg:3857">
    <Datasource>
      <Parameter name="type">postgis</Parameter>
      <Parameter name="dbname">gis</Parameter>
      <Parameter name="table">areas</Parameter>
      <Parameter name="geometry_field">way</Parameter>
    </Datasource>
  </Layer>
</Map>
