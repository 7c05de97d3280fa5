//! What `demo` and `replay` share: a source, monitored into an output, a dashboard and a report.

use std::{
    io::{BufWriter, Write},
    path::PathBuf,
};

use crate::{
    Config, Record,
    pipeline::{Error, Monitor, Rejected, Sink, Source},
    source::Throttle,
    web::{Controls, Report, Server},
};
use anyhow::Context;
use tokio::{sync::mpsc, task::JoinHandle};
use tokio_stream::{StreamExt, wrappers::ReceiverStream};

use super::{
    output::{Format, OutputArgs, create},
    terminal, visits,
};

pub struct Playback<'a> {
    pub config: &'a Config,
    pub output: &'a OutputArgs,
    pub default_format: Format,
    pub speed: Option<f64>,
    pub server: Option<Server>,
    /// Whether the server stays when the feed has ended.
    pub lingers: bool,
    pub checkpoint: Option<PathBuf>,
    pub report: Option<PathBuf>,
    pub rejects: Option<PathBuf>,
    pub visits: Option<PathBuf>,
}

impl Playback<'_> {
    pub async fn run(self, mut source: Source) -> anyhow::Result<()> {
        let config = self.config;
        let mut monitor = match &self.checkpoint {
            Some(folder) => Monitor::resume(config, folder)?,
            None => Monitor::new(config)?,
        };
        let engines = monitor.handle(self.lingers || self.report.is_some());
        let earlier = self.checkpoint.as_ref().map(|_| monitor.earlier_records());
        let format = self.output.format_or(self.default_format);
        let mut sinks = vec![self.output.open(format, config, earlier)?];
        if let Some(path) = &self.visits {
            sinks.push(visits::open(path, monitor.engine.evaluated_until())?);
        }
        let rejects =
            self.rejects.as_deref().map(|path| create(Some(path))).transpose()?.map(BufWriter::new);
        let throttle = Throttle::new(self.speed.unwrap_or(f64::INFINITY));
        if self.speed.is_some() || self.server.is_some() {
            source = source.throttled(&throttle);
        }
        if let Some(server) = self.server {
            let controls = Controls {
                engines: engines.clone(),
                throttle: Some(throttle),
                ..Controls::default()
            };
            let mut latest = server.serve(config, controls);
            // Any write makes the server say that it is ready, and the engine has not started yet.
            let firing = monitor.firing();
            if !firing.is_empty() {
                latest.write(&firing)?;
            }
            sinks.push(Box::new(latest));
        }
        let report = Report::default();
        let unwritable = |path: &PathBuf| format!("cannot write {}", path.display());
        if let Some(path) = &self.report {
            // Found out now, and not after an hour's replay.
            std::fs::write(path, "").with_context(|| unwritable(path))?;
            sinks.push(Box::new(report.clone()));
        }
        // Text ends with the latest answers, so Ctrl-C must leave time to write them.
        let was_interrupted = match format {
            Format::Text => Some(cut_short(&mut source, terminal::termination()?)),
            _ => None,
        };
        let summary = terminal::run_and_summarize(
            source.progress(),
            monitor.run(source, AllOutputs { sinks, rejects }),
        )
        .await?;
        if let Some(path) = &self.report {
            let page = report.into_html(config, &engines, &summary).await;
            std::fs::write(path, page).with_context(|| unwritable(path))?;
        }
        if let Some(was_interrupted) = was_interrupted
            && was_interrupted.await?
        {
            std::process::exit(terminal::INTERRUPTED);
        }
        if self.lingers {
            let interrupted = terminal::termination()?;
            terminal::say("The feed has ended. The dashboard stays until Ctrl-C.");
            interrupted.await;
        }
        Ok(())
    }
}

/// Ends the feed as soon as `signal` completes. [`Source::until`] would first play out what has been
/// read, which takes minutes at a low speed. The task's result is whether the signal came first.
fn cut_short(
    source: &mut Source,
    signal: impl Future<Output = ()> + Send + 'static,
) -> JoinHandle<bool> {
    let (sender, receiver) = mpsc::channel(1);
    let mut batches =
        std::mem::replace(&mut source.batches, Box::pin(ReceiverStream::new(receiver)));
    tokio::spawn(async move {
        let forward = async {
            while let Some(batch) = batches.next().await
                && sender.send(batch).await.is_ok()
            {}
            // The engine may still be at work on the last batches.
            sender.closed().await;
        };
        tokio::select! {
            () = signal => true,
            () = forward => false,
        }
    })
}

struct AllOutputs {
    sinks: Vec<Box<dyn Sink>>,
    rejects: Option<BufWriter<Box<dyn Write + Send>>>,
}

impl Sink for AllOutputs {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for sink in &mut self.sinks {
            sink.write(records)?;
        }
        Ok(())
    }

    fn wants_rejects(&self) -> bool {
        self.rejects.is_some()
    }

    fn reject(&mut self, rejected: &Rejected) -> Result<(), Error> {
        if let Some(file) = &mut self.rejects {
            writeln!(file, "{}", serde_json::json!(rejected)).map_err(Error::Output)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        for sink in &mut self.sinks {
            sink.flush()?;
        }
        Ok(())
    }

    fn close(&mut self) -> Result<(), Error> {
        if let Some(file) = &mut self.rejects {
            file.flush().map_err(Error::Output)?;
        }
        for sink in &mut self.sinks {
            sink.close()?;
        }
        Ok(())
    }
}
