//! HLS playlists.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use testbed_model::{Encoding, Provenance, Rate, Span};

use super::*;

const MEDIA: &str = "#EXTM3U\n#EXT-X-KEY:METHOD=NONE\n#EXTINF:2.002,A title, too\ns\n\n# A comment\n#EXTINF: 1\ns\n";

fn manifest(top: &str) -> Result<read::Manifest, InputError> {
    let case = Case::new();
    case.file("s", "segment");
    case.file("media.m3u8", MEDIA);
    read::manifest(&case.file("top.m3u8", top), Span::HOUR, &mut Default::default())
}

#[test]
fn a_master_gives_the_ladder_and_its_variants_the_length() {
    let master = "#EXTM3U
        #EXT-X-STREAM-INF:PROGRAM-ID=1, BANDWIDTH=200000
        media.m3u8
        #EXT-X-STREAM-INF:CODECS=\"a,BANDWIDTH=1\",BANDWIDTH=900000,AVERAGE-BANDWIDTH=700000
        media.m3u8";
    for (name, bytes) in [("LF", master.to_owned()), ("CRLF", master.replace('\n', "\r\n"))] {
        let video = &manifest(&bytes).unwrap().videos[0].1;
        assert_eq!(video.ladder(), [Rate(200_000), Rate(700_000)], "{name}");
        assert_eq!(video.duration().micros(), 3_002_000, "{name}");
    }
}

#[test]
fn a_bad_tag_is_refused_at_its_line() {
    for (line, phrase) in [
        ("#EXTINF:soon,", "has no duration"),
        ("#EXTINF", "has no duration"),
        ("#EXT-X-STREAM-INF:RESOLUTION=2x2", "has no bit rate"),
        ("#EXT-X-MAP:URI=\"s", "list of attributes"),
        ("#EXTINF:-1,", "has no duration"),
        ("#EXT-X-MAP:URI=\"s\",BYTERANGE=\"1@\"", "no range of bytes"),
        ("#EXT-X-BYTERANGE:0@0", "no range of bytes"),
        ("#EXT-X-MEDIA-SEQUENCE:x", "no segment's number"),
        ("#EXT-X-KEY:METHOD=AES-128,URI=\"k\"", "needs a key"),
        ("s", "follows no #EXTINF"),
    ] {
        assert_refused(manifest(&format!("#EXTM3U\n\n{line}\ns\n")), &["top.m3u8:3:", phrase]);
    }
}

/// Writes `NAME.m3u8`, and a file for each segment of these seconds and bytes.
fn track(case: &Case, name: &str, segments: &[(f64, usize)]) {
    let mut text = "#EXTM3U\n".to_owned();
    for (number, (seconds, bytes)) in segments.iter().enumerate() {
        case.file(&format!("hls/{name}{number}.ts"), vec![0; *bytes]);
        text += &format!("#EXTINF:{seconds},\n{name}{number}.ts\n");
    }
    case.file(&format!("hls/{name}.m3u8"), text);
}

/// Reads the folder with this `top.m3u8`, whose lines end in `;`.
fn folder(case: &Case, top: &str) -> Result<(read::Manifest, Provenance), InputError> {
    let top = case.file("hls/top.m3u8", format!("#EXTM3U\n{}\n", top.replace(';', "\n")));
    let mut provenance = Provenance::default();
    Ok((read::manifest(top.parent().unwrap(), Span::HOUR, &mut provenance)?, provenance))
}

/// The only video's bit rates, each with its segments' sizes.
#[track_caller]
fn rungs(case: &Case, top: &str) -> Vec<(u64, Vec<u64>)> {
    let videos = folder(case, top).unwrap().0.videos;
    let [(_, video)] = &videos[..] else { panic!("{videos:?}") };
    video.ladder().iter().enumerate().map(|(rung, rate)| (rate.0, sizes(video, rung))).collect()
}

fn sizes(video: &Encoding, rung: usize) -> Vec<u64> {
    (0..video.segments()).map(|segment| video.size(segment, rung)).collect()
}

#[test]
fn a_segment_carries_the_default_sound_of_its_time() {
    let master = "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"g\",NAME=\"fr\",URI=\"fr.m3u8\"
        #EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"g\",NAME=\"en\",DEFAULT=YES,URI=\"en.m3u8\"
        #EXT-X-STREAM-INF:BANDWIDTH=9000,AUDIO=\"g\";v.m3u8
        #EXT-X-STREAM-INF:BANDWIDTH=100,AUDIO=\"g\";en.m3u8";
    for (sound, expected) in [
        (&[(1.98, 1), (2.04, 2), (1.96, 4), (0.02, 8)][..], [1001, 1002, 1012]),
        (&[(4.0, 1), (2.0, 2)], [1001, 1000, 1002]),
        (&[(1.0, 1), (1.0, 2), (1.0, 4), (3.0, 8)], [1003, 1012, 1000]),
    ] {
        let case = Case::new();
        track(&case, "v", &[(2.0, 1000); 3]);
        track(&case, "fr", &[(6.0, 500)]);
        track(&case, "en", sound);
        assert_eq!(rungs(&case, master), [(9000, expected.to_vec())]);
        // A rendition without a playlist is in the picture's own files.
        let muxed = "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"h\",NAME=\"own\",DEFAULT=YES";
        let master = master.replace("9000,AUDIO=\"g\"", "9000,AUDIO=\"h\"");
        assert_eq!(rungs(&case, &format!("{muxed};{master}")), [(9000, vec![1000; 3])]);
    }
}

#[test]
fn the_ladder_is_what_a_player_switches_between() {
    let case = Case::new();
    for (name, bytes) in [("lo", 100), ("hi", 200), ("hevc", 150), ("aac", 1), ("ac3", 2)] {
        track(&case, name, &[(2.0, bytes)]);
    }
    track(&case, "thumbs", &[(2.0, 5)]);
    case.file("hls/keys.m3u8", "#EXTM3U\n#EXT-X-I-FRAMES-ONLY\n#EXTINF:2,\nhi0.ts\n");
    let master = r#"#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",URI="aac.m3u8"
        #EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="b",URI="ac3.m3u8"
        #EXT-X-STREAM-INF:BANDWIDTH=800,CODECS="hvc1.1.6,mp4a.40.2",AUDIO="a";hevc.m3u8
        #EXT-X-STREAM-INF:BANDWIDTH=800,CODECS="mp4a.40.2,avc1.64",AUDIO="a";hi.m3u8
        #EXT-X-STREAM-INF:BANDWIDTH=400,CODECS="avc3.42,mp4a.40.2",AUDIO="a";lo.m3u8
        #EXT-X-STREAM-INF:BANDWIDTH=900,CODECS="avc1.64,ac-3",AUDIO="b";hi.m3u8
        #EXT-X-STREAM-INF:BANDWIDTH=400,CODECS="avc1.42,mp4a.40.2",AUDIO="a";backup/lo.m3u8
        #EXT-X-STREAM-INF:BANDWIDTH=10,CODECS="mp4a.40.2";aac.m3u8
        #EXT-X-STREAM-INF:BANDWIDTH=20,RESOLUTION=0x0;ac3.m3u8
        #EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=5,URI="thumbs.m3u8""#;
    assert_eq!(rungs(&case, master), [(400, vec![101]), (800, vec![201])]);
    let (manifest, provenance) = folder(&case, master).unwrap();
    assert!(provenance.notes[0].contains("2 of the 7 variants"), "{provenance:?}");
    let served = manifest.hls.unwrap().masters.into_values().next().unwrap();
    assert!(served.lines().filter(|line| !line.contains('#')).eq(["hi.m3u8", "lo.m3u8"]));
    assert_eq!(served.matches("STREAM-INF").count(), 2);
}

#[test]
fn sound_alone_is_a_ladder_and_is_counted_once() {
    let case = Case::new();
    track(&case, "aac", &[(2.0, 7)]);
    let master = r#"#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",URI="aac.m3u8"
        #EXT-X-STREAM-INF:BANDWIDTH=10,CODECS="mp4a.40.2",AUDIO="a";aac.m3u8"#;
    assert_eq!(rungs(&case, master), [(10, vec![7])]);
}

#[test]
fn a_moment_at_the_end_goes_with_the_last_segment() {
    let case = Case::new();
    let master = "#EXT-X-STREAM-INF:BANDWIDTH=1;a.m3u8;#EXT-X-STREAM-INF:BANDWIDTH=2;b.m3u8";
    track(&case, "a", &[(0.0, 1), (2.0, 10), (2.0, 20), (0.0, 2)]);
    track(&case, "b", &[(2.0, 30), (2.0, 40), (0.04, 4)]);
    assert_eq!(rungs(&case, master), [(1, vec![11, 22]), (2, vec![30, 44])]);
    track(&case, "b", &[(2.0, 30), (1.0, 40), (1.0, 4)]);
    assert_refused(folder(&case, master), &["top.m3u8", "3 in `b.m3u8`", "-force_key_frames"]);
    track(&case, "a", &[(0.0, 1)]);
    assert_refused(folder(&case, master), &["top.m3u8", "lasts no time"]);
}

#[test]
fn a_live_window_says_what_it_has_lost() {
    let case = Case::new();
    case.file("hls/s", "segment");
    let warnings = |tags| folder(&case, &format!("{tags};#EXTINF:2,;s")).unwrap().1.warnings;
    assert!(warnings("#EXT-X-MEDIA-SEQUENCE:7").concat().contains("lost its first 7 segments"));
    assert!(warnings("#EXT-X-MEDIA-SEQUENCE:0").is_empty());
    assert!(warnings("#EXT-X-MEDIA-SEQUENCE:1;#EXT-X-PLAYLIST-TYPE:VOD").is_empty());
}

#[test]
fn nothing_is_read_beyond_the_folder_or_a_file() {
    let case = Case::new();
    case.file("hls/s", "segment");
    let secret = case.file("secret", "private");
    for uri in
        ["../secret", "%2e%2e/secret", "..%2Fsecret", "s/../../secret", secret.to_str().unwrap()]
    {
        for lines in [
            format!("#EXTINF:2,;{uri}"),
            format!("#EXT-X-MAP:URI=\"{uri}\";#EXTINF:2,;s"),
            format!("#EXT-X-STREAM-INF:BANDWIDTH=1;{uri}"),
            format!("#EXT-X-MEDIA:TYPE=AUDIO,URI=\"{uri}\";#EXT-X-STREAM-INF:BANDWIDTH=1;s"),
        ] {
            assert_refused(folder(&case, &lines), &["top.m3u8:", "outside the folder"]);
        }
    }
    for (range, phrase) in
        [("7@1", "has 7 bytes"), ("9@18446744073709551615", "has 7 bytes"), ("3", "no start")]
    {
        let lines = format!("#EXTINF:2,;#EXT-X-BYTERANGE:{range};s");
        assert_refused(folder(&case, &lines), &["top.m3u8:4:", phrase]);
    }
}

#[test]
fn a_manifest_is_refused_where_it_passes_a_limit() {
    let long = format!("#EXTM3U\n{}", "#EXTINF:1\ns\n".repeat(100_002));
    assert_refused(manifest(&long), &["top.m3u8:200003:", "more than 100000 segments"]);
    let wide = format!("#EXTM3U\n{}", "#EXT-X-STREAM-INF:BANDWIDTH=1\ns\n".repeat(1002));
    assert_refused(manifest(&wide), &["top.m3u8:2003:", "more than 1000 variants"]);
    // The files break off, and are refused before that is seen.
    for (sizes, phrase) in
        [("[8],".repeat(100_002), "100000"), (format!("[{}", "8,".repeat(40)), "32")]
    {
        let case = Case::new();
        let movie = case.file("m", format!("{{\"segment_sizes_bits\": [{sizes}"));
        let read = read::manifest(&movie, Span::HOUR, &mut Provenance::default());
        assert_refused(read, &[&format!("more than {phrase} entries")]);
    }
}

/// Writes a media playlist in one of four forms, and returns all its segments' bytes.
fn package(case: &Case, name: &str, form: u8, segments: &[(u32, Vec<u8>)]) -> Vec<u8> {
    let encoded: String = name.bytes().map(|byte| format!("%{byte:02X}")).collect();
    let (mut text, mut all) = ("#EXTM3U\r\n".to_owned(), Vec::new());
    for (number, (millis, bytes)) in segments.iter().enumerate() {
        let (size, length) = (bytes.len(), format!("#EXTINF:{},", f64::from(*millis) / 1e3));
        text += &match form {
            0 => format!("{length}\n{encoded}-{number}\n"),
            1 => format!("{length}\n./{encoded}-{number}?at=12:00&to=/../x#t\n"),
            2 if number > 0 => format!("#EXT-X-BYTERANGE:{size}\n{length}\n{encoded}\n"),
            _ => format!("{length}\n#EXT-X-BYTERANGE:{size}@{}\n{encoded}\n", 4 + all.len()),
        };
        case.file(&format!("hls/{name}-{number}"), bytes);
        all.extend(bytes);
    }
    case.file(&format!("hls/{name}"), [b"init", &all[..]].concat());
    case.file(&format!("hls/{}.m3u8", &name[..1]), text);
    all
}

proptest! {
    #![proptest_config(Config { cases: 96, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() })]

    #[test]
    fn each_byte_of_picture_and_sound_is_in_one_segment_and_in_order(
        picture in vec((1..4000u32, vec(0..128u8, 1..9)), 1..7),
        sound in vec((0..4000u32, vec(128..=255u8, 1..9)), 1..9),
        name in "[a-c %?#:北]{0,6}",
        forms in (0..4u8, 0..4u8),
    ) {
        let case = Case::new();
        package(&case, &format!("v{name}"), forms.0, &picture);
        let all_sound = package(&case, &format!("s{name}"), forms.1, &sound);
        let master = "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"g\",URI=\"s.m3u8?x\";#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO=\"g\";v.m3u8";
        let (manifest, _) = folder(&case, master).unwrap();
        let (video, parts) = (&manifest.videos[0].1, &manifest.hls.as_ref().unwrap().parts[0]);
        prop_assert_eq!((manifest.videos.len(), video.segments()), (1, picture.len()));
        let mut heard = Vec::new();
        for (number, (millis, own)) in picture.iter().enumerate() {
            let mut bytes = Vec::new();
            parts[number].iter().for_each(|extent| extent.read(&mut bytes).unwrap());
            prop_assert_eq!(video.size(number, 0), bytes.len() as u64);
            prop_assert_eq!(video.length(number).micros(), 1000 * i64::from(*millis));
            heard.extend_from_slice(bytes.strip_prefix(&own[..]).unwrap());
        }
        prop_assert_eq!(heard, all_sound);
    }

    #[test]
    fn any_order_of_tags_gives_a_video_or_an_error_in_a_file(
        lines in vec(prop::sample::select(&[
            "#EXTINF:2,;s", "#EXTINF:0,;s", "#EXTINF:1e-9,;s", "#EXTINF:1,", "s", "..", ".", "?", "%00",
            "#EXT-X-BYTERANGE:3", "#EXT-X-BYTERANGE:3@2", "#EXT-X-MAP:URI=\"s\"", "#EXT-X-I-FRAMES-ONLY",
            "#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO=\"g\";v.m3u8", "#EXT-X-STREAM-INF:BANDWIDTH=2;top.m3u8",
            "#EXT-X-STREAM-INF:BANDWIDTH=3,CODECS=\"\"", "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"g\",URI=\"v.m3u8\"",
        ][..]), 0..5),
    ) {
        let case = Case::new();
        case.file("hls/s", "segment");
        track(&case, "v", &[(2.0, 9)]);
        match folder(&case, &lines.join(";")) {
            Ok((manifest, _)) => prop_assert!(manifest.videos.iter().all(|(_, video)| video.duration() > Span::ZERO)),
            Err(error) => prop_assert!(error.to_string().contains("hls"), "{}", error),
        }
    }
}
