//! Measurements as text.

use super::measurement::Measurement;

/// A line for each measurement: what it is, its value and the published one.
pub fn table(measurements: &[Measurement]) -> String {
    let width = measurements.iter().map(|found| found.label.chars().count()).max().unwrap_or(0);
    let line = |label: &str, value: &str, target: &str| {
        format!("{label:width$}  {value:>11}  {target}").trim_end().to_owned() + "\n"
    };
    let rows = measurements.iter().map(|Measurement { label, value, target, .. }| {
        let value = value.map_or("unavailable".to_owned(), number);
        line(label, &value, target.as_deref().unwrap_or_default())
    });
    std::iter::once(line("", "measured", "PSAR paper")).chain(rows).collect()
}

/// Counts are whole. Other numbers have four decimals, or fewer as they grow.
fn number(value: f64) -> String {
    let decimals = match value.abs() {
        _ if value.fract() == 0.0 => 0,
        100.0.. => 1,
        10.0.. => 2,
        _ => 4,
    };
    if value.abs() < 1e12 { format!("{value:.decimals$}") } else { format!("{value:.3e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up() {
        let measurements = [
            Measurement::new("a", "β", 1.50704).target("1.5070"),
            Measurement::new("b", "Rows", 10_000.0),
            Measurement::new("c", "c2", None),
        ];
        let expected = [
            "         measured  PSAR paper",
            "β          1.5070  1.5070",
            "Rows        10000",
            "c2    unavailable",
        ];
        assert_eq!(table(&measurements).lines().collect::<Vec<_>>(), expected);
    }
}
