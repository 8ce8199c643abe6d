//! Many nodes on one store, and one seed on many workers.

use std::process::Stdio;

use crate::harness::*;

const TILE: &str = "/tiles/s/3/4/4.png";

fn share_and_expire(servers: &[Server; 2], is_stored: impl Fn() -> bool, expire: impl Fn() -> Ran) {
    assert_eq!(servers[0].cache_status(TILE), "MISS");
    eventually("it is stored", is_stored);
    assert_eq!((servers[1].cache_status(TILE), servers[1].metatiles_rendered()), ("HIT".into(), 0));
    let drawn = |server: &Server| server.get(&format!("{TILE}/status")).text();
    expire().ok().says(&["1 metatile expired"]);
    servers.iter().for_each(|server| eventually("it knows", || drawn(server).contains("due")));
    assert_eq!(servers[0].cache_status(TILE), "STALE");
    servers.iter().for_each(|server| eventually("it is fresh", || server.cache_status(TILE) == "HIT"));
}

#[test]
fn servers_share_tiles_and_expiry_through_redis_and_outlive_it() {
    let (mut redis, folders) = (Redis::start(), [Folder::with_quilt(), Folder::with_quilt()]);
    let servers = folders.each_ref().map(|folder| folder.serve(&format!("s.xml --cache {}", redis.url)));
    let expire = || folders[1].kachel(&format!("expire s.xml --zoom 0-20 --cache {}", redis.url));
    share_and_expire(&servers, || !redis.ask(&["KEYS", "kachel:v1*.meta"]).is_empty(), expire);

    let rendered = || servers.iter().map(Server::metatiles_rendered).sum::<u32>();
    let before = rendered();
    let waiting = servers.each_ref().map(|server| server.send("GET", "/tiles/s/4/0/0@2x.png", &[]));
    assert_eq!((waiting.map(|stream| Response::read(stream).status), rendered() - before), ([200; 2], 1));

    redis.down();
    eventually("it is missed", || servers[0].metric("store_up") == 0.0);
    assert_eq!([0, 1].map(|_| servers[0].cache_status("/tiles/s/1/0/0.png")), ["MISS", "HIT"]);
    let failed =
        folders[0].kachel(&format!("seed s.xml --zoom 0 --cache {}", redis.url)).refused(&["1 of 1 tiles are missing"]);
    assert!(servers[0].log().contains("the store has failed") && !(servers[0].log() + &failed.err).contains("hunter2"));
    redis.up();
    eventually("it is back", || servers[0].metric("store_up") == 1.0);
}

#[test]
fn servers_share_tiles_and_expiry_through_s3_and_a_seed_writes_plain_objects() {
    let folder = Folder::with_quilt();
    let s3 = S3::start(&folder);
    let run = |words: &str| Ran::from(s3.kachel(&folder, words).output().unwrap());
    let servers = [0, 1].map(|_| Server::start(&mut s3.kachel(&folder, "serve s.xml --cache s3://tiles/cache")));
    let is_stored = || s3.python(&folder, "print(s3.list_objects_v2(Bucket='tiles'))").contains(".meta");
    share_and_expire(&servers, is_stored, || run("expire s.xml --zoom 0-20 --cache s3://tiles/cache"));

    for format in ["png8", "pbf"] {
        run(&format!("seed s.xml --zoom 1 --format {format} --out s3://tiles/web")).ok();
    }
    let code = "png, pbf = (s3.get_object(Bucket='tiles', Key='web/1/0/1.' + end) for end in ('png', 'pbf'))
print(png['ContentType'], pbf['ContentType'], pbf['ContentEncoding'])
open('tile.png', 'wb').write(png['Body'].read())";
    assert_eq!(s3.python(&folder, code), "image/png application/vnd.mapbox-vector-tile gzip\n");
    assert_eq!(folder.read("tile.png"), servers[0].get("/tiles/s/1/0/1.png").body);
    run("seed s.xml --zoom 0 --out s3://nowhere").refused(&["NoSuchBucket"]);
}

#[test]
fn a_fleet_that_loses_a_worker_and_its_queue_gives_the_bytes_of_a_local_seed() {
    let (mut redis, folder) = (Redis::start(), Folder::with_quilt());
    let seed = "seed s.xml --zoom 0-5 --metatile 1";
    folder.kachel(&format!("{seed} --out local")).ok();
    let mut leader = folder.start(&format!("{seed} --out shared --queue {}", redis.url));
    let job = || format!("kachel:v1:job:{}", redis.ask(&["SMEMBERS", "kachel:v1:jobs"]));
    eventually("the stream is full but short", || redis.ask(&["XLEN", &(job() + ":chunks")]) == "512");
    let mut workers: Vec<_> =
        (0..3).map(|_| folder.start(&format!("worker s.xml --threads 1 --queue {}", redis.url))).collect();
    eventually("some are stored", || folder.path("shared/4").exists());
    redis.down();
    redis.up();
    eventually("it goes on", || folder.path("shared/5").exists());
    workers.pop();
    assert!(leader.0.wait().unwrap().success());
    assert!(
        folder.contents("shared").into_iter().filter(|file| !file.0.ends_with(".part")).eq(folder.contents("local"))
    );
    assert_eq!(redis.ask(&["KEYS", "*"]), "");
}

#[test]
fn another_style_is_refused_and_failed_chunks_are_reported_and_resumed() {
    let (redis, folder, other) = (Redis::start(), Folder::with_quilt(), Folder::with_quilt());
    let seed = format!("seed s.xml --zoom 0-1 --metatile 1 --out t --queue {}", redis.url);
    let worker = format!("worker s.xml --queue {}", redis.url);
    let leader = folder.start(&seed);
    let log = std::fs::File::create(other.write("s.xml", quilt_style("blue")).path("log")).unwrap();
    let _stranger = Process(other.command(KACHEL).args(worker.split(' ')).stderr(Stdio::from(log)).spawn().unwrap());
    eventually("it says why", || String::from_utf8_lossy(&other.read("log")).contains("its style differs"));
    drop(leader);
    assert!(!folder.path("t/0").exists());
    let _worker = folder.write("t/0", "a file where a folder should be").start(&worker);
    assert_eq!(folder.kachel(&seed).refused(&["2 of 5 tiles are missing"]).out, "0/0/0\n1/0/0\n");
    std::fs::remove_file(folder.path("t/0")).unwrap();
    folder.kachel(&seed).ok().says(&["2 tiles in", "3 more"]);
    assert_eq!(folder.files("t").len(), 5);
}

#[test]
fn an_interrupted_job_is_drawn_again_when_it_is_forced_or_its_tiles_were_expired() {
    let redis = Redis::start();
    let folder = Folder::with_quilt();
    let interrupt_and_repeat = |seed: &str, meanwhile: &str| {
        let leader = folder.start(seed);
        let job = || format!("kachel:v1:job:{}", redis.ask(&["SMEMBERS", "kachel:v1:jobs"]));
        eventually("it is queued", || redis.ask(&["XLEN", &(job() + ":chunks")]) == "3");
        drop(leader);
        let _worker = folder.start(&format!("worker s.xml --queue {}", redis.url));
        eventually("the worker is done", || redis.ask(&["HGET", &job(), "stored"]) == "5");

        folder.kachel(meanwhile).ok();
        let before = folder.stored_metatiles().iter().map(|name| folder.read(name)).collect::<Vec<_>>();
        folder.kachel(seed).ok().says(&["5 tiles in"]);
        assert!(folder.stored_metatiles().iter().zip(before).all(|(name, before)| folder.read(name) != before));
    };

    let seed = format!("seed s.xml --zoom 0-1 --metatile 1 --queue {}", redis.url);
    interrupt_and_repeat(&format!("{seed} --force"), "check s.xml");
    interrupt_and_repeat(&seed, "expire s.xml --zoom 0-1");
}
