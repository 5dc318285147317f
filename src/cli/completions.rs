//! `gradvm completions`

use clap::{Args, Command};
use clap_complete::Shell;
use gradvm_driver::Error;

use crate::streams;

#[derive(Args)]
pub struct Completions {
    /// The shell that will load the script
    shell: Shell,
}

impl Completions {
    pub fn execute(self, command: &Command) -> Result<(), Error> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut without_hidden(command), "gradvm", &mut script);
        streams::print(&String::from_utf8_lossy(&script))
    }
}

/// The generators would offer hidden subcommands too.
fn without_hidden(command: &Command) -> Command {
    let shown = command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()).cloned();
    Command::new("gradvm").version(env!("CARGO_PKG_VERSION")).subcommands(shown)
}
