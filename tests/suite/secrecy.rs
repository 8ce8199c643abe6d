//! Who is shown the details of a failure, and that secrets are in no error.

use std::io::Write;

use crate::harness::*;

const PROXIED: &str = "X-Forwarded-For: 203.0.113.7";
const TOKEN: &str = "Authorization: Bearer open-sesame";
const CONFIG: &str = "server.token = 'open-sesame'\n[maps.s]\nstyle = 's.xml'\n";

fn edit_error(server: &Server, headers: &[&str]) -> String {
    server.request("GET", "/maps.json", headers).json()["error"].as_str().unwrap_or("").to_owned()
}

/// A server whose style has been broken while it runs.
fn with_broken_edit(config: &str) -> (Folder, Server) {
    let folder = Folder::with_quilt();
    let server = folder.write("config.toml", config).serve("");
    folder.write("s.xml", quilt_style("blak"));
    eventually("the edit is reported", || edit_error(&server, &[TOKEN]).contains("blak"));
    (folder, server)
}

#[test]
fn a_broken_edit_is_shown_to_a_local_developer_and_not_through_a_proxy_or_to_another_site() {
    let (_folder, server) = with_broken_edit(CONFIG);
    let port = server.url.rsplit(':').next().unwrap();
    let own_page = format!("Referer: {}/", server.url);
    let localhost = format!("Host: localhost:{port}");
    for headers in [&[][..], &[&*localhost], &[&own_page, "Sec-Fetch-Site: same-origin"], &[PROXIED, TOKEN]] {
        assert!(edit_error(&server, headers).contains("s.xml:2"), "{headers:?}");
    }
    assert!(server.request("GET", "/maps.json?token=open-sesame", &[PROXIED]).text().contains("s.xml:2"));

    let told_to_visitors = "An edit is not in effect. The server's log says why.";
    for header in [
        PROXIED,
        "Forwarded: for=203.0.113.7",
        "X-Real-IP: 203.0.113.7",
        "Via: 1.1 proxy",
        "Host: maps.example.org",
        "Host: localhost:1",
        "Host: localhost",
        &format!("Host: rebound.example.org:{port}"),
        "Origin: https://example.org",
        "Origin: null",
        &format!("Origin: {}0", server.url),
        "Referer: https://example.org/",
        "Sec-Fetch-Site: cross-site",
        // These requests have "Connection: close", which nginx adds and these clients do not.
        "User-Agent: Mozilla/5.0",
        "User-Agent: curl/8.0",
    ] {
        assert_eq!(edit_error(&server, &[header]), told_to_visitors, "{header}");
    }
    assert_eq!(edit_error(&server, &[PROXIED, "Authorization: Bearer open-sesam"]), told_to_visitors);

    let error_for = |version: &str, headers: &str| {
        let mut stream = server.connect();
        write!(stream, "GET /maps.json HTTP/{version}\r\nHost: 127.0.0.1:{port}\r\n{headers}\r\n").unwrap();
        // A second request ends a connection that is kept alive.
        let _ = write!(stream, "GET /health HTTP/1.0\r\n\r\n");
        Response::read(stream).text()
    };
    assert!(error_for("1.0", "").contains(told_to_visitors));
    assert!(error_for("1.1", "User-Agent: Mozilla/5.0\r\nConnection: keep-alive\r\n").contains("s.xml:2"));
    assert!(error_for("1.1", "User-Agent: curl/8.0\r\n").contains("s.xml:2"));
    assert!(server.log().contains("s.xml:2") && !server.get("/metrics").text().contains("s.xml"));
}

#[test]
fn with_a_public_url_only_the_token_shows_details() {
    let (_folder, server) = with_broken_edit(&format!("server.public_url = 'https://example.org'\n{CONFIG}"));
    assert!(!edit_error(&server, &[]).contains("s.xml"));
}

const GET_MAP: &str =
    "/wms?VERSION=1.3.0&LAYERS=s&STYLES=&CRS=EPSG:3857&BBOX=0,0,9,9&WIDTH=400&HEIGHT=99&FORMAT=image/png";

#[test]
fn no_protocol_tells_a_visitor_the_address_of_a_database() {
    let folder = Folder::new();
    let port = format!("port={}", free_port());
    let parameters = ["type=postgis", "host=127.0.0.1", &port, "dbname=d", "table=t", "extent=-2e7,-2e7,2e7,2e7"];
    let server = folder.write("s.xml", style("<LineSymbolizer/>", &parameters)).write("config.toml", CONFIG).serve("");
    let get_map = format!("{GET_MAP}&REQUEST=GetMap");
    for path in [
        &get_map,
        &format!("{GET_MAP}&REQUEST=GetFeatureInfo&QUERY_LAYERS=s&I=1&J=1"),
        "/tiles/s/0/0/0.png",
        "/tiles/s/0/0/0.pbf",
        "/tiles/s.vector.json",
        "/tms/1.0.0/s/0/0/0.png",
        "/wmts/1.0.0/s/default/WebMercatorQuad/0/0/0.png",
    ] {
        let told = server.request("GET", path, &[PROXIED]);
        assert!(told.status == 503 && told.text().contains("data is unavailable"), "{path}: {}", told.text());
        assert!(!told.text().contains("127.0.0.1") && !told.text().contains("PostgreSQL"), "{}", told.text());
        assert!(server.request("GET", path, &[PROXIED, TOKEN]).text().contains("127.0.0.1"), "{path}");
    }

    let in_image =
        |headers: &[&str]| server.request("GET", &format!("{get_map}&EXCEPTIONS=INIMAGE"), headers).picture();
    assert!(in_image(&[PROXIED]).ink() * 1.5 < in_image(&[PROXIED, TOKEN]).ink());

    let logged =
        || server.log().lines().filter(|it| it.contains("request has failed") && it.contains("127.0.0.1")).count();
    let before = logged();
    (0..20).for_each(|_| drop(server.request("GET", &get_map, &[PROXIED])));
    assert!(before > 0 && logged() == before, "{}", server.log());
}

#[test]
fn a_visitor_is_told_of_a_timeout_and_of_their_own_mistakes() {
    let folder = Folder::with_quilt();
    let server = folder.write("config.toml", format!("server.render_timeout = 0\n{CONFIG}")).serve("");
    let told = |path: &str| server.request("GET", path, &[PROXIED]).text();
    assert_eq!(told("/tiles/s/0/0/0.png"), "the request ran into a timeout\n");
    assert!(told("/tiles/z/0/0/0.png").contains("there is no map \"z\""));
}

#[test]
fn a_secret_behind_a_typo_is_in_no_error() {
    let folder = Folder::with_quilt();
    for line in [
        "database.passwd = \"7355608\"",
        "server.tokn = \"7355608\"",
        "server.unlike_any_key = '7355608'",
        "database = { user = 'me', kennwort = '7355608' }",
        "server.token = 7355608",
        "database = 'postgresql://me:7355608@host/db'",
        "database.kennwort = \"7355608",
        "database.kennwort \"7355608\"",
    ] {
        let ran = folder.write("config.toml", format!("{line}\nmaps.s.style = 's.xml'")).kachel("check config.toml");
        assert!(!ran.err.contains("7355608"), "{}", ran.err);
        ran.refused(&["config.toml:1"]);
    }

    for xml in [
        "<!DOCTYPE Map [<!ENTITY db '7355608'>]><Map srs='&bd;'/>",
        "<!DOCTYPE Map [<!ENTITY dbpass 7355608>]><Map/>",
        "<Map><Layer><Datasource><Parameter name='passwd'>7355608</Paramter></Datasource></Layer></Map>",
    ] {
        let ran = folder.write("t.xml", xml).kachel("check t.xml");
        assert!(!ran.err.contains("7355608"), "{}", ran.err);
        ran.refused(&["t.xml:1"]);
    }
}
