//! Which entry of a manifest or of a retention table each of a workload's videos gets.

use testbed_files::read::{Manifest, Match, Matcher};
use testbed_model::{InputError, Settings, Workload};

fn matches<'a>(names: impl Iterator<Item = &'a str>, workload: &Workload) -> Vec<Match> {
    let matcher = Matcher::new(names);
    workload.video_names.iter().map(|name| matcher.find(&name)).collect()
}

/// For each video, the position of the name that is its own. The others take turns.
pub fn by_name<'a>(names: impl ExactSizeIterator<Item = &'a str>, workload: &Workload) -> Vec<u32> {
    let count = names.len() as u32;
    let position = |(video, found): (u32, Match)| match found {
        Match::One(position) => position,
        _ => video % count,
    };
    (0..).zip(matches(names, workload)).map(position).collect()
}

/// A generator's names mean nothing, and a file of one entry leaves no choice.
fn must_match(entries: usize, workload: &Workload) -> bool {
    workload.provenance.generator.is_none() && entries > 1
}

/// What to check, if a trace's videos do not each have an entry of their own in `key`'s file.
pub fn warnings(key: &str, names: &[&str], workload: &Workload) -> Vec<String> {
    if !must_match(names.len(), workload) {
        return Vec::new();
    }
    let (mut unmatched, mut shared) = (0, None);
    let mut takers = vec![None; names.len()];
    for (video, found) in matches(names.iter().copied(), workload).into_iter().enumerate() {
        let Match::One(entry) = found else {
            unmatched += 1;
            continue;
        };
        let earlier = takers[entry as usize].replace(video);
        shared = shared.or(earlier.map(|earlier| (earlier, video, names[entry as usize])));
    }
    let in_turn = (unmatched > 0).then(|| {
        format!("`{key}` does not name {unmatched} of the trace's {} videos, which take its entries in turn", workload.videos().len())
    });
    let shared = shared.map(|(a, b, entry)| {
        let [a, b] = [a, b].map(|video| workload.video_names.get(video));
        format!("several of the trace's videos match one entry of `{key}`, as `{a}` and `{b}` do `{entry}`; if they differ, give the entries longer paths")
    });
    in_turn.into_iter().chain(shared).collect()
}

/// Refuses a trace with a video that is not in the manifest, unless the scenario allows that.
/// Returns the [`warnings`].
pub fn check_manifest(
    settings: &Settings,
    manifest: &Manifest,
    workload: &Workload,
) -> Result<Vec<String>, InputError> {
    let names: Vec<&str> = manifest.videos.iter().map(|(name, _)| name.as_str()).collect();
    let is_strict = settings.choice("video.unmatched", &[("refuse", true), ("in-turn", false)])?;
    if is_strict && must_match(names.len(), workload) {
        let found = matches(names.iter().copied(), workload).into_iter().enumerate();
        let mut unmatched = found.filter(|(_, found)| !matches!(found, Match::One(_)));
        if let Some((video, found)) = unmatched.next() {
            let name = workload.video_names.get(video);
            let mut problem = match found {
                Match::Several(a, b) => format!(
                    "has both `{}` and `{}` for the trace's video `{name}`",
                    names[a as usize], names[b as usize]
                ),
                _ => format!(
                    "does not have the trace's video `{name}`; it has {}, such as `{}` and `{}`",
                    names.len(),
                    names[0],
                    names[1]
                ),
            };
            if let more @ 1.. = unmatched.count() {
                problem += &format!("; {more} more of the trace's videos have no single match");
            }
            return Err(settings.error("video.manifest", problem).cure(
                "give each video the same name or path in both; or set `video.unmatched = \"in-turn\"` to deal the manifest's videos out to the others",
            ));
        }
    }
    Ok(warnings("video.manifest", &names, workload))
}
