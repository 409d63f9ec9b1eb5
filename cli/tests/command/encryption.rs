//! SRT's stream ids and passphrases, as a listener on the loopback interface sees them.

use crate::support::*;

const ID: &str = "#!::r=live/x,m=publish";
const PASSPHRASE: &str = "correct#horse%1";
/// Runs the pipeline in its first argument, whose `srt` lets in only callers with the passphrase in the
/// second. It tells each caller's stream id.
const LISTENER: &str = "
import gi, sys, time
gi.require_version('Gst', '1.0')
from gi.repository import Gst
Gst.init(None)
pipeline = Gst.parse_launch(sys.argv[1])
srt = pipeline.get_by_name('srt')
srt.set_property('passphrase', sys.argv[2])
srt.set_property('authentication', True)
srt.connect('caller-connecting', lambda _, __, id: print(f'id <{id}>', file=sys.stderr) or True)
pipeline.set_state(Gst.State.PLAYING)
print('ready', file=sys.stderr)
time.sleep(600)
";

fn listen(folder: &Folder, pipeline: &str) -> Running {
    Running::start(folder.command(python()).args(["-c", LISTENER, pipeline, PASSPHRASE]))
        .until_it_says("ready")
}

/// The two ways to give the passphrase: what comes before the command, and after the address.
fn ways() -> [(String, String); 2] {
    [
        (String::new(), format!("&passphrase={PASSPHRASE}")),
        (format!("TBD_PASSWORD={PASSPHRASE}"), String::new()),
    ]
}

#[test]
fn an_output_keeps_its_stream_id_and_its_passphrase() {
    for (variable, option) in ways() {
        let (folder, port) = (Folder::new(), free_port());
        let server = listen(
            &folder,
            &format!(
                "srtsrc name=srt uri=srt://127.0.0.1:{port}?mode=listener ! filesink location=seen.ts buffer-mode=unbuffered"
            ),
        );
        let sender = folder.start(&format!(
            "env {variable} tbd track clip.mp4 --bitrate 500 -o srt://127.0.0.1:{port}?streamid={ID}{option}"
        ));
        assert!(!sender.end().ok().stderr.contains("horse"));
        assert!(server.log().contains(&format!("id <{ID}>")), "{}", server.log());
        assert!(folder.has_frames("seen.ts", 30), "{variable}{option}");
    }
}

#[test]
fn an_input_keeps_its_stream_id_and_its_passphrase() {
    for (variable, option) in ways() {
        let (folder, port) = (Folder::new(), free_port());
        let server = listen(
            &folder,
            &format!(
                "videotestsrc is-live=true ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10 ! mpegtsmux alignment=7 \
             ! srtsink name=srt uri=srt://127.0.0.1:{port}?mode=listener wait-for-connection=false"
            ),
        );
        let rig = folder.start(&format!(
            "env {variable} tbd track srt://127.0.0.1:{port}?streamid={ID}{option} -t seen.jsonl \
             -o srt://127.0.0.1:{}?mode=listener",
            free_port()
        ));
        let told = rig.until("frames come", || folder.count_lines("seen.jsonl") > 5).stop().stderr;
        assert!(server.log().contains(&format!("id <{ID}>")), "{}", server.log());
        assert!(
            !told.contains("horse") && told.contains("not encrypted") == option.is_empty(),
            "{told}"
        );
    }
}

#[test]
fn nothing_is_sent_with_a_passphrase_that_cannot_hold() {
    let (folder, port) = (Folder::new(), free_port());
    let address = format!("srt://127.0.0.1:{port}");
    for options in
        ["mode=listener&passphrase=horse", "mode=listener&streamid=x?passphrase=correcthorse1"]
    {
        let ended = folder.tbd(&format!("track clip.mp4 -o {address}?{options}"));
        ended.fails(&address, "passphrase");
        assert!(!ended.stderr.contains("horse"), "{ended:?}");
    }
}
