use std::{io::Write, path::PathBuf};

use crate::{Config, QueryConfig, config::Amendment, pipeline::Control};
use anyhow::{Context, bail, ensure};
use serde_json::{Value, json};

use super::terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The service's config file
    #[arg(short, long, value_name = "FILE", global = true, default_value = "monitor.toml")]
    config: PathBuf,
    /// Do not try a definition here first; for files that only the service has
    #[arg(long, global = true)]
    no_check: bool,
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Add queries, or replace those of the same names
    Add {
        /// JSON or TOML, a file of either, or `-` for standard input
        definition: String,
    },
    /// Remove queries; each publishes a closing record
    Remove {
        #[arg(required = true)]
        names: Vec<String>,
    },
    /// Add, change or remove zones, sites, routes or candidates of one query
    Amend {
        name: String,
        /// One to add or replace, such as '{"id":"depot","at":[-8.6,41.1]}'
        #[arg(long, value_name = "JSON")]
        add: Vec<String>,
        /// One to leave out
        #[arg(long, value_name = "ID")]
        remove: Vec<String>,
    },
    /// Print each query's definition as a line of JSON
    List,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let config = Config::load(&args.config)?;
    let control = Control::new(&config)?;
    let find = async |name: &str| {
        let found = control.list().await?.into_iter().find(|query| query.name == name);
        found.with_context(|| format!("there is no query named {name:?}"))
    };
    let queries = match args.action {
        Action::Add { definition } => definitions(&definition)?,
        Action::Amend { name, add, remove } => {
            let parse = |text: &String| {
                serde_json::from_str(text).with_context(|| format!("--add {text} is not JSON"))
            };
            let add = add.iter().map(parse).collect::<Result<_, _>>()?;
            let remove = remove.into_iter().map(Into::into).collect();
            let before = find(&name).await?;
            let setup = (!args.no_check).then(|| config.load_setup()).transpose()?;
            let after = Amendment { add, remove }.apply_to(&before, setup.as_ref())?;
            if let Some(setup) = &setup {
                after.build(setup)?;
            }
            control.replace(&before, &after).await?;
            terminal::say(format_args!("sent {name:?}"));
            return Ok(());
        }
        Action::Remove { names } => {
            for name in names {
                control.remove(&find(&name).await?.name).await?;
                terminal::say(format_args!("removed {name:?}"));
            }
            return Ok(());
        }
        Action::List => {
            for query in control.list().await? {
                writeln!(std::io::stdout(), "{}", json!(query))?;
            }
            return Ok(());
        }
    };
    if !args.no_check {
        let setup = config.load_setup()?;
        for query in &queries {
            query.check_name_against(&config.alerts)?;
            query.build(&setup)?;
        }
    }
    for query in &queries {
        control.set(query).await?;
        terminal::say(format_args!("sent {:?}", query.name));
    }
    Ok(())
}

/// One query, a JSON list of them, or `[[query]]` tables.
fn definitions(argument: &str) -> anyhow::Result<Vec<QueryConfig>> {
    let text = match argument {
        "-" => std::io::read_to_string(std::io::stdin())?,
        text if text.contains(['=', '{']) && !std::path::Path::new(text).exists() => {
            text.to_owned()
        }
        path => std::fs::read_to_string(path).with_context(|| format!("cannot read {path}"))?,
    };
    let mut value: Value = match serde_json::from_str(&text) {
        Err(error) if text.trim_start().starts_with('{') => {
            bail!("the definition is not JSON: {error}")
        }
        Err(_) => toml::from_str(&text)
            .map_err(|error| anyhow::anyhow!("the definition is not TOML: {}", error.message()))?,
        Ok(value) => value,
    };
    let list = match value.get_mut("query").map(Value::take).unwrap_or(value) {
        Value::Array(list) => list,
        one => vec![one],
    };
    ensure!(!list.is_empty(), "the definition has no query");
    Ok(list.into_iter().map(QueryConfig::from_json).collect::<Result<_, _>>()?)
}
