//! Queries that come and go while the engine runs, and questions asked once.

use trailwatch::{
    Config, Engine, Fix, Hotspot, Nearest, QueryConfig, Reason, Record, Routes, Span,
    query::{Question, hotspot::Motion},
    sim::Scenario,
};

use crate::support::{at, fix, planar, replay, story};

fn scenario() -> Scenario {
    let mut scenario = Scenario::default();
    (scenario.objects, scenario.duration) = (200, Span::from_mins(12));
    scenario
}

fn questions() -> Vec<Question> {
    let mut hotspot = Hotspot::new(300.0, 300.0);
    hotspot.max_gap = Span::from_secs(20);
    vec![
        Nearest::to("taxi-20").into(),
        hotspot.into(),
        Routes::new(scenario().city().routes(9)).into(),
    ]
}

/// What a record says, apart from its place in its sequence.
fn substance(record: &Record) -> (Option<f64>, Vec<f64>) {
    (record.total, record.items.iter().map(|item| item.value).collect())
}

#[test]
fn a_new_query_starts_from_the_history_already_held() {
    let fixes: Vec<Fix> = scenario().traffic().collect();
    let config: Config = "[input]\nhistory = '6m'\n[trips]".parse().unwrap();
    for question in questions() {
        let (query, mut standing) = (QueryConfig::new("q", question), config.clone());
        standing.queries.push(query.clone());
        let (mut engine, mut records) = (Engine::new(&config).unwrap(), Vec::new());
        for (index, fix) in fixes.iter().enumerate() {
            if index == fixes.len() * 9 / 10 {
                engine.set_query(&query, &mut records).unwrap();
            }
            engine.push(fix, &mut records).unwrap();
        }
        engine.finish(&mut records);
        let expected = replay(&standing, &fixes);
        assert!(records.len() > 1 && records[0].items.len() > 1);
        assert_eq!(records.last().map(substance), expected.last().map(substance));
    }
}

#[test]
fn a_question_asked_once_agrees_with_the_standing_query() {
    for mut question in questions() {
        if let Question::Hotspot(hotspot) = &mut question {
            hotspot.motion = Motion::Hold;
        }
        let (mut config, mut query) = (Config::default(), QueryConfig::new("q", question.clone()));
        query.heartbeat = Some(Span::from_mins(1));
        config.queries.push(query);
        let (mut engine, mut records) = (Engine::new(&config).unwrap(), Vec::new());
        let now = scenario().start + Span::from_mins(10);
        for fix in scenario().traffic().take_while(|fix| fix.time <= now) {
            engine.push(&fix, &mut records).unwrap();
        }
        engine.advance(now, &mut records);
        let asked = engine.ask(question).unwrap().pop().unwrap();
        assert_eq!((asked.reason, asked.time), (Reason::Asked, now));
        assert_eq!(Some(substance(&asked)), records.last().map(substance));
    }
}

#[test]
fn seq_carries_on_through_replacing_removing_and_adding_again() {
    let (mut engine, mut records) = (Engine::new(&planar("")).unwrap(), Vec::new());
    let near = |x: f64| {
        let mut question = Nearest::at([x, 0.0]);
        question.k = 1;
        QueryConfig::new("q", question)
    };
    for fix in [fix("a", 0.0, 0.0, 0.0), fix("b", 0.0, 9.0, 0.0)] {
        engine.push(&fix, &mut records).unwrap();
    }
    for (second, query) in
        [Some(near(0.0)), Some(near(1.0)), Some(near(8.0)), None, Some(near(0.0))]
            .iter()
            .enumerate()
    {
        match query {
            Some(query) => engine.set_query(query, &mut records).unwrap(),
            None => assert!(
                engine.remove_query("q", &mut records) && !engine.remove_query("q", &mut records)
            ),
        }
        assert!(
            engine.set_query(&QueryConfig::new("q", Nearest::default()), &mut records).is_err()
        );
        engine.advance(at(second as f64), &mut records);
    }
    assert_eq!(story(&records), ["0 change a", "2 change b", "2 removed", "4 change a"]);
    assert!(records.iter().map(|record| record.seq).eq(1..=4) && records[2].left == ["b"]);
}
