//! The commands that the README and docs/ show do work, and the schema fits the records.

use std::fs;

use crate::support::*;

/// Sources that need a device or a peer, and sinks that need a screen or a peer.
const OUTSIDE_SOURCES: [&str; 4] = ["v4l2src", "decklinkvideosrc", "srtsrc", "rtspsrc"];
const OUTSIDE_SINKS: [&str; 7] = [
    "autovideosink",
    "decklinkvideosink",
    "srtsink",
    "udpsink",
    "tcpserversink",
    "tcpclientsink",
    "rtmpsink",
];

fn page(name: &str) -> String {
    fs::read_to_string(repository(name)).unwrap()
}

/// The commands of a page that run `program`, each on one line.
fn commands(page: &str, program: &str) -> Vec<String> {
    let joined = page.replace("\\\n", " ");
    let lines = joined
        .lines()
        .map(|line| line.split_whitespace().skip_while(|word| word.starts_with("GST_")));
    let lines = lines.map(|words| Vec::from_iter(words).join(" "));
    lines.filter(|line| line.starts_with(&format!("{program} "))).collect()
}

/// The pipeline with its devices and peers replaced, and cut to ten frames.
fn self_contained(pipeline: &str) -> String {
    let (mut words, mut is_replaced) = (Vec::new(), false);
    for word in pipeline.split(' ') {
        if word.starts_with("num-buffers=") || (is_replaced && word.contains('=')) {
            continue;
        }
        is_replaced = OUTSIDE_SOURCES.contains(&word) || OUTSIDE_SINKS.contains(&word);
        words.push(match word {
            "srtsrc" => "filesrc location=feed.ts",
            "tbdtestsrc" => "tbdtestsrc num-buffers=10",
            _ if OUTSIDE_SOURCES.contains(&word) => "videotestsrc num-buffers=10",
            _ if is_replaced => "fakesink async=false",
            _ => word,
        });
    }
    words.join(" ")
}

#[test]
fn every_pipeline_in_the_manual_runs() {
    let files =
        [".", "docs"].into_iter().flat_map(|folder| fs::read_dir(repository(folder)).unwrap());
    let pages = files.map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    let mut count = 0;
    for path in pages {
        let folder = Folder::new();
        for pipeline in commands(&fs::read_to_string(path).unwrap(), "gst-launch-1.0") {
            let pipeline = self_contained(&pipeline);
            assert!(!pipeline.contains("://"), "a test must not reach out: {pipeline}");
            for input in pipeline.split("filesrc location=").skip(1) {
                // An earlier pipeline of the page may have made it.
                let name = input.split(' ').next().unwrap();
                if !folder.path(name).exists() {
                    folder.ffmpeg(&format!("-i clip.mp4 -frames:v 10 {name}"));
                }
            }
            let ended = folder.shell(&pipeline);
            assert!(
                ended.status.success() && !ended.stderr.contains("WARNING"),
                "{pipeline}\n{ended:?}"
            );
            count += 1;
        }
    }
    assert!(count > 0, "no pipeline was found");
}

#[test]
fn every_command_on_the_commands_page_runs() {
    let folder = Folder::new();
    crate::deblat::write_stills(&folder);
    crate::eval::write_benchmark(&folder, "TbD");
    let all = commands(&page("docs/command.md"), "tbd");
    assert!(all.len() > 10);
    for command in all {
        folder.shell(&command).ok();
    }
}

#[test]
fn the_schema_takes_real_records_and_the_manuals_and_no_broken_one() {
    const VALIDATE: &str = "import json, sys, jsonschema
schema = json.load(open(sys.argv[1]))
jsonschema.Draft202012Validator.check_schema(schema)
for line in open('all.jsonl'):
    record = json.loads(line)
    print(jsonschema.Draft202012Validator(schema).is_valid(record))";
    let folder = Folder::new();
    let manual = page("docs/records.md");
    let shown =
        manual.split("```json").nth(1).unwrap().split("```").next().unwrap().replace('\n', "");
    tbd::Record::from_json(&shown).unwrap();
    let tracked = folder.tbd("track clip.mp4 -t - --object-diameter 0.1").ok().stdout;
    let broken = [shown.replace("analysed", "seen"), shown.replace("\"curve\"", "\"path\"")];
    folder.write("all.jsonl", format!("{tracked}{shown}\n{}", broken.join("\n")));

    let mut validate = folder.command(python());
    validate.args(["-c", VALIDATE]).arg(repository("docs/record.schema.json"));
    let verdicts = Running::start(&mut validate).end().ok().stdout;
    assert_eq!(verdicts, "True\n".repeat(FRAMES as usize + 1) + "False\nFalse\n");
}
