//! `riata completions` and `riata man`, both drawn from the definition of the command line.

use std::path::PathBuf;

use clap::Args;
use clap_complete::Shell;

use super::run::{Run, SUCCESS, on_leader};
use crate::error::{Result, input_error};
use crate::io::Output;
use crate::network::Network;

/// Print the script that completes riata's commands and flags in a shell
#[derive(Args)]
#[command(after_help = "\
Example, whose output belongs in ~/.local/share/bash-completion/completions/riata:
  riata completions bash")]
pub struct CompletionsCommand {
    shell: Shell,
}

impl Run for CompletionsCommand {
    fn needs_agents(&self) -> bool {
        false
    }

    fn run(&self, network: &mut Network, definition: &clap::Command) -> Result<u8> {
        on_leader(network, || {
            // The generator panics if its writer fails.
            let mut script = Vec::new();
            clap_complete::generate(self.shell, &mut definition.clone(), "riata", &mut script);
            Output::stdout().write_with(|writer| writer.write_all(&script))
        })?;
        Ok(SUCCESS)
    }
}

/// Print a man page, or write all of them to a folder
#[derive(Args)]
#[command(after_help = "\
Examples:
  riata man fit
  riata man --out ~/.local/share/man/man1")]
pub struct ManCommand {
    /// The command whose page to print [default: the page of riata itself]
    #[arg(conflicts_with = "out")]
    command: Option<String>,
    /// Write riata.1, riata-fit.1 and so on to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl ManCommand {
    fn write(&self, definition: &clap::Command) -> Result<()> {
        let mut root = definition.clone().disable_help_subcommand(true);
        root.build();
        let page = |command: &clap::Command| clap_mangen::Man::new(command.clone());
        let Some(folder) = &self.out else {
            let unknown = |name| input_error!("riata has no command '{name}'; `riata --help` lists them");
            let command = self
                .command
                .as_ref()
                .map_or(Ok(&root), |name| root.find_subcommand(name).ok_or_else(|| unknown(name)))?;
            return Output::stdout().write_with(|writer| page(command).render(writer));
        };
        [&root].into_iter().chain(root.get_subcommands()).map(page).try_for_each(|page| {
            let mut output = Output::create(&folder.join(page.get_filename()))?;
            output.write_with(|writer| page.render(writer))?;
            output.commit()
        })
    }
}

impl Run for ManCommand {
    fn needs_agents(&self) -> bool {
        false
    }

    fn run(&self, network: &mut Network, definition: &clap::Command) -> Result<u8> {
        on_leader(network, || self.write(definition))?;
        Ok(SUCCESS)
    }
}
