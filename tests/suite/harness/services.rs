//! A Redis and an S3 server, each on a free loopback port.

use std::net::TcpStream;
use std::process::{Command, Stdio};

use super::{Folder, KACHEL, Process, eventually, free_port, project};

/// Starts a server, and waits until its port accepts connections.
fn spawn_listening(command: &mut Command, port: u16) -> Process {
    let process = Process(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    eventually("it listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    process
}

/// When it is stopped, it keeps only what `SAVE` wrote.
pub struct Redis {
    process: Option<Process>,
    folder: Folder,
    pub port: u16,
    pub url: String,
}

impl Redis {
    pub fn start() -> Self {
        let port = free_port();
        let mut redis =
            Self { process: None, folder: Folder::new(), port, url: format!("redis://:hunter2@127.0.0.1:{port}") };
        redis.up();
        redis
    }

    pub fn up(&mut self) {
        let options =
            ["--bind", "127.0.0.1", "--save", "", "--requirepass", "hunter2", "--port", &self.port.to_string()];
        self.process = Some(spawn_listening(self.folder.command("redis-server").args(options), self.port));
    }

    pub fn down(&mut self) {
        self.process = None;
    }

    /// Runs a Redis command, and returns the reply.
    pub fn ask(&self, words: &[&str]) -> String {
        let options = ["-h", "127.0.0.1", "--no-auth-warning", "-a", "hunter2", "-p", &self.port.to_string()];
        let output = Command::new("redis-cli").args(options).args(words).output().unwrap();
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }
}

/// It has the bucket `tiles`.
pub struct S3 {
    _process: Process,
    endpoint: String,
}

impl S3 {
    pub fn start(folder: &Folder) -> Self {
        let port = free_port();
        let mut command = Command::new(project("target/python/bin/python"));
        let process =
            spawn_listening(command.args(["-m", "moto.server", "-H", "127.0.0.1", "-p", &port.to_string()]), port);
        let s3 = Self { _process: process, endpoint: format!("http://127.0.0.1:{port}") };
        s3.python(folder, "s3.create_bucket(Bucket='tiles')");
        s3
    }

    fn with_s3_environment(&self, mut command: Command) -> Command {
        command
            .env("AWS_ENDPOINT_URL", &self.endpoint)
            .env("AWS_ACCESS_KEY_ID", "test")
            .env("AWS_SECRET_ACCESS_KEY", "hunter2");
        command.env("AWS_DEFAULT_REGION", "us-east-1").env("AWS_EC2_METADATA_DISABLED", "true");
        command
    }

    pub fn kachel(&self, folder: &Folder, arguments: &str) -> Command {
        let mut command = self.with_s3_environment(folder.command(KACHEL));
        command.args(arguments.split_whitespace());
        command
    }

    /// Runs Python that has a client `s3`, and returns what it prints.
    pub fn python(&self, folder: &Folder, code: &str) -> String {
        let code = format!("import boto3\ns3 = boto3.client('s3', endpoint_url='{}')\n{code}", self.endpoint);
        let mut command = self.with_s3_environment(folder.command(&project("target/python/bin/python")));
        super::Ran::from(command.args(["-c", &code]).output().unwrap()).ok().out
    }
}
