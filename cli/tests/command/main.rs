//! The `tbd` command, the examples, the deployment files and the docs, used as a user would.
#![cfg(unix)]

mod bench;
mod browser;
mod court;
mod deblat;
mod deploy;
mod docs;
mod eval;
mod examples;
mod faults;
mod footage;
mod ranges;
mod report;
mod support;
mod track;
