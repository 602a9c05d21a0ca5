//! TensorBoard's event files: TFRecord frames around `Event` messages.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result};
use parallux_model::Task;
use prost::Message;

use crate::checkpoint::Record;

// The messages have the field numbers of TensorFlow's event.proto and summary.proto.
#[derive(Message)]
struct Event {
    #[prost(double, tag = 1)]
    wall_time: f64,
    #[prost(int64, tag = 2)]
    step: i64,
    #[prost(string, optional, tag = 3)]
    file_version: Option<String>,
    #[prost(message, optional, tag = 5)]
    summary: Option<Summary>,
    #[prost(message, optional, tag = 7)]
    session_log: Option<SessionLog>,
}

#[derive(Message)]
struct Summary {
    #[prost(message, repeated, tag = 1)]
    values: Vec<Scalar>,
}

#[derive(Message)]
struct Scalar {
    #[prost(string, tag = 1)]
    tag: String,
    #[prost(float, optional, tag = 2)]
    value: Option<f32>,
}

#[derive(Message)]
struct SessionLog {
    #[prost(int32, tag = 1)]
    status: i32,
}

/// It makes TensorBoard drop what a killed run logged after its last checkpoint.
const SESSION_START: SessionLog = SessionLog { status: 1 };

fn checksum(bytes: &[u8]) -> [u8; 4] {
    let masked = crc32c::crc32c(bytes)
        .rotate_right(15)
        .wrapping_add(0xa282_ead8);
    masked.to_le_bytes()
}

fn now() -> f64 {
    let since = SystemTime::now().duration_since(UNIX_EPOCH);
    since.unwrap_or_default().as_secs_f64()
}

/// The file of one start of a run.
pub struct EventFile {
    file: File,
    path: PathBuf,
}

impl EventFile {
    /// For a run that has `done` so many steps.
    pub fn create(dir: &Path, done: usize) -> Result<Self> {
        let path = dir.join(format!("events.out.tfevents.{:.6}.parallux", now()));
        let file =
            File::create(&path).with_context(|| format!("{}: cannot create it", path.display()))?;
        let mut events = Self { file, path };
        let file_version = Some("brain.Event:2".into());
        events.write(
            0,
            Event {
                file_version,
                ..Event::default()
            },
        )?;
        let session_log = Some(SESSION_START);
        events.write(
            done + 1,
            Event {
                session_log,
                ..Event::default()
            },
        )?;
        Ok(events)
    }

    pub fn stepped(&mut self, step: usize, loss: f32, learning_rate: f64) -> Result<()> {
        let scalars = [
            ("train/loss", loss),
            ("train/learning_rate", learning_rate as f32),
        ];
        self.scalars(step, scalars.map(|(tag, value)| (tag.to_owned(), value)))
    }

    pub fn validated(&mut self, task: Task, record: &Record) -> Result<()> {
        let score = Record::score_name(task);
        let overall = [("loss", record.validation_loss), (score, record.score)];
        let overall = overall.map(|(name, value)| (format!("validation/{name}"), value));
        let kinds = record
            .kinds
            .iter()
            .map(|(kind, value)| (format!("{score}/{kind}"), *value));
        self.scalars(record.step, overall.into_iter().chain(kinds))
    }

    fn scalars(
        &mut self,
        step: usize,
        scalars: impl IntoIterator<Item = (String, f32)>,
    ) -> Result<()> {
        let scalar = |(tag, value)| Scalar {
            tag,
            value: Some(value),
        };
        let summary = Some(Summary {
            values: scalars.into_iter().map(scalar).collect(),
        });
        self.write(
            step,
            Event {
                summary,
                ..Event::default()
            },
        )
    }

    fn write(&mut self, step: usize, event: Event) -> Result<()> {
        let message = Event {
            wall_time: now(),
            step: step as i64,
            ..event
        }
        .encode_to_vec();
        let length = (message.len() as u64).to_le_bytes();
        let frame = [
            &length[..],
            &checksum(&length),
            &message,
            &checksum(&message),
        ]
        .concat();
        self.file
            .write_all(&frame)
            .with_context(|| format!("{}: cannot write to it", self.path.display()))
    }
}
