use proptest::prelude::*;

use super::{Condition, Facts, like::LikePattern};
use crate::model::Fields;

/// True, false or null, for one tug.
fn truth(text: &str) -> Option<bool> {
    let fields = Fields::from_iter([
        ("SOG", "9.50"),
        ("name", "O'Hare Ö"),
        ("odd name", "10"),
        ("io.ignition", "TRUE"),
        ("nan", "NaN"),
    ]);
    let listed = Fields::from_iter([("sog", "0"), ("type", "031")]);
    let facts =
        Facts { id: "007", weight: 2.0, speed: None, fields: &fields, listed: Some(&listed) };
    let matches = |text: &str| text.parse::<Condition>().unwrap().matches(&facts);
    let is_true = matches(text);
    (is_true != matches(&format!("not ({text})"))).then_some(is_true)
}

#[test]
fn conditions_have_the_values_that_sql_gives_them() {
    let true_ones = [
        "sog = 9.5 AND sog = '9.50' and sog <> '9.5' and sog == 95e-1 and -1 < sog",
        "sog < 10 and sog > '10'",
        "sog < \"odd name\" and name > sog",
        "id = 7 and id = '007' and \"ID\" != '7'",
        "type in (52, 31) and type not in ('31') and type in ('x', 31, null)",
        "weight between 2 and 2 and weight in ('2') and sog not between 1 and 2",
        "name like 'o''h%_' and name not like '%ö' and name like '%'",
        "'5%' like '5!%' escape '!' and '55' not like '5!%' escape '!'",
        "speed() is null and length is null and nan is not null",
        "io.ignition and io.ignition = true and not io.ignition = false",
        "length > 1 or sog > 1",
        "sog > 1 or sog < 1 and length > 1",
        "not sog < 1 and not not sog > 1",
    ];
    let false_ones = ["length > 1 and sog < 1", "sog between 10 and 1", "type in (1, 'x')"];
    let null_ones = [
        "length > 1",
        "name > 1",
        "nan = 1",
        "name",
        "speed() >= 0",
        "sog = null",
        "length > 1 and sog > 1",
        "length > 1 or sog < 1",
        "type in (1, null)",
        "name in (1, 'x')",
        "length like '%'",
    ];
    for (texts, expected) in
        [(&true_ones[..], Some(true)), (&false_ones, Some(false)), (&null_ones, None)]
    {
        for text in texts {
            assert_eq!(truth(text), expected, "{text}");
        }
    }
}

#[test]
fn an_error_points_at_its_place() {
    for (text, expected) in [
        ("sog >> 2", "at character 6 of the condition (`> 2`), expected a field"),
        ("sog >", "at the end of the condition, expected a field"),
        ("", "at the end"),
        ("é = 'abc", "character 5 of the condition (`'abc`), this quote is never closed"),
        ("a = 1 && b = 2", "character 7 of the condition (`&& b = 2`), write `and`"),
        ("(a = 1", "expected `and`, `or` or `)`"),
        ("a = 1 b", "character 7"),
        ("a = 12kn", "character 5 of the condition (`12kn`), this is not a number"),
        ("Ship type = 1", "character 6 of the condition (`type = 1`), expected a comparison; a"),
        ("lower(a) = 'x'", "character 1 of the condition (`lower(a) = 'x'`), the only function"),
        ("speed() * 3.6 > 30", "there is no arithmetic"),
        ("id = 89014103211118510720", "cannot be compared exactly"),
        ("a in ()", "character 7"),
        ("a is 1", "expected `null`"),
        ("a = ‘x’", "straight quotes"),
        ("weight like '1'", "a number cannot be `like`"),
    ] {
        let error = text.parse::<Condition>().unwrap_err().to_string();
        assert!(error.contains(expected), "{text}: {error}");
    }
}

#[test]
fn length_nesting_and_fields_have_limits() {
    let error = |text: String| text.parse::<Condition>().err().map(|error| error.to_string());
    let nested = |depth| format!("{}a{}", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(error(nested(32)), None);
    assert!(error(nested(33)).unwrap().contains("over 32 deep"));
    assert!(error("not ".repeat(10_000) + "a").unwrap().contains("over 32 deep"));
    assert_eq!(error("a or ".repeat(10_000) + "a"), None);
    assert!(error("a or ".repeat(20_000) + "a").unwrap().contains("longer than"));
    let many = String::from_iter((0..64).map(|number| format!("f{number} or ")));
    assert!(error(many + "a").unwrap().contains("over 64 fields"));
}

fn is_like(text: &[char], pattern: &[char]) -> bool {
    match (pattern, text) {
        ([], _) => text.is_empty(),
        (['%', rest @ ..], _) => (0..=text.len()).any(|taken| is_like(&text[taken..], rest)),
        ([own, rest @ ..], [next, later @ ..]) => {
            (*own == '_' || own.eq_ignore_ascii_case(next)) && is_like(later, rest)
        }
        (_, []) => false,
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        cases: 5_000,
        ..ProptestConfig::default()
    })]

    #[test]
    fn like_is_its_definition(
        text in prop::collection::vec(prop::sample::select(&['a', 'B', 'é'][..]), 0..7),
        pattern in prop::collection::vec(prop::sample::select(&['a', 'b', 'é', '%', '_'][..]), 0..6),
    ) {
        let compiled = LikePattern::new(&String::from_iter(&pattern), None);
        prop_assert_eq!(compiled.matches(&String::from_iter(&text)), is_like(&text, &pattern));
    }

    #[test]
    fn any_run_of_tokens_is_a_condition_or_an_error_with_a_place(
        parts in prop::collection::vec(prop::sample::select(&[
            "a", " ", "é", "(", ")", "'", "\"", "-", "1", "e", ".", ",", "=", " not ", " in ",
            " is ", "null", " like ", " escape ", " between ", " and ", "speed",
        ][..]), 0..9),
    ) {
        if let Err(error) = parts.concat().parse::<Condition>() {
            prop_assert!(error.to_string().starts_with("at "));
        }
    }
}
