//! The `tbd` command, the examples, the deployment files and the docs, used as a user would.
#![cfg(unix)]

mod bench;
mod browser;
mod calibrate;
mod control;
mod court;
mod deblat;
mod deploy;
mod docs;
mod encryption;
mod eval;
mod examples;
mod faults;
mod footage;
mod live;
mod outputs;
mod ownership;
mod pictures;
mod rallies;
mod ranges;
mod render;
mod report;
mod rig;
mod sound;
mod support;
mod times;
mod track;
mod trimmed;
