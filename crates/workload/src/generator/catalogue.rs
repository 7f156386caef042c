//! Catalogues of just the videos that have rows.

use std::borrow::Cow;

use testbed_model::{Names, Post, Video, VideoId, Workload};

/// Sorts the rows by time, and numbers `count` videos again by their first row, since an id that is a
/// rank would tell a policy the future. Returns the old numbers in the new order.
pub fn renumber(posts: &mut [Post], count: usize) -> Vec<usize> {
    posts.sort_by_key(|post| post.time);
    let (mut ids, mut order) = (vec![None; count], Vec::new());
    for post in posts {
        let old = post.video.index();
        post.video = *ids[old].get_or_insert_with(|| {
            order.push(old);
            VideoId(order.len() as u32 - 1)
        });
    }
    order
}

/// `base` with other rows, whose video ids are positions in `videos`.
pub fn with_rows<'a>(
    base: Workload,
    videos: &[Video],
    name: impl Fn(usize) -> Cow<'a, str>,
    mut posts: Vec<Post>,
) -> Workload {
    let order = renumber(&mut posts, videos.len());
    let video =
        |(id, &old): (u32, &usize)| Video::new(VideoId(id), videos[old].size, videos[old].category);
    let kept = (0..).zip(&order).map(video).collect();
    let names = order.into_iter().map(name).collect();
    let mut workload = Workload::new(base.users, kept, names, posts);
    (workload.category_names, workload.provenance) = (base.category_names, base.provenance);
    workload
}

/// `base` with other rows of its own videos.
pub fn with_own_videos(mut base: Workload, posts: Vec<Post>) -> Workload {
    let (videos, names) = (base.videos().to_vec(), std::mem::take(&mut base.video_names));
    with_rows(base, &videos, |video| names.get(video), posts)
}

/// Each video's topic, and the topics' names. Without categories, each video is its own topic.
pub fn topics(workload: &Workload) -> (Vec<usize>, &Names) {
    if workload.category_names.is_empty() {
        return ((0..workload.videos().len()).collect(), &workload.video_names);
    }
    (
        workload.videos().iter().map(|video| video.category.index()).collect(),
        &workload.category_names,
    )
}

/// The positions of `counts` from the largest; of equals, the first.
pub fn largest_first(counts: &[u64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..counts.len()).collect();
    order.sort_by_key(|position| std::cmp::Reverse(counts[*position]));
    order
}

/// Each topic's rows.
pub fn rows_by_topic(workload: &Workload) -> Vec<u64> {
    let (topic_of, names) = topics(workload);
    let mut rows = vec![0; names.len()];
    workload.posts().iter().for_each(|post| rows[topic_of[post.video.index()]] += 1);
    rows
}
