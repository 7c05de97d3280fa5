//! A record as JSON, written directly because every answer comes this way. The bytes are serde's.

use serde::Serialize;

use super::{Item, Record};

impl Record {
    /// Appends its JSON. Most of a record is its items, whose keys need not be escaped each time.
    pub(crate) fn write_json(&self, out: &mut Vec<u8>) {
        // Naming every field makes a new one an error here.
        let Self {
            v,
            query,
            kind,
            region,
            target,
            seq,
            time,
            reason,
            items,
            entered,
            left,
            total,
            covered,
            trips,
            centre,
            bounds,
            position,
            points,
            approximate,
            truncated,
            alert,
        } = self;
        let mut json = Json(out);
        json.field(r#"{"v":"#, v).field(r#","query":"#, query).field(r#","kind":"#, kind);
        json.optional(r#","region":"#, region).optional(r#","target":"#, target);
        json.field(r#","seq":"#, seq).field(r#","time":"#, time).field(r#","reason":"#, reason);
        json.text(r#","items":["#);
        for (place, Item { id, value, name, position }) in items.iter().enumerate() {
            json.text(if place == 0 { "{" } else { ",{" }).field(r#""id":"#, id);
            json.text(r#","value":"#).number(*value).optional(r#","name":"#, name);
            if let Some([x, y]) = position {
                json.text(r#","position":["#).number(*x).text(",").number(*y).text("]");
            }
            json.text("}");
        }
        json.field(r#"],"entered":"#, entered).field(r#","left":"#, left);
        json.optional(r#","total":"#, total).optional(r#","covered":"#, covered);
        json.optional(r#","trips":"#, trips).optional(r#","centre":"#, centre);
        json.optional(r#","bounds":"#, bounds).optional(r#","position":"#, position);
        json.optional(r#","points":"#, &Some(points).filter(|points| !points.is_empty()));
        json.optional(r#","approximate":"#, &approximate.then_some(true));
        json.optional(r#","truncated":"#, truncated).optional(r#","alert":"#, alert).text("}");
    }
}

struct Json<'a>(&'a mut Vec<u8>);

impl Json<'_> {
    #[inline]
    fn text(&mut self, text: &str) -> &mut Self {
        self.0.extend_from_slice(text.as_bytes());
        self
    }

    #[inline]
    fn field(&mut self, key: &str, value: &impl Serialize) -> &mut Self {
        serde_json::to_writer(&mut *self.text(key).0, value).expect("a record is plain data");
        self
    }

    #[inline]
    fn optional(&mut self, key: &str, value: &Option<impl Serialize>) -> &mut Self {
        if let Some(value) = value { self.field(key, value) } else { self }
    }

    #[inline]
    fn number(&mut self, number: f64) -> &mut Self {
        self.field("", &number)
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
            "items":[{"id":"a","value":1e21,"name":"A","position":[-0.5,3]},{"id":"b","value":0}],
            "total":1.5,"covered":3,"trips":4,"centre":[1,2],"bounds":[1,2,3,4],"position":[5,6],
            "points":[[7,8]],"approximate":true,"truncated":9,"alert":{"query":"q","condition":"c"}}"#;
        let empty = Record::empty("q".into(), Kind::Sites, Timestamp::from_millis(0), Reason::End);
        for record in [serde_json::from_str(full).unwrap(), empty] {
            let mut bytes = Vec::new();
            record.write_json(&mut bytes);
            assert_eq!(String::from_utf8(bytes).unwrap(), serde_json::to_string(&record).unwrap());
        }
    }
}
