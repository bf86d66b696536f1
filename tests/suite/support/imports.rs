//! Which source files import which, with every path followed through re-exports to the file that defines its item.

use std::collections::{BTreeMap, BTreeSet};

use syn::buffer::{Cursor, TokenBuffer};
use syn::visit::{self, Visit};
use syn::{Attribute, Item, UseTree};

/// The segments of a path. A module is known by those below the crate's root.
type Segments = Vec<String>;

/// For each file, the other files that it imports, each with one path that leads there.
pub type Imports = BTreeMap<String, BTreeMap<String, String>>;

#[derive(Default)]
struct Module {
    file: String,
    defined: BTreeSet<String>,
    /// What each `use` binds. A name may stand for a module and for a function at once.
    imported: Vec<(String, Segments)>,
    globs: Vec<Segments>,
    mentioned: BTreeSet<Segments>,
}

#[derive(Clone, PartialEq)]
enum Target {
    Module(Segments),
    /// Any other item, by the module that defines it.
    ItemIn(Segments),
}

#[derive(Default)]
struct Crate {
    modules: BTreeMap<Segments, Module>,
    /// The files that do more than declare modules and re-export.
    nodes: BTreeSet<String>,
}

/// The imports of the crate whose root is `lib.rs`, outside its tests. `read` gives a file's text if it exists.
pub fn imports(read: &dyn Fn(&str) -> Option<String>) -> Imports {
    let mut all = Crate::default();
    all.add_file(Vec::new(), &["lib.rs".into()], read);
    let mut imports: Imports = all.nodes.iter().map(|file| (file.clone(), BTreeMap::new())).collect();
    for (at, module) in &all.modules {
        let Some(own) = imports.get_mut(&module.file) else { continue };
        for path in module.mentioned.iter().chain(&all.names_in_globs(at)) {
            for Target::Module(owner) | Target::ItemIn(owner) in all.resolve(at, path, &mut Vec::new()) {
                let file = &all.modules[&owner].file;
                if *file != module.file && all.nodes.contains(file) {
                    own.entry(file.clone()).or_insert_with(|| path.join("::"));
                }
            }
        }
    }
    imports
}

/// The largest sets of files in which each reaches every other by imports.
pub fn circles(imports: &Imports) -> BTreeSet<Vec<&str>> {
    let reached: BTreeMap<&str, BTreeSet<&str>> =
        imports.keys().map(|file| (file.as_str(), reached_from(imports, file))).collect();
    let circle_of = |file: &str| -> Vec<&str> {
        reached[file].iter().copied().filter(|other| reached[other].contains(file)).collect()
    };
    imports.keys().map(|file| circle_of(file)).filter(|circle| !circle.is_empty()).collect()
}

/// A line for each import within a circle.
pub fn describe(imports: &Imports, circle: &[&str]) -> String {
    let mut text = format!("a circle of {} files:\n", circle.len());
    for file in circle {
        for (other, path) in imports[*file].iter().filter(|(other, _)| circle.contains(&other.as_str())) {
            text += &format!("  {file} -> {other} ({path})\n");
        }
    }
    text
}

fn reached_from<'a>(imports: &'a Imports, start: &'a str) -> BTreeSet<&'a str> {
    let mut reached = BTreeSet::new();
    let mut pending = vec![start];
    while let Some(file) = pending.pop() {
        pending.extend(imports[file].keys().map(String::as_str).filter(|other| reached.insert(*other)));
    }
    reached
}

impl Crate {
    fn add_file(&mut self, at: Segments, candidates: &[String], read: &dyn Fn(&str) -> Option<String>) {
        let found = candidates.iter().find_map(|file| Some((file, read(file)?)));
        let (file, text) = found.unwrap_or_else(|| panic!("none of {candidates:?} exists"));
        let parsed = syn::parse_file(&text).unwrap_or_else(|error| panic!("{file}: {error}"));
        self.add_module(at, file, &parsed.items, read);
    }

    fn add_module(
        &mut self,
        at: Segments,
        file: &str,
        items: &[Item],
        read: &dyn Fn(&str) -> Option<String>,
    ) {
        let mut module = Module { file: file.into(), ..Module::default() };
        for item in items {
            let (attributes, name) = attributes_and_name(item);
            if is_for_tests(attributes) {
                continue;
            }
            if let Item::Mod(child) = item {
                let at = joined(&at, &child.ident);
                let stem = at.join("/");
                match &child.content {
                    Some((_, items)) => self.add_module(at, file, items, read),
                    None => self.add_file(at, &[format!("{stem}.rs"), format!("{stem}/mod.rs")], read),
                }
                continue;
            }
            if !matches!(item, Item::Use(_) | Item::ExternCrate(_)) {
                self.nodes.insert(file.into());
            }
            module.defined.extend(name.map(ToString::to_string));
            module.visit_item(item);
        }
        self.modules.insert(at, module);
    }

    /// What a path in the module `at` may mean: nothing, if it leaves the crate. `open` holds the names being looked up.
    fn resolve(&self, at: &Segments, path: &[String], open: &mut Vec<Segments>) -> Vec<Target> {
        let mut targets = vec![Target::Module(at.clone())];
        for (depth, segment) in path.iter().enumerate() {
            // What follows an item that is no module is a variant or a method of it.
            let Some(Target::Module(module)) =
                targets.iter().find(|target| matches!(target, Target::Module(_)))
            else {
                break;
            };
            targets = match segment.as_str() {
                "crate" => vec![Target::Module(Vec::new())],
                "self" => vec![Target::Module(module.clone())],
                "super" => vec![Target::Module(module[..module.len() - 1].to_vec())],
                name => match self.look_up(module, name, open) {
                    Some(found) => found,
                    None if depth == 0 => Vec::new(),
                    // A macro must have defined it.
                    None => vec![Target::ItemIn(module.clone())],
                },
            };
        }
        targets
    }

    fn look_up(&self, at: &Segments, name: &str, open: &mut Vec<Segments>) -> Option<Vec<Target>> {
        let module = &self.modules[at];
        let full = joined(at, name);
        let mut found = Vec::new();
        if self.modules.contains_key(&full) {
            found.push(Target::Module(full.clone()));
        }
        if module.defined.contains(name) {
            found.push(Target::ItemIn(at.clone()));
        }
        let mut is_bound = !found.is_empty();
        if !open.contains(&full) {
            open.push(full);
            for (_, path) in module.imported.iter().filter(|(bound, _)| bound == name) {
                is_bound = true;
                found.extend(self.resolve(at, path, open));
            }
            if !is_bound {
                for source in self.glob_sources(at, open) {
                    found.extend(self.look_up(&source, name, open).unwrap_or_default());
                }
            }
            open.pop();
        }
        (is_bound || !found.is_empty()).then_some(found)
    }

    /// The modules from which `at` imports everything.
    fn glob_sources(&self, at: &Segments, open: &mut Vec<Segments>) -> Vec<Segments> {
        let targets = self.modules[at].globs.iter().flat_map(|path| self.resolve(at, path, open));
        targets
            .filter_map(|target| if let Target::Module(source) = target { Some(source) } else { None })
            .collect()
    }

    /// A glob counts as an import of all that its module re-exports.
    fn names_in_globs(&self, at: &Segments) -> Vec<Segments> {
        let sources = self.glob_sources(at, &mut Vec::new());
        let bindings = sources.iter().flat_map(|source| &self.modules[source].imported);
        bindings.map(|(name, _)| vec![name.clone()]).collect()
    }
}

impl Module {
    fn add_use(&mut self, prefix: &Segments, tree: &UseTree) {
        let mut bind = |item: &syn::Ident, name: &syn::Ident| {
            let path = if item == "self" { prefix.clone() } else { joined(prefix, item) };
            let name = if name == "self" { prefix[prefix.len() - 1].clone() } else { name.to_string() };
            self.mentioned.insert(path.clone());
            self.imported.push((name, path));
        };
        match tree {
            UseTree::Name(leaf) => bind(&leaf.ident, &leaf.ident),
            UseTree::Rename(leaf) => bind(&leaf.ident, &leaf.rename),
            UseTree::Path(branch) => self.add_use(&joined(prefix, &branch.ident), &branch.tree),
            UseTree::Group(group) => group.items.iter().for_each(|tree| self.add_use(prefix, tree)),
            UseTree::Glob(_) => {
                self.mentioned.insert(prefix.clone());
                self.globs.push(prefix.clone());
            }
        }
    }

    /// A single name is local, or else its `use` has been counted.
    fn add_path(&mut self, path: Segments) {
        if path.len() > 1 {
            self.mentioned.insert(path);
        }
    }

    /// The arguments of a macro have no grammar, so any names joined by `::` are a path.
    fn add_tokens(&mut self, mut cursor: Cursor) {
        while let Some((_, after_tree)) = cursor.token_tree() {
            if let Some((inside, ..)) = cursor.any_group() {
                self.add_tokens(inside);
            }
            let mut path = Vec::new();
            let mut next = Some(cursor);
            cursor = after_tree;
            while let Some((name, after_name)) = next.and_then(Cursor::ident) {
                path.push(name.to_string());
                cursor = after_name;
                next = after_colon(after_name).and_then(after_colon);
            }
            self.add_path(path);
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_use(&Vec::new(), &item.tree);
    }

    fn visit_impl_item_fn(&mut self, item: &syn::ImplItemFn) {
        if !is_for_tests(&item.attrs) {
            visit::visit_impl_item_fn(self, item);
        }
    }

    /// `pub(in crate::io)` imports nothing.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        self.add_path(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.add_tokens(TokenBuffer::new2(call.tokens.clone()).begin());
    }
}

fn after_colon(cursor: Cursor) -> Option<Cursor> {
    let (mark, after) = cursor.punct()?;
    (mark.as_char() == ':').then_some(after)
}

fn joined(path: &[String], last: impl ToString) -> Segments {
    [path, &[last.to_string()]].concat()
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| match &attribute.meta {
        syn::Meta::List(list) if list.path.is_ident("cfg") => {
            let condition = list.tokens.to_string().replace(' ', "");
            condition == "test" || condition.starts_with("all(test,")
        }
        other => other.path().is_ident("test"),
    })
}

fn attributes_and_name(item: &Item) -> (&[Attribute], Option<&syn::Ident>) {
    match item {
        Item::Const(item) => (&item.attrs, Some(&item.ident)),
        Item::Enum(item) => (&item.attrs, Some(&item.ident)),
        Item::Fn(item) => (&item.attrs, Some(&item.sig.ident)),
        Item::Impl(item) => (&item.attrs, None),
        Item::Macro(item) => (&item.attrs, item.ident.as_ref()),
        Item::Mod(item) => (&item.attrs, None),
        Item::Static(item) => (&item.attrs, Some(&item.ident)),
        Item::Struct(item) => (&item.attrs, Some(&item.ident)),
        Item::Trait(item) => (&item.attrs, Some(&item.ident)),
        Item::Type(item) => (&item.attrs, Some(&item.ident)),
        Item::Use(item) => (&item.attrs, None),
        _ => (&[], None),
    }
}
