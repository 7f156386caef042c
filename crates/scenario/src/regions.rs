//! `[[region]]`: the regions, or amendments to those of a network file.

use std::collections::BTreeMap;

use testbed_model::{Geography, InputError, Parameter, Place, Region, RegionId, Settings, one_of};
use toml::Value;

pub fn parameters() -> Vec<Parameter> {
    vec![
        Parameter::optional(
            "name",
            "Required. With `network.file`, the region of that file to amend.",
        ),
        Parameter::optional("lat", "Degrees north. Required unless `network.file` has the region."),
        Parameter::optional("lon", "Degrees east."),
        Parameter::new("weight", 1.0, "Its relative share of the users who have no place."),
        Parameter::optional("aliases", "A list of other spellings that a trace may use."),
        Parameter::optional(
            "servers",
            "Its edges, in place of `edge.servers`. With 0, its users go to the nearest region that has some.",
        ),
    ]
}

/// The regions of `tables`, or else those `from_file` with `tables` applied to them.
pub fn read(
    tables: &[Settings],
    from_file: Option<Vec<Region>>,
) -> Result<Vec<Region>, InputError> {
    let amending = from_file.is_some();
    let mut regions = from_file.unwrap_or_default();
    let mut owners = BTreeMap::new();
    for (position, region) in regions.iter().enumerate() {
        owners.extend(region.spellings().map(|spelling| (spelling.to_lowercase(), position)));
    }
    for table in tables {
        let name = table.get::<String>("name")?.trim().to_owned();
        let position = match owners.get(&name.to_lowercase()) {
            Some(position) if amending => *position,
            None if amending => return Err(unknown(table, "name", &name, &regions)),
            _ => {
                regions.push(Region::new(&name, None));
                regions.len() - 1
            }
        };
        amend(&mut regions[position], table, amending)?;
        for (spelling, key) in regions[position]
            .spellings()
            .zip(std::iter::once("name").chain(std::iter::repeat("aliases")))
        {
            let owner = *owners.entry(spelling.to_lowercase()).or_insert(position);
            if spelling.is_empty() {
                return Err(table.error(key, "is empty").cure("give it some text"));
            } else if owner != position {
                let problem =
                    format!("duplicate region: `{spelling}` already names {}", regions[owner].name);
                return Err(table.error(key, problem).cure("give each region names of its own"));
            }
        }
    }
    let error =
        |problem: &str, cure: &str| Err(InputError::new(problem).for_key("region").cure(cure));
    if regions.is_empty() {
        error(
            "the scenario has no region",
            "add a [[region]] with name, lat and lon, or set `regions` or `network.file`",
        )
    } else if regions.len() > Geography::MOST_REGIONS {
        error(&format!("there are more than {} regions", Geography::MOST_REGIONS), "merge some")
    } else if regions.iter().all(|region| region.weight == 0.0) {
        error("every region has weight 0", "give one a weight")
    } else {
        Ok(regions)
    }
}

fn amend(region: &mut Region, table: &Settings, amending: bool) -> Result<(), InputError> {
    if !amending || table.value("lat").or(table.value("lon")).is_some() {
        region.place =
            Place::new(table.within("lat", -90.0..=90.0)?, table.within("lon", -180.0..=180.0)?);
    }
    if table.value("weight").is_some() {
        region.weight = table.within("weight", 0.0..=1e15)?;
    }
    for alias in table.optional::<Vec<Value>>("aliases")?.unwrap_or_default() {
        region.aliases.push(match alias {
            Value::String(text) => text.trim().to_owned(),
            Value::Integer(code) => code.to_string(),
            other => {
                return Err(table
                    .error("aliases", format!("{other} is not text"))
                    .cure("put it in quotes"));
            }
        });
    }
    Ok(())
}

fn unknown(settings: &Settings, key: &str, name: &str, regions: &[Region]) -> InputError {
    let cure = one_of(name, regions.iter().map(|region| region.name.as_str()));
    settings.error(key, format!("unknown region `{name}`")).cure(cure)
}

/// The region that a key names.
pub fn named(
    settings: &Settings,
    key: &str,
    geography: &Geography,
) -> Result<RegionId, InputError> {
    find(settings, key, &settings.get::<String>(key)?, geography)
}

/// The region with a name that stands in a key.
pub fn find(
    settings: &Settings,
    key: &str,
    name: &str,
    geography: &Geography,
) -> Result<RegionId, InputError> {
    geography.find(name).ok_or_else(|| unknown(settings, key, name, geography.regions()))
}

/// The region that a key names, if it is set.
pub fn optional(
    settings: &Settings,
    key: &str,
    geography: &Geography,
) -> Result<Option<RegionId>, InputError> {
    settings.value(key).map(|_| named(settings, key, geography)).transpose()
}
