//! Runs the binary in a scratch folder.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub struct Scratch(tempfile::TempDir);

pub struct Outcome {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

/// A process in the background, killed when dropped so that a failed test leaves none behind.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Scratch {
    /// A folder with a copy of the examples, and `double.csv`, which is quick and in magnitudes.
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        scratch.write(
            "double.csv",
            std::fs::read(root.join("common/delay/tests/data/kernel-check.csv")).unwrap(),
        );
        for name in [
            "double.csv",
            "double-truth.csv",
            "quad.csv",
            "catalogue/curves.csv",
            "catalogue/truth.csv",
        ] {
            scratch.write(
                &format!("examples/{name}"),
                std::fs::read(root.join("examples").join(name)).unwrap(),
            );
        }
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The rows of each of some quick doubles.
    pub fn simulated(&self, count: usize) -> Vec<Vec<String>> {
        self.ok(&format!(
            "simulate lsst --out simulated --count {count} --years 2 --band r --image-count 2"
        ));
        let rows: Vec<String> = self
            .read("simulated/curves.csv")
            .lines()
            .skip(1)
            .map(String::from)
            .collect();
        let lenses = rows.chunk_by(|a, b| a.split(',').next() == b.split(',').next());
        lenses.map(Vec::from).collect()
    }

    /// The header of those rows.
    pub fn header(&self) -> String {
        self.read("simulated/curves.csv")
            .lines()
            .next()
            .unwrap()
            .into()
    }

    pub fn write_rows(&self, name: &str, rows: impl IntoIterator<Item = String>) {
        let lines = [self.header()].into_iter().chain(rows);
        self.write(name, lines.map(|line| line + "\n").collect::<String>());
    }

    /// The files of a run that must not depend on how it ran.
    pub fn outputs(&self, run: &str) -> [Vec<u8>; 3] {
        ["results.csv", "results.jsonl", "samples.parquet"]
            .map(|file| std::fs::read(self.path(run).join(file)).unwrap())
    }

    /// The arguments are split at blanks.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lenslag"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        let output = self.command(arguments).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!err.contains("panicked"), "{arguments}: {err}");
        Outcome {
            code: output.status.code(),
            out,
            err,
        }
    }

    /// The output of a command that must succeed.
    pub fn ok(&self, arguments: &str) -> String {
        let outcome = self.run(arguments);
        assert_eq!(outcome.code, Some(0), "{arguments}: {}", outcome.err);
        outcome.out
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json"))).unwrap()
    }

    /// The first delay of a fit.
    pub fn delay(&self, arguments: &str) -> f64 {
        self.json(arguments)["delays"][0]["delay"].as_f64().unwrap()
    }

    /// Checks that a command exits with 2, prints no result, and names the cause.
    pub fn refuses(&self, arguments: &str, cause: &str) {
        let Outcome { code, out, err } = self.run(arguments);
        assert!(
            code == Some(2) && out.is_empty() && err.contains(cause),
            "{arguments}: exit {code:?}: {err}"
        );
    }

    pub fn spawn(&self, arguments: &str) -> Process {
        self.start(self.command(arguments))
    }

    /// The same, after `ulimit` with these flags.
    pub fn spawn_limited(&self, limit: &str, arguments: &str) -> Process {
        self.start(self.shell(&format!("ulimit {limit} && exec \"$0\" {arguments}")))
    }

    /// A shell's script, in which `$0` is the program.
    pub fn shell(&self, script: &str) -> Command {
        let mut shell = Command::new("sh");
        shell
            .args(["-c", script])
            .arg(self.command("").get_program())
            .current_dir(self.0.path());
        shell
    }

    fn start(&self, mut command: Command) -> Process {
        let (file, log) = tempfile::NamedTempFile::new_in(self.0.path())
            .unwrap()
            .keep()
            .unwrap();
        Process {
            child: command.stderr(file).spawn().unwrap(),
            log,
        }
    }

    /// The status of the run in `folder`, once `holds` is true of it.
    pub fn status_when(&self, folder: &str, holds: impl Fn(&Value) -> bool) -> Value {
        wait_for(|| {
            serde_json::from_str(&self.run(&format!("status {folder} --json")).out)
                .ok()
                .filter(&holds)
        })
    }
}

/// A file under `tests/`.
pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests")
            .join(name),
    )
    .unwrap()
}

/// Polls. The limit only keeps a broken build from hanging; nothing here measures speed.
pub fn wait_for<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(180), "waited in vain");
        std::thread::sleep(Duration::from_millis(20));
    }
}

impl Process {
    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", self.child.id())])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Checks its exit code, and returns its log.
    pub fn exits_with(mut self, code: i32) -> String {
        let status = wait_for(|| self.child.try_wait().unwrap());
        assert_eq!(status.code(), Some(code), "{}", self.log());
        self.log()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The time, and each image's flux and error bar, of each row of the example double.
pub fn example_rows() -> Vec<[f64; 5]> {
    let text = include_str!("../../examples/double.csv");
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

/// A header, and then what `line` makes of each of those rows and its place.
pub fn table(header: &str, line: impl Fn(usize, [f64; 5]) -> String) -> String {
    let rows = example_rows().into_iter().enumerate();
    let lines: String = rows.map(|(place, row)| line(place, row) + "\n").collect();
    format!("{header}\n{lines}")
}

/// Whether a fit has one delay, which is `ok` and within so many days of the example's.
pub fn is_examples_delay(fit: &Value, days: f64) -> bool {
    matches!(&fit["delays"].as_array().unwrap()[..], [one]
        if one["status"] == "ok" && (one["delay"].as_f64().unwrap() - 71.4).abs() < days)
}

/// A CSV text with `change` applied to each row of numbers.
pub fn with_rows(text: &str, mut change: impl FnMut(&mut Vec<f64>)) -> String {
    let mut lines = text.lines();
    let header = lines.next().unwrap();
    let row = |line: &str| {
        let mut numbers = line
            .split(',')
            .map(|field| field.parse().unwrap())
            .collect();
        change(&mut numbers);
        numbers
            .iter()
            .map(f64::to_string)
            .collect::<Vec<_>>()
            .join(",")
            + "\n"
    };
    format!("{header}\n{}", lines.map(row).collect::<String>())
}
