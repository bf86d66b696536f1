//! `riata methods`

use clap::{Args, ValueEnum};
use serde::Serialize;

use super::console::print;
use super::run::{Run, SUCCESS, on_leader};
use crate::error::{Error, Result};
use crate::methods::Method;
use crate::network::Network;
use crate::problem::Partition;

/// List the methods: their problems, sources, settings and defaults
#[derive(Args)]
#[command(after_help = "\
Examples:
  riata methods
  riata methods dista --json")]
pub struct MethodsCommand {
    /// Only this method
    #[arg(hide_possible_values = true)]
    method: Option<Method>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Description {
    name: String,
    aliases: Vec<String>,
    summary: String,
    partition: &'static str,
    gossip: bool,
    problems: &'static str,
    source: &'static str,
    sends: &'static str,
    on_one_agent: Option<&'static str>,
    settings: Vec<SettingDescription>,
}

#[derive(Serialize)]
struct SettingDescription {
    name: &'static str,
    values: String,
    meaning: &'static str,
    default: &'static str,
}

impl Description {
    fn of(method: Method) -> Self {
        let entry = method.entry();
        let value = method.to_possible_value().expect("no method is hidden");
        let settings = entry.settings.iter().map(|setting| SettingDescription {
            name: setting.name,
            values: setting.values.to_string(),
            meaning: setting.meaning,
            default: setting.default,
        });
        Self {
            name: method.to_string(),
            aliases: value.get_name_and_aliases().skip(1).map(String::from).collect(),
            summary: value.get_help().map(ToString::to_string).unwrap_or_default(),
            partition: entry.partition.map_or(
                if method == Method::Pdmm { "blocks of R" } else { "rows or columns" },
                Partition::name,
            ),
            gossip: method == Method::Auto || method.can_gossip(),
            problems: entry.problems,
            source: entry.source,
            sends: entry.sends,
            on_one_agent: entry.alone,
            settings: settings.collect(),
        }
    }

    fn text(&self) -> String {
        let aliases: String = self.aliases.iter().map(|alias| format!(" (or {alias})")).collect();
        let gossip = if self.gossip { "; takes --averaging gossip" } else { "" };
        let mut lines = vec![
            format!("{}{aliases}: {}", self.name, self.summary),
            format!("  Problems   {}", self.problems),
            format!("  Partition  {}{gossip}", self.partition),
            format!("  Source     {}", self.source),
            format!("  Sends      {}", self.sends),
        ];
        lines.extend(self.on_one_agent.map(|alone| format!("  One agent  {alone}")));
        for SettingDescription { name, values, meaning, default } in &self.settings {
            lines.push(format!("  --set {name}: {meaning}\n      {values}; default: {default}"));
        }
        lines.join("\n")
    }
}

impl Run for MethodsCommand {
    fn needs_agents(&self) -> bool {
        false
    }

    fn run(&self, network: &mut Network, _: &clap::Command) -> Result<u8> {
        let wanted = Method::all().filter(|&method| self.method.is_none_or(|only| only == method));
        let methods: Vec<Description> = wanted.map(Description::of).collect();
        let text = match self.json {
            true => serde_json::to_string(&serde_json::json!({"format": 1, "methods": methods}))
                .map_err(|error| Error::System(error.to_string()))?,
            false => methods.iter().map(Description::text).collect::<Vec<_>>().join("\n\n"),
        };
        on_leader(network, || print(&text)).map(|()| SUCCESS)
    }
}
