//! The .dbf file, which holds a row of attributes for each shape.

use std::borrow::Cow;

use super::code_page::{self, Cell, CodePage, TextBuffer};
use crate::record::{self, FieldType};
use crate::source::{Column, ColumnKind};
use crate::style::value::Value;

/// How many rows are looked at for signs of a wrong encoding: at the start, and spread over the rest.
const FIRST_SAMPLED_ROWS: usize = 1000;
const LATER_SAMPLED_ROWS: usize = 100;

// The table's header, and offsets in it.
const HEADER_SIZE: usize = 32;
const ROW_COUNT_AT: usize = 4;
const FIRST_ROW_AT: usize = 8;
const ROW_LENGTH_AT: usize = 10;
const LANGUAGE_AT: usize = 29;

// A field's descriptor, which starts with the name, and offsets in it.
const DESCRIPTOR_SIZE: usize = 32;
const MAX_NAME_LENGTH: usize = 10;
const KIND_AT: usize = 11;
const LENGTH_AT: usize = 16;
const DECIMALS_AT: usize = 17;

pub struct Table {
    fields: Vec<Field>,
    first_row: usize,
    row_length: usize,
    code_page: CodePage,
    /// Set if the encoding had to be guessed.
    pub encoding_warning: Option<String>,
}

struct Field {
    name: Vec<u8>,
    kind: u8,
    offset: usize,
    length: usize,
    decimals: u8,
}

impl Field {
    fn field_type(&self) -> FieldType {
        /// A wider column may hold more than 64 bits.
        const MAX_WHOLE_LENGTH: usize = 20;

        match self.kind {
            b'I' => FieldType::Integer,
            b'N' if self.decimals == 0 && self.length <= MAX_WHOLE_LENGTH => FieldType::Integer,
            b'N' | b'F' | b'O' => FieldType::Real,
            b'L' => FieldType::Boolean,
            b'D' => FieldType::Date,
            _ => FieldType::Text,
        }
    }

    fn decoded_name(&self, code_page: CodePage) -> String {
        TextBuffer::default().decode(&self.name, code_page).to_owned()
    }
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
            let name = without_padding(&descriptor[..KIND_AT]).to_vec();
            let length = usize::from(descriptor[LENGTH_AT]);
            fields.push(Field { name, kind: descriptor[KIND_AT], offset, length, decimals: descriptor[DECIMALS_AT] });
            offset += length;
        }

        if offset > row_length {
            return Err("the table's columns are wider than its rows".to_owned());
        }

        let mut table = Self { fields, first_row, row_length, code_page, encoding_warning: None };
        table.check_encoding(dbf, shapes);
        Ok(table)
    }

    /// Guesses the encoding, if some text is not in the one that the table was taken to have.
    fn check_encoding(&mut self, dbf: &[u8], rows: usize) {
        let later_rows = (FIRST_SAMPLED_ROWS..rows).step_by(rows / LATER_SAMPLED_ROWS + 1);
        let sampled_rows = (0..rows.min(FIRST_SAMPLED_ROWS)).chain(later_rows);
        let text_fields = self.fields.iter().filter(|field| field.kind == b'C');
        let values = sampled_rows.flat_map(|row| text_fields.clone().map(move |field| (Some(row), field)));
        // The names of the columns have no row.
        let mut places = values.chain(self.fields.iter().map(|field| (None, field)));

        let cells = places.clone().map(|(row, field)| match row {
            Some(row) => {
                let text = without_padding(self.cell(dbf, row, field));
                Cell { text, is_full: text.len() == field.length }
            }
            None => Cell { text: &field.name, is_full: field.name.len() >= MAX_NAME_LENGTH },
        });
        let Some((code_page, first)) = self.code_page.corrected(cells) else { return };
        let Some((row, field)) = places.nth(first) else { return };

        let place = row.map_or("the header".to_owned(), |row| format!("row {}", row + 1));
        let name = field.decoded_name(code_page);
        let encoding = code_page.guessed_name();
        self.encoding_warning = Some(format!("\"{name}\" in {place} is not UTF-8; such text is read as {encoding}"));
        self.code_page = code_page;
    }

    pub fn columns(&self) -> Vec<Column> {
        let kind = |field: &Field| match field.kind {
            b'N' | b'F' | b'O' | b'I' => ColumnKind::Number,
            b'L' => ColumnKind::Boolean,
            _ => ColumnKind::Text,
        };
        self.fields.iter().map(|field| Column { name: field.decoded_name(self.code_page), kind: kind(field) }).collect()
    }

    pub fn typed_fields(&self) -> Vec<record::Field> {
        let typed =
            |field: &Field| record::Field { name: field.decoded_name(self.code_page), kind: field.field_type() };
        self.fields.iter().map(typed).collect()
    }

    /// dBASE has no null. As in GDAL, an empty cell is one.
    pub fn typed_value(&self, dbf: &[u8], row: usize, index: usize) -> record::Cell {
        let field = &self.fields[index];
        let cell = without_padding(self.cell(dbf, row, field));
        let ascii = || str::from_utf8(cell).ok();

        let typed = match (field.field_type(), cell) {
            _ if field.kind == b'I' => Some((&self.value(dbf, row, index, &mut TextBuffer::default())).into()),
            (_, []) | (FieldType::Boolean, [b'?']) => None,
            (kind @ (FieldType::Integer | FieldType::Real), _) => {
                ascii().and_then(|text| kind.parse(text).or_else(|| FieldType::Real.parse(text)))
            }
            (FieldType::Date, _) => ascii().and_then(|text| {
                FieldType::Date.parse(&format!("{}-{}-{}", text.get(..4)?, text.get(4..6)?, text.get(6..)?))
            }),
            _ => Some((&self.value(dbf, row, index, &mut TextBuffer::default())).into()),
        };
        typed.unwrap_or_default()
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

    #[inline(always)]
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
