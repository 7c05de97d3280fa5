//! Messages that wait for their commit, so that no transaction is open while the engine works.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
};

/// The messages for one topic, in order. Each is a list of fields, such as a key and a payload.
#[derive(Default)]
pub(super) struct HeldMessages {
    /// The newest. Each is its number of fields, and then each field's length and bytes.
    in_memory: Vec<u8>,
    /// The older ones, if there were too many for the memory. The system deletes it when it is closed.
    file: Option<File>,
    /// The length of each stretch that was moved from `in_memory` to the file.
    stretches: Vec<usize>,
}

impl HeldMessages {
    pub fn push(&mut self, fields: &[&[u8]]) {
        self.in_memory.extend(fields.len().to_ne_bytes());
        for field in fields {
            self.in_memory.extend(field.len().to_ne_bytes());
            self.in_memory.extend(*field);
        }
    }

    pub fn bytes_in_memory(&self) -> usize {
        self.in_memory.len()
    }

    pub fn bytes(&self) -> usize {
        self.in_memory.len() + self.stretches.iter().sum::<usize>()
    }

    /// If it fails, the messages are still held.
    pub fn move_to_file(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        file.seek(SeekFrom::Start(self.stretches.iter().sum::<usize>() as u64))?;
        file.write_all(&self.in_memory)?;
        self.stretches.push(self.in_memory.len());
        self.in_memory.clear();
        Ok(())
    }

    /// Gives `each` the fields of every message. The outer error is the file's.
    pub fn drain<E>(
        &mut self,
        mut each: impl FnMut(&[&[u8]]) -> Result<(), E>,
    ) -> io::Result<Result<(), E>> {
        let Self { in_memory, file, stretches } = std::mem::take(self);
        if let Some(mut file) = file {
            file.rewind()?;
            for length in stretches {
                let mut stretch = vec![0; length];
                file.read_exact(&mut stretch)?;
                if let Err(error) = split_messages(&stretch, &mut each) {
                    return Ok(Err(error));
                }
            }
        }
        Ok(split_messages(&in_memory, each))
    }
}

fn split_messages<E>(
    mut bytes: &[u8],
    mut each: impl FnMut(&[&[u8]]) -> Result<(), E>,
) -> Result<(), E> {
    let mut fields = Vec::new();
    while !bytes.is_empty() {
        fields.clear();
        for _ in 0..take_number(&mut bytes) {
            let length = take_number(&mut bytes);
            fields.push(&bytes[..length]);
            bytes = &bytes[length..];
        }
        each(&fields)?;
    }
    Ok(())
}

fn take_number(bytes: &mut &[u8]) -> usize {
    let (number, rest) = bytes.split_first_chunk().expect("`push` wrote whole messages");
    *bytes = rest;
    usize::from_ne_bytes(*number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_keep_their_order_through_the_file() {
        let mut held = HeldMessages::default();
        let keys = Vec::from_iter((0..100).map(|number| number.to_string().into_bytes()));
        for (number, key) in keys.iter().enumerate() {
            held.push(&[key, b"", b"payload"]);
            if number % 30 == 0 {
                held.move_to_file().unwrap();
                assert_eq!(held.bytes_in_memory(), 0);
            }
        }
        let mut found = Vec::new();
        let collect = |fields: &[&[u8]]| {
            assert_eq!(fields[1..], [&b""[..], b"payload"]);
            found.push(fields[0].to_vec());
            Ok::<_, ()>(())
        };
        held.drain(collect).unwrap().unwrap();
        assert_eq!((found, held.bytes()), (keys, 0));
    }
}
