//! What each agent holds and receives in a solve, counted exactly by `riata scale --simulate`.

use super::command::Scratch;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AgentBytes {
    pub reading_peak: u64,
    /// With the agent's block of the data.
    pub solve_peak: u64,
    pub received: u64,
}

impl Scratch {
    /// The bytes of each of so many agents, by rank. `problem` is DATA and any flags of `path` or `cv`.
    pub fn agent_bytes(&self, agents: usize, problem: &str) -> Vec<AgentBytes> {
        let command =
            format!("scale strong {problem} --simulate {agents} --ranks {agents} --repeats 1 --json");
        let study = self.riata(&command).json();
        let tables = study["sections"][0]["tables"].as_array().unwrap();
        let table = tables.iter().find(|table| table["name"] == "strong-simulated-agents").unwrap();
        let bytes = |row: &serde_json::Value| {
            let [reading_peak, solve_peak, received] = [3, 4, 5].map(|column| row[column].as_u64().unwrap());
            AgentBytes { reading_peak, solve_peak, received }
        };
        table["rows"].as_array().unwrap().iter().map(bytes).collect()
    }
}
