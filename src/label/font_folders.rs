//! Where fonts are installed on this machine.

use std::env;
use std::path::{Path, PathBuf};

use fontconfig_parser::FontConfig;

/// As in the XDG Base Directory Specification.
const DEFAULT_DATA_FOLDERS: [&str; 2] = ["/usr/local/share", "/usr/share"];
const MACOS_FOLDERS: [&str; 2] = ["/Library/Fonts", "/System/Library/Fonts"];

/// The user's folders, then those that fontconfig names, then the system's. They may not exist, and may repeat.
///
/// As for fontconfig itself, `FONTCONFIG_FILE` takes the place of them all.
pub(super) fn installed() -> Vec<PathBuf> {
    let fontconfig = variable("FONTCONFIG_PATH").unwrap_or_else(|| "/etc/fonts".into());
    if let Some(file) = variable("FONTCONFIG_FILE") {
        return configured_in([fontconfig.join(&file), file]);
    }

    let in_home = |path: &str| variable("HOME").map(|home| home.join(path));
    let user_data = variable("XDG_DATA_HOME").or_else(|| in_home(".local/share"));
    let user_config = variable("XDG_CONFIG_HOME").or_else(|| in_home(".config"));

    let mut folders = Vec::new();
    folders.extend(user_data.map(|data| data.join("fonts")));
    folders.extend(in_home(".fonts"));
    if cfg!(target_os = "macos") {
        folders.extend(in_home("Library/Fonts"));
        folders.extend(MACOS_FOLDERS.map(PathBuf::from));
    }

    let user_file = user_config.map(|config| config.join("fontconfig/fonts.conf"));
    folders.extend(configured_in(user_file.into_iter().chain([fontconfig.join("fonts.conf")])));

    if let Some(list) = variable("XDG_DATA_DIRS") {
        folders.extend(env::split_paths(&list).filter(|data| data.is_absolute()).map(|data| data.join("fonts")));
    }
    folders.extend(DEFAULT_DATA_FOLDERS.map(|data| Path::new(data).join("fonts")));
    folders
}

fn variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// The `<dir>` elements of these fontconfig files, and of the files that they include.
fn configured_in(files: impl IntoIterator<Item = PathBuf>) -> Vec<PathBuf> {
    let mut config = FontConfig::default();
    for file in files {
        // A machine need not have fontconfig, and a broken file of it is no mistake of the map's.
        let _ = config.merge_config(&file);
    }
    config.dirs.into_iter().map(|dir| dir.path).collect()
}
