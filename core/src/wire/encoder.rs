//! Writes values in postcard's format. A test holds it against the `postcard` crate, which still reads them.
//!
//! That crate's own writer is repeated at each field, and links a panic unless its loops are unrolled.

use postcard::{Error, Result};
use serde::ser::{self, Impossible, Serialize, Serializer};

/// What does not fit the buffer is only counted, so that no field needs a test of its own.
pub(super) struct Encoder<'a> {
    buffer: &'a mut [u8],
    length: usize,
}

/// Writes `value` at the start of `buffer`, and gives its length. `None` if it does not fit.
pub(super) fn encode<T: Serialize + ?Sized>(value: &T, buffer: &mut [u8]) -> Option<usize> {
    let mut encoder = Encoder { buffer, length: 0 };
    value.serialize(&mut encoder).ok()?;
    (encoder.length <= encoder.buffer.len()).then_some(encoder.length)
}

impl Encoder<'_> {
    fn byte(&mut self, byte: u8) {
        if let Some(slot) = self.buffer.get_mut(self.length) {
            *slot = byte;
        }
        self.length += 1;
    }

    #[inline(never)]
    fn bytes(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.byte(byte));
    }

    /// Seven bits to a byte, the lowest first. The top bit says that more follow.
    #[inline(never)]
    fn varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.byte(value as u8 | 0x80);
            value >>= 7;
        }
        self.byte(value as u8);
    }

    fn zigzag(&mut self, value: i64) {
        self.varint((value << 1 ^ value >> 63).cast_unsigned());
    }
}

/// Each row is a method of [`Serializer`] with its arguments, and what it writes.
macro_rules! writes {
    ($self:ident: $($method:ident($($name:tt: $type:ty),*) $body:expr;)*) => {$(
        fn $method($self, $($name: $type),*) -> Result<()> {
            $body;
            Ok(())
        }
    )*};
}

impl Serializer for &mut Encoder<'_> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;
    type SerializeMap = Impossible<(), Error>;

    writes! { self:
        serialize_bool(value: bool) self.byte(value.into());
        serialize_u8(value: u8) self.byte(value);
        serialize_u16(value: u16) self.varint(value.into());
        serialize_u32(value: u32) self.varint(value.into());
        serialize_u64(value: u64) self.varint(value);
        serialize_i8(value: i8) self.byte(value.cast_unsigned());
        serialize_i16(value: i16) self.zigzag(value.into());
        serialize_i32(value: i32) self.zigzag(value.into());
        serialize_i64(value: i64) self.zigzag(value);
        serialize_f32(value: f32) self.bytes(&value.to_le_bytes());
        serialize_f64(value: f64) self.bytes(&value.to_le_bytes());
        serialize_char(value: char) self.serialize_str(value.encode_utf8(&mut [0; 4]))?;
        serialize_str(value: &str) self.serialize_bytes(value.as_bytes())?;
        serialize_bytes(value: &[u8]) self.serialize_seq(Some(value.len()))?.bytes(value);
        serialize_none() self.byte(0);
        serialize_unit() {};
        serialize_unit_struct(_: &'static str) {};
        serialize_unit_variant(_: &'static str, index: u32, _: &'static str) self.varint(index.into());
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<()> {
        self.byte(1);
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Result<()> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        index: u32,
        _: &str,
        value: &T,
    ) -> Result<()> {
        self.varint(index.into());
        value.serialize(self)
    }

    fn serialize_seq(self, length: Option<usize>) -> Result<Self> {
        self.varint(length.ok_or(Error::SerializeSeqLengthUnknown)? as u64);
        Ok(self)
    }

    fn serialize_tuple(self, _: usize) -> Result<Self> {
        Ok(self)
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Self> {
        Ok(self)
    }

    fn serialize_struct(self, _: &str, _: usize) -> Result<Self> {
        Ok(self)
    }

    fn serialize_tuple_variant(self, _: &str, index: u32, _: &str, _: usize) -> Result<Self> {
        self.varint(index.into());
        Ok(self)
    }

    fn serialize_struct_variant(self, _: &str, index: u32, _: &str, _: usize) -> Result<Self> {
        self.varint(index.into());
        Ok(self)
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Self::SerializeMap> {
        Err(Error::WontImplement)
    }

    fn collect_str<T: core::fmt::Display + ?Sized>(self, _: &T) -> Result<()> {
        Err(Error::WontImplement)
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

/// The parts of every compound value simply follow each other.
macro_rules! in_a_row {
    ($($compound:ident::$method:ident($($name:ty)?),)*) => {$(
        impl ser::$compound for &mut Encoder<'_> {
            type Ok = ();
            type Error = Error;

            #[inline(always)]
            fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? part: &T) -> Result<()> {
                part.serialize(&mut **self)
            }

            fn end(self) -> Result<()> {
                Ok(())
            }
        }
    )*};
}

in_a_row! {
    SerializeSeq::serialize_element(),
    SerializeTuple::serialize_element(),
    SerializeTupleStruct::serialize_field(),
    SerializeTupleVariant::serialize_field(),
    SerializeStruct::serialize_field(&'static str),
    SerializeStructVariant::serialize_field(&'static str),
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[derive(serde::Serialize)]
    enum Shape<'a> {
        Unit,
        Newtype(Option<i64>),
        Tuple(u8, u16, u32, i8, i16, i32),
        Struct { time: u64, size: f32, is_set: bool, list: &'a [u8], text: &'a str },
    }

    proptest! {
        #![proptest_config(crate::seeded(2000))]

        #[test]
        fn a_value_is_written_as_postcard_writes_it_or_does_not_fit(
            (word, shift) in (any::<i64>(), 0..64),
            list in prop::collection::vec(any::<u8>(), 0..200),
            capacity in 0usize..400,
        ) {
            let n = word >> shift;
            let value = (
                Shape::Unit,
                [Shape::Newtype(None), Shape::Newtype(Some(n))],
                Shape::Tuple(n as u8, n as u16, n as u32, n as i8, n as i16, n as i32),
                Shape::Struct { time: n as u64, size: n as f32, is_set: n > 0, list: &list, text: "PMU" },
            );
            let (mut own, mut theirs) = ([0; 400], [0; 400]);
            let length = encode(&value, &mut own[..capacity]);
            let expected = postcard::to_slice(&value, &mut theirs[..capacity]).ok();
            prop_assert_eq!(length.map(|length| &own[..length]), expected.as_deref());
        }
    }
}
