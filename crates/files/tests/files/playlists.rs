//! HLS playlists.

use testbed_model::{Rate, Span};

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
        ("#EXT-X-MAP:URI=\"s\",BYTERANGE=\"1@0\"", "a part of a file"),
        ("#EXT-X-BYTERANGE:1@0", "a part of a file"),
        ("#EXT-X-KEY:METHOD=AES-128,URI=\"k\"", "needs a key"),
        ("s", "follows no #EXTINF"),
    ] {
        assert_refused(manifest(&format!("#EXTM3U\n\n{line}\ns\n")), &["top.m3u8:3:", phrase]);
    }
}
