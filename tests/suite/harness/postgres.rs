//! A private PostgreSQL cluster with PostGIS, on a free loopback port.

use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use super::{Folder, Process, Ran, eventually, free_port};

pub const PASSWORD: &str = "open sesame";

pub struct Postgres {
    pub folder: Folder,
    pub port: u16,
}

pub struct PgBouncer {
    pub port: u16,
    _process: Process,
}

impl Postgres {
    /// `postgres` needs no password. `reader` needs one, and TLS.
    pub fn start() -> Self {
        let cluster = Self { folder: Folder::new(), port: free_port() };
        std::fs::set_permissions(cluster.folder.root(), std::fs::Permissions::from_mode(0o777)).unwrap();
        cluster.shell(&format!(
            "initdb -N -A trust -U postgres -E UTF8 --no-locale data
             openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost \
                 -keyout data/server.key -out data/server.crt
             chmod 600 data/server.key; cp data/server.crt root.crt; chmod 644 root.crt
             printf '%s\\n' 'hostssl all reader 127.0.0.1/32 scram-sha-256' 'host all postgres 127.0.0.1/32 trust' \
                 'local all postgres trust' > data/pg_hba.conf
             printf '%s\\n' 'port = {}' \"listen_addresses = '127.0.0.1'\" \"unix_socket_directories = '$PWD'\" \
                 'ssl = on' 'fsync = off' 'shared_buffers = 16MB' \"log_statement = 'all'\" >> data/postgresql.conf",
            cluster.port
        ));
        cluster.up();
        cluster.sql(&format!(
            "CREATE EXTENSION postgis; CREATE USER reader PASSWORD '{PASSWORD}'; GRANT pg_read_all_data TO reader"
        ));
        cluster
    }

    /// As `postgres`.
    pub fn url(&self) -> String {
        format!("postgresql://postgres@127.0.0.1:{}/postgres", self.port)
    }

    fn is_root(&self) -> bool {
        self.folder.tool("id", &["-u"]).trim() == "0"
    }

    /// PostgreSQL refuses to run as root.
    fn command(&self, script: &str) -> Command {
        let script = format!("PATH=$(ls -d /usr/lib/postgresql/*/bin | tail -1):$PATH; umask 022; set -e; {script}");
        let is_root = self.is_root();
        let mut command = self.folder.command(if is_root { "runuser" } else { "env" });
        command.args(if is_root { &["-u", "postgres", "--"][..] } else { &[] }).args(["sh", "-c", &script]);
        command
    }

    #[track_caller]
    pub fn shell(&self, script: &str) -> String {
        Ran::from(self.command(script).output().unwrap()).ok().out
    }

    pub fn up(&self) {
        self.shell("pg_ctl -s -w -D data -l log start");
    }

    pub fn down(&self) {
        self.shell("pg_ctl -s -w -D data -m fast stop");
    }

    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        self.sql_at(self.port, sql)
    }

    /// The same through another port, such as a pooler's.
    #[track_caller]
    pub fn sql_at(&self, port: u16, sql: &str) -> String {
        let port = port.to_string();
        let arguments = ["-XqAt", "-h", "127.0.0.1", "-p", &port, "-U", "postgres", "-c", sql];
        self.folder.tool("psql", &arguments).trim().to_owned()
    }

    /// A PgBouncer in transaction mode, which shares this many connections among its clients.
    pub fn pgbouncer(&self, pool_size: usize) -> PgBouncer {
        let port = free_port();
        let settings = format!(
            "[databases]\npostgres = host=127.0.0.1 port={} user=postgres\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n\
             pool_mode = transaction\ndefault_pool_size = {pool_size}\nserver_round_robin = 1\n",
            self.port
        );
        let mut command = self.folder.write("pgbouncer.ini", settings).command("/usr/sbin/pgbouncer");
        if self.is_root() {
            command.args(["--user", "postgres"]);
        }

        let process = Process(command.arg("pgbouncer.ini").stderr(Stdio::null()).spawn().unwrap());
        eventually("PgBouncer listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        PgBouncer { port, _process: process }
    }

    /// From now on, the log has the plan of each statement that is run.
    pub fn log_plans(&self) {
        self.sql(
            "ALTER DATABASE postgres SET session_preload_libraries = auto_explain;
             ALTER DATABASE postgres SET auto_explain.log_min_duration = 0",
        );
    }

    pub fn log(&self) -> String {
        self.shell("cat log")
    }

    /// A style of one layer in this database, with more parameters.
    pub fn style(&self, rules: &str, more: &[&str]) -> String {
        let port = format!("port={}", self.port);
        super::style(rules, &[&["type=postgis", "host=127.0.0.1", &port, "user=postgres"], more].concat())
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = self.command("pg_ctl -s -w -D data -m immediate stop").output();
    }
}
