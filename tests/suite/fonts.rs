//! Where fonts are found, variable fonts, and characters with no width.

use crate::harness::*;

/// A variable font with the one glyph "I", whose stem is 100 units wide in Regular and 300 in Bold.
const BARS: &[u8] = include_bytes!("../fixtures/bars.ttf");
const INSTALLED: &str = "<fontconfig><dir prefix='relative'>installed</dir></fontconfig>";
const TILE: &str = "/tiles/s/0/0/0.png";

fn labelled(face: &str) -> String {
    style(
        &format!("<TextSymbolizer face-name='{face}' size='30'>'III'</TextSymbolizer>"),
        &["type=csv", "inline=x,y\n50,50"],
    )
}

/// A label in Bars Bold, or else in a built-in face.
fn labelled_with_fallback() -> String {
    let set = "<FontSet name='f'><Font face-name='Bars Bold'/><Font face-name='DejaVu Sans Book'/></FontSet><Style";
    labelled("").replace("face-name=''", "fontset-name='f'").replacen("<Style", set, 1)
}

/// A font under the name of another, which has as many letters.
fn renamed(font: &[u8], old: &str, new: &str) -> Vec<u8> {
    let utf16 = |name: &str| name.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>();
    let mut font = font.to_vec();
    for (old, new) in [(old.as_bytes().to_vec(), new.as_bytes().to_vec()), (utf16(old), utf16(new))] {
        while let Some(at) = font.windows(old.len()).position(|window| window == old) {
            font[at..at + old.len()].copy_from_slice(&new);
        }
    }
    font
}

#[test]
fn a_named_instance_of_a_variable_font_is_drawn_at_its_weight() {
    let folder = Folder::new();
    folder.write("fonts.conf", INSTALLED).write("installed/deep/bars.ttf", BARS);

    let [regular, bold] = ["Bars Regular", "Bars Bold"].map(|face| folder.draw(&labelled(face)).ink());
    assert!((bold / regular - 3.0).abs() < 0.1, "{regular} {bold}");
}

#[test]
fn fonts_in_the_users_usual_folders_are_found() {
    let included = "<fontconfig><dir>~/elsewhere</dir></fontconfig>";
    for place in [".fonts", ".local/share/fonts", "elsewhere"] {
        let folder = Folder::new();
        folder.write("s.xml", labelled("Bars Bold")).write(".config/fontconfig/fonts.conf", included);
        folder.write(&format!("{place}/bars.ttf"), BARS);

        let mut command = folder.command(KACHEL);
        for name in ["FONTCONFIG_FILE", "XDG_DATA_HOME", "XDG_CONFIG_HOME"] {
            command.env_remove(name);
        }
        command.env("HOME", folder.root()).args(["check", "s.xml", "--strict"]);
        Ran::from(command.output().unwrap()).ok();
    }
}

#[test]
fn named_and_built_in_fonts_come_before_installed_ones() {
    let folder = Folder::new();
    let [book, bold] = ["DejaVu Sans Book", "DejaVu Sans Bold"].map(|face| folder.draw(&labelled(face)));

    // The glyphs of Book, under the name of Bold.
    let false_bold = renamed(dejavu::sans::regular(), "Book", "Bold");
    folder.write("fonts.conf", INSTALLED).write("installed/a.ttf", &false_bold);
    assert_eq!(folder.draw(&labelled("DejaVu Sans Bold")), bold);

    folder.write("installed/b.ttf", renamed(&false_bold, "DejaVu", "DejaVe"));
    assert_eq!(folder.draw(&labelled("DejaVe Sans Bold")), book);

    folder.write("named/a.ttf", renamed(dejavu::sans::bold(), "DejaVu", "DejaVe"));
    assert_eq!(folder.draw(&labelled("DejaVe Sans Bold").replace("<Map", "<Map font-directory='named'")), bold);
}

#[test]
fn installing_a_missing_font_is_noticed_and_an_unrelated_one_keeps_the_cache() {
    let folder = Folder::new();
    folder.write("fonts.conf", INSTALLED).write("s.xml", labelled_with_fallback());
    let server = folder.serve("s.xml --cache tiles");
    let stand_in = server.get(TILE).ok().body;
    eventually("the tile is stored", || folder.path("tiles").exists() && !folder.files("tiles").is_empty());

    folder.write("installed/other/a.ttf", renamed(BARS, "Bars", "Rods"));
    server.stop();
    let server = folder.serve("s.xml --cache tiles");
    assert_eq!(server.get(TILE).ok().body, stand_in);
    assert_eq!(server.metatiles_rendered(), 0);

    folder.write("installed/other/b.ttf", renamed(BARS, "Bars", "Pins")).write("installed/new/bars.ttf", BARS);
    eventually("the font counts", || server.get(TILE).ok().body != stand_in);
    assert_eq!(server.log().matches("reloaded").count(), 1);
}

#[test]
fn the_hint_for_a_missing_font_names_no_flag_that_was_given() {
    let folder = Folder::new();
    folder.write("s.xml", labelled("Nowhere Regular")).write("mine/bars.ttf", BARS);
    folder.kachel("check s.xml --strict").refused(&["Nowhere Regular", "--font-dir"]);

    let ran = folder.kachel("check s.xml --strict --font-dir mine").refused(&["put it in", "mine"]);
    assert!(!ran.err.contains("--font-dir"), "{}", ran.err);
}

#[test]
fn a_character_with_no_width_changes_nothing_on_a_line_in_either_direction() {
    let folder = Folder::new();
    let draw = |line: &str, text: &str| {
        let rule =
            "<TextSymbolizer face-name='DejaVu Sans Book' placement='line' character-spacing='2'>[n]</TextSymbolizer>";
        folder.draw(&style(rule, &["type=csv", &format!("inline=wkt,n\n\"LINESTRING({line})\",{text}")]))
    };

    for line in ["5 50,95 50", "95 50,5 50", "95 40,50 50,5 40"] {
        let plain = draw(line, "HIHI");
        assert!(plain.ink() > 30.0);
        for invisible in ['\u{200b}', '\u{200c}', '\u{200d}', '\u{200e}', '\u{ad}', '\u{2060}'] {
            let picture = draw(line, &format!("HI{invisible}HI{invisible}"));
            assert_eq!(picture.differs(&plain, 2), 0.0, "{line} {invisible:?}");
        }
        assert!((draw(line, "\u{200e}HIHI").ink() / plain.ink() - 1.0).abs() < 0.05, "{line}");
    }
}
