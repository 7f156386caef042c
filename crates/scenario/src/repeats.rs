//! Finds two tables that set the same thing.

use std::collections::BTreeMap;

use crate::document::Document;
use crate::links;
use crate::tables::Tables;
use crate::world::World;

/// A warning for each pair of such tables. The tables have been found valid in `world`.
pub fn warnings(document: &Document, tables: &Tables, world: &World) -> Vec<String> {
    let geography = &world.geography;
    let mut of_links = Vec::new();
    for (index, link) in tables.links.iter().enumerate() {
        for route in links::routes(link, geography).unwrap_or_default() {
            let set = ["rtt", "jitter", "loss", "rate"].into_iter();
            let set = set.filter(|key| link.value(key).is_some());
            of_links.extend(set.map(|key| (index, route, key)));
        }
    }
    let mut of_regions = Vec::new();
    // Only amendments to a file's regions can repeat; two regions of one name are an error.
    for (index, table) in tables.regions.iter().enumerate().filter(|_| world.network_file.is_some())
    {
        let name = table.value("name").and_then(|name| name.as_str());
        let Some(region) = name.and_then(|name| geography.find(name.trim())) else { continue };
        let set = ["lat", "lon", "weight"].into_iter().filter(|key| table.value(key).is_some());
        of_regions.extend(set.map(|key| (index, region, key)));
    }
    let of_faults =
        tables.faults.iter().enumerate().map(|(index, fault)| {
            (index, format!("{:?}", fault.iter().collect::<Vec<_>>()), "kind")
        });

    let both = |list: &str, (earlier, later): (usize, usize)| {
        let [earlier, later] =
            [earlier, later].map(|index| document.location(&format!("{list}[{index}]")));
        format!("the [[{list}]] tables at {earlier} and {later}")
    };
    let mut warnings = Vec::new();
    let lists = [("link", "route", pairs(of_links)), ("region", "region", pairs(of_regions))];
    for (list, thing, found) in lists {
        warnings.extend(found.into_iter().map(|(pair, keys)| {
            let keys = keys.join("`, `");
            format!("{} both set `{keys}` of one {thing}; the later wins", both(list, pair))
        }));
    }
    let faults = pairs(of_faults).into_keys();
    warnings.extend(faults.map(|pair| format!("{} are the same; both apply", both("fault", pair))));
    warnings
}

/// From `(table, thing, key)`: the pairs of tables that set a key of one thing, with those keys.
fn pairs<T: Ord>(
    assignments: impl IntoIterator<Item = (usize, T, &'static str)>,
) -> BTreeMap<(usize, usize), Vec<&'static str>> {
    let mut setters = BTreeMap::new();
    let mut pairs = BTreeMap::<_, Vec<_>>::new();
    for (table, thing, key) in assignments {
        if let Some(earlier) = setters.insert((thing, key), table) {
            let keys = pairs.entry((earlier, table)).or_default();
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
    }
    pairs
}
