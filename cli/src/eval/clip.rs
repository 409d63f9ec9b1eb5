//! What is scored, and against what.

use std::path::PathBuf;

use tbd::Template;
use tbd::eval::Truth;

use crate::input::Input;

pub struct Clip {
    pub name: String,
    pub subject: Subject,
    pub truth: Truth,
    pub template: Option<Template>,
}

pub enum Subject {
    Video(Input),
    Records(PathBuf),
}
