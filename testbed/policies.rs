//! `testbed policies`

use serde_json::{Value, json};
use testbed_model::{Column, InputError, Parameter, one_of};
use testbed_policy::{About, Tier};

use crate::{Error, Registry, print};

#[derive(clap::Args)]
pub struct Args {
    /// Only the policies with this name
    name: Option<String>,
    /// Print JSON instead
    #[arg(long)]
    json: bool,
}

struct Entry<'a> {
    about: &'a About,
    role: &'static str,
    /// The scenario keys that can name it.
    keys: Vec<&'static str>,
    /// The other scenario keys whose default it sets.
    defaults: Vec<(&'static str, Value)>,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Error> {
    let mut entries = entries(registry);
    if let Some(name) = &args.name {
        entries.retain(|entry| entry.about.name == name);
        if entries.is_empty() {
            let mut names: Vec<&str> = registry.abouts().map(|about| about.name).collect();
            names.sort_unstable();
            names.dedup();
            let error = InputError::new(format!("unknown policy `{name}`"));
            return Err(error.cure(one_of(name, names)).into());
        }
    }
    if args.json {
        let policies: Vec<Value> = entries.iter().map(Entry::json).collect();
        return print(&format!("{:#}\n", json!({ "format": 1, "policies": policies })));
    }
    print(&entries.iter().map(Entry::text).collect::<Vec<_>>().join("\n"))
}

fn entries(registry: &Registry) -> Vec<Entry<'_>> {
    let placements = registry.placements().iter().map(|policy| Entry {
        about: policy.about(),
        role: "placement",
        keys: vec!["edge.policy"],
        defaults: vec![
            ("edge.eviction", policy.default_eviction().into()),
            ("edge.fill", policy.fills().into()),
        ],
    });
    let evictions = registry.evictions().iter().map(|policy| {
        let tiers = [(Tier::Peer, "peer.policy"), (Tier::Edge, "edge.eviction")];
        let keys = tiers.into_iter().filter(|(tier, _)| policy.runs_at(*tier)).map(|(_, key)| key);
        Entry {
            about: policy.about(),
            role: "eviction",
            keys: keys.collect(),
            defaults: Vec::new(),
        }
    });
    let abrs = registry.abrs().iter().map(|policy| Entry {
        about: policy.about(),
        role: "bit rate",
        keys: vec!["player.abr"],
        defaults: Vec::new(),
    });
    let schedulers = registry.schedulers().iter().map(|policy| Entry {
        about: policy.about(),
        role: "scheduling",
        keys: vec!["player.scheduler"],
        defaults: Vec::new(),
    });
    placements.chain(evictions).chain(abrs).chain(schedulers).collect()
}

impl Entry<'_> {
    fn text(&self) -> String {
        let About { name, summary, source, parameters, borrows, clairvoyant, .. } = self.about;
        let label = if *clairvoyant { ", clairvoyant" } else { "" };
        let mut text =
            format!("{name}  ({}{label}: {})\n    {summary}\n", self.role, self.keys.join(", "));
        let defaults = self.defaults.iter().map(|(key, value)| format!("{key} = {value}"));
        let borrowed = borrows.iter().map(|other| format!("[policy.{other}]"));
        for (heading, facts) in [
            ("Source", (*source).to_owned()),
            ("Needs", self.needs().join(", ")),
            ("Defaults", defaults.collect::<Vec<_>>().join(", ")),
            ("Also reads", borrowed.collect::<Vec<_>>().join(", ")),
        ] {
            if !facts.is_empty() {
                text += &format!("    {heading}: {facts}\n");
            }
        }
        for Parameter { name: key, default, help, choices, .. } in parameters {
            let value =
                default.as_ref().map_or(" (not set)".to_owned(), |value| format!(" = {value}"));
            let choices = if choices.is_empty() {
                String::new()
            } else {
                format!(" One of: {}.", choices.join(", "))
            };
            text += &format!("    policy.{name}.{key}{value}\n        {help}{choices}\n");
        }
        text
    }

    fn json(&self) -> Value {
        let About { name, summary, source, parameters, borrows, clairvoyant, .. } = self.about;
        let parameter = |Parameter { name, default, help, choices, .. }: &Parameter| json!({ "name": name, "default": default, "help": help, "choices": choices });
        json!({
            "name": name,
            "role": self.role,
            "keys": self.keys,
            "summary": summary,
            "source": Some(source).filter(|source| !source.is_empty()),
            "clairvoyant": clairvoyant,
            "needs": self.needs(),
            "defaults": self.defaults.iter().cloned().collect::<Value>(),
            "also_reads": borrows,
            "parameters": parameters.iter().map(parameter).collect::<Value>(),
        })
    }

    fn needs(&self) -> Vec<String> {
        let word = |need: &Column| format!("{need:?}").to_lowercase();
        self.about.needs.iter().map(word).collect()
    }
}
