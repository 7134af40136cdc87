//! The tagged elements of a level 5 MAT-file, and the arrays that they make up.

#[derive(Debug, thiserror::Error)]
pub(super) enum Flaw {
    #[error("is a MAT-file that is cut short or damaged")]
    Damaged,
    #[error("is a MAT-file of version 7.3, which is HDF5. Save it again with save -v7")]
    Hdf5,
    #[error("is a big-endian MAT-file. Load it and save it again")]
    BigEndian,
    #[error("unpacks to more than the limit of {mebibytes} MiB. Save the case alone")]
    Inflated { mebibytes: usize },
    #[error("exceeds the limit of {rows} rows in a table, or {cells} cells in all")]
    TooLarge { rows: usize, cells: usize },
    #[error("holds several cases, and none is named mpc. Save one alone")]
    SeveralCases,
    #[error("is a MAT-file without a whole MATPOWER case: it lacks mpc.{0}")]
    Lacks(&'static str),
    #[error("holds {0} twice")]
    Repeated(&'static str),
    #[error("holds a {0} that is not a full table of numbers")]
    NotATable(&'static str),
    #[error("holds complex numbers in {0}")]
    Complex(&'static str),
}

pub(super) type Parsed<T> = Result<T, Flaw>;

// The kinds of element.
const INT8: u32 = 1;
const UINT8: u32 = 2;
const INT16: u32 = 3;
const UINT16: u32 = 4;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const SINGLE: u32 = 7;
const DOUBLE: u32 = 9;
const INT64: u32 = 12;
const UINT64: u32 = 13;
pub(super) const MATRIX: u32 = 14;
pub(super) const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;
const UTF16: u32 = 17;

const COMPLEX_FLAG: u8 = 0x08;

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub(super) kind: u32,
    pub(super) data: &'a [u8],
}

/// Elements that follow one another.
#[derive(Clone, Copy)]
pub(super) struct Elements<'a>(pub(super) &'a [u8]);

impl<'a> Elements<'a> {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn take(&mut self) -> Parsed<Element<'a>> {
        let (&[a, b, c, d, e, f, g, h], rest) = self.0.split_first_chunk().ok_or(Flaw::Damaged)?;
        let tag = u32::from_le_bytes([a, b, c, d]);
        // An element of up to four bytes has its length in the tag, and its data in place of the length.
        let short_length = (tag >> 16) as usize;
        if short_length != 0 {
            let data = self.0[4..8].get(..short_length).ok_or(Flaw::Damaged)?;
            self.0 = rest;
            return Ok(Element { kind: tag & 0xFFFF, data });
        }
        let length = u32::from_le_bytes([e, f, g, h]) as usize;
        let data = rest.get(..length).ok_or(Flaw::Damaged)?;
        let padded = if tag == COMPRESSED { length } else { length.next_multiple_of(8) };
        self.0 = rest.get(padded..).unwrap_or_default();
        Ok(Element { kind: tag, data })
    }
}

/// The numbers of an element. MATLAB stores whole doubles in the narrowest type that holds them.
#[derive(Clone, Copy)]
pub(super) struct Numbers<'a> {
    element: Element<'a>,
    width: usize,
}

impl<'a> Numbers<'a> {
    pub(super) fn of(element: Element<'a>) -> Parsed<Self> {
        let width = match element.kind {
            INT8 | UINT8 => 1,
            INT16 | UINT16 | UTF16 => 2,
            INT32 | UINT32 | SINGLE => 4,
            DOUBLE | INT64 | UINT64 => 8,
            _ => return Err(Flaw::Damaged),
        };
        Ok(Self { element, width })
    }

    pub(super) fn len(&self) -> usize {
        self.element.data.len() / self.width
    }

    /// The number at a position below `len`.
    pub(super) fn at(&self, position: usize) -> f64 {
        let mut bytes = [0; 8];
        bytes[..self.width].copy_from_slice(&self.element.data[position * self.width..][..self.width]);
        let bits = u64::from_le_bytes(bytes);
        match self.element.kind {
            INT8 => (bits as i8).into(),
            INT16 => (bits as i16).into(),
            INT32 => (bits as i32).into(),
            SINGLE => f32::from_bits(bits as u32).into(),
            DOUBLE => f64::from_bits(bits),
            INT64 => bits as i64 as f64,
            _ => bits as f64,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    Cells,
    Struct,
    Text,
    Numeric,
    Other,
}

/// A variable, a field or a cell.
pub(super) struct Array<'a> {
    pub(super) class: Class,
    pub(super) is_complex: bool,
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) name: &'a [u8],
    pub(super) content: Elements<'a>,
}

impl<'a> Array<'a> {
    pub(super) fn of(element: Element<'a>) -> Parsed<Self> {
        if element.kind != MATRIX {
            return Err(Flaw::Damaged);
        }
        let mut content = Elements(element.data);
        let mut array =
            Self { class: Class::Numeric, is_complex: false, rows: 0, columns: 0, name: b"", content };
        if content.is_empty() {
            return Ok(array);
        }
        let &[class, flags, ..] = content.take()?.data else { return Err(Flaw::Damaged) };
        array.is_complex = flags & COMPLEX_FLAG != 0;
        array.class = match class {
            1 => Class::Cells,
            2 => Class::Struct,
            4 => Class::Text,
            6..=15 => Class::Numeric,
            // Sparse matrices, objects and functions. Some of them go on differently from here.
            _ => return Ok(Self { class: Class::Other, ..array }),
        };
        let dimensions = Numbers::of(content.take()?)?;
        if dimensions.len() == 2 {
            array.rows = dimensions.at(0) as usize;
            array.columns = dimensions.at(1) as usize;
        } else {
            array.class = Class::Other;
        }
        array.name = content.take()?.data;
        array.content = content;
        Ok(array)
    }

    pub(super) fn size(&self) -> usize {
        self.rows.saturating_mul(self.columns)
    }

    /// The first characters of an array of text.
    pub(super) fn text(mut self, max_length: usize) -> Parsed<String> {
        if self.size() == 0 {
            return Ok(String::new());
        }
        let element = self.content.take()?;
        if element.kind == UTF8 {
            return Ok(String::from_utf8_lossy(&element.data[..element.data.len().min(max_length)]).into());
        }
        let numbers = Numbers::of(element)?;
        let units: Vec<u16> = (0..numbers.len().min(max_length)).map(|at| numbers.at(at) as u16).collect();
        Ok(String::from_utf16_lossy(&units))
    }
}
