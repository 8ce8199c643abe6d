//! Fuzz targets for the readers of a datasource's SQL, and of what PostgreSQL answers. None of them connects.

use super::client::Type;
use super::order::syntax::{Body, Clauses, FromItem, FromKind, Term, is_query};
use super::raster_tile::Tile;
use super::tokens::Tokens;
use crate::fuzz::fuzz;
use crate::source::raster::{Axes, CellKind, Raster};
use crate::source::sql;

/// Goes through a query's parts as the search for its order does, for at most `steps` subqueries.
fn walk(query: &[Term<'_>], steps: &mut usize) {
    let Some(left) = steps.checked_sub(1) else { return };
    *steps = left;

    let Clauses { with, body, order_by } = Clauses::of(query);
    with.iter().for_each(|table| walk(&table.query, steps));
    order_by.iter().for_each(|item| drop(item.single_token().map(|term| term.name())));

    match Body::of(body) {
        Body::Select(select) => {
            for item in FromItem::all(select.from) {
                if let FromKind::Parenthesized(inside) = item.kind
                    && is_query(&inside)
                {
                    walk(&inside, steps);
                }
            }
        }
        Body::Parenthesized(inside) => walk(&inside, steps),
        Body::UnionAll(branches) => branches.iter().for_each(|branch| walk(branch, steps)),
        Body::Compared | Body::Other => {}
    }
}

#[test]
fn sql() {
    let samples = [
        "WITH RECURSIVE a AS MATERIALIZED (SELECT * FROM ONLY s.\"t\" WHERE way && !bbox!) SELECT DISTINCT a.*, !@v! FROM a \
         JOIN (SELECT 1 UNION ALL (VALUES (2))) AS b ON true, LATERAL f(x) GROUP BY 1 ORDER BY (z) DESC NULLS LAST, 2 LIMIT 3;",
        "(SELECT /* a /* b */ */ E'\\'', $q$é$q$, extract(year FROM d), c[1] FROM [t] -- c\n) AS `d`",
    ];
    fuzz(10_000, &samples, |bytes| {
        let text = &*String::from_utf8_lossy(bytes);
        drop((sql::main_table(text), sql::trim_end(text), sql::is_subquery(text)));
        drop((Tokens::top_tile().fill(text), Tokens::unknown(text).count()));
        walk(&Term::all(text), &mut 100);
    });
}

#[test]
fn postgres_values() {
    const OIDS: [u32; 11] = [16, 20, 21, 23, 25, 700, 701, 1042, 1082, 1184, 1700];
    let numeric = [2_i16, 1, 0x4000, 0, 12, 3456].map(i16::to_be_bytes).concat();
    let placement = [1.0, -1.0, 0.0, 2.0, 0.0, 0.0].map(f64::to_le_bytes).concat();
    // One band of 2 by 2 bytes, with a nodata value.
    let raster = [&[1, 0, 0, 1, 0][..], &placement, &[0, 0, 0, 0, 2, 0, 2, 0], &[0x44, 9, 1, 2, 3, 9]].concat();

    fuzz(10_000, &[numeric, raster], |bytes| {
        drop(OIDS.map(|oid| Type(oid).read_cell(Some(bytes)).to_string()));

        if let Some(tile) = Tile::read(bytes) {
            let meaning = CellKind::Values { is_integer: tile.is_integer() };
            let planes = vec![vec![0.0; 9]];
            let extent = tile.grid.extent;
            tile.paste(&mut Raster { extent, axes: Axes::NORTH_UP, width: 3, height: 3, planes, meaning });
        }
    });
}
