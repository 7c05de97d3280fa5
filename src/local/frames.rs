//! Messages in a [`SegmentedFile`]. A message's offset is the position of its frame.
//!
//! A frame is a CRC-32 of the rest, the payload's length, and the payload. Both numbers have four
//! bytes, the lowest first. No frame spans two segments.

use std::{io, path::PathBuf};

use super::segmented_file::SegmentedFile;

const HEADER_BYTES: usize = 8;
const READ_BYTES: u64 = 256 << 10;

/// Appends a frame, whose payload is what `write` appends.
pub(super) fn push_frame(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend([0; HEADER_BYTES]);
    write(out);
    let length = (out.len() - start - HEADER_BYTES) as u32;
    out[start + 4..][..4].copy_from_slice(&length.to_le_bytes());
    let checksum = crc32fast::hash(&out[start + 4..]);
    out[start..][..4].copy_from_slice(&checksum.to_le_bytes());
}

/// Opens a log of frames, and drops whatever a crash has left of an unfinished write.
pub(super) fn open_log(folder: PathBuf) -> io::Result<SegmentedFile> {
    let log = SegmentedFile::open(folder, ".log")?;
    let mut reader = FrameReader::starting_at(log.last_segment().start);
    loop {
        match reader.next(&log) {
            Ok(Some(_)) => {}
            Ok(None) => return Ok(log),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => break,
            Err(error) => return Err(error),
        }
    }
    let torn = log.extent().end - reader.position;
    tracing::warn!("dropping a torn tail of {torn} bytes from {}", log.folder().display());
    log.cut_at(reader.position)?;
    Ok(log)
}

#[derive(Debug, Default)]
pub(super) struct FrameReader {
    /// That of the next frame.
    pub position: u64,
    buffer: Vec<u8>,
    /// How much of the buffer lies before `position`.
    used: usize,
}

impl FrameReader {
    pub fn starting_at(position: u64) -> Self {
        Self { position, ..Self::default() }
    }

    /// The next offset and payload, or `None` at the end. A damaged frame is `InvalidData`.
    pub fn next(&mut self, log: &SegmentedFile) -> io::Result<Option<(u64, &[u8])>> {
        let offset = self.position;
        let damage = || {
            let problem = format!("{} is damaged at byte {offset}", log.folder().display());
            Err(io::Error::new(io::ErrorKind::InvalidData, problem))
        };
        if !self.fill(log, HEADER_BYTES)? {
            return if self.used == self.buffer.len() { Ok(None) } else { damage() };
        }
        let (words, _) = self.buffer[self.used..].as_chunks();
        let [checksum, length] = [words[0], words[1]].map(u32::from_le_bytes);
        let size = HEADER_BYTES + length as usize;
        if !self.fill(log, size)? {
            return damage();
        }
        let frame = &self.buffer[self.used..][..size];
        if crc32fast::hash(&frame[4..]) != checksum {
            return damage();
        }
        self.used += size;
        self.position += size as u64;
        Ok(Some((offset, &frame[HEADER_BYTES..])))
    }

    /// Returns whether the log has this many more bytes.
    fn fill(&mut self, log: &SegmentedFile, wanted: usize) -> io::Result<bool> {
        while self.buffer.len() - self.used < wanted {
            self.buffer.drain(..std::mem::take(&mut self.used));
            let from = self.position + self.buffer.len() as u64;
            if log.read(from, READ_BYTES, &mut self.buffer)? == 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn framed(payload: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        push_frame(&mut bytes, |out| out.extend(payload));
        bytes
    }

    fn payloads(log: &SegmentedFile) -> Vec<Vec<u8>> {
        let mut reader = FrameReader::starting_at(log.extent().start);
        std::iter::from_fn(|| Some(reader.next(log).unwrap()?.1.to_vec())).collect()
    }

    #[test]
    fn any_torn_tail_is_dropped_and_the_log_goes_on() {
        let last = framed(b"unfinished");
        let cut = (1..last.len()).map(|length| last[..length].to_vec());
        for tail in cut.chain([vec![0; 64], vec![0xff; 64]]) {
            let folder = tempfile::tempdir().unwrap();
            let log = open_log(folder.path().into()).unwrap();
            log.append(&[framed(b"safe"), tail].concat()).unwrap();
            let log = open_log(folder.path().into()).unwrap();
            log.append(&framed(b"next")).unwrap();
            assert_eq!(payloads(&log), [b"safe", b"next"]);
        }
    }

    #[test]
    fn trimming_takes_whole_segments_and_keeps_the_offsets() {
        let folder = tempfile::tempdir().unwrap();
        let log = open_log(folder.path().into()).unwrap();
        let long = vec![7; 2 * READ_BYTES as usize];
        for payload in [b"first", &long[..], b"last"] {
            log.roll().unwrap();
            log.append(&framed(payload)).unwrap();
        }
        log.drop_before(100).unwrap();
        let log = open_log(folder.path().into()).unwrap();
        assert_eq!(log.extent().start, 13);
        assert!(payloads(&log) == [&long[..], b"last"]);
        log.drop_before(u64::MAX).unwrap();
        assert_eq!(payloads(&log), [b"last"]);
    }
}
