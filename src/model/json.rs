//! JSON for records, with the same bytes as `serde_json` gives, and faster.
//!
//! Most of a record is the names of fields, which `serde_json` searches for characters to escape
//! every time. This serializer copies them as they are, and leaves every value to `serde_json`.

use serde::{
    Serialize, Serializer,
    ser::{Error as _, Impossible, SerializeMap, SerializeSeq, SerializeStruct, SerializeTuple},
};
use serde_json::Error;

use super::Record;

impl Record {
    /// Appends its JSON.
    pub(crate) fn write_json(&self, out: &mut Vec<u8>) {
        self.serialize(JsonWriter { out }).expect("a record is plain data");
    }
}

struct JsonWriter<'a> {
    out: &'a mut Vec<u8>,
}

/// An object or an array that has been opened.
struct Compound<'a> {
    out: &'a mut Vec<u8>,
    is_empty: bool,
    closing: u8,
}

impl<'a> JsonWriter<'a> {
    #[inline]
    fn open(self, opening: u8, closing: u8) -> Result<Compound<'a>, Error> {
        self.out.push(opening);
        Ok(Compound { out: self.out, is_empty: true, closing })
    }
}

impl Compound<'_> {
    #[inline]
    fn separate(&mut self) {
        if !self.is_empty {
            self.out.push(b',');
        }
        self.is_empty = false;
    }

    #[inline]
    fn write(&mut self, value: &(impl Serialize + ?Sized)) -> Result<(), Error> {
        value.serialize(JsonWriter { out: self.out })
    }

    #[inline]
    fn close(self) -> Result<(), Error> {
        self.out.push(self.closing);
        Ok(())
    }
}

macro_rules! leave_to_serde_json {
    ($($method:ident($($argument:ident: $type:ty),*);)*) => {$(
        #[inline]
        fn $method(self, $($argument: $type),*) -> Result<(), Error> {
            serde_json::Serializer::new(self.out).$method($($argument),*)
        }
    )*};
}

macro_rules! refuse {
    ($($method:ident($($type:ty),*) -> $output:ty;)*) => {$(
        fn $method(self, $(_: $type),*) -> Result<$output, Error> {
            Err(Error::custom(concat!("no field of a record needs ", stringify!($method))))
        }
    )*};
}

impl<'a> Serializer for JsonWriter<'a> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Compound<'a>;
    type SerializeTuple = Compound<'a>;
    type SerializeStruct = Compound<'a>;
    type SerializeMap = Compound<'a>;
    type SerializeTupleStruct = Impossible<(), Error>;
    type SerializeTupleVariant = Impossible<(), Error>;
    type SerializeStructVariant = Impossible<(), Error>;

    leave_to_serde_json! {
        serialize_bool(value: bool);
        serialize_i8(value: i8);
        serialize_i16(value: i16);
        serialize_i32(value: i32);
        serialize_i64(value: i64);
        serialize_u8(value: u8);
        serialize_u16(value: u16);
        serialize_u32(value: u32);
        serialize_u64(value: u64);
        serialize_f32(value: f32);
        serialize_f64(value: f64);
        serialize_char(value: char);
        serialize_str(value: &str);
        serialize_bytes(value: &[u8]);
        serialize_none();
        serialize_unit();
        serialize_unit_struct(name: &'static str);
        serialize_unit_variant(name: &'static str, index: u32, variant: &'static str);
    }

    refuse! {
        serialize_tuple_struct(&'static str, usize) -> Self::SerializeTupleStruct;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) -> Self::SerializeTupleVariant;
        serialize_struct_variant(&'static str, u32, &'static str, usize) -> Self::SerializeStructVariant;
    }

    fn collect_str<T: std::fmt::Display + ?Sized>(self, value: &T) -> Result<(), Error> {
        serde_json::Serializer::new(self.out).collect_str(value)
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<(), Error> {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        value: &T,
    ) -> Result<(), Error> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        index: u32,
        variant: &'static str,
        value: &T,
    ) -> Result<(), Error> {
        serde_json::Serializer::new(self.out).serialize_newtype_variant(name, index, variant, value)
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<Compound<'a>, Error> {
        self.open(b'[', b']')
    }

    #[inline]
    fn serialize_tuple(self, _: usize) -> Result<Compound<'a>, Error> {
        self.open(b'[', b']')
    }

    #[inline]
    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Compound<'a>, Error> {
        self.open(b'{', b'}')
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Compound<'a>, Error> {
        self.open(b'{', b'}')
    }
}

/// A map's keys are users' text, so they are escaped like values.
impl SerializeMap for Compound<'_> {
    type Ok = ();
    type Error = Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<(), Error> {
        self.separate();
        self.write(key)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Error> {
        self.out.push(b':');
        self.write(value)
    }

    fn end(self) -> Result<(), Error> {
        self.close()
    }
}

impl SerializeStruct for Compound<'_> {
    type Ok = ();
    type Error = Error;

    #[inline(always)]
    fn serialize_field<T: Serialize + ?Sized>(
        &mut self,
        name: &'static str,
        value: &T,
    ) -> Result<(), Error> {
        self.separate();
        self.out.push(b'"');
        self.out.extend_from_slice(name.as_bytes());
        self.out.extend_from_slice(b"\":");
        self.write(value)
    }

    fn end(self) -> Result<(), Error> {
        self.close()
    }
}

impl SerializeSeq for Compound<'_> {
    type Ok = ();
    type Error = Error;

    #[inline]
    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Error> {
        self.separate();
        self.write(value)
    }

    fn end(self) -> Result<(), Error> {
        self.close()
    }
}

impl SerializeTuple for Compound<'_> {
    type Ok = ();
    type Error = Error;

    #[inline]
    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Error> {
        SerializeSeq::serialize_element(self, value)
    }

    fn end(self) -> Result<(), Error> {
        self.close()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Kind, Reason, Timestamp};

    #[test]
    fn the_bytes_are_those_of_serde() {
        let full = r#"{"v":1,"query":"\"é\n","kind":"alert","region":"r","target":"t","seq":2,
            "time":"2024-06-03T08:00:00.250Z","reason":"firing","entered":["a"],"left":["b","c"],
            "items":[{"id":"a","value":1e21,"name":"A","position":[-0.5,3]},
            {"id":"b","value":0,"fields":{"\"":"\n","x":"1"}}],"partial":true,"count":7,
            "total":1.5,"covered":3,"trips":4,"centre":[1,2],"bounds":[1,2,3,4],"position":[5,6],
            "departures":[{"id":"b","since":"2024-06-03T08:00:00Z","cause":"lost","seconds":0.25}],
            "points":[[7,8]],"approximate":true,"truncated":9,"alert":{"query":"q","condition":"c"}}"#;
        let empty = Record::empty("q".into(), Kind::Sites, Timestamp::from_millis(0), Reason::End);
        for record in [serde_json::from_str(full).unwrap(), empty] {
            let mut bytes = Vec::new();
            record.write_json(&mut bytes);
            assert_eq!(String::from_utf8(bytes).unwrap(), serde_json::to_string(&record).unwrap());
        }
    }
}
