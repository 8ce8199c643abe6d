//! Maps that read one table as different database roles never see each other's tiles.

use crate::harness::*;

const TILE: &str = "0/0/0.png";

/// Only the role `staff` sees the one row, which covers the world.
fn database_with_a_secret() -> Postgres {
    let db = Postgres::start();
    db.sql(
        "CREATE TABLE secrets AS SELECT ST_TileEnvelope(0, 0, 0)::geometry(Polygon, 3857) AS geom;
        CREATE USER staff; CREATE USER visitor; GRANT SELECT ON secrets TO staff, visitor;
        ALTER TABLE secrets ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON secrets TO staff USING (true)",
    );
    db.shell("echo 'host all all 127.0.0.1/32 trust' >> data/pg_hba.conf; pg_ctl -s -D data reload");
    eventually("the roles may connect", || {
        let port = db.port.to_string();
        let arguments = ["-h", "127.0.0.1", "-p", &port, "-U", "staff", "-d", "postgres", "-c", ""];
        db.folder.command("psql").args(arguments).output().unwrap().status.success()
    });
    db
}

fn secret_style(db: &Postgres, more: &[&str]) -> String {
    let port = format!("port={}", db.port);
    let table = "table=(SELECT geom FROM secrets, pg_sleep(0.3)) AS t";
    let parameters = ["type=postgis", "host=127.0.0.1", &port, "dbname=postgres", "srid=3857", table];
    style("<PolygonSymbolizer fill='blue'/>", &[&parameters, more].concat())
}

fn shows_secret(answer: Response) -> bool {
    answer.picture().at(128, 128) == BLUE
}

#[test]
fn two_roles_share_neither_a_render_nor_a_cached_tile() {
    let db = database_with_a_secret();
    let folder = Folder::new();
    let maps =
        ["staff", "visitor"].map(|role| format!("maps.{role} = {{ style = 's.xml', database.user = '{role}' }}"));
    let server = folder.write("s.xml", secret_style(&db, &[])).write("config.toml", maps.join("\n")).serve("");

    for _ in ["drawn at once", "from memory"] {
        let waiting = ["staff", "visitor"].map(|map| server.send("GET", &format!("/tiles/{map}/{TILE}"), &[]));
        assert_eq!(waiting.map(|stream| shows_secret(Response::read(stream))), [true, false]);
    }
}

#[test]
fn a_store_keeps_roles_apart_wherever_the_role_is_named() {
    let db = database_with_a_secret();
    let folder = Folder::new();
    folder.write("s.xml", secret_style(&db, &[]));
    let serve = |variable: &str, value: &str| {
        let mut command = folder.command(KACHEL);
        let server =
            Server::start(command.args(["serve", "s.xml"]).env("PGSERVICEFILE", "services").env(variable, value));
        let answer = server.get(&format!("/tiles/s/{TILE}"));
        server.stop();
        shows_secret(answer)
    };

    assert_eq!(["staff", "visitor"].map(|role| serve("PGUSER", role)), [true, false]);
    let through_service = |role: &str| {
        folder.write("services", format!("[maps]\nuser={role}\n"));
        serve("PGSERVICE", "maps")
    };
    assert_eq!(["staff", "visitor"].map(through_service), [true, false]);
}

#[test]
fn a_new_password_keeps_the_cache() {
    let db = database_with_a_secret();
    let folder = Folder::new();
    let sources = ["first-secret", "second-secret"].map(|password| {
        folder.write("s.xml", secret_style(&db, &["user=staff", &format!("password={password}")]));
        folder.write("config.toml", format!("database.password = '{password}'\nmaps.s.style = 's.xml'"));
        let server = folder.serve("");
        let source = server.cache_status(&format!("/tiles/s/{TILE}"));
        server.stop();
        source
    });
    assert_eq!(sources, ["MISS", "HIT"]);
}
