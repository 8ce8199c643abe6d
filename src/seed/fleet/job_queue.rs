//! One job's state in Redis. Each change is one script, so it is whole or not made, whoever dies when.
//!
//! Format 1: `kachel:v1:jobs` is the set of jobs. Each has a hash (`order`, `next`, `stored`, and perhaps
//! `last_expiry`), a stream of chunks with the group `workers`, a hash of the chunks that were set aside, one of tries,
//! and a set of workers' refusals.

use std::collections::BTreeMap;

use redis::{Commands, FromRedisValue, ToRedisArgs};

use crate::cache::store::Redis;
use crate::error::Result;

const JOBS: &str = "kachel:v1:jobs";
/// A chunk whose worker has been silent for this long goes to another.
const SILENCE_MILLISECONDS: u64 = 8000;

pub(super) struct JobQueue<'a> {
    redis: &'a Redis,
    id: String,
}

pub(super) struct State {
    /// The number of the first chunk that has not been put on the stream.
    pub next: u64,
    pub stored: u64,
    pub waiting: u64,
    /// Chunks, and why each failed.
    pub set_aside: BTreeMap<String, String>,
    pub refusals: Vec<String>,
}

pub(super) struct Chunk {
    entry: String,
    /// The first tile of each metatile, apart by spaces.
    pub metatiles: String,
    /// Counting this one.
    pub tries: u32,
}

impl<'a> JobQueue<'a> {
    pub fn new(redis: &'a Redis, id: &str) -> Self {
        Self { redis, id: id.to_owned() }
    }

    /// The ids of all jobs.
    pub fn all(redis: &Redis) -> Result<Vec<String>> {
        redis.call(|redis| redis.smembers(JOBS))
    }

    fn run<T: FromRedisValue>(&self, script: &str, arguments: impl ToRedisArgs) -> Result<T> {
        let keys =
            ["", ":chunks", ":aside", ":tries", ":refusals"].map(|part| format!("kachel:v1:job:{}{part}", self.id));
        let script =
            format!("local job, stream, aside, tries, refusals, jobs = unpack(KEYS) local call = redis.call {script}");
        self.redis.call(|redis| redis::cmd("EVAL").arg((script, 6, &keys[..], JOBS)).arg(arguments).query(redis))
    }

    /// Makes the job known, also to a Redis that has forgotten it, and returns how it stands.
    pub fn post(&self, order: &str) -> Result<State> {
        let script = "if call('EXISTS', job, stream) < 2 then
                call('DEL', job, stream, aside, tries)
                call('HSET', job, 'order', ARGV[2], 'next', 0, 'stored', 0)
                call('XGROUP', 'CREATE', stream, 'workers', 0, 'MKSTREAM')
            end
            call('SADD', jobs, ARGV[1])
            return {call('HGET', job, 'next'), call('HGET', job, 'stored'), call('XLEN', stream), call('HGETALL', aside),
                call('SPOP', refusals, 100)}";
        let (next, stored, waiting, set_aside, refusals) = self.run(script, (&self.id, order))?;
        Ok(State { next, stored, waiting, set_aside, refusals })
    }

    pub fn exists(&self) -> Result<bool> {
        self.run("return call('EXISTS', job)", 0)
    }

    /// Notes the time of the store's last expiry, and says whether that differs from when the job was posted.
    pub fn note_last_expiry(&self, time: u64) -> Result<bool> {
        let script = "if call('EXISTS', job) == 0 then return 0 end
            local before = call('HGET', job, 'last_expiry') or '0'
            call('HSET', job, 'last_expiry', ARGV[1])
            return before ~= ARGV[1] and 1 or 0";
        self.run(script, time)
    }

    /// Does nothing unless `first` is the chunk that comes next.
    pub fn feed(&self, first: u64, chunks: &[String]) -> Result<()> {
        let script = "if call('HGET', job, 'next') == ARGV[1] then
                for at = 2, #ARGV do call('XADD', stream, '*', 'metatiles', ARGV[at]) end
                call('HINCRBY', job, 'next', #ARGV - 1)
            end";
        self.run(script, (first, chunks))
    }

    /// Gives the chunks that were set aside another chance.
    pub fn requeue(&self) -> Result<()> {
        self.run("for _, chunk in ipairs(call('HKEYS', aside)) do call('XADD', stream, '*', 'metatiles', chunk) end call('DEL', aside)", 0)
    }

    pub fn take_down(&self) -> Result<()> {
        self.run("call('DEL', job, stream, aside, tries, refusals) call('SREM', jobs, ARGV[1])", &self.id)
    }

    /// `None` if the job is over, or has nothing to do just now.
    pub fn order(&self) -> Result<Option<String>> {
        self.run("return call('XLEN', stream) > 0 and call('HGET', job, 'order')", 0)
    }

    pub fn refuse(&self, reason: &str) -> Result<()> {
        self.run("if call('EXISTS', job) == 1 then call('SADD', refusals, ARGV[1]) end", reason)
    }

    /// A chunk that a dead worker has left, or else a new one.
    pub fn take(&self, worker: &str) -> Result<Option<Chunk>> {
        let script = "if call('EXISTS', stream) == 0 then return false end
            local left = call('XPENDING', stream, 'workers', 'IDLE', ARGV[2], '-', '+', 1)[1]
            local entry = left and call('XCLAIM', stream, 'workers', ARGV[1], ARGV[2], left[1])[1]
            if not entry then
                local read = call('XREADGROUP', 'GROUP', 'workers', ARGV[1], 'COUNT', 1, 'STREAMS', stream, '>')
                entry = read and read[1][2][1]
            end
            return entry and {entry[1], entry[2][2], call('HINCRBY', tries, entry[1], 1)}";
        let taken: Option<(String, String, u32)> = self.run(script, (worker, SILENCE_MILLISECONDS))?;
        Ok(taken.map(|(entry, metatiles, tries)| Chunk { entry, metatiles, tries }))
    }

    /// Says that the worker is still at the chunk.
    pub fn hold(&self, worker: &str, chunk: &Chunk) -> Result<()> {
        self.run("call('XCLAIM', stream, 'workers', ARGV[1], 0, ARGV[2], 'JUSTID')", (worker, &chunk.entry))
    }

    /// Counts the chunk's tiles, or sets it aside with the cause. Of two workers that did it, only the first counts.
    pub fn finish(&self, chunk: &Chunk, outcome: Result<u64, &str>) -> Result<()> {
        let script = "if call('XDEL', stream, ARGV[1]) == 1 then
                call('XACK', stream, 'workers', ARGV[1])
                call('HDEL', tries, ARGV[1])
                if ARGV[4] == '' then call('HINCRBY', job, 'stored', ARGV[3]) else call('HSET', aside, ARGV[2], ARGV[4]) end
            end";
        self.run(script, (&chunk.entry, &chunk.metatiles, outcome.unwrap_or(0), outcome.err().unwrap_or("")))
    }
}
