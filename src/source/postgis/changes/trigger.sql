RETURNS trigger
-- It runs with its owner's rights, so that writers need none on the log.
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $function$
DECLARE
    postgis regnamespace := (SELECT extnamespace FROM pg_extension WHERE extname = 'postgis');
    new_entry text := format('INSERT INTO %I.kachel_changes (table_name, srid, min_x, min_y, max_x, max_y) ', TG_TABLE_SCHEMA);
    transition_tables text[] := CASE TG_OP
        WHEN 'INSERT' THEN '{new_rows}' WHEN 'DELETE' THEN '{old_rows}' WHEN 'UPDATE' THEN '{old_rows,new_rows}' END;
    shapes text;
BEGIN
    SELECT string_agg(format('SELECT %1$s.ST_Envelope(%2$I::%1$s.geometry) FROM %3$I', postgis, attname, source), ' UNION ')
    INTO shapes FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid, unnest(transition_tables) AS source
    WHERE attrelid = TG_RELID AND NOT attisdropped AND typnamespace = postgis AND typname IN ('geometry', 'geography');

    IF shapes IS NULL THEN
        -- After TRUNCATE, and for a table with no geometry, any place may have changed.
        EXECUTE new_entry || $$VALUES ($1, 0, '-Infinity', '-Infinity', 'Infinity', 'Infinity')$$ USING TG_TABLE_NAME;
    ELSE
        -- A statement adds at most 500 entries. Beyond that, rows that lie close together share one.
        EXECUTE new_entry || format($$
            SELECT $1, %1$s.ST_SRID(box), min(%1$s.ST_XMin(box)), min(%1$s.ST_YMin(box)),
                max(%1$s.ST_XMax(box)), max(%1$s.ST_YMax(box))
            FROM (SELECT box, ntile(500) OVER (ORDER BY box) AS part FROM (%2$s) AS boxes (box)
                WHERE NOT %1$s.ST_IsEmpty(box)) AS parts
            GROUP BY 2, part$$, postgis, shapes) USING TG_TABLE_NAME;
    END IF;

    NOTIFY kachel_changes;
    RETURN NULL;
END $function$
