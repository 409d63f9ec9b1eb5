//! What an unattended recorder needs: a bound on its size, a log, metrics and secrets kept.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixDatagram;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::*;

#[test]
fn the_size_cap_deletes_the_oldest_segments_and_nothing_else() {
    let folder = Folder::new();
    let others =
        ["s-1.mkv", "s-000001.mp4", "s-000001.mkv.bak", "t-000001.mkv", "s-000002.mkv/inside"];
    folder.tbd("track clip.mp4 --end 0.6 --segment 0.3 -o s.mkv").ok();
    others.iter().for_each(|name| folder.write(name, [0; 200_000]));
    std::os::unix::fs::symlink("clip.mp4", folder.path("s-000003.mkv")).unwrap();
    let log =
        folder.tbd("track clip.mp4 --segment 0.3 --max-size 100k -o s.mkv -t s.jsonl").ok().stderr;
    assert!(others.iter().chain(&["s-000003.mkv"]).all(|name| folder.path(name).exists()));
    let bytes = |number: u64| {
        ["mkv", "jsonl"].map(|ending| {
            folder.path(format!("s-{number:06}.{ending}")).metadata().map_or(0, |file| file.len())
        })
    };
    let kept = Vec::from_iter((4..14).map(bytes));
    assert!(
        kept.as_flattened().iter().sum::<u64>() <= 100_000
            && kept.is_sorted_by_key(|pair| pair[0] > 0),
        "{kept:?}"
    );
    assert!(
        kept[0] == [0; 2] && !kept[8].contains(&0) && !folder.path("s-000001.mkv").exists(),
        "{kept:?}"
    );
    assert!(log.matches("wrote s-").count() == 10 && log.contains("deleted s-000001.mkv"), "{log}");
    std::fs::copy(folder.path("clip.mp4"), folder.path("s-000000.mp4")).unwrap();
    folder
        .tbd("track s-000000.mp4 --segment 1 --max-size 1k -o s.mp4")
        .fails("s-000000.mp4", "delete the input");
}

#[test]
#[cfg(target_os = "linux")]
fn a_disk_that_takes_nothing_is_left_with_no_empty_file() {
    let folder = Folder::new();
    // A limit on the size of files refuses bytes as a full disk does, and needs no mount.
    let ended = folder.shell("mkdir full; (trap '' XFSZ; ulimit -f 0; exec tbd track clip.mp4 --segment 1 -o full/s.mkv -t full/s.jsonl) 2>&1 | cat >&2");
    ended.fails("full/s-000000", "too large");
    assert_eq!(std::fs::read_dir(folder.path("full")).unwrap().count(), 0);
}

#[test]
fn health_metrics_the_watchdog_and_the_log_follow_the_camera() {
    let (folder, port, metrics) = (Folder::new(), free_port(), free_port());
    let systemd = UnixDatagram::bind(folder.path("notify")).unwrap();
    systemd.set_nonblocking(true).unwrap();
    let is_fed = || systemd.recv(&mut [0; 64]).is_ok();
    let rig = folder.start(&format!(
        "env NOTIFY_SOCKET={} WATCHDOG_USEC=200000 tbd track srt://127.0.0.1:{port} --reconnect --timeout 3 --metrics {metrics} \
         --processing-deadline 1000000 --segment 1 -t s.jsonl",
        folder.path("notify").display()
    ));
    let rig = rig.until("it is unwell", || get(metrics, "/health").contains(" 503 "));
    assert!(!is_fed());
    let slow_clients = [(); 300].map(|()| TcpStream::connect(("127.0.0.1", metrics)).unwrap());
    slow_clients.iter().for_each(|mut client| drop(client.write_all(b"G")));
    assert!(get(metrics, "/health").contains(" 503 "));
    let camera = folder.start_camera(port);
    let rig = rig
        .until("it is well", || get(metrics, "/health").contains(" 200 "))
        .until_it_says("skipped");
    wait_until("the watchdog is fed", is_fed);
    drop(camera);
    let rig = rig.until_it_says("no video is coming");
    let count = |name| total(metrics, name);
    let (frames, _camera) = (count("frames"), folder.start_camera(port));
    let rig = rig.until("it records again", || count("frames") > frames + 40);
    assert!(count("skipped_frames") > 0 && count("segments") > 0 && count("warnings") > 1);
    rig.stop();
}

#[test]
fn a_password_from_a_file_or_the_environment_is_sent_and_never_shown() {
    let folder = Folder::new();
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap();
    std::thread::spawn(move || {
        for mut client in server.incoming().flatten() {
            let lines = Vec::from_iter(
                BufReader::new(&client)
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|line| !line.is_empty()),
            );
            let is_known =
                lines.iter().any(|line| line.ends_with(&BASE64_STANDARD.encode("admin:hush/ @7")));
            let status = if is_known {
                "418 Welcome"
            } else {
                "401 Who\r\nWWW-Authenticate: Basic realm=\"camera\""
            };
            let _ = write!(client, "HTTP/1.0 {status}\r\nContent-Length: 0\r\n\r\n");
        }
    });
    folder.write("password", "\u{feff}hush/ @7\r\n");
    folder.write("address", format!("http://admin:hush%2F%20%407@{address}/hush\n"));
    for command in [
        format!("tbd track http://admin@{address}/hush --password-file password"),
        format!("TBD_PASSWORD='hush/ @7' tbd track http://admin@{address}/x"),
        "tbd track @address".to_owned(),
    ] {
        let ended = folder.shell(&command);
        ended.fails(&format!("http://{address}"), "418");
        assert!(!ended.stderr.contains("hush") && !ended.stderr.contains("admin"), "{ended:?}");
    }
    assert!(
        !folder.tbd(&format!("track clip.mp4 http://admin:hush@{address}")).stderr.contains("hush")
    );
}
