use super::*;

#[test]
fn a_time_means_the_same_whatever_came_before_it() {
    let locale = Locale::new(Some("Europe/Lisbon"), None).unwrap();
    let seconds = [
        "05", "59.999", "60", "07.5", "07.1234", "0x", "08.250Z", "09Z", "09+01:00", "10+01:00",
        "11 pm",
    ];
    let texts = Vec::from_iter(
        ["2024-06-03T08:00:", "2024-10-27 01:30:"]
            .iter()
            .flat_map(|minute| seconds.map(|seconds| format!("{minute}{seconds}"))),
    );
    for (before, text) in texts.iter().flat_map(|a| texts.iter().map(move |b| (a, b))) {
        let mut reader = TimeReader::new(locale.clone());
        let _ = reader.read(before);
        assert_eq!(reader.read(text), TimeReader::new(locale.clone()).read(text), "{before}");
    }
}

fn read(locale: Locale, text: &str) -> Result<String, ValueError> {
    TimeReader::new(locale).read(text).map(|time| time.to_string())
}

#[test]
fn every_spelling_gives_the_same_instant() {
    for text in [
        "2020-06-30T13:04:11Z",
        "2020-06-30 13:04:11",
        "2020-06-30 15:04:11+02",
        "2020-06-30 09:04:11 -04:00",
        "2020-06-30 13:04:11.000 UTC",
        "2020/6/30 13:04:11",
        "30/06/2020 13:04:11",
        "30.06.2020, 13:04:11",
        "6/30/20 1:04:11 PM",
        "30-Jun-2020 13:04:11",
        "June 30, 2020 1:04:11 pm",
        "Tue, 30 Jun 2020 13:04:11 GMT",
        "20200630130411",
        "20200630130411.000",
        "20200630130411000",
        "20200630 130411",
        "20200630_130411",
        "2020:06:30 13:04:11",
        "2020-06-30-13.04.11.000000",
        "2020-06-30T15:04:11[Europe/Berlin]",
        "2020-06-30 15:04:11 Europe/Berlin",
        "2020-06-30 09:04:11 EDT",
        "2020-06-30 13:04:11.000000000 +0000 UTC",
        "2020-06-30 21:04:11 +0800 CST m=+0.000012",
        "2020-06-30 15:04:11.0000000 +02:00",
        "2020-06-30 16:04:11 GMT+3",
        "30-JUN-20 03.04.11.000000 PM +02:00",
        "30/Jun/2020:15:04:11 +0200",
        "Tue Jun 30 15:04:11 CEST 2020",
        "Tue Jun 30 06:04:11 2020 PDT",
        "Tue Jun 30 2020 15:04:11 GMT+0200 (Central European Summer Time)",
        "Tuesday, June 30, 2020 at 1:04:11\u{202f}PM",
        "13:04:11 30.06.2020",
        "Jun 30 2020  1:04:11:000PM",
        "/Date(1593522251000+0200)/",
        "1593522251",
        "1593522251.0",
        "1593522251000",
        "1593522251000999",
        "1593522251000999999",
    ] {
        assert_eq!(
            read(Locale::default(), text).as_deref(),
            Ok("2020-06-30T13:04:11.000Z"),
            "{text}"
        );
    }
    assert_eq!(read(Locale::default(), "1593522251.123").unwrap(), "2020-06-30T13:04:11.123Z");
}

#[test]
fn the_zone_applies_only_to_times_that_name_none() {
    let beijing = || Locale::new(Some("+08:00"), None).unwrap();
    assert_eq!(read(beijing(), "2008-02-04 12:00:00").unwrap(), "2008-02-04T04:00:00.000Z");
    assert_eq!(read(beijing(), "2008-02-04T12:00:00Z").unwrap(), "2008-02-04T12:00:00.000Z");
}

#[test]
fn an_abbreviation_of_several_zones_needs_the_setting() {
    let text = "2020-01-30 12:00:00 CST";
    assert!(read(Locale::default(), text).unwrap_err().to_string().contains("input.timezone"));
    let within = |zone| read(Locale::new(Some(zone), None).unwrap(), text).unwrap();
    assert_eq!(within("Asia/Shanghai"), "2020-01-30T04:00:00.000Z");
    assert_eq!(within("America/Chicago"), "2020-01-30T18:00:00.000Z");
}

#[test]
fn a_format_or_a_unit_overrides_every_guess() {
    assert_eq!(read(Locale::default(), "202403140800").unwrap(), "2024-03-14T08:00:00.000Z");
    let counted = Locale { time_unit: Some(TimeUnit::Milliseconds), ..Locale::default() };
    assert_eq!(read(counted, "202403140800").unwrap(), "1976-05-31T15:05:40.800Z");
    let with = |format: &str| Locale { time_format: Some(format.into()), ..Locale::default() };
    assert_eq!(read(with("%d%m%y%H%M"), "1403240800").unwrap(), "2024-03-14T08:00:00.000Z");
    assert_eq!(read(with("%Y.%j %Hh%z"), "2024.074 09h+0100").unwrap(), "2024-03-14T08:00:00.000Z");
    assert!(read(with("%d%m%y"), "1593522251").unwrap_err().to_string().contains("time_format"));
}

#[test]
fn a_date_with_two_readings_needs_the_setting() {
    let text = "01/06/2018 00:00";
    assert!(read(Locale::default(), text).unwrap_err().to_string().contains("input.dates"));
    let with = |order| Locale { dates: Some(order), ..Locale::default() };
    assert_eq!(read(with(DateOrder::DayFirst), text).unwrap(), "2018-06-01T00:00:00.000Z");
    assert_eq!(read(with(DateOrder::MonthFirst), text).unwrap(), "2018-01-06T00:00:00.000Z");
}

#[test]
fn nonsense_is_refused() {
    for text in ["", "soon", "2020-13-01 00:00", "2020-06-30 13:04 or so", "NaN", "1e300", "12:00"]
    {
        assert!(matches!(read(Locale::default(), text), Err(ValueError::Unreadable(_))), "{text}");
    }
}
