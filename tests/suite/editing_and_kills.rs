//! Edits, tile requests and `kill -9`, all at once and by a seeded generator.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value as Json, json};

use crate::harness::*;

const KILLS: u64 = 8;
const EDITORS: u64 = 3;
const COLORS: [&str; 4] = ["red", "blue", "green", "orange"];

/// What one editor knows of its own parks. A park's name never changes, and its `trees` count its edits.
#[derive(Default)]
struct Editor {
    /// By name, the trees as they were last acknowledged.
    parks: BTreeMap<String, u64>,
    /// The edit whose answer a kill has cut off: a name, and its trees unless it was to be deleted.
    in_doubt: Option<(String, Option<u64>)>,
    edits: u64,
}

/// The status, or `None` if the server died before it answered.
fn try_request(address: &str, method: &str, path: &str, body: &str) -> Option<u16> {
    let mut stream = TcpStream::connect(address).ok()?;
    let length = body.len();
    let headers = format!("Host: x\r\n{BEARER}\r\nContent-Type: application/json\r\nContent-Length: {length}");
    write!(stream, "{method} {path} HTTP/1.1\r\n{headers}\r\nConnection: close\r\n\r\n{body}").ok()?;

    let mut answer = Vec::new();
    let _ = stream.read_to_end(&mut answer);
    str::from_utf8(answer.get(9..12)?).ok()?.parse().ok()
}

/// Every tile of three levels over the area that is edited.
fn tiles() -> Vec<String> {
    let of_level = |zoom: u32, columns: std::ops::Range<u32>, rows: std::ops::Range<u32>| {
        columns.flat_map(move |x| rows.clone().map(move |y| format!("/tiles/m/{zoom}/{x}/{y}.png")))
    };
    of_level(2, 1..3, 1..3).chain(of_level(4, 7..10, 6..9)).chain(of_level(6, 31..37, 27..33)).collect()
}

/// By name, each park's id and trees.
fn stored(server: &Server) -> BTreeMap<String, (u64, u64)> {
    let page = server.get(&format!("{PARKS}?limit=1000")).json();
    let entry = |feature: &Json| {
        let properties = &feature["properties"];
        let trees = properties["trees"].as_u64().unwrap_or(0);
        (properties["name"].as_str().unwrap().to_owned(), (feature["id"].as_u64().unwrap(), trees))
    };
    page["features"].as_array().unwrap().iter().map(entry).collect()
}

impl Editor {
    /// Asserts that the store has what was acknowledged, and learns how the edit in doubt ended.
    fn check(&mut self, prefix: &str, stored: &BTreeMap<String, (u64, u64)>) {
        let own = stored.iter().filter(|(name, _)| name.starts_with(prefix));
        let own: BTreeMap<String, u64> = own.map(|(name, &(_, trees))| (name.clone(), trees)).collect();

        if let Some((name, trees)) = self.in_doubt.take().filter(|(name, trees)| own.get(name) == trees.as_ref()) {
            self.acknowledge(name, trees);
        }
        assert_eq!(own, self.parks);
    }

    fn acknowledge(&mut self, name: String, trees: Option<u64>) {
        match trees {
            Some(trees) => self.parks.insert(name, trees),
            None => self.parks.remove(&name),
        };
    }

    /// Changes and deletes only parks whose ids are in `stored`.
    fn edit_until_killed(
        &mut self,
        prefix: &str,
        address: &str,
        stored: &BTreeMap<String, (u64, u64)>,
        random: &mut Rng,
        count: &AtomicUsize,
    ) {
        loop {
            self.edits += 1;
            let known: Vec<&String> = stored.keys().filter(|name| self.parks.contains_key(*name)).collect();
            let (method, name) = match (random.u32(..8), random.choice(known)) {
                (0, Some(name)) => ("DELETE", name.clone()),
                (1..6, Some(name)) => ("PATCH", name.clone()),
                _ => ("POST", format!("{prefix} {}", self.edits)),
            };

            let place = square(random.f64() * 20.0, random.f64() * 20.0);
            let mut body = park(&name, random.choice(COLORS).unwrap(), place);
            body["properties"]["trees"] = json!(self.edits);
            let path = stored.get(&name).map_or(PARKS.to_owned(), |(id, _)| format!("{PARKS}/{id}"));
            let trees = (method != "DELETE").then_some(self.edits);

            let Some(status) = try_request(address, method, &path, &body.to_string()) else {
                self.in_doubt = Some((name, trees));
                return;
            };
            assert!(matches!(status, 201 | 204), "{method} {path}: {status}");
            self.acknowledge(name, trees);
            count.fetch_add(1, Relaxed);
            std::thread::sleep(Duration::from_millis(random.u64(..30)));
        }
    }
}

fn assert_survives_kills(parks: &Parks) {
    let mut editors: Vec<(String, Editor)> =
        (0..EDITORS).map(|number| (format!("E{number}"), Editor::default())).collect();
    let tiles = &tiles();
    let mut server = parks.folder.serve("");

    for round in 0..KILLS {
        let address = &server.url["http://".len()..].to_owned();
        let before = &stored(&server);
        let count = &AtomicUsize::new(0);
        let random = |thread: u64| Rng::with_seed(round * 100 + thread);

        std::thread::scope(|scope| {
            for ((prefix, editor), thread) in editors.iter_mut().zip(0..) {
                scope.spawn(move || editor.edit_until_killed(prefix, address, before, &mut random(thread), count));
            }
            for mut random in [random(50), random(51)] {
                scope.spawn(move || {
                    while let Some(status) = try_request(address, "GET", random.choice(tiles).unwrap(), "") {
                        assert_eq!(status, 200);
                    }
                });
            }

            // Dropping the server kills it, also if the wait fails.
            let _server = server;
            let edits = random(60).usize(5..25);
            eventually("enough edits are made", || count.load(Relaxed) >= edits);
        });

        // A commit that was sent to PostgreSQL may outlive the server.
        if parks.db.is_some() {
            let sessions = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'kachel'";
            eventually("its sessions have ended", || parks.sql(sessions) == "0");
        }
        server = parks.folder.serve("");
        let after = stored(&server);
        editors.iter_mut().for_each(|(prefix, editor)| editor.check(prefix, &after));

        let fresh = parks.folder.serve("--cache none");
        for tile in tiles {
            assert!(server.get(tile).picture().pixels == fresh.get(tile).picture().pixels, "{tile} in round {round}");
        }
    }
    parks.assert_valid();
}

#[test]
fn a_geopackage_has_every_acknowledged_edit_and_every_tile_equals_a_fresh_render() {
    assert_survives_kills(&Parks::in_geopackage());
}

#[test]
fn so_does_a_geopackage_with_a_write_ahead_log() {
    let parks = Parks::in_geopackage();
    parks.sql("PRAGMA journal_mode = WAL");
    assert_survives_kills(&parks);
}

#[test]
fn so_does_postgis() {
    assert_survives_kills(&Parks::in_postgis());
}
