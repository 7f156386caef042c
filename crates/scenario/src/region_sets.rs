//! The sets of regions that a scenario can name in `regions`.

/// Each set's name and its `[[region]]` tables.
pub const BUNDLED: [(&str, &str); 2] = [
    ("china-provinces", include_str!("../regions/china-provinces.toml")),
    ("china-cities", include_str!("../regions/china-cities.toml")),
];
