//! Guessing the code page of text that is not UTF-8 and states no encoding.

use std::collections::BTreeSet;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, WINDOWS_1252};

/// The detector is slow, and more text than this does not change its answer.
const MAX_SAMPLE_BYTES: usize = 64 << 10;
/// Fewer bytes outside ASCII are as likely to be signs, such as `°`, as a word.
const MIN_NON_LATIN_BYTES: usize = 4;
/// With fewer different accented letters, Latin text is taken for Windows-1252.
const MIN_KINDS_OF_ACCENT: usize = 4;
/// `À` in Windows-1252. Most bytes below it are signs there.
const FIRST_WESTERN_LETTER: u8 = 0xc0;

/// The words of a text that are not plain ASCII, each followed by a space.
#[derive(Default)]
pub struct Sample {
    words: Vec<u8>,
}

impl Sample {
    pub fn add(&mut self, text: &[u8]) {
        // No code page uses these bytes within a character.
        let ends_word = |byte: &u8| matches!(byte, ..b'0' | b':'..=b'?');

        for word in text.split(ends_word).filter(|word| !word.is_ascii()) {
            let Some(room) = MAX_SAMPLE_BYTES.checked_sub(self.words.len()) else { return };
            self.words.extend(word.iter().chain(b" ").take(room + 1));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// Whether whole words are outside ASCII, and not just an accented letter here and there.
    pub fn is_non_latin(&self) -> bool {
        let count = self.words.iter().filter(|byte| !byte.is_ascii()).count();
        count >= MIN_NON_LATIN_BYTES && count * 5 >= self.words.len() * 2
    }

    /// Whether these are Latin words with too few kinds of accent to tell: `Liège` and `Ličge` have the same bytes.
    fn has_few_accents(&self) -> bool {
        let kinds: BTreeSet<u8> = self.words.iter().copied().filter(|byte| !byte.is_ascii()).collect();
        let are_western_letters = kinds.iter().all(|&byte| byte >= FIRST_WESTERN_LETTER);

        !self.is_non_latin()
            && self.words.iter().any(u8::is_ascii_alphanumeric)
            && (kinds.len() == 1 || (kinds.len() < MIN_KINDS_OF_ACCENT && are_western_letters))
    }

    pub fn likeliest_encoding(&self) -> &'static Encoding {
        if self.has_few_accents() {
            return WINDOWS_1252;
        }

        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        // The sample may end within a character, so it is not passed as the end of the text.
        detector.feed(&self.words, false);
        detector.guess(None, Utf8Detection::Deny)
    }
}

/// How text that is not valid UTF-8 was read.
#[derive(Clone, Copy)]
pub enum Guess {
    CodePage(&'static Encoding),
    /// As UTF-8, with its stray bytes as Windows-1252. The first of those is at this offset in the text.
    StrayBytes(usize),
}

/// Decodes bytes that are not valid UTF-8.
pub fn decode(bytes: &[u8]) -> (String, Guess) {
    if is_mostly_utf8(bytes) {
        let mut text = String::with_capacity(bytes.len());
        for chunk in bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
        }
        let first_stray = bytes.utf8_chunks().next().map_or(0, |chunk| chunk.valid().len());
        return (text, Guess::StrayBytes(first_stray));
    }

    let mut sample = Sample::default();
    sample.add(bytes);
    let encoding = sample.likeliest_encoding();
    (encoding.decode_without_bom_handling(bytes).0.into_owned(), Guess::CodePage(encoding))
}

/// Text in a code page forms a UTF-8 character only now and then, by chance.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let mut characters = 0;
    let mut stray_bytes = 0;
    for chunk in bytes.utf8_chunks() {
        characters += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        stray_bytes += chunk.invalid().len();
    }
    characters > stray_bytes
}
