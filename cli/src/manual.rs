//! `tbd manual`: the man pages and shell completions, for packagers.

use std::path::PathBuf;

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::files::InFile;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Where to write them
    folder: PathBuf,
}

pub fn run(Options { folder }: &Options) -> Result<()> {
    std::fs::create_dir_all(folder).in_file(folder)?;
    clap_mangen::generate_to(crate::Command::command(), folder).in_file(folder)?;
    for (shell, name) in
        [(Shell::Bash, "tbd.bash"), (Shell::Zsh, "_tbd"), (Shell::Fish, "tbd.fish")]
    {
        // Written to memory first, as the generator panics on a full disk.
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut crate::Command::command(), "tbd", &mut script);
        std::fs::write(folder.join(name), script).in_file(&folder.join(name))?;
    }
    Ok(())
}
