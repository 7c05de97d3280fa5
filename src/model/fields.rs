use std::fmt;

use compact_str::CompactString;
use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{MapAccess, Visitor},
    ser::SerializeMap,
};

/// What a feed says of an object besides where it is: its other columns or keys, as text.
///
/// Names are found in any letter case, and an empty value is the same as none.
///
/// ```
/// use trailwatch::Fields;
///
/// let fields = Fields::from_iter([("SOG", "12.5"), ("Status", "")]);
/// assert_eq!((fields.get("sog"), fields.get("status")), (Some("12.5"), None));
/// ```
// They share one string, which is never empty. Each name and each value comes after its length in
// bytes, which is written as one character.
#[derive(Default, PartialEq, Eq)]
#[expect(
    clippy::box_collection,
    reason = "every fix has one, so it must be one word; see `Arrival`"
)]
pub struct Fields(Option<Box<String>>);

/// In bytes. A name and a few numbers fit, so most fixes' fields never have to grow.
const FIRST_CAPACITY: usize = 64;

impl Fields {
    /// The field that says what people call the object.
    pub(crate) const NAME: &str = "name";
    pub(crate) const NONE: &Self = &Self(None);
    /// The most that a fix or an object may have.
    pub(crate) const MOST: usize = 256;
    /// In bytes.
    pub(crate) const LONGEST_NAME: usize = 128;
    pub(crate) const LONGEST_VALUE: usize = 1024;

    /// The value of the field with this name.
    #[inline]
    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(own, _)| same_name(own, name)).map(|(_, value)| value)
    }

    /// Sets a field, in place of any with that name.
    pub fn insert(&mut self, name: &str, value: &str) {
        if self.get(name).is_some() {
            self.retain(|own| !same_name(own, name));
        }
        self.push(name, value);
    }

    /// Each name, with its value.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> + Clone {
        let mut rest = self.packed();
        std::iter::from_fn(move || Some((take_text(&mut rest)?, take_text(&mut rest)?)))
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Adds a field without looking for one of that name. Of two with one name, the first stands.
    #[inline]
    pub(crate) fn push(&mut self, name: &str, value: &str) {
        if !name.is_empty() && !value.is_empty() {
            let packed =
                self.0.get_or_insert_with(|| Box::new(String::with_capacity(FIRST_CAPACITY)));
            push_text(packed, name);
            push_text(packed, value);
        }
    }

    pub(crate) fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        let mut kept = Self::default();
        for (name, value) in self.iter().filter(|(name, _)| is_kept(name)) {
            kept.push(name, value);
        }
        *self = kept;
    }

    /// Which limit they are beyond, in words for the user.
    #[inline]
    pub(crate) fn excess(&self) -> Option<String> {
        // So short a text cannot be beyond any of them.
        if self.packed().len() <= Self::LONGEST_NAME { None } else { self.find_excess() }
    }

    /// The form that they have in memory, which may change with any release.
    #[inline]
    pub(crate) fn packed(&self) -> &str {
        self.0.as_deref().map_or("", String::as_str)
    }

    pub(crate) fn from_packed(packed: &str) -> Self {
        Self((!packed.is_empty()).then(|| Box::new(packed.into())))
    }

    fn find_excess(&self) -> Option<String> {
        for (count, (name, value)) in (1..).zip(self.iter()) {
            if count > Self::MOST {
                return Some(format!("there are over {} fields", Self::MOST));
            } else if name.len() > Self::LONGEST_NAME {
                return Some(format!("a field's name is over {} bytes", Self::LONGEST_NAME));
            } else if value.len() > Self::LONGEST_VALUE {
                return Some(format!("the field {name:?} is over {} bytes", Self::LONGEST_VALUE));
            }
        }
        None
    }
}

/// Text that is far too long is cut to a length that a character can give, and is still too long.
#[inline]
fn push_text(packed: &mut String, text: &str) {
    let text = &text[..text.floor_char_boundary(2 * Fields::LONGEST_VALUE)];
    packed.push(char::from_u32(text.len() as u32).expect("it is below the surrogates"));
    packed.push_str(text);
}

#[inline]
fn take_text<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let mut characters = rest.chars();
    let length = characters.next()? as usize;
    let (text, after) = characters.as_str().split_at_checked(length)?;
    *rest = after;
    Some(text)
}

/// Whether two names differ only in the case of their letters.
#[inline]
pub(crate) fn same_name(one: &str, other: &str) -> bool {
    let lower = |name| str::chars(name).flat_map(char::to_lowercase);
    one.len() == other.len()
        && (one.eq_ignore_ascii_case(other) || (!one.is_ascii() && lower(one).eq(lower(other))))
}

/// Written out so that `clone_from` reuses the memory.
impl Clone for Fields {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.0.clone_from(&source.0);
    }
}

impl<N: AsRef<str>, V: AsRef<str>> FromIterator<(N, V)> for Fields {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(pairs: I) -> Self {
        let mut fields = Self::default();
        for (name, value) in pairs {
            fields.insert(name.as_ref(), value.as_ref());
        }
        fields
    }
}

impl fmt::Debug for Fields {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

/// As a map of text to text.
impl Serialize for Fields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(self.iter().count()))?;
        for (name, value) in self.iter() {
            map.serialize_entry(name, value)?;
        }
        map.end()
    }
}

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Pairs;

        impl<'de> Visitor<'de> for Pairs {
            type Value = Fields;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a map of text to text")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Fields, A::Error> {
                let mut fields = Fields::default();
                while let Some((name, value)) = map.next_entry::<CompactString, CompactString>()? {
                    fields.push(&name, &value);
                }
                Ok(fields)
            }
        }

        deserializer.deserialize_map(Pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_reads_back_under_a_name_in_any_case() {
        let long = "é".repeat(300);
        let mut fields = Fields::from_iter([("Längd", "\u{3}\0"), ("b", &long), ("c", "")]);
        fields.insert("B", &format!("{long}!"));
        assert_eq!(fields.get("LÄNGD"), Some("\u{3}\0"));
        assert_eq!(fields.get("b"), Some(&*format!("{long}!")));
        assert_eq!(fields.iter().count(), 2);
        let json = serde_json::to_string(&fields).unwrap();
        assert_eq!(serde_json::from_str::<Fields>(&json).unwrap(), fields);
    }

    #[test]
    fn each_limit_is_named() {
        let excess = |name: usize, value: usize| {
            Fields::from_iter([("n".repeat(name), "v".repeat(value))]).excess()
        };
        assert_eq!(excess(128, 1024), None);
        assert!(excess(129, 1).unwrap().contains("name is over 128"));
        assert!(excess(1, 100_000).unwrap().contains("\"n\" is over 1024"));
        let many = |count| Fields::from_iter((0..count).map(|n| (n.to_string(), "v"))).excess();
        assert_eq!((many(256), many(257).is_some()), (None, true));
    }
}
