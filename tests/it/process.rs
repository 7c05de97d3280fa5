//! The binary, running in the background.

use std::{
    process::{Child, ChildStdin, Command},
    time::{Duration, Instant},
};

use crate::{
    broker::PATIENCE,
    support::{Outcome, Sandbox},
};

/// It is killed when it is dropped.
pub struct Process {
    child: Child,
    logs: Sandbox,
}

impl Process {
    pub fn start(mut command: Command) -> Self {
        let logs = Sandbox::new();
        let [out, err] = ["out", "err"].map(|name| std::fs::File::create(logs.path(name)).unwrap());
        Self { child: command.stdout(out).stderr(err).spawn().unwrap(), logs }
    }

    pub fn take_input(&mut self) -> ChildStdin {
        self.child.stdin.take().unwrap()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        self.logs.read("err")
    }

    /// Returns the rest of the line of the log that has this text.
    #[track_caller]
    pub fn wait_for(&self, text: &str) -> String {
        let began = Instant::now();
        loop {
            let log = self.log();
            match log.split_once(text).and_then(|(_, rest)| rest.split_once('\n')) {
                Some((rest, _)) => return rest.into(),
                None => assert!(
                    began.elapsed() < PATIENCE && !log.contains("\nerror: "),
                    "no {text:?} in:\n{log}"
                ),
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("kill")
                .args([name, &self.child.id().to_string()])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Sends SIGINT, and expects the status that a shell gives for it.
    #[track_caller]
    pub fn interrupt(mut self) -> Outcome {
        self.signal("-INT");
        let status = eventually(|| self.child.try_wait().unwrap());
        assert_eq!(status.code(), Some(130), "{}", self.log());
        Outcome { success: false, stdout: self.logs.read("out"), stderr: self.log() }
    }

    /// Sends SIGTERM, and expects a clean exit.
    #[track_caller]
    pub fn terminate(self) -> Outcome {
        self.signal("-TERM");
        self.wait()
    }

    /// Expects a clean exit.
    #[track_caller]
    pub fn wait(mut self) -> Outcome {
        let status = eventually(|| self.child.try_wait().unwrap());
        assert!(status.success(), "{}", self.log());
        Outcome { success: true, stdout: self.logs.read("out"), stderr: self.log() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        } else {
            assert!(!self.log().contains("panicked"), "{}", self.log());
        }
    }
}

#[track_caller]
pub fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        match look() {
            Some(found) => return found,
            None => assert!(began.elapsed() < PATIENCE, "it never happened"),
        }
        std::thread::sleep(Duration::from_millis(20));
    }
}
