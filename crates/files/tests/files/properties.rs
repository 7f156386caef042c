//! Each parser reads back what an independent writer wrote, and survives what nobody would write.

use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use testbed_files::import::Format;
use testbed_model::Time;

use super::imports::import;
use super::*;

/// Ids with every mark that a table treats specially.
const ID: &str = "[a-c0#][a-c0 ,;|\t\"'=北]{0,5}[a-c0]";

fn read_network(text: &str) -> Result<read::NetworkFile, InputError> {
    let case = Case::new();
    read::network(&case.file("net", text), None, &Settings::default().section("network"))
}

proptest! {
    #![proptest_config(Config { cases: 128, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() })]

    #[test]
    fn tables_give_back_their_cells(
        rows in vec((ID, ID), 1..8),
        delimiter in prop::sample::select(&b",;\t|~^\x01"[..]),
        form in 0..11usize,
    ) {
        let mut table = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        table.write_record(["time", "user", "video"]).unwrap();
        rows.iter().for_each(|(user, video)| table.write_record(["1", user, video]).unwrap());
        let text = String::from_utf8(table.into_inner().unwrap()).unwrap();
        let object = |(user, video): &(String, String)| serde_json::json!({"time": 1, "user": user, "video": video}).to_string();
        let json = rows.iter().map(object).collect::<Vec<_>>().join("\n");
        for bytes in [forms::encodings(&text).swap_remove(form).1, json.into()] {
            let workload = Case::new().trace(bytes).unwrap();
            let read = workload.posts().iter().map(|post| {
                (workload.users.names.get(post.user.index()).into(), workload.video_names.get(post.video.index()).into())
            });
            prop_assert_eq!(&read.collect::<Vec<(String, String)>>(), &rows);
        }
    }

    #[test]
    fn times_are_read_as_jiff_writes_them(seconds in 700_000_000..2_000_000_000i64, quarter_hours in -48..56i32) {
        let instant = jiff::Timestamp::from_second(seconds).unwrap();
        let zone = jiff::tz::TimeZone::fixed(jiff::tz::Offset::from_seconds(quarter_hours * 900).unwrap());
        let local = ["%a %b %d %H:%M:%S %z %Y", "%Y/%m/%d %H:%M:%S %:z"].map(|form| instant.to_zoned_datetime(zone.clone()).strftime(form).to_string());
        let utc = ["%-m/%-d/%y %-I:%M:%S %p", "%d.%m.%Y %T", "%-d %B %Y %T"].map(|form| instant.strftime(form).to_string());
        let cells = local.into_iter().chain(utc).chain([format!("{:e}", seconds as f64)]);
        let rows: String = cells.map(|cell| format!("{cell},a,v\n")).collect();
        let workload = Case::new().set("date_order", "month-first").trace(format!("time,user,video\n{rows}")).unwrap();
        prop_assert_eq!(workload.posts().iter().map(|post| post.time).collect::<Vec<_>>(), [Time::from_secs(seconds); 6]);
    }

    #[test]
    fn lists_give_back_their_ids(friends in vec("[a-c][a-c ,;北]{0,4}[0-9]", 0..5), form in 0..3usize) {
        let python = friends.iter().map(|id| format!("'{id}'")).collect::<Vec<_>>().join(", ");
        let json = serde_json::to_string(&friends).unwrap();
        let cell = [format!("[{python}]"), format!("{{{python}}}"), json][form].replace('"', "\"\"");
        let case = Case::new();
        let graph = case.file("g", format!("user,friend\nu,\"{cell}\"\n"));
        let names = read::population(&graph, None, &case.recipe()).unwrap().0.names;
        let expected: BTreeSet<String> = friends.into_iter().chain(["u".into()]).collect();
        prop_assert_eq!(names.iter().map(String::from).collect::<BTreeSet<_>>(), expected);
    }

    #[test]
    fn local_times_are_read_as_the_rules_of_their_zone_say(day in 0..365i64, form in 0..3usize) {
        // In 2021 New York's summer time ran from 14 March, day 72, to 7 November, day 310.
        let noon = 1_609_502_400 + day * 86_400;
        let hours_behind = if (72..310).contains(&day) { 4 } else { 5 };
        let shown = jiff::Timestamp::from_second(noon).unwrap().strftime("%F %R").to_string();
        let (case, cell) = match form {
            0 => (Case::new().set("time_zone", "America/New_York"), shown),
            1 => (Case::new().set("time_format", "%F %R %Q"), shown + " America/New_York"),
            _ => (Case::new(), shown + " America/New_York"),
        };
        let workload = case.trace(format!("time,user,video\n{cell},a,v\n")).unwrap();
        prop_assert_eq!(workload.posts()[0].time, Time::from_secs(noon + hours_behind * 3600));
    }

    #[test]
    fn grouped_sizes_keep_their_value(size in 1..1u64 << 40, mark in "[.' \u{a0}]") {
        let digits = size.to_string();
        let groups: Vec<&str> = digits.as_bytes().rchunks(3).rev().map(|group| str::from_utf8(group).unwrap()).collect();
        let workload = Case::new().trace(format!("time;user;video;size\n1;a;v;{}\n", groups.join(&mark))).unwrap();
        prop_assert_eq!(workload.videos()[0].size, size);
    }

    #[test]
    fn oracle_records_keep_their_objects(pool in vec(any::<u64>(), 1..4000), step in 1..50usize) {
        let ids: Vec<u64> = (0..6000).map(|request| pool[request * step % pool.len()]).collect();
        let workload = Case::new().trace(oracle(&ids.iter().map(|&id| (1, id, 1)).collect::<Vec<_>>())).unwrap();
        let read = workload.posts().iter().map(|post| workload.video_names.get(post.video.index()).parse::<u64>().unwrap());
        prop_assert!(read.eq(ids.iter().copied()));
        prop_assert_eq!(workload.videos().len(), ids.iter().collect::<BTreeSet<_>>().len());
    }

    #[test]
    fn networks_agree_with_floyd_and_warshall(links in vec((0..5usize, 1..5usize, 1..100i64), 0..12)) {
        let links: Vec<_> = links.into_iter().map(|(a, step, millis)| (a, (a + step) % 5, millis)).collect();
        let mut best = [None::<i64>; 25];
        let relax = |best: &mut [Option<i64>], a, b, millis| best[a * 5 + b] = Some(millis).into_iter().chain(best[a * 5 + b]).min();
        for &(a, b, millis) in &links {
            relax(&mut best, a, b, millis);
            relax(&mut best, b, a, millis);
        }
        for (via, a, b) in (0..125).map(|n| (n / 25, n / 5 % 5, n % 5)).filter(|(_, a, b)| a != b) {
            if let Some((there, on)) = best[a * 5 + via].zip(best[via * 5 + b]) {
                relax(&mut best, a, b, there + on);
            }
        }
        let (mut gml, mut xml, mut matrix) = ("graph [".to_owned(), "<graphml><graph>".to_owned(), ",0,1,2,3,4".to_owned());
        for (node, row) in best.chunks(5).enumerate() {
            gml += &format!(" node [ id {node} ]");
            xml += &format!("<node id='{node}'/>");
            matrix += &row.iter().fold(format!("\n{node}"), |line, millis| format!("{line},{}", millis.unwrap_or(0) * 2));
        }
        for (a, b, millis) in links {
            gml += &format!(" edge [ source {a} target {b} latency \"{millis} ms\" ]");
            xml += &format!("<edge source='{a}' target='{b}'><data key='latency'>{millis} ms</data></edge>");
        }
        for text in [gml + "]", xml + "</graph></graphml>", matrix] {
            let delays = read_network(&text).unwrap().delays;
            prop_assert!(delays.iter().map(|delay| delay.map(|span| span.micros() / 1000)).eq(best), "{}", text);
        }
    }

    #[test]
    fn imports_write_or_count_every_record(posts in vec((0..6u8, 0..6u8, 0..4u8), 1..12)) {
        let each = |write: &dyn Fn(u8, u8, u8) -> String| posts.iter().map(|&(post, parent, time)| write(post, parent, time)).collect::<String>();
        let rumdect = each(&|post, parent, time| format!("{{\"mid\": {post}, \"uid\": {post}, \"parent\": {parent}, \"t\": {time}}}\n"));
        let tree = each(&|post, parent, _| format!("['{parent}', '1', '{}']->['{post}', '1', '{}']\n", parent / 2, post / 2));
        for (format, text, records) in [
            (Format::Rumdect, rumdect, posts.len()),
            (Format::TwitterTrees, tree + "['ROOT', 'ROOT', '0.0']->['0', '1', '0']\n", posts.len() + 1),
            (Format::CascadeLines, each(&|post, _, time| format!("{post} {time},")), posts.len()),
            (Format::Snap, each(&|post, parent, _| format!("{post}\t{parent}\n")) + "8\t9\n", posts.len() + 1),
        ] {
            let (rows, report) = import(format, text).unwrap();
            let words: Vec<&str> = report.split(' ').collect();
            let total = |label: &dyn Fn(&[&str]) -> bool| words.windows(3).filter(|w| label(w)).map(|w| w[1].parse::<usize>().unwrap()).sum::<usize>();
            let (skipped, added) = (total(&|w| w[0] == "skipped"), total(&|w| w[0] == "repaired" && w[2] == "parents"));
            prop_assert_eq!(rows.len() + skipped, records + added, "{}", report);
            let cells: Vec<Vec<&str>> = rows.iter().map(|row| row.split(',').collect()).collect();
            for (row, cell) in cells.iter().enumerate() {
                let parent = cell.get(3).filter(|parent| !parent.is_empty());
                prop_assert!(parent.is_none_or(|parent| cells[..row].iter().any(|above| above[1] == *parent)), "{:?}", rows);
            }
        }
    }

    #[test]
    fn any_refusal_names_the_file(
        start in prop::sample::select(&["time,user,video\n", "{\"time\":", "graph [", "<graphml>", ",a,b\n", "PAR1"][..]),
        rest in "[0-9a ,;:\\[\\]{}<>\"#\n\r/+.北-]{0,60}",
    ) {
        let text = format!("{start}{rest}");
        for (error, name) in [(Case::new().trace(&text).err(), "/trace:"), (read_network(&text).err(), "/net:")] {
            prop_assert!(error.iter().all(|error| error.to_string().contains(name)), "{:?}", error);
        }
    }
}
