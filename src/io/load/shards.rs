//! Private shards: a path with `{rank}` in it names one file for each agent.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::error::{Result, require};
use crate::io::formats::{Header, some_names};

const RANK: &str = "{rank}";

pub(crate) fn is_sharded(path: &Path) -> bool {
    path.to_string_lossy().contains(RANK)
}

/// An agent's own file, which is the path itself if that names no shards.
pub(crate) fn shard_path(path: &Path, rank: usize) -> PathBuf {
    if is_sharded(path) {
        path.to_string_lossy().replace(RANK, &rank.to_string()).into()
    } else {
        path.into()
    }
}

/// For each column of the leader's row shard, the same column of this agent's. `ignored` columns need no match.
pub(super) fn match_columns(
    own: &Header,
    own_path: &Path,
    leader: &Header,
    leader_path: &Path,
    ignored: &[String],
) -> Result<Vec<Option<usize>>> {
    let (own_path, leader_path) = (own_path.display(), leader_path.display());
    let (own_columns, leader_columns) = (own.data_columns(), leader.data_columns());
    let (own_count, leader_count) = (own_columns.len(), leader_columns.len());
    let mut matches = vec![None; leader.width];
    if own.names.is_none() || leader.names.is_none() {
        require!(
            own.names.is_none() == leader.names.is_none(),
            "only one of {own_path} and {leader_path} has column names, so their columns cannot be matched"
        );
        require!(
            own_count == leader_count,
            "{own_path} has {own_count} columns, but {leader_path} has {leader_count}"
        );
        leader_columns.iter().zip(own_columns.iter()).for_each(|(theirs, ours)| matches[theirs] = Some(ours));
        return Ok(matches);
    }

    let (find_own, find_leader) = (own.finder(), leader.finder());
    let mut settled: HashSet<usize> = ignored.iter().filter_map(|name| find_own(name)).collect();
    let leader_ignores = |name: &String| find_leader(name).or_else(|| leader.numbered(name));
    let unneeded: HashSet<usize> = ignored.iter().filter_map(leader_ignores).collect();
    let mut missing = Vec::new();
    for column in leader_columns.iter() {
        matches[column] = find_own(&leader.name(column)).filter(|&found| settled.insert(found));
        if matches[column].is_none() && !unneeded.contains(&column) {
            missing.push(leader.name(column));
        }
    }
    let extra: Vec<_> = own_columns
        .iter()
        .filter(|column| !settled.contains(column))
        .map(|column| own.name(column))
        .collect();
    let differences: Vec<String> = [("lacks", missing), ("adds", extra)]
        .into_iter()
        .filter(|(_, names)| !names.is_empty())
        .map(|(verb, names)| format!("{verb} {}", some_names(names)))
        .collect();
    require!(
        differences.is_empty(),
        "{own_path} has other columns than {leader_path} ({own_count} against {leader_count}): it {}; \
         rename them, or leave them out with --ignore",
        differences.join(" and ")
    );
    Ok(matches)
}
