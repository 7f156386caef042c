//! Where the viewers of an access log are.

use super::*;

/// Requests of `address agent site`.
fn log(requests: &[&str]) -> String {
    let lines = requests.iter().map(|request| format!("2024-03-01 10:00:00 /v.mp4 9 {request}\n"));
    "#Fields: date time cs-uri-stem sc-bytes c-ip cs(User-Agent) x-edge-location\n".to_owned()
        + &lines.collect::<String>()
}

/// Each user as `name home`.
fn homes(case: &Case, log: &str, places: Option<&str>) -> Result<Vec<String>, InputError> {
    let places = places.map(|table| case.file("places", table));
    let workload = read::trace(&case.file("log", log), None, places.as_deref(), &case.recipe())?;
    let users = workload.users.names.iter().zip(&workload.users.homes);
    Ok(users.map(|(name, home)| format!("{name} {}", case.geography.name(*home))).collect())
}

#[test]
fn a_site_is_the_region_of_its_name_or_the_nearest() {
    let case = Case::new().set("unplaced", "skip");
    let log =
        log(&["a - GIG51-P2", "b - PEK50", "c - HGH1", "d - beijing", "e - edge7", "f - GIG50-C1"]);
    let expected = ["a São Paulo", "b Beijing", "c Shanghai", "d Beijing", "f São Paulo"];
    assert_eq!(homes(&case, &log, None).unwrap(), expected);
    assert_says(&case.remarks(&log), &["no known airport, taken to give no place: 1"]);

    let sites = read::log_sites(&case.file("log", &log), &case.settings).unwrap();
    let counts: Vec<_> =
        sites.iter().map(|(name, at, count)| (&**name, at.is_some(), *count)).collect();
    assert_eq!(
        counts,
        [
            ("GIG", true, 2),
            ("HGH", true, 1),
            ("PEK", true, 1),
            ("beijing", false, 1),
            ("edge7", false, 1)
        ]
    );
    let rio = testbed_model::Place::new(-22.91, -43.17).unwrap();
    assert!(sites[0].1.unwrap().distance_km(rio) < 30.0);
}

#[test]
fn the_narrowest_range_places_every_viewer_at_an_address() {
    let places = "user,region\n192.0.0.0/16,Beijing\n192.0.2.9/24,Shanghai\n192.0.2.7,Beijing\n2001:db8::/32,Shanghai\n";
    let log = log(&[
        "192.0.1.1 - GRU1",
        "192.0.2.1 - -",
        "192.0.2.7 tv -",
        "192.0.2.7 phone -",
        "2001:db8::1 - -",
        "10.0.0.1 - GRU1",
    ]);
    let case = Case::new().set("unplaced", "refuse");
    assert_eq!(
        homes(&case, &log, Some(places)).unwrap(),
        [
            "192.0.1.1 Beijing",
            "192.0.2.1 Shanghai",
            "192.0.2.7 Beijing",
            "192.0.2.7#2 Beijing",
            "2001:db8::1 Shanghai",
            "10.0.0.1 São Paulo"
        ]
    );
    assert_refused(
        homes(&case, &log, Some("user,region\n10.0.0.0/33,Beijing\n")),
        &["places:2:", "an address range"],
    );
}

#[test]
fn viewers_go_on_from_one_file_of_a_folder_to_the_next() {
    let case = Case::new();
    case.file("logs/1", log(&["a tv -"]));
    let last = case.file("logs/2", log(&["a phone -", "a tv -"]));
    let workload = read::trace(last.parent().unwrap(), None, None, &case.recipe()).unwrap();
    assert_eq!(workload.users.names.iter().collect::<Vec<_>>(), ["a", "a#2"]);
}
