use testbed_model::{EARTH_RADIUS_KM, Rate, Span};
use testbed_workload::read::NetworkFile;

use super::*;

/// Three places on the equator in a line, and a stub without coordinates.
const ZOO: &str = r#"graph [
  label "Test [net]"
  node [ id 0 label "北京" Longitude 0 Latitude 0 graphics [ label "no" ] ]
  node [ id 1 label "B &amp; C" Longitude 20.0 Latitude 0 ]
  node [ id 2 label "北京" Longitude 10 Latitude 0 ]
  node [ id 3 label "Abroad" ]  # a stub
  edge [ source 0 target 1 ] edge [ source 1 target 0 ]
  edge [ source 1 target 2 ] edge [ source 2 target 3 ]
]
"#;
const GRAPHML: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="a" for="node" attr.name="label"/><key id="x" for="node" attr.name="Longitude"/>
<key id="y" for="node" attr.name="Latitude"><default>0</default></key>
<graph edgedefault="undirected">
<node id="0"><data key="a">北京</data><data key="x">0</data></node>
<node id="1"><data key="a">B &amp; C</data><data key="x">20</data></node>
<node id="2"><data key="a">北京</data><data key="x">10</data></node>
<node id="3"><data key="a">Abroad</data></node>
<edge source="0" target="1"/><edge source="1" target="2"/><edge source="2" target="3"/>
</graph></graphml>
"#;
const SHADOW: &str = r#"graph [ directed 1
  node [ id 0 host_bandwidth_up "2 Kibit" host_bandwidth_down "1 Gbit" ] node [ id 1 ] node [ id 2 ]
  edge [ source 0 target 0 latency "1500000 ns" packet_loss 0.0 ]
  edge [ source 0 target 1 latency "10 ms" packet_loss 0.5 ]
  edge [ source 1 target 2 latency "5000 us" packet_loss 0.2 ]
  edge [ source 0 target 2 latency "1 s" packet_loss 0.0 ]
]"#;
const MATRIX: &str = ",A,B,C,D,\nB,30.5,0.0,0.0,9,\nA,0.0,30.5,4,9,\nC,,0.0,0.0,9,\nD,9,9,9,0,\n";
const PLACES: &str = "name,latitude,longitude,population\nA,0,0,7\nb,0,10,2\nC,0,20,1\nE,5,5,1\n";

fn network(
    file: impl AsRef<[u8]>,
    places: Option<&str>,
    options: &[(&str, &str)],
) -> Result<NetworkFile, InputError> {
    let case = Case::new();
    let settings = Settings::default().section("network");
    let settings =
        options.iter().fold(settings, |settings, (key, value)| settings.with(key, *value));
    read::network(
        &case.file("net", file),
        places.map(|text| case.file("places", text)).as_deref(),
        &settings,
    )
}

fn micros(network: &NetworkFile, from: usize) -> Vec<Option<i64>> {
    let row = network.delays.chunks(network.regions.len()).nth(from).unwrap();
    row.iter().map(|delay| delay.map(Span::micros)).collect()
}

/// Light in fibre over this many degrees of the equator, at 5 µs a kilometre.
fn fibre(degrees: f64) -> i64 {
    (degrees.to_radians() * EARTH_RADIUS_KM * 5.0).round() as i64
}

#[test]
fn a_path_follows_the_links_in_either_format_and_any_encoding() {
    for (name, bytes) in [ZOO, GRAPHML].into_iter().flat_map(forms::encodings) {
        let network = network(bytes, None, &[]).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert!(
            network.regions.iter().map(|region| &region.name).eq(["北京", "B & C", "北京 (2)"]),
            "{name}"
        );
        assert_eq!(micros(&network, 0), [None, Some(fibre(20.0)), Some(fibre(20.0) + fibre(10.0))]);
        assert_says(&network.notes.join("\n"), &["not made regions", "(Abroad)"]);
    }
}

#[test]
fn the_options_time_links_and_keep_unlocated_nodes() {
    let options = [("unlocated", "keep"), ("unknown_link", "40 ms"), ("fibre_per_1000km", "10 ms")];
    let kept = network(ZOO, None, &options).unwrap();
    assert_eq!(kept.regions[3].place, None);
    assert_eq!(micros(&kept, 2)[1..], [Some(fibre(20.0)), None, Some(40_000)]);
    let by_median = network(ZOO, None, &options[..1]).unwrap();
    assert_eq!(micros(&by_median, 2)[3], Some(fibre(20.0)));
    let located =
        network(ZOO, Some("site,lat,lon\nabroad,0,15\n"), &[("places_columns.name", "site")])
            .unwrap();
    assert_eq!(micros(&located, 2)[3], Some(fibre(5.0)));
}

#[test]
fn a_guessed_link_is_no_short_cut_through_the_earth() {
    let text = ZOO.replace(
        "edge [ source 2 target 3 ]",
        "edge [ source 2 target 3 ] edge [ source 3 target 0 ]",
    );
    assert_eq!(
        micros(&network(text, None, &[("unknown_link", "1 ms")]).unwrap(), 0)[2],
        Some(fibre(10.0))
    );
}

#[test]
fn shadow_gives_latency_loss_and_bandwidth_but_no_place() {
    let network = network(SHADOW, None, &[]).unwrap();
    assert_eq!(micros(&network, 0), [Some(1500), Some(10_000), Some(15_000)]);
    assert_eq!(micros(&network, 2), [None; 3]);
    assert!((network.losses[2].unwrap().0 - (1.0 - 0.5 * 0.8)).abs() < 1e-12);
    assert_eq!(network.rates, [Some((Rate(2048), Rate(1_000_000_000))), None, None]);
    assert!(network.regions.iter().all(|region| region.place.is_none()));
    assert_says(
        &network.notes.join("\n"),
        &["distances are unavailable", "no path, left to the latency model: 3"],
    );
}

#[test]
fn a_matrix_gives_half_of_each_round_trip() {
    for text in [
        MATRIX.to_owned(),
        format!("Measured, in ms\n{}", MATRIX.replace(',', ";").replace('.', ",")),
    ] {
        let network = network(text, Some(PLACES), &[]).unwrap();
        assert_eq!(micros(&network, 0), [None, Some(15_250), Some(2000)]);
        assert_eq!(micros(&network, 2), [Some(2000), None, None]);
        assert_eq!(network.regions[1].weight, 2.0);
        assert_says(
            &network.notes.join("\n"),
            &["one way, taken for both: 1", "zero or empty", "kept as measured: 1", "1 (D)"],
        );
    }
    let raised = network(MATRIX, Some(PLACES), &[("faster_than_fibre", "raise")]).unwrap();
    assert_eq!(micros(&raised, 0), [None, Some(15_250), Some(fibre(20.0))]);
    assert_eq!(network(MATRIX, None, &[]).unwrap().regions.len(), 4);
}

#[test]
fn a_code_page_is_declared_or_named() {
    let latin =
        |text: &str| encoding_rs::WINDOWS_1252.encode(&text.replace("北京", "São")).0.into_owned();
    assert_eq!(
        network(latin(&GRAPHML.replace("utf-8", "ISO-8859-1")), None, &[]).unwrap().regions[0].name,
        "São"
    );
    assert_refused(network(latin(ZOO), None, &[]), &["`network.encoding`"]);
    assert_eq!(
        network(latin(ZOO), None, &[("encoding", "latin1")]).unwrap().regions[0].name,
        "São"
    );
}

#[test]
fn a_faulty_network_is_refused_at_its_line() {
    for (text, phrases) in [
        (ZOO.replace("target 3", "target 9"), ["net:8:", "`9` is no node's id"]),
        (ZOO.replace("id 3", "id 2"), ["net:6:", "second node"]),
        (ZOO.replace("20.0", "200"), ["net:4:", "longitude"]),
        (ZOO.trim_end().trim_end_matches(']').into(), ["net:9:", "ends inside `graph`"]),
        (GRAPHML.replace(">20<", ">east<"), ["net:7:", "longitude"]),
        (SHADOW.replace("\"10 ms\"", "10"), ["net:4:", "with its unit"]),
        (MATRIX.replace(",4,", ",-4,"), ["net:3:", "`-4` in column `C`"]),
        (MATRIX.replace("D,9,9,9,0,\n", ""), ["net:", "`D` has no row"]),
        ("graph [ ".to_owned() + &"a [ ".repeat(100_000), ["net:1:", "deeper than 64"]),
        ("<a b='/>'>".repeat(100_000), ["net:", "deeper than 64"]),
    ] {
        assert_refused(network(text, None, &[]), &phrases);
    }
}
