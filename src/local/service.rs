//! Opens a state folder, and runs the service on it.

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::{runtime::Handle, task::spawn_blocking};

use super::{
    AnswerView, ControlLog, Inbox, LocalLogs, RecordHistory, StateFolder,
    disk_watch::DiskWatch,
    folder::unusable,
    frames::open_log,
    input::LocalInput,
    output::{LocalOutput, Uncommitted},
    output_file::OutputFile,
    saved_answers,
    segmented_file::sync_folder,
    store::LocalStore,
};
use crate::{
    config::{Config, KafkaConfig, Payload},
    driver::{EngineHandle, Summary},
    model::Span,
    runtime::{Error, StopFlag, join},
    service::{self, Backend, ServiceSettings},
    source::MessageDecoder,
    stored::current::LocalCommit,
};

/// It adds to the delay of an alert, and each commit waits for the disk.
const COMMIT_INTERVAL: Duration = Duration::from_millis(10);
const SNAPSHOT_INTERVAL: Duration = Duration::from_secs(60);
/// A shorter pause is no sign that the feed has gone quiet.
const IDLE_AFTER: Span = Span::from_secs(2);

pub(crate) struct LocalService {
    pub logs: LocalLogs,
    pub handle: EngineHandle,
    config: Config,
    folder: StateFolder,
    store: Arc<LocalStore>,
    disk: DiskWatch,
}

impl LocalService {
    pub fn open(config: &Config, path: &Path) -> Result<Self, Error> {
        let folder = StateFolder::lock(path)?;
        let control = Arc::new(ControlLog::open(&folder)?);
        let handle = EngineHandle::default();
        let disk = DiskWatch { health: handle.health.clone(), stop: StopFlag::default() };
        let open_logs = || -> io::Result<_> {
            let inbox = Arc::new(Inbox::new(open_log(path.join("fixes"))?));
            let store = LocalStore::open(path, Arc::clone(&inbox), disk.clone())?;
            let committed = store.commits()?.pop().map(|(_, last)| last.records_end);
            let history = RecordHistory::open(path.join("records"), &config.history, committed)?;
            if committed.is_none() {
                // Otherwise a crash in the first commit would leave its records standing.
                let records_end = history.extent().end;
                store.append(&LocalCommit { entries: Vec::new(), fixes_end: 0, records_end })?;
            }
            sync_folder(path)?;
            Ok((LocalLogs { inbox, control, history: Arc::new(history) }, Arc::new(store)))
        };
        let (logs, store) = open_logs().map_err(|error| unusable(path, error))?;
        Ok(Self { logs, handle, config: config.clone(), folder, store, disk })
    }

    /// Runs until `signal` completes and what was read is committed.
    pub async fn run(
        self,
        view: Box<dyn AnswerView>,
        output: Option<PathBuf>,
        signal: impl Future<Output = ()> + Send + 'static,
    ) -> Result<Summary, Error> {
        self.disk.stop.set_when(signal);
        let runtime = Handle::current();
        join(spawn_blocking(move || {
            let (inbox, disk) = (Arc::clone(&self.logs.inbox), self.disk.clone());
            std::thread::spawn(move || write_fixes(&inbox, &disk));
            let outcome = self.run_service(view, output.as_deref(), runtime);
            self.logs.inbox.close();
            outcome
        }))
        .await
    }

    fn run_service(
        &self,
        view: Box<dyn AnswerView>,
        output: Option<&Path>,
        runtime: Handle,
    ) -> Result<Summary, Error> {
        let _watch = self.handle.health.watch_thread("the service");
        let mut of_the_log = self.config.clone();
        of_the_log.kafka = KafkaConfig { payload: Payload::Bincode, ..KafkaConfig::default() };
        let backend = Backend {
            input: LocalInput::new(Arc::clone(&self.logs.inbox), Arc::clone(&self.logs.control)),
            decoder: MessageDecoder::new(&of_the_log)?.without_copies(),
            output: self.open_output(view, output)?,
            store: Arc::clone(&self.store),
        };
        let settings = ServiceSettings {
            config: &self.config,
            input_name: "fixes",
            control_name: "the API",
            region: None,
            starts_at_latest: false,
            until_end: false,
            keeps_rejects: false,
            idle_after: IDLE_AFTER,
            commit_interval: COMMIT_INTERVAL,
            snapshot_interval: SNAPSHOT_INTERVAL,
            connect_timeout: Duration::ZERO,
            stop: self.disk.stop.clone(),
            handle: self.handle.clone(),
            runtime,
        };
        let mut summary = Summary::default();
        service::run(&settings, backend, &mut summary)?;
        Ok(summary)
    }

    fn open_output(
        &self,
        mut view: Box<dyn AnswerView>,
        path: Option<&Path>,
    ) -> Result<LocalOutput, Error> {
        let (folder, history) = (&self.folder.path, &self.logs.history);
        saved_answers::restore(&mut *view, history).map_err(|error| unusable(folder, error))?;
        let open = |path: &Path| {
            OutputFile::open(path, folder, history)
                .map_err(|error| Error::State(format!("cannot open {}: {error}", path.display())))
        };
        let mut output = LocalOutput {
            logs: self.logs.clone(),
            store: Arc::clone(&self.store),
            disk: self.disk.clone(),
            view,
            file: path.map(open).transpose()?,
            uncommitted: Uncommitted::default(),
            last_tidied: Instant::now(),
        };
        output.copy_to_file()?;
        Ok(output)
    }
}

/// A failure refuses only the fixes of that write. It is no reason to be unready, since a load
/// balancer would then send no more, and none would show that the disk has room again.
fn write_fixes(inbox: &Inbox, disk: &DiskWatch) {
    let _watch = disk.health.watch_thread("the writer of fixes");
    let mut was_failing = false;
    while let Some(written) = inbox.write_queued() {
        match &written {
            Err(error) if !was_failing => tracing::warn!("refusing fixes: {error}"),
            Ok(()) if was_failing => tracing::info!("taking fixes again"),
            _ => {}
        }
        was_failing = written.is_err();
    }
}
