//! Fetches OpenLayers, the viewer's map library, so that it is built into the program.
//!
//! `web/package-lock.json` pins its version and checksum. For a build with no network, set `KACHEL_OPENLAYERS` to an
//! unpacked `ol` package. With neither, Kachel builds and serves all the same, and the viewer says what it lacks.

use std::io::{Error, Result};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const MANIFESTS: [&str; 2] = ["package.json", "package-lock.json"];
const FILES: [(&str, &str); 2] = [("dist/ol.js", "ol.js"), ("ol.css", "ol.css")];

fn main() -> Result<()> {
    println!("cargo::rerun-if-env-changed=KACHEL_OPENLAYERS");
    println!("cargo::rerun-if-changed=web/package-lock.json");
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or_else(|| Error::other("OUT_DIR is not set"))?);
    let package = env::var_os("KACHEL_OPENLAYERS").map_or_else(|| install(&out), |folder| Ok(folder.into()));
    let copied = package.and_then(|package| {
        FILES.iter().try_for_each(|(from, to)| fs::copy(package.join(from), out.join(to)).map(drop))
    });
    if let Err(cause) = copied {
        println!("cargo::warning=the viewer will show no map, as npm could not fetch OpenLayers: {cause}");
        // A file that is not there makes the next build try again.
        println!("cargo::rerun-if-changed={}", out.join("retry").display());
        FILES.iter().try_for_each(|(_, name)| fs::write(out.join(name), ""))?;
    }
    Ok(())
}

fn install(out: &Path) -> Result<PathBuf> {
    MANIFESTS.iter().try_for_each(|name| fs::copy(Path::new("web").join(name), out.join(name)).map(drop))?;
    let arguments = ["ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"];
    let output = Command::new("npm").args(arguments).current_dir(out).output()?;
    if !output.status.success() {
        return Err(Error::other(String::from_utf8_lossy(&output.stderr).replace('\n', " ")));
    }
    Ok(out.join("node_modules/ol"))
}
