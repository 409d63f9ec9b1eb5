//! Live inputs and outputs, on the loopback interface.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::time::Duration;

use crate::support::*;

/// Sends `file` at its own pace to a listener.
fn send(folder: &Folder, file: &str, port: u16) -> Running {
    folder.start(&format!("gst-launch-1.0 -q filesrc location={file} ! tsparse set-timestamps=true alignment=7 ! srtsink uri=srt://127.0.0.1:{port}"))
}

/// The chain from an SRT listener to UDP, and what writes that into seen.ts.
fn chain(folder: &Folder) -> (u16, Running, Running) {
    let (input, (output, viewer)) = (free_port(), start_viewer(folder));
    (input, folder.start(&format!("tbd track srt://127.0.0.1:{input}?mode=listener -o udp://127.0.0.1:{output} --bitrate 600 -t sent.jsonl")), viewer)
}

/// But for one as `rtmp2sink` connects, over a field that ffmpeg's server leaves out.
fn has_no_critical(log: &str) -> bool {
    let criticals = Vec::from_iter(log.lines().filter(|line| line.contains("CRITICAL")));
    criticals.len() <= 1 && criticals.iter().all(|line| line.contains("gst_amf_node_get_type"))
}

fn codec_of_sound(folder: &Folder) -> String {
    let found = folder.start("ffprobe -v quiet -select_streams a -show_entries stream=codec_name -of csv=p=0 seen.ts").end();
    found.stdout.lines().next().unwrap_or_default().trim_end_matches(',').to_owned()
}

#[test]
fn the_picture_goes_on_without_the_sound_which_passes_or_is_converted() {
    for (codec, sent) in [
        ("ac3", "ac3"),
        ("s302m -strict -2", "aac"),
        ("eac3", "aac"),
        ("aac -mpegts_flags latm", "aac"),
    ] {
        let folder = Folder::new();
        folder.ffmpeg(&format!(
            "-i clip.mp4 -c:v copy -ar 48000 -ac 2 -af aselect=lt(t\\,1) -c:a {codec} feed.ts"
        ));
        let (port, chain, _viewer) = chain(&folder);
        let _sender = send(&folder, "feed.ts", port);
        let chain = chain.until("frames outlast the sound", || folder.has_frames("seen.ts", 80));
        let log = chain.until_it_says("sound is absent").stop().stderr;
        assert_eq!(
            (&*codec_of_sound(&folder), log.contains("converted")),
            (sent, codec != "ac3"),
            "{log}"
        );
        folder.start("ffmpeg -v quiet -i seen.ts -vn -t 2 -ac 1 -f f32le sound.raw").end();
        let bytes = std::fs::read(folder.path("sound.raw")).unwrap();
        assert!(
            is_heard(&Vec::from_iter(
                bytes.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes))
            )),
            "{codec}: {log}"
        );
    }
}

#[test]
fn the_output_fills_the_gap_between_two_senders_whose_streams_differ() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -c copy a.ts -s 320x180 -preset ultrafast -c:a copy -mpegts_start_pid 0x200 b.ts");
    let (port, chain, _viewer) = chain(&folder);
    send(&folder, "a.ts", port).end().ok();
    let chain = chain.until_it_says("last frame is repeated");
    let first = folder.count_lines("sent.jsonl");
    let chain = chain.until("the gap is filled", || folder.has_frames("seen.ts", first + 10));
    let _backup = send(&folder, "b.ts", port);
    chain.until("the backup is tracked", || folder.count_lines("sent.jsonl") > first + 60).stop();
    let records = folder.records("sent.jsonl");
    assert!(records.is_sorted_by(|a, b| a.pts_ns < b.pts_ns) && records[first + 59].width == 320);
    let times = folder.start("ffprobe -v quiet -select_streams v -show_entries packet=pts_time -of default=nw=1:nk=1 seen.ts").end().stdout;
    let times = Vec::from_iter(times.lines().map(|time| time.parse::<f64>().unwrap()));
    assert!(
        times.len() > records.len()
            && times.windows(2).all(|pair| (0.0..0.06).contains(&(pair[1] - pair[0]))),
        "{times:?}"
    );
}

#[test]
fn an_rtmp_server_that_comes_late_gets_picture_and_sound() {
    let (folder, input, output) = (Folder::new(), free_port(), free_port());
    let _camera = folder.start_camera(input);
    let address = format!("rtmp://127.0.0.1:{output}/live/secret-key");
    folder.write("address", format!("{address}\n"));
    let chain = folder
        .start(&format!(
            "env -u G_DEBUG tbd track srt://127.0.0.1:{input} -o @address --bitrate 500"
        ))
        .until_it_says("connecting again");
    folder
        .start(&format!("ffmpeg -v quiet -listen 1 -i {address} -t 2 -c copy seen.flv"))
        .end()
        .ok();
    let log = chain.stop().stderr;
    assert!(!log.contains("secret") && has_no_critical(&log), "{log}");
    assert!(folder.has_frames("seen.flv", 20) && folder.stream("seen.flv", "audio").is_object());
}

#[test]
fn a_camera_s_sound_may_come_late_and_stop_and_video_still_reaches_the_disk() {
    let (folder, port) = (Folder::new(), free_port());
    let mut camera = folder.command(python());
    camera.arg(repository("scripts/camera.py")).args(["rtsp", &port.to_string(), "--silent"]);
    let camera = Running::start(&mut camera).until_it_says("ready");
    let mut rig = folder.start(&format!(
        "tbd track rtsp://127.0.0.1:{port}/camera --timeout 0 -o out.mkv -t out.jsonl"
    ));
    for frames in [40, 100] {
        rig = rig.until("frames come", || folder.count_lines("out.jsonl") > frames);
        camera.signal("USR1");
    }
    let rig = rig.until("they outlast the sound", || folder.count_lines("out.jsonl") > 200);
    assert!(rig.log().contains("sound is absent"));
    drop(rig);
    assert!(folder.has_frames("out.mkv", folder.count_lines("out.jsonl") - 60));
    folder.start("ffmpeg -v quiet -i out.mkv -c copy whole.mkv").end();
    assert!(is_heard(&folder.sound("whole.mkv")));
}

#[test]
fn jpeg_pictures_over_http_are_a_live_source_with_times() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -frames:v 30 -s 160x90 %d.jpg");
    let pictures = Vec::from_iter(
        (1..=30).map(|number| std::fs::read(folder.path(format!("{number}.jpg"))).unwrap()),
    );
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap();
    std::thread::spawn(move || -> std::io::Result<()> {
        let (mut client, _) = server.accept()?;
        BufReader::new(&client).lines().map_while(Result::ok).find(String::is_empty);
        client.write_all(
            b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=frame\r\n\r\n",
        )?;
        pictures.iter().cycle().try_for_each(|picture| {
            let head = format!(
                "--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {}\r\n\r\n",
                picture.len()
            );
            std::thread::sleep(Duration::from_millis(40));
            client.write_all(&[head.as_bytes(), picture, b"\r\n"].concat())
        })
    });
    let rig =
        folder.start(&format!("tbd track http://{address}/video --segment 1 -o s.mkv -t s.jsonl"));
    rig.until_it_says("wrote s-000001.mkv").stop();
    let records = folder.records("s-000001.jsonl");
    assert!(records.is_sorted_by(|a, b| a.pts_ns < b.pts_ns && a.utc_ns < b.utc_ns));
    assert_eq!(folder.count_frames("s-000001.mkv"), records.len() as u64);
}

#[test]
fn rtmp_gets_progressive_video_of_8_bits_and_stereo_from_any_input() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-i clip.mp4 -s 320x180 -preset ultrafast -an -flags +ildct+ilme -top 1 fields.mp4 \
         -s 320x180 -preset ultrafast -pix_fmt yuv420p10le -color_trc arib-std-b67 -color_primaries bt2020 -colorspace bt2020nc -ac 6 deep.mp4",
    );
    for input in ["fields.mp4", "deep.mp4"] {
        let address = format!("rtmp://127.0.0.1:{}/live/key", free_port());
        let server = folder
            .start(&format!("ffmpeg -v quiet -y -listen 1 -i {address} -t 1 -c copy seen.flv"));
        let log = folder
            .shell(&format!("env -u G_DEBUG tbd track {input} -o {address} --bitrate 500"))
            .ok()
            .stderr;
        assert!(has_no_critical(&log), "{log}");
        server.end();
        let [video, audio] = ["video", "audio"].map(|kind| folder.stream("seen.flv", kind));
        assert_eq!(
            [
                &video["pix_fmt"],
                &video["field_order"],
                &audio["codec_name"],
                &audio["channel_layout"]
            ],
            ["yuv420p", "progressive", "aac", "stereo"]
        );
    }
}

/// What `tbd track` sends over UDP, in seen.ts.
fn start_viewer(folder: &Folder) -> (u16, Running) {
    let port = free_port();
    let viewer = folder.start(&format!(
        "gst-launch-1.0 -q udpsrc address=127.0.0.1 port={port} buffer-size=2000000 ! filesink location=seen.ts buffer-mode=unbuffered"
    ));
    (port, viewer.until("it listens", || folder.path("seen.ts").exists()))
}

#[test]
fn any_encoder_gives_a_keyframe_with_its_parameter_sets_each_second() {
    for encoder in ["software", "openh264enc"] {
        let folder = Folder::new();
        let (port, _viewer) = start_viewer(&folder);
        folder
            .tbd(&format!(
                "track clip.mp4 -o udp://127.0.0.1:{port}?ttl=3 --bitrate 500 --encoder {encoder}"
            ))
            .ok();
        let flags = folder.start("ffprobe -v quiet -select_streams v -show_entries packet=flags -of default=nw=1:nk=1 seen.ts").end().stdout;
        let keyframes = Vec::from_iter(
            flags.lines().zip(0..).filter(|(flags, _)| flags.contains('K')).map(|(_, frame)| frame),
        );
        folder.ffmpeg("-i seen.ts -c copy -an seen.h264");
        let stream = std::fs::read(folder.path("seen.h264")).unwrap();
        let sets =
            stream.windows(4).filter(|bytes| bytes[..3] == [0, 0, 1] && bytes[3] & 31 == 7).count();
        assert!(keyframes == [0, 30, 60] && sets >= 3, "{encoder}: {keyframes:?}, {sets}");
    }
}

#[test]
fn three_senders_in_turn_are_each_seen_and_heard_in_the_first_one_s_codec() {
    for (first, sent) in [("-c:a ac3", "ac3"), ("-an", "aac")] {
        let (folder, input) = (Folder::new(), free_port());
        folder.ffmpeg(&format!(
            "-i clip.mp4 -t 2 -ar 48000 -s 320x180 -preset ultrafast -g 10 {first} 320.ts \
             -t 2 -s 336x180 -preset ultrafast -g 10 -an -mpegts_start_pid 0x300 -mpegts_pmt_start_pid 0x500 336.ts \
             -s 352x180 -c:v mpeg2video -c:a mp2 352.ts"
        ).replace("320.ts", "-c:v libx264 320.ts").replace("336.ts", "-c:v libx264 336.ts"));
        let (output, _viewer) = start_viewer(&folder);
        let metrics = free_port();
        let chain = folder.start(&format!("tbd track udp://127.0.0.1:{input} --timeout 0 -o udp://127.0.0.1:{output} --bitrate 500 -t sent.jsonl --metrics {metrics}"));
        let chain = chain.until("it runs", || get(metrics, "/health").contains(" 503 "));
        for width in [320, 336, 352] {
            folder.ffmpeg(&format!("-re -i {width}.ts -c copy -mpegts_start_pid {} -mpegts_pmt_start_pid {} -f mpegts udp://127.0.0.1:{input}?pkt_size=1316",
                if width == 336 { 0x300 } else { 0x100 }, if width == 336 { 0x500 } else { 0x1000 }));
        }
        let log = chain.until_it_says("size changes to 352").stop().stderr;
        let last = folder.records("sent.jsonl").iter().filter(|record| record.width == 352).count();
        assert!(last > 45 && codec_of_sound(&folder) == sent, "{last}: {log}");
        folder.start("ffmpeg -v quiet -i seen.ts -vn -ac 1 -ar 48000 -f f32le sound.raw").end();
        let bytes = std::fs::read(folder.path("sound.raw")).unwrap();
        let sound =
            Vec::from_iter(bytes.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)));
        assert!(
            sound.len() > 4 * 48_000 && is_heard(&sound[sound.len() - 72_000..]),
            "{sent}: {log}"
        );
    }
}

#[test]
fn a_stream_that_nobody_receives_is_unhealthy_counted_and_a_failure() {
    let folder = Folder::new();
    let [absent, locked, open] = [(); 3].map(|()| free_port());
    let listen = |port: u16, options: &str| {
        folder.start(&format!(
            "gst-launch-1.0 -q srtsrc uri=srt://127.0.0.1:{port}?mode=listener{options} ! fakesink"
        ))
    };
    let _receivers = [listen(locked, "&passphrase=another-one"), listen(open, "")];
    let cases = [
        format!("{absent}"),
        format!("{locked}?passphrase=correcthorse1"),
        format!("{}?mode=listener", free_port()),
    ];
    let runs = cases.map(|address| {
        let metrics = free_port();
        let run = folder.start(&format!(
            "tbd track clip.mp4 -o srt://127.0.0.1:{address} --bitrate 300 --metrics {metrics}"
        ));
        let run = run.until("frames are lost", || total(metrics, "lost_frames") > 0);
        assert!(get(metrics, "/health").contains(" 503 "), "{address}");
        run.end()
    });
    assert!(
        runs.iter()
            .all(|run| run.status.code() == Some(1) && run.stderr.contains("nothing was received")),
        "{runs:?}"
    );

    let metrics = free_port();
    let run = folder
        .start(&format!("tbd track clip.mp4 -o srt://127.0.0.1:{open}?latency=200000 --end 0.1"));
    assert!(run.end().stderr.contains("would be latency=200"));
    let port = free_port();
    let _receiver = listen(port, "");
    let run = folder.start(&format!(
        "tbd track clip.mp4 -o srt://127.0.0.1:{port} --bitrate 300 --metrics {metrics}"
    ));
    assert!(
        !run.until("it is well", || get(metrics, "/health").contains(" 200 "))
            .end()
            .ok()
            .stderr
            .contains("lost")
    );
}
