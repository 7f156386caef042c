use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use testbed_files::read::NetworkFile;
use testbed_model::{EARTH_RADIUS_KM, Rate, Span};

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

#[test]
fn the_places_table_wins_over_a_drawing() {
    let drawn = r#"graph [ node [ id 0 label "P" lon 10 lat 310 ] node [ id 1 label "Q" lon 420 lat 95 ]
        node [ id 2 label "R" lon 30 lat 40 ] edge [ source 0 target 1 dist 463 ] ]"#;
    let located = network(drawn, Some("name,lat,lon\nP,0,5\nQ,0,7\n"), &[]).unwrap();
    // R's point is the drawing's too, though it could be degrees.
    assert_eq!(micros(&located, 0), [None, Some(fibre(2.0))]);
    assert_says(&located.notes.join("\n"), &["own coordinates are not used", "1 (R)"]);
    assert_refused(network(drawn, None, &[]), &["net:1:", "`network.places`"]);

    // One slip leaves the other nodes where they are.
    let mended =
        network(ZOO.replace("20.0", "200"), Some("name,lat,lon\nB & C,0,20\n"), &[]).unwrap();
    assert_eq!(mended.delays, network(ZOO, None, &[]).unwrap().delays);
}

#[test]
fn shadow_s_units_are_those_of_its_specification() {
    let with = |latency: &str, rate: &str| {
        let text = SHADOW.replace("1500000 ns", latency).replace("2 Kibit", rate);
        let network = network(text, None, &[]).unwrap();
        (network.delays[0].unwrap().micros(), network.rates[0].unwrap().0)
    };
    for (latency, rate, micros, bits) in [
        ("2", "8000", 2_000_000, 8000),
        ("7 milliseconds", "10 kilobits", 7000, 10_000),
        ("30\u{3bc}s", "5Mbits", 30, 5_000_000),
        ("1 microsecond", "3 mebibit", 1, 3 << 20),
        ("9000 nanoseconds", "2 G", 9, 2_000_000_000),
        ("2 mins", "128 bits", 120_000_000, 128),
        ("1 hr", "1 Tibit", 3_600_000_000, 1 << 40),
    ] {
        assert_eq!(with(latency, rate), (micros, Rate(bits)), "{latency}, {rate}");
    }
    let jittery = network(SHADOW.replace("packet_loss 0.5", "jitter \"3 ms\""), None, &[]).unwrap();
    assert_says(&jittery.notes.join("\n"), &["jitter is not used", "line 4"]);
}

#[test]
fn another_tool_s_bare_latency_needs_its_unit() {
    let text = "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 latency \"12\" ] ]";
    assert_refused(network(text, None, &[]), &["`network.latency_unit`"]);
    assert_eq!(
        micros(&network(text, None, &[("latency_unit", "ms")]).unwrap(), 0)[1],
        Some(12_000)
    );
    let needless = network(SHADOW, None, &[("latency_unit", "ms")]).unwrap();
    assert_says(&needless.notes.join("\n"), &["`network.latency_unit` has no effect"]);
}

#[test]
fn a_file_tells_which_keys_it_replaces() {
    let replaced = |text: &str, key: &str| {
        let overrides = network(text, None, &[]).unwrap().overrides();
        overrides.iter().find(|found| found.key == key).map(|found| (found.replaced, found.of))
    };
    // Shadow's three nodes have a loop and three routes; the Zoo's have all six routes and no loop.
    assert_eq!(replaced(SHADOW, "network.loss"), Some((4, 9)));
    assert_eq!(replaced(SHADOW, "network.rtt_per_1000km"), Some((3, 6)));
    assert_eq!(replaced(SHADOW, "network.edge_rate"), Some((1, 3)));
    assert_eq!(replaced(ZOO, "network.rtt_per_1000km"), Some((6, 6)));
    assert_eq!(replaced(ZOO, "network.base_rtt"), Some((6, 9)));
    assert_eq!(replaced(ZOO, "network.loss"), None);
}

#[test]
fn an_edge_list_gives_one_way_latencies() {
    for text in [
        "Lund,+Sweden1 Kiel,+Germany2 3\nKiel,+Germany2 Lund,+Sweden1 3\nKiel,+Germany2 Gent3 1.5\n",
        "# links\n1 2 3\n2 3 1500 us\n3 1 9\n",
        "# src dst latency_us\na b 3000\nb c 1500\n",
        "a, b, 3\nb, c, 1.5\n",
        "New York\tSan Jose\t3\nSan Jose\tOslo\t1,5\n",
        "Backbone\nRTT (ms);From;To;Owner\n6;\"a;1\";b;x\n3;b;c;\n",
        "source,target,delay_s\na,b,0.003\nb,c,0.0015\n",
    ] {
        let network = network(text, None, &[]).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(micros(&network, 0), [None, Some(3000), Some(4500)], "{text}");
        assert_eq!(micros(&network, 2), [Some(4500), Some(1500), None], "{text}");
    }
    let uneven = network("a b 2\nb a 7\n", None, &[]).unwrap();
    assert_eq!((micros(&uneven, 0)[1], micros(&uneven, 1)[0]), (Some(2000), Some(7000)));
    assert_refused(network("a b 2\nb c 1\nc d\n", None, &[]), &["net:3:", "`c d` is not a link"]);
    assert_refused(network("a b 2\nb c 1\nc d -1\n", None, &[]), &["net:3:", "latency"]);
}

#[test]
fn a_matrix_of_two_regions_is_no_edge_list() {
    for text in [
        "0,1,2\n1,0,8\n2,8,0\n",
        "Latency from A to B\n,A,B\nA,0,8\nB,8,0\n",
        "rtt,A,B\nA,0,8\nB,8,0\n",
        "Measured in 2020\n,A,B\nA,0,8\nB,8,0\n",
    ] {
        assert_eq!(micros(&network(text, None, &[]).unwrap(), 0), [None, Some(4000)], "{text}");
    }
}

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(18), failure_persistence: None, ..Config::default() })]

    #[test]
    fn along_a_listed_chain_latencies_add_up(
        millis in vec(1..500i64, 1..10),
        separator in prop::sample::select(&[" ", "   ", "\t", ";", "|", ","][..]),
        name in "[A-Z][a-z+北]{0,6}",
        has_header: bool,
    ) {
        let header = has_header.then(|| ["from", "to", "latency"].map(String::from));
        let links = (0..).zip(&millis).map(|(n, millis)| [format!("{name}{n}"), format!("{name}{}", n + 1), millis.to_string()]);
        let text: String = header.into_iter().chain(links).map(|cells| cells.join(separator) + "\n").collect();
        let expected = (0..=millis.len()).map(|hops| (hops > 0).then(|| 1000 * millis[..hops].iter().sum::<i64>()));
        prop_assert_eq!(micros(&network(text, None, &[]).unwrap(), 0), expected.collect::<Vec<_>>());
    }
}

#[test]
fn a_link_may_have_a_capacity_for_each_direction() {
    let read = |attributes: &str| {
        let nodes = "node [ id 0 label \"A\" ] node [ id 1 label \"B\" ]";
        let link = format!("edge [ source 0 target 1 latency \"1 ms\" {attributes} ]");
        network(format!("graph [ {nodes} {link} ]"), None, &[]).unwrap()
    };
    let links = read("edge_bandwidth_down \"3 Mbit\" edge_bandwidth_up \"5 Kbit\"").paths.links;
    let found = links.iter().map(|link| (&*link.name, link.capacity.map(|rate| rate.0)));
    assert!(found.eq([("A -> B", Some(3_000_000)), ("B -> A", Some(5000))]));
    assert_eq!(read("edge_bandwidth_up \"5 Kbit\"").paths.links[0].capacity, None);
    assert_says(&read("bw 10").notes.join("\n"), &["a rate that is not read", "`capacity`"]);
}
