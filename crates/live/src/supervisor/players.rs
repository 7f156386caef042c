//! A paced replay beside real players, which goes on until it is stopped.

use std::pin::pin;
use std::time::Duration;

use futures::future::{select, try_join};
use futures::{StreamExt, TryStreamExt};
use testbed_model::{Action, NodeId, Part, Span, Time, Tree, UserId, VideoId};
use testbed_net::runtime;

use super::deployment::Deployment;
use super::paced;
use crate::error::Error;
use crate::players::{Fetched, Players, Wish};
use crate::protocol::{Answer, Command, Member};

/// How often a waiting request looks whether its peer still runs.
const DEATH_CHECKS: Duration = Duration::from_millis(50);

pub async fn replay<'a>(deployment: &'a Deployment<'a, '_>, players: Players) -> Result<(), Error> {
    let Deployment { plan, cluster, .. } = *deployment;
    let began = runtime::now();
    (players.on_ready)();
    let process = |user| cluster.layout.location(NodeId::Peer(user)).process;
    let grant = async |wish| {
        match wish {
            Wish::Segment(user, video, part, reply) => {
                let elapsed =
                    Span::from_secs_f64((runtime::now() - began).as_secs_f64() * plan.live.speed);
                let now = plan.workload.posts()[0].time + elapsed;
                // A dead peer never answers.
                let death = pin!(async {
                    while cluster.is_running(process(user)) {
                        runtime::sleep(DEATH_CHECKS).await;
                    }
                    Err("this peer has been killed".to_owned())
                });
                let fetched = pin!(fetch(deployment, user, video, part, now));
                _ = reply.send(select(death, fetched).await.factor_first().0);
            }
            Wish::Kill(user, _done) if cluster.is_running(process(user)) => {
                cluster
                    .kill(
                        process(user),
                        deployment.contact(Member::Node(NodeId::Peer(user))).address,
                    )
                    .await?;
            }
            Wish::Kill(..) => {}
        }
        Ok(())
    };
    let wishes = players.wishes.map(Ok).try_for_each_concurrent(None, grant);
    try_join(paced::replay(deployment), wishes).await.map(drop)
}

async fn fetch(
    deployment: &Deployment<'_, '_>,
    user: UserId,
    video: VideoId,
    part: Part,
    now: Time,
) -> Fetched {
    let workload = &deployment.plan.workload;
    let row = workload
        .posts()
        .iter()
        .position(|post| post.video == video)
        .ok_or("no row has this video")?;
    let mut request = workload.request(row);
    let born = request.video.born;
    (request.user, request.action, request.parent) = (user, Action::View, None);
    (request.time, request.tree, request.is_first) = (now.max(born), Tree::outside(born), false);
    // The controller first hears of a video from its first row.
    let is_new = part.segment() == 0 && now > born;
    match deployment.command(NodeId::Peer(user), Command::Segment { request, part, is_new }).await {
        Ok(Answer::Segment(record, bytes)) if record.source.is_some() => Ok((*record, bytes)),
        Ok(_) => Err("no source served this segment".to_owned()),
        Err(_) => Err("the peer does not answer".to_owned()),
    }
}
