use testbed_model::{Place, RegionId, UserId};

use super::*;

#[test]
fn ids_are_numbered_in_time_order_and_odd_rows_are_kept() {
    let text = "time,user,video,parent\n9,a,w,a\n5,c,v,ghost\n5,b,v,c\n5,b,v,c\n";
    let workload = Case::new().trace(text).unwrap();
    assert!(workload.users.names.iter().eq(["c", "ghost", "b", "a"]));
    assert!(workload.video_names.iter().eq(["v", "w"]));
    assert_eq!((workload.posts().len(), workload.provenance.unplaced_users), (4, 3));
    assert_says(
        &workload.provenance.notes.join("\n"),
        &["never post, kept as users: 1", "own parent, kept: 1", "sorted"],
    );
    let by_id = Case::new().set("numbering", "id").trace(text).unwrap();
    assert!(by_id.users.names.iter().eq(["a", "b", "c", "ghost"]));
}

#[test]
fn the_file_is_hashed_as_it_is_stored() {
    // From `sha256sum`.
    let workload = Case::new().trace("time,user,video\n5,a,v\n").unwrap();
    assert_eq!(
        workload.provenance.files[0].sha256,
        "d171ee9278614c826de3e4c1598bedd9cce2ca1df993053d18091816f6c05a6d"
    );
}

#[test]
fn the_first_place_size_and_category_hold() {
    let text = "time,user,video,region,size,category,action\n3,a,v,Beijing,7,news,View\n\
                1,a,v,,,,\n2,a,v,Shanghai,5,music,re-share\n4,a,w,Beijing,,,\n";
    let case = Case::new();
    let workload = case.trace(text).unwrap();
    assert_eq!(
        case.describe(&workload),
        [
            "1 a v - import Shanghai 5",
            "2 a v - reshare Shanghai 5",
            "3 a v - view Shanghai 5",
            "4 a w - import Shanghai 1000"
        ]
    );
    assert_eq!(workload.users.other_homes, [(UserId(0), RegionId(0))]);
    assert!(workload.category_names.iter().eq(["music", ""]));
    assert_says(
        &workload.provenance.notes.join("\n"),
        &["another size", "another category", "without a size"],
    );
}

#[test]
fn coordinates_find_the_nearest_region() {
    let workload =
        Case::new().trace("time;user;video;lat;lon\n1;a;v;−22,900;-43,2\n2;b;v;30;120\n").unwrap();
    assert_eq!(workload.users.homes, [RegionId(2), RegionId(1)]);
    assert_eq!(workload.users.places[0], Place::new(-22.9, -43.2));
    assert_refused(
        Case::new().trace("time,user,video,lat,lon\n1,a,v,116.4,39.9\n"),
        &["trace:2:", "not a latitude"],
    );
}

#[test]
fn an_unknown_region_gets_a_hint_or_no_place() {
    let text = "time,user,video,region\n1,a,v,Shangai\n";
    assert_refused(Case::new().trace(text), &["trace:2:", "did you mean `Shanghai`"]);
    let workload = Case::new().set("unknown_regions", "unplaced").trace(text).unwrap();
    assert_eq!(workload.provenance.unplaced_users, 1);
}

#[test]
fn a_draw_follows_the_weights_and_ignores_other_rows() {
    let homes = |seed, users: std::ops::Range<u32>| {
        let rows: String = users.map(|user| format!("1,u{user},v\n")).collect();
        Case { seed, ..Case::new() }.trace(format!("time,user,video\n{rows}")).unwrap().users.homes
    };
    let all = homes(1, 0..4000);
    let count = |region| all.iter().filter(|home| **home == RegionId(region)).count();
    // A quarter of 4,000, within four standard deviations of 27.4.
    assert!(count(0).abs_diff(1000) < 110, "{}", count(0));
    assert_eq!(count(2), 0);
    assert_eq!(homes(1, 3900..4000), all[3900..]);
    assert_ne!(homes(2, 3900..4000), all[3900..]);
}

#[test]
fn users_without_a_place_may_be_skipped_or_refused() {
    let text = "time,user,video,region\n1,a,v,\n2,b,v,\n3,b,v,Beijing\n";
    assert_eq!(
        Case::new().set("unplaced", "skip").rows(text),
        ["2 b v - import Beijing 1000", "3 b v - import Beijing 1000"]
    );
    assert_refused(Case::new().set("unplaced", "refuse").trace(text), &["user `a` has no place"]);
}

#[test]
fn a_float_column_of_parents_and_regions_is_mended() {
    let rows =
        Case::new().rows("time,user,video,parent,region\n1,17,v,nan,11.0\n2,18,v,17.0,11.0\n");
    assert_eq!(rows, ["1 17 v - import Beijing 1000", "2 18 v 17 reshare Beijing 1000"]);
}

#[test]
fn oracle_general_is_views_by_one_user() {
    let mut bytes = oracle(&[(5, u64::MAX, 512), (7, 0, 10), (6, u64::MAX, 99), (8, 3, 0)]);
    bytes.extend([1, 2, 3]);
    let mut case = Case::new();
    case.geography = Geography::of(&[("here", 0.0, 0.0)]);
    let expected = [
        "5 client 18446744073709551615 - view here 512",
        "7 client 0 - view here 10",
        "7 client 18446744073709551615 - view here 512",
    ];
    assert_eq!(case.rows(zstd::encode_all(&bytes[..], 0).unwrap()), expected);
    let provenance = case.trace(&bytes).unwrap().provenance;
    let notes = [provenance.notes, provenance.warnings].concat().join("\n");
    assert_says(
        &notes,
        &[
            "size 0, skipped: 1",
            "given its time: 1",
            "first holds: 1",
            "cut last record, skipped: 3",
        ],
    );
    assert_eq!(case.set("from", 7).rows(&bytes).len(), 2);
}

#[test]
fn region_names_are_listed_once() {
    let case = Case::new();
    let trace = case.file("t", "time,user,video,region\n1,a,v,Oslo\n2,b,v,NA\n3,c,v,Oslo\n");
    let places = case.file("p", "user,region\nb,Lima\n");
    assert_eq!(
        read::region_names(&trace, Some(&places), &case.settings).unwrap(),
        ["Oslo", "Lima"]
    );
}

#[test]
fn odd_ids_and_idle_keys_are_pointed_out() {
    let case = Case::new().set("directed", true);
    let notes =
        case.trace("time,user,video\n1,17.0,v\n2,NaN,v\n3,17,v\n").unwrap().provenance.notes;
    assert_says(
        &notes.join("\n"),
        &["kept as written: 2 (such as `17.0`)", "`workload.directed` has no effect"],
    );
}
