//! A file that gets its name only once it has something in it. An encoder's first bytes come late, and a
//! recorder that is killed before that must not leave an empty file.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::Result;

pub struct Unnamed(File);

#[cfg(target_os = "linux")]
impl Unnamed {
    /// None where the file system cannot do this.
    pub fn beside(path: &Path) -> Option<Self> {
        use rustix::fs::{Mode, OFlags, open};
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = Self(open(crate::files::folder_of(path), flags, Mode::from(0o666)).ok()?.into());
        file.way_in().exists().then_some(file)
    }

    /// A path by which to open it meanwhile.
    pub fn way_in(&self) -> PathBuf {
        format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&self.0)).into()
    }

    pub fn name(self, path: &Path) -> Result<()> {
        use rustix::fs::{AtFlags, CWD, linkat};
        Ok(linkat(CWD, self.way_in(), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
impl Unnamed {
    pub fn beside(_: &Path) -> Option<Self> {
        None
    }

    pub fn way_in(&self) -> PathBuf {
        PathBuf::new()
    }

    pub fn name(self, _: &Path) -> Result<()> {
        Ok(())
    }
}

impl Unnamed {
    pub fn has_bytes(&self) -> bool {
        self.0.metadata().is_ok_and(|metadata| metadata.len() > 0)
    }
}
