//! What the tests share: a folder to work in, pictures to look at, and a running server.

mod bonn;
mod editable;
mod picture;
mod postgres;
mod quilt;
mod server;
mod services;
mod slow_link;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub use bonn::*;
pub use editable::*;
pub use picture::*;
pub use postgres::*;
pub use quilt::*;
pub use server::*;
pub use services::*;
pub use slow_link::*;

pub const KACHEL: &str = env!("CARGO_BIN_EXE_kachel");

/// The absolute path of one of the project's files.
pub fn project(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// Prints a line that shows even when the test passes. `cargo test` captures `eprintln!`, but not a direct write.
pub fn print_uncaptured(line: &str) {
    std::io::stderr().write_all(format!("\n{line}\n").as_bytes()).unwrap();
}

/// A temporary folder, in which commands are run.
pub struct Folder(tempfile::TempDir);

/// The exit status and the output of a program that has ended.
pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
    }
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}\n{}", self.out, self.err);
        self
    }

    /// Asserts that the exit status is 1, and that the output contains all these words.
    #[track_caller]
    pub fn refused(self, words: &[&str]) -> Self {
        assert_eq!(self.code, Some(1), "{}\n{}", self.out, self.err);
        self.says(words)
    }

    /// Asserts that each word is in the standard output or the standard error.
    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        for word in words {
            assert!(
                self.err.contains(word) || self.out.contains(word),
                "{word:?} is not in:\n{}{}",
                self.out,
                self.err
            );
        }
        self
    }
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// All files below a folder, by their path from it.
    pub fn files(&self, name: &str) -> Vec<String> {
        let found = self.tool("find", &[name, "-type", "f", "-printf", "%P\\n"]);
        let mut files: Vec<String> = found.lines().map(str::to_owned).collect();
        files.sort();
        files
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.root()).env("NO_PROXY", "127.0.0.1").env("no_proxy", "127.0.0.1");
        // The only installed fonts are those that a test names in this file.
        command.env("FONTCONFIG_FILE", self.path("fonts.conf"));
        // `carto` is among the viewer's packages.
        command.env("PATH", format!("{}:{}", project("web/node_modules/.bin"), std::env::var("PATH").unwrap()));
        command
    }

    /// Runs Kachel with these space-separated arguments.
    pub fn kachel(&self, arguments: &str) -> Ran {
        self.command(KACHEL).args(arguments.split_whitespace()).output().unwrap().into()
    }

    /// Starts Kachel in the background.
    pub fn start(&self, arguments: &str) -> Process {
        Process(
            self.command(KACHEL)
                .args(arguments.split_whitespace())
                .stdout(std::process::Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    /// Runs another program, which must succeed, and returns what it prints.
    #[track_caller]
    pub fn tool(&self, program: &str, arguments: &[&str]) -> String {
        Ran::from(self.command(program).args(arguments).output().unwrap()).ok().out
    }

    /// Has GDAL write a vector file from CSV with a `wkt` column.
    #[track_caller]
    pub fn convert(&self, name: &str, csv: &str, options: &[&str]) -> &Self {
        self.write("source.csv", csv);
        let reading = ["-oo", "KEEP_GEOM_COLUMNS=NO", "-oo", "AUTODETECT_TYPE=YES", name, "source.csv"];
        self.tool("ogr2ogr", &[options, &reading].concat());
        self
    }

    /// Draws the square from 0,0 to 100,100 on as many pixels.
    #[track_caller]
    pub fn draw(&self, style: &str) -> Picture {
        self.write("style.xml", style).kachel("render style.xml -o out.png --size 100x100 --bbox 0,0,100,100").ok();
        Picture::decode(&self.read("out.png"))
    }
}

/// A white map of one layer. `parameters` are `name=value`.
pub fn style(rules: &str, parameters: &[&str]) -> String {
    let rules = if rules.contains("<Rule") { rules.to_owned() } else { format!("<Rule>{rules}</Rule>") };
    format!(
        "<Map srs='epsg:3857' background-color='white'>\n<Style name='s'>{rules}</Style>\n{}</Map>",
        layer("s", parameters)
    )
}

/// A layer with the style of the same name.
pub fn layer(name: &str, parameters: &[&str]) -> String {
    let parameter = |pair: &&str| {
        pair.split_once('=').map(|(name, value)| format!("<Parameter name='{name}'><![CDATA[{value}]]></Parameter>"))
    };
    let parameters: String = parameters.iter().filter_map(parameter).collect();
    format!(
        "<Layer name='{name}' srs='epsg:3857'><StyleName>{name}</StyleName><Datasource>{parameters}</Datasource></Layer>"
    )
}
