//! The layout that docs/architecture.md describes.

use std::path::{Path, PathBuf};

const LAYERS: [&str; 11] =
    ["cli", "report", "studies", "io", "api", "select", "methods", "network", "local", "problem", "matrix"];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

#[test]
fn imports_point_down_and_unsafe_code_stays_in_its_place() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (depth, layer) in LAYERS.iter().enumerate() {
        for file in sources(&root.join(layer)) {
            let text = std::fs::read_to_string(&file).unwrap();
            let code: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            for above in &LAYERS[..depth] {
                assert!(!code.contains(&format!("crate::{above}")), "{} uses {above}", file.display());
            }
            let may_be_unsafe = *layer == "matrix" || file.starts_with(root.join("network/transport/mpi"));
            assert!(may_be_unsafe || !code.contains("unsafe {"), "{} has unsafe code", file.display());
        }
    }
}
