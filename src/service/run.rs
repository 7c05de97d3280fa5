//! Recovers a service, and runs its three threads.

use std::time::Instant;

use tokio::sync::mpsc;

use super::{
    Backend, InputLog, OutputLog, ServiceSettings, StateStore,
    committer::{Committer, SnapshotWriter},
    describe_share,
    engine_thread::{EngineThread, UncommittedChanges},
    fields_to_read::FieldsToRead,
    intake::Intake,
    journal::{JournalEntry, SnapshotSize},
    record_delays::RecordDelays,
    recovery::{Recovery, split_at_offset},
    repair::rewind_asked_for,
};
use crate::{
    driver::{Driver, ObjectsWatch, Outbox, Summary},
    model::{Record, Timestamp},
    notify::Notifier,
    runtime::{CHANNEL_DEPTH, Error, rethrow, wall_clock},
};

/// Deep enough for the engine to go on while the committer waits for a commit.
const OUTPUT_DEPTH: usize = 8 * CHANNEL_DEPTH;

/// Goes on from the last commit until it is stopped, the feed ends or something fails. Adds what it
/// reads and publishes to `summary` in any case.
pub(crate) fn run<I: InputLog, O: OutputLog, S: StateStore>(
    settings: &ServiceSettings<'_>,
    backend: Backend<I, O, S>,
    summary: &mut Summary,
) -> Result<(), Error> {
    let Backend { mut input, mut decoder, output, store } = backend;
    let region = &settings.region;
    let began = Instant::now();
    let now = wall_clock();
    let (control_messages, control_end) = input.read_control()?;
    let recovery = Recovery {
        settings,
        input: &mut input,
        decoder: &mut decoder,
        store: &*store,
        control_messages: &control_messages,
        control_end,
        now,
    };
    let mut state = recovery.run()?;
    if I::STOPS_WITH_THE_SERVICE && state.reorder.watermark() > Timestamp::MIN {
        state.reorder.expect_a_backlog(wall_clock());
    }
    let (applied_messages, new_messages) =
        split_at_offset(&control_messages, state.position.control_offset);
    let lateness = settings.config.input.lateness;
    // At the end of a feed, the engine is given the fixes beyond the watermark too.
    let reached = state.reorder.watermark().max(state.stage.engine.now());
    let rewind = rewind_asked_for(new_messages, reached, lateness, now);
    if let Some(time) = rewind {
        state.reorder.rewind(time, now);
        state.stage.rewind(settings.config, time)?;
    }
    tracing::info!(
        "running {} from commit {}, after {} ms",
        describe_share(settings.input_name, region.as_ref()),
        state.last_commit,
        began.elapsed().as_millis()
    );

    let in_region = |alert| Record { region: region.clone(), ..alert };
    let firing = Vec::from_iter(state.stage.engine.firing().map(in_region));
    let snapshot_size = SnapshotSize::default();
    let notifier = Notifier::start(settings.config, &firing, state.backlog)?;
    let deliveries = notifier.progress_flag();
    let committer = Committer {
        region: region.clone(),
        output,
        notifier,
        snapshots: SnapshotWriter::new(store, snapshot_size.clone(), state.snapshot_position),
        delays: RecordDelays::new(settings.config),
        last_entry: state.last_commit,
    };

    let (mut fields, kept_fields) =
        FieldsToRead::new(settings.config.needed_fields(), state.stage.engine.kept_fields());
    fields.widen_for(new_messages);
    decoder.set_needed_fields(&fields.needed);
    state.stage.field_names = decoder.field_names();
    let (work_sender, work) = mpsc::channel(CHANNEL_DEPTH);
    let mut entry = JournalEntry::starting_at(state.position.clone());
    entry.position.control_offset = control_end;
    entry.rewind = rewind;
    let mut intake = Intake {
        settings,
        input,
        decoder,
        fields,
        reorder: state.reorder,
        committed: state.position,
        entry,
        has_sent_work: false,
        messages_since_snapshot: state.messages_since_snapshot,
        has_journal: false,
        last_snapshot: Instant::now(),
        snapshot_size,
        deliveries,
        work: work_sender,
    };
    intake.open_new_partitions()?;

    let (output_sender, outputs) = mpsc::channel(OUTPUT_DEPTH);
    let outbox = Outbox::new(output_sender, settings.keeps_rejects);
    let driver = Driver::new(state.stage, outbox, settings.runtime.clone());
    let mut engine = EngineThread {
        settings,
        driver,
        definitions: state.definitions,
        kept_fields,
        objects: ObjectsWatch::new(settings.config),
        uncommitted: UncommittedChanges::default(),
    };

    let published = &mut summary.published;
    let (outcome, counted) = std::thread::scope(|scope| {
        let committing = scope.spawn(move || committer.run(outputs, published));
        let evaluating = scope.spawn(move || {
            let outcome = engine
                .adopt_config(applied_messages)
                .and_then(|()| engine.apply_control(new_messages))
                .and_then(|()| engine.run(work));
            (outcome, engine.driver.stage.summary())
        });
        let read = intake.run(state.is_snapshot_outdated);
        let (evaluated, counted) = rethrow(evaluating.join());
        let committed = rethrow(committing.join());
        // A thread that fails stops those before it, so the last one's error is the cause.
        (committed.and(evaluated).and(read), counted)
    });
    summary.merge(&counted);
    outcome
}
