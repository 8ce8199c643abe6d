//! One job's state in Redis. Each change is one Lua script, so it is atomic even if a process dies.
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
const CLAIM_TIMEOUT_MILLISECONDS: u64 = 8000;
const NO_ARGUMENTS: &[&str] = &[];

pub(super) struct JobQueue<'a> {
    redis: &'a Redis,
    id: String,
}

pub(super) struct State {
    /// The number of the first chunk that has not been put on the stream.
    pub next: u64,
    /// How many tiles are stored.
    pub stored: u64,
    /// How many chunks are on the stream.
    pub waiting: u64,
    /// The chunks that have failed, each with the cause.
    pub set_aside: BTreeMap<String, String>,
    /// Why workers have refused the job since the last look.
    pub refusals: Vec<String>,
}

pub(super) struct Chunk {
    /// Its id in the stream.
    entry: String,
    /// The first tile of each metatile, separated by spaces.
    pub metatiles: String,
    /// How often a worker has taken it, including this time.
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

    fn eval<T: FromRedisValue>(&self, script: &str, arguments: impl ToRedisArgs) -> Result<T> {
        let keys =
            ["", ":chunks", ":aside", ":tries", ":refusals"].map(|part| format!("kachel:v1:job:{}{part}", self.id));
        let script =
            format!("local job, stream, aside, tries, refusals, jobs = unpack(KEYS) local call = redis.call {script}");
        self.redis
            .call(|redis| redis::cmd("EVAL").arg((script, keys.len() + 1, &keys[..], JOBS)).arg(arguments).query(redis))
    }

    /// Creates the job unless it exists, which also restores it in a Redis that has lost it. Returns its state.
    pub fn post(&self, spec: &str) -> Result<State> {
        let script = "if call('EXISTS', job, stream) < 2 then
                call('DEL', job, stream, aside, tries)
                call('HSET', job, 'order', ARGV[2], 'next', 0, 'stored', 0)
                call('XGROUP', 'CREATE', stream, 'workers', 0, 'MKSTREAM')
            end
            call('SADD', jobs, ARGV[1])
            return {call('HGET', job, 'next'), call('HGET', job, 'stored'), call('XLEN', stream), call('HGETALL', aside),
                call('SPOP', refusals, 100)}";
        let (next, stored, waiting, set_aside, refusals) = self.eval(script, (&self.id, spec))?;
        Ok(State { next, stored, waiting, set_aside, refusals })
    }

    pub fn exists(&self) -> Result<bool> {
        self.eval("return call('EXISTS', job)", NO_ARGUMENTS)
    }

    /// Notes the time of the store's last expiry, and says whether that differs from when the job was posted.
    pub fn note_last_expiry(&self, time: u64) -> Result<bool> {
        let script = "if call('EXISTS', job) == 0 then return 0 end
            local before = call('HGET', job, 'last_expiry') or '0'
            call('HSET', job, 'last_expiry', ARGV[1])
            return before ~= ARGV[1] and 1 or 0";
        self.eval(script, time)
    }

    /// Adds chunks to the stream. Does nothing unless `first` is the chunk that comes next.
    pub fn push_chunks(&self, first: u64, chunks: &[String]) -> Result<()> {
        let script = "if call('HGET', job, 'next') == ARGV[1] then
                for at = 2, #ARGV do call('XADD', stream, '*', 'metatiles', ARGV[at]) end
                call('HINCRBY', job, 'next', #ARGV - 1)
            end";
        self.eval(script, (first, chunks))
    }

    /// Gives the chunks that were set aside another chance.
    pub fn requeue(&self) -> Result<()> {
        let script = "for _, chunk in ipairs(call('HKEYS', aside)) do call('XADD', stream, '*', 'metatiles', chunk) end
            call('DEL', aside)";
        self.eval(script, NO_ARGUMENTS)
    }

    pub fn delete(&self) -> Result<()> {
        self.eval("call('DEL', job, stream, aside, tries, refusals) call('SREM', jobs, ARGV[1])", &self.id)
    }

    /// The [`super::JobSpec`] as JSON. `None` if the job is over, or has nothing to do just now.
    pub fn spec(&self) -> Result<Option<String>> {
        self.eval("return call('XLEN', stream) > 0 and call('HGET', job, 'order')", NO_ARGUMENTS)
    }

    pub fn refuse(&self, reason: &str) -> Result<()> {
        self.eval("if call('EXISTS', job) == 1 then call('SADD', refusals, ARGV[1]) end", reason)
    }

    /// A chunk that a dead worker has left, or else a new one.
    pub fn claim_chunk(&self, worker: &str) -> Result<Option<Chunk>> {
        let script = "if call('EXISTS', stream) == 0 then return false end
            local left = call('XPENDING', stream, 'workers', 'IDLE', ARGV[2], '-', '+', 1)[1]
            local entry = left and call('XCLAIM', stream, 'workers', ARGV[1], ARGV[2], left[1])[1]
            if not entry then
                local read = call('XREADGROUP', 'GROUP', 'workers', ARGV[1], 'COUNT', 1, 'STREAMS', stream, '>')
                entry = read and read[1][2][1]
            end
            return entry and {entry[1], entry[2][2], call('HINCRBY', tries, entry[1], 1)}";
        let taken: Option<(String, String, u32)> = self.eval(script, (worker, CLAIM_TIMEOUT_MILLISECONDS))?;
        Ok(taken.map(|(entry, metatiles, tries)| Chunk { entry, metatiles, tries }))
    }

    /// Tells Redis that the worker is alive, so that the chunk does not go to another.
    pub fn heartbeat(&self, worker: &str, chunk: &Chunk) -> Result<()> {
        self.eval("call('XCLAIM', stream, 'workers', ARGV[1], 0, ARGV[2], 'JUSTID')", (worker, &chunk.entry))
    }

    /// Counts the chunk's tiles, or sets it aside with the cause. Of two workers that did it, only the first counts.
    pub fn finish(&self, chunk: &Chunk, outcome: Result<u64, &str>) -> Result<()> {
        let script = "if call('XDEL', stream, ARGV[1]) == 1 then
                call('XACK', stream, 'workers', ARGV[1])
                call('HDEL', tries, ARGV[1])
                if ARGV[4] == '' then call('HINCRBY', job, 'stored', ARGV[3]) else call('HSET', aside, ARGV[2], ARGV[4]) end
            end";
        self.eval(script, (&chunk.entry, &chunk.metatiles, outcome.unwrap_or(0), outcome.err().unwrap_or("")))
    }
}
