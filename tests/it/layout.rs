//! The source keeps the shape that docs/architecture.md describes.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use crate::docs::{files, read};

/// A module as the names from the crate's root, or a path as it is written.
type Names = Vec<String>;

struct Import {
    path: Names,
    /// The name that a `pub use` gives it.
    exported_as: Option<String>,
}

/// Every module of the library, with what it imports outside its tests.
struct Modules(BTreeMap<Names, Vec<Import>>);

impl Modules {
    fn read() -> Self {
        let mut modules = BTreeMap::new();
        for (path, code) in sources("rs") {
            let names = path.trim_end_matches(".rs").split('/');
            let module = Names::from_iter(
                names.filter(|name| !["mod", "lib"].contains(name)).map(String::from),
            );
            modules.insert(module, imports(&code));
        }
        Self(modules)
    }

    /// The module that defines what a path names, past any re-exports. `None` for another crate.
    fn resolve(&self, from: &Names, path: &[String]) -> Option<Names> {
        let mut module = from.clone();
        for (index, name) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(name)].concat();
            match name.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => module = child,
                _ if index == 0 => return None,
                _ => {
                    let is_it = |import: &&Import| import.exported_as.as_ref() == Some(name);
                    return match self.0[&module].iter().find(is_it) {
                        Some(export) => self.resolve(&module, &export.path),
                        None => Some(module),
                    };
                }
            }
        }
        Some(module)
    }

    /// The other modules whose definitions one uses. To re-export a name is not to use it.
    fn used_by(&self, module: &Names) -> BTreeSet<Names> {
        let uses = self.0[module].iter().filter(|import| import.exported_as.is_none());
        let resolved = uses.filter_map(|import| self.resolve(module, &import.path));
        resolved.filter(|other| other != module).collect()
    }

    /// The modules that use themselves by way of others.
    fn in_circles(&self) -> Vec<String> {
        let uses = BTreeMap::from_iter(self.0.keys().map(|module| (module, self.used_by(module))));
        let mut found = Vec::new();
        for (&module, used) in &uses {
            let mut reached = BTreeSet::new();
            let mut pending = Vec::from_iter(used);
            while let Some(next) = pending.pop() {
                if reached.insert(next) {
                    pending.extend(&uses[next]);
                }
            }
            if reached.contains(module) {
                found.push(module.join("/"));
            }
        }
        found
    }
}

/// The files of `src/` with this ending, by their path in it, without comments and tests.
fn sources(ending: &str) -> Vec<(String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut sources = Vec::new();
    for file in files("src") {
        if file.extension().is_none_or(|other| other != ending) || file.ends_with("tests.rs") {
            continue;
        }
        let text = read(&file);
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let lines = code.split_inclusive('\n').filter(|line| !line.trim_start().starts_with("//"));
        let path = file.strip_prefix(&root).unwrap().to_str().unwrap();
        sources.push((path.replace('\\', "/"), lines.collect()));
    }
    sources
}

/// The `use` statements, and the paths from `crate` or `super` that are written out in place.
fn imports(code: &str) -> Vec<Import> {
    let names = |path: &str| Names::from_iter(path.split("::").map(String::from));
    let mut imports = Vec::new();
    let mut rest = code;
    while let Some((line, after)) = rest.split_once('\n') {
        match line.trim_start().split_once("use ") {
            Some((visibility @ ("" | "pub " | "pub(crate) " | "pub(super) "), tree))
                if tree.ends_with([';', '{']) =>
            {
                let (statement, after) = rest.split_once(';').unwrap();
                for path in expand(statement.split_once("use ").unwrap().1) {
                    let last = path.rsplit([':', ' ']).next().unwrap();
                    let exported_as = (!visibility.is_empty()).then(|| last.to_owned());
                    imports
                        .push(Import { path: names(path.split(' ').next().unwrap()), exported_as });
                }
                rest = after;
            }
            _ => {
                for word in line.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)) {
                    if (word.starts_with("crate::") || word.starts_with("super::"))
                        && !word.ends_with(':')
                    {
                        imports.push(Import { path: names(word), exported_as: None });
                    }
                }
                rest = after;
            }
        }
    }
    imports
}

/// `a::{b, c::d}` as `a::b` and `a::c::d`.
fn expand(tree: &str) -> Vec<String> {
    let tree = tree.trim();
    let Some((prefix, list)) = tree.split_once('{') else {
        return Vec::from_iter((!tree.is_empty()).then(|| tree.to_owned()));
    };
    let mut depth = 0;
    let branches = list.strip_suffix('}').unwrap().split(|character| {
        match character {
            '{' => depth += 1,
            '}' => depth -= 1,
            _ => {}
        }
        character == ',' && depth == 0
    });
    branches.flat_map(expand).map(|path| format!("{prefix}{path}")).collect()
}

fn folders(parent: &str) -> Vec<String> {
    let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join(parent).read_dir().unwrap();
    let folders = entries.map(Result::unwrap).filter(|entry| entry.path().is_dir());
    folders.map(|entry| entry.file_name().into_string().unwrap()).collect()
}

#[test]
fn no_folder_imports_from_one_below_it() {
    let page = read("docs/architecture.md");
    let order = Vec::from_iter(
        page.lines().filter_map(|row| Some(row.strip_prefix("| `")?.split_once("/` |")?.0)),
    );
    assert_eq!(order.len(), folders("src").len());
    let modules = Modules::read();
    for (index, folder) in order.iter().enumerate() {
        let own = modules.0.keys().filter(|module| module.first().is_some_and(|top| top == folder));
        for module in own {
            // The crate's root only gathers names from the folders.
            for top in modules.used_by(module).iter().filter_map(|used| used.first()) {
                assert!(order[..=index].contains(&top.as_str()), "{module:?} uses {top}");
            }
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    assert_eq!(Modules::read().in_circles(), [""; 0]);
}

#[test]
fn a_circle_is_found_through_re_exports() {
    let modules = [
        (vec![], ""),
        (vec!["f"], "pub(crate) use self::{a::A, b::{B as Renamed, C}};\n"),
        (vec!["f", "a"], "use super::{\n    Renamed,\n};\nuse std::fmt;\n"),
        (vec!["f", "b"], "fn make() -> crate::f::A {}\n"),
        (vec!["g"], "use crate::f::{A, C};\n"),
    ];
    let modules = modules.map(|(names, code)| {
        (Names::from_iter(names.into_iter().map(String::from)), imports(code))
    });
    assert_eq!(Modules(modules.into()).in_circles(), ["f/a", "f/b"]);
}

#[test]
fn nothing_outside_its_folder_matches_on_a_kind() {
    let kinds = folders("src/query");
    assert!(kinds.contains(&"hotspot".to_owned()));
    for kind in kinds {
        let variant = kind[..1].to_uppercase() + &kind[1..];
        for (path, code) in sources("rs") {
            let is_named =
                ["Kind", "Question"].iter().any(|of| code.contains(&format!("{of}::{variant}")));
            assert!(
                !is_named || path.starts_with(&format!("query/{kind}/")),
                "{path} names {kind}"
            );
        }
        for (path, code) in sources("js") {
            // A click on the map adds a query, as any client might.
            let code = code.replace(&format!("kind: \"{kind}\""), "");
            // A route may have the same name as a kind.
            let code = code.replace(&format!("request(\"{kind}\")"), "");
            assert!(!code.contains(&format!("\"{kind}\"")), "{path} names {kind}");
        }
    }
}
