//! The .dbf file, which holds a row of attributes for each shape.

use std::borrow::Cow;

use super::code_page::{self, CodePage, TextBuffer};
use crate::source::{Column, ColumnKind};
use crate::style::value::Value;

/// How many rows are looked at for signs of a wrong encoding.
const SAMPLED_ROWS: usize = 200;

// The table's header, and offsets in it.
const HEADER_SIZE: usize = 32;
const ROW_COUNT_AT: usize = 4;
const FIRST_ROW_AT: usize = 8;
const ROW_LENGTH_AT: usize = 10;
const LANGUAGE_AT: usize = 29;

// A field's descriptor, which starts with the name, and offsets in it.
const DESCRIPTOR_SIZE: usize = 32;
const KIND_AT: usize = 11;
const LENGTH_AT: usize = 16;
const DECIMALS_AT: usize = 17;

pub struct Table {
    fields: Vec<Field>,
    first_row: usize,
    row_length: usize,
    code_page: CodePage,
}

struct Field {
    name: String,
    kind: u8,
    offset: usize,
    length: usize,
    decimals: u8,
}

/// The bytes before the first NUL, without the spaces around them.
#[inline]
fn without_padding(mut bytes: &[u8]) -> &[u8] {
    // Most of a cell is often spaces, which are quicker dropped eight at a time.
    while let Some((rest, last)) = bytes.split_last_chunk::<8>() {
        let differences = u64::from_le_bytes(*last) ^ u64::from_le_bytes([b' '; 8]);
        if differences != 0 {
            bytes = &bytes[..bytes.len() - differences.leading_zeros() as usize / 8];
            break;
        }
        bytes = rest;
    }

    let length = bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len());
    bytes[..length].trim_ascii()
}

impl Table {
    pub fn read(dbf: &[u8], stated: Option<CodePage>, shapes: usize) -> Result<Self, String> {
        let header: &[u8; HEADER_SIZE] = dbf.first_chunk().ok_or("this is not a dBASE table")?;
        let u16_at = |at: usize| usize::from(u16::from_le_bytes([header[at], header[at + 1]]));
        let rows = u32::from_le_bytes(std::array::from_fn(|byte| header[ROW_COUNT_AT + byte])) as usize;
        let first_row = u16_at(FIRST_ROW_AT);
        let row_length = u16_at(ROW_LENGTH_AT);

        if rows < shapes {
            return Err(format!("the table has {rows} rows for {shapes} shapes"));
        }
        if dbf.len() < first_row + shapes * row_length {
            return Err(format!(
                "the file is truncated: it has {} of its {} bytes",
                dbf.len(),
                first_row + rows * row_length
            ));
        }

        let code_page = stated.unwrap_or_else(|| code_page::from_language(header[LANGUAGE_AT]));
        let descriptors = dbf.get(HEADER_SIZE..first_row).ok_or("the table's header is damaged")?;
        let (descriptors, _) = descriptors.as_chunks::<DESCRIPTOR_SIZE>();

        let mut fields = Vec::new();
        // A row's first byte says whether it is deleted.
        let mut offset = 1;
        for descriptor in descriptors.iter().take_while(|descriptor| descriptor[0] != b'\r') {
            let name = TextBuffer::default().decode(without_padding(&descriptor[..KIND_AT]), code_page).to_owned();
            let length = usize::from(descriptor[LENGTH_AT]);
            fields.push(Field { name, kind: descriptor[KIND_AT], offset, length, decimals: descriptor[DECIMALS_AT] });
            offset += length;
        }

        if offset > row_length {
            return Err("the table's columns are wider than its rows".to_owned());
        }
        Ok(Self { fields, first_row, row_length, code_page })
    }

    pub fn columns(&self) -> Vec<Column> {
        let kind = |field: &Field| match field.kind {
            b'N' | b'F' | b'O' | b'I' => ColumnKind::Number,
            b'L' => ColumnKind::Boolean,
            _ => ColumnKind::Text,
        };
        self.fields.iter().map(|field| Column { name: field.name.clone(), kind: kind(field) }).collect()
    }

    #[inline]
    pub fn is_deleted(&self, dbf: &[u8], row: usize) -> bool {
        dbf.get(self.first_row + row * self.row_length) == Some(&b'*')
    }

    #[inline]
    fn cell<'a>(&self, dbf: &'a [u8], row: usize, field: &Field) -> &'a [u8] {
        let start = self.first_row + row * self.row_length + field.offset;
        dbf.get(start..start + field.length).unwrap_or(&[])
    }

    #[inline]
    pub fn value<'a>(&self, dbf: &[u8], row: usize, field: usize, buffer: &'a mut TextBuffer) -> Value<'a> {
        let field = &self.fields[field];
        let raw = self.cell(dbf, row, field);
        let cell = without_padding(raw);
        match field.kind {
            b'N' | b'F' | b'O' => {
                let text = buffer.decode(cell, CodePage::Unicode);
                let whole = if field.decimals == 0 { text.parse().ok().map(Value::Int) } else { None };
                whole.or_else(|| text.parse().ok().map(Value::Float)).unwrap_or(Value::Null)
            }
            b'I' => raw.first_chunk().map_or(Value::Null, |&word| Value::Int(i32::from_le_bytes(word).into())),
            b'L' => Value::Bool(matches!(cell.first(), Some(b'T' | b't' | b'Y' | b'y' | b'1'))),
            _ => Value::Text(Cow::Borrowed(buffer.decode(cell, self.code_page))),
        }
    }

    /// A warning, if some text is not in the encoding that the table is read in.
    pub fn encoding_warning(&self, dbf: &[u8]) -> Option<String> {
        let cells = (0..SAMPLED_ROWS).flat_map(|row| self.fields.iter().map(move |field| (row, field)));
        let mut texts = cells.filter(|(_, field)| field.kind == b'C');
        let (row, field) = texts.find(|&(row, field)| self.code_page.is_guess_for(self.cell(dbf, row, field)))?;
        Some(format!("\"{}\" in row {} is not UTF-8; such text is read as Windows-1252", field.name, row + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_of_any_width_ends_at_its_first_nul_and_has_no_spaces_around_it() {
        for (cell, text) in [("", ""), (" a b", "a b"), ("school\0junk", "school"), ("a long name \0 ", "a long name")]
        {
            for width in 0..40 {
                assert_eq!(without_padding(format!("{cell:width$}").as_bytes()), text.as_bytes());
            }
        }
    }
}
