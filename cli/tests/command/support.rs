//! A folder to work in, a clip with known truth, and programs that cannot hang a test.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tbd::Record;
use tbd::synth::{Options, Scene};
use tempfile::{NamedTempFile, TempDir};

pub const TBD: &str = env!("CARGO_BIN_EXE_tbd");
/// Of clip.mp4, at 30 a second.
pub const FRAMES: u64 = 90;
pub const SIZE: (u32, u32) = (480, 270);
/// Only a hang takes this long, however busy the machine is.
const PATIENCE: Duration = Duration::from_secs(120);

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// The system's Python has PyGObject and jsonschema, which one from elsewhere may lack.
pub fn python() -> &'static str {
    if Path::new("/usr/bin/python3").exists() { "/usr/bin/python3" } else { "python3" }
}

pub fn scene() -> Scene {
    let mut options = Options::default();
    (options.width, options.height, options.radius) = (SIZE.0 as usize, SIZE.1 as usize, 7.0);
    Scene::new(options).unwrap()
}

pub fn free_port() -> u16 {
    UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The whole answer to a request with these further `headers`, or why there is none.
pub fn ask(port: u16, line: &str, headers: &str, body: &str) -> String {
    let host = if headers.contains("Host:") {
        String::new()
    } else {
        format!("Host: 127.0.0.1:{port}\r\n")
    };
    let mut answer = Vec::new();
    let asked = TcpStream::connect(("127.0.0.1", port)).and_then(|mut server| {
        write!(
            server,
            "{line} HTTP/1.1\r\n{host}{headers}Content-Length: {}\r\n\r\n{body}",
            body.len()
        )?;
        server.read_to_end(&mut answer)
    });
    asked.map_or_else(|error| error.to_string(), |_| String::from_utf8_lossy(&answer).into_owned())
}

pub fn get(port: u16, path: &str) -> String {
    ask(port, &format!("GET {path}"), "", "")
}

/// One of the metrics, or 0 while they are not served.
pub fn total(port: u16, name: &str) -> u64 {
    let text = get(port, "/metrics");
    text.lines()
        .find_map(|line| line.strip_prefix(&format!("tbd_{name}_total ")))
        .map_or(0, |count| count.parse().unwrap())
}

pub fn parse_records(text: &str) -> Vec<Record> {
    text.lines().map(|line| Record::from_json(line).unwrap()).collect()
}

pub fn is_heard(sound: &[f32]) -> bool {
    sound.iter().any(|sample| sample.abs() > 0.02)
}

pub fn numbers(records: &[Record]) -> Vec<u64> {
    records.iter().map(|record| record.frame).collect()
}

/// Holds clip.mp4 (H.264 with B-frames, and a tone) and clip.truth.jsonl.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        static CLIP: OnceLock<Vec<u8>> = OnceLock::new();
        let folder = Self(tempfile::tempdir().unwrap());
        let clip = CLIP.get_or_init(|| folder.make_clip());
        folder.write("clip.mp4", clip);
        let truth = scene().truth(0..FRAMES);
        let lines = truth.frames().map(|(frame, objects)| {
            let points: Vec<_> = objects[0].points.iter().map(|p| [p.x, p.y]).collect();
            let ball = json!({"id": 0, "radius": objects[0].radius, "points": points});
            format!("{}\n", json!({"frame": frame, "objects": [ball]}))
        });
        folder.write("clip.truth.jsonl", lines.collect::<String>());
        // Cargo leaves the plugin beside the test, among many files that GStreamer need not scan.
        let plugin = format!("libgsttbd{}", std::env::consts::DLL_SUFFIX);
        fs::create_dir(folder.path(".plugins")).unwrap();
        let built = std::env::current_exe().unwrap().with_file_name(&plugin);
        std::os::unix::fs::symlink(built, folder.path(".plugins").join(plugin)).unwrap();
        folder
    }

    fn make_clip(&self) -> Vec<u8> {
        let scene = scene();
        let frames = (0..FRAMES).map(|n| scene.shot(n).planes().map(|plane| plane.data).concat());
        self.write("raw.yuv", frames.collect::<Vec<_>>().concat());
        self.ffmpeg(&format!(
            "-s {}x{} -r 30 -i raw.yuv -f lavfi -i sine=d=3 -crf 14 -preset veryfast -g 10 \
             -colorspace bt709 -movflags faststart clip.mp4",
            SIZE.0, SIZE.1
        ));
        fs::read(self.path("clip.mp4")).unwrap()
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(&name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: impl AsRef<Path>) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn records(&self, name: impl AsRef<Path>) -> Vec<Record> {
        parse_records(&self.read(name))
    }

    /// Of a file that may not exist yet.
    pub fn count_lines(&self, name: &str) -> usize {
        fs::read(self.path(name)).map_or(0, |bytes| bytes.iter().filter(|b| **b == b'\n').count())
    }

    /// Writes what a perfect tracker would report for clip.mp4.
    pub fn write_true_records(&self, name: &str) -> Vec<Record> {
        let scene = scene();
        let records: Vec<_> = (0..FRAMES).map(|frame| scene.record(frame)).collect();
        self.write(name, records.iter().map(|r| r.to_json() + "\n").collect::<String>());
        records
    }

    /// A program that runs here, and finds `tbd` and the plugin as if they were installed.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let built = Path::new(TBD).parent().unwrap().display();
        let mut command = Command::new(program);
        command.current_dir(&self.0).stdin(Stdio::null()).env("no_proxy", "127.0.0.1");
        command.env("PATH", format!("{built}:{}", std::env::var("PATH").unwrap()));
        command.env("GST_PLUGIN_PATH", self.path(".plugins")).env_remove("GST_DEBUG");
        command.env("G_DEBUG", "fatal-criticals");
        command
    }

    /// `line` is split at spaces.
    pub fn start(&self, line: &str) -> Running {
        let mut words = line.split_whitespace();
        Running::start(self.command(words.next().unwrap()).args(words))
    }

    #[track_caller]
    pub fn tbd(&self, arguments: &str) -> Ended {
        Running::start(self.command(TBD).env_remove("GST_PLUGIN_PATH").args(arguments.split(' ')))
            .end()
    }

    #[track_caller]
    pub fn shell(&self, script: &str) -> Ended {
        Running::start(self.command("bash").args(["-euo", "pipefail", "-c", script])).end()
    }

    #[track_caller]
    pub fn ffmpeg(&self, arguments: &str) {
        self.start(&format!("ffmpeg -v error -y {arguments}")).end().ok();
    }

    /// What ffprobe makes of a file's `video` or `audio`, which must decode with no error.
    #[track_caller]
    pub fn stream(&self, name: impl AsRef<OsStr>, kind: &str) -> Value {
        let mut probe = self.command("ffprobe");
        probe.args(["-v", "error", "-count_frames", "-show_streams", "-of", "json"]);
        let ended = Running::start(probe.arg(self.path(name.as_ref()))).end().ok();
        assert_eq!(ended.stderr, "");
        let all: Value = serde_json::from_str(&ended.stdout).unwrap();
        let mut streams = all["streams"].as_array().unwrap().iter();
        streams.find(|stream| stream["codec_type"] == kind).cloned().unwrap_or_default()
    }

    #[track_caller]
    pub fn count_frames(&self, name: impl AsRef<OsStr>) -> u64 {
        self.stream(name, "video")["nb_read_frames"].as_str().unwrap().parse().unwrap()
    }

    /// Whether a program that may still be writing `name` has put so many frames of video in it.
    pub fn has_frames(&self, name: &str, count: usize) -> bool {
        let listed = self.start(&format!(
            "ffprobe -v quiet -select_streams v -show_entries packet=size -of csv {name}"
        ));
        listed.end().stdout.matches("packet").count() >= count
    }

    /// The first channel of a file's sound at 48 kHz, from the time of its first frame on.
    pub fn sound(&self, name: &str) -> Vec<f32> {
        let start =
            |kind| self.stream(name, kind)["start_time"].as_str().unwrap().parse::<f64>().unwrap();
        self.ffmpeg(&format!("-i {name} -af pan=mono|c0=c0 -ar 48000 -f f32le sound.raw"));
        let bytes = fs::read(self.path("sound.raw")).unwrap();
        let late = ((start("audio") - start("video")) * 48e3) as isize;
        let samples = bytes.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
        std::iter::repeat_n(0.0, late.max(0) as usize)
            .chain(samples.skip((-late).max(0) as usize))
            .collect()
    }

    /// A camera on the loopback interface, which waits for a caller and then sends H.264 and AAC.
    pub fn start_camera(&self, port: u16) -> Running {
        self.start(&format!(
            "gst-launch-1.0 -q tbdtestsrc is-live=true radius=6 ! video/x-raw,width=320,height=180 \
             ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10 \
             ! mpegtsmux name=mux alignment=7 \
             ! srtsink uri=srt://127.0.0.1:{port}?mode=listener wait-for-connection=false \
             audiotestsrc is-live=true ! audioconvert ! avenc_aac ! aacparse ! mux."
        ))
    }
}

/// A program that is killed when this is dropped.
pub struct Running {
    child: Child,
    outputs: [NamedTempFile; 2],
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let outputs = [(); 2].map(|()| NamedTempFile::new().unwrap());
        let [stdout, stderr] = outputs.each_ref().map(|file| File::create(file).unwrap());
        let child = command.stdout(stdout).stderr(stderr).spawn();
        Self { child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")), outputs }
    }

    /// So far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.outputs[1]).unwrap()).into_owned()
    }

    /// Waits for a line of its log.
    #[track_caller]
    pub fn until_it_says(self, text: &str) -> Self {
        let log = self.outputs[1].path().to_owned();
        self.until(text, || String::from_utf8_lossy(&fs::read(&log).unwrap()).contains(text))
    }

    /// Ends it as a supervisor does.
    #[track_caller]
    pub fn stop(self) -> Ended {
        self.signal("TERM");
        self.end().ok()
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Fails at once if the program ends first.
    #[track_caller]
    pub fn until(mut self, what: &str, mut holds: impl FnMut() -> bool) -> Self {
        wait_until(what, || holds() || self.child.try_wait().unwrap().is_some());
        assert!(holds(), "it ended before {what}: {:?}", self.end());
        self
    }

    #[track_caller]
    pub fn end(mut self) -> Ended {
        wait_until("the program ends", || self.child.try_wait().unwrap().is_some());
        let text = |file| String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned();
        let [stdout, stderr] = self.outputs.each_ref().map(text);
        Ended { status: self.child.wait().unwrap(), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[derive(Debug)]
pub struct Ended {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Ended {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert!(self.status.success(), "{self:?}");
        self
    }

    /// Status 1, and one line that names the file and the cause.
    #[track_caller]
    pub fn fails(&self, file: &str, cause: &str) {
        assert_eq!((self.status.code(), self.stderr.lines().count()), (Some(1), 1), "{self:?}");
        assert!(self.stderr.contains(file) && self.stderr.contains(cause), "{self:?}");
    }

    /// The one line of JSON that it printed.
    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok().stdout).unwrap()
    }
}
