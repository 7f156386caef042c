//! The lists of tables: `[[region]]`, `[[link]]`, `[[shield]]` and `[[fault]]`.

use testbed_model::Settings;
use toml::Table;

/// Each table is a section of its own, such as `link[0]`.
pub struct Tables {
    pub regions: Vec<Settings>,
    pub links: Vec<Settings>,
    pub shields: Vec<Settings>,
    pub faults: Vec<Settings>,
}

impl Tables {
    /// The tables among a document's flat keys.
    pub fn new(values: &Table) -> Self {
        let all = Settings::new(
            values.clone().into_iter().filter(|(key, _)| key.contains('[')).collect(),
        );
        let list = |name: &str| {
            let sections = (0..)
                .map(|index| format!("{name}[{index}]"))
                .take_while(|key| values.contains_key(key));
            sections.map(|key| all.section(&key)).collect()
        };
        Self {
            regions: list("region"),
            links: list("link"),
            shields: list("shield"),
            faults: list("fault"),
        }
    }
}
