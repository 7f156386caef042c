//! Nodes in one process, on real sockets, where a test can doctor a store or forge a message.

use std::cell::RefCell;
use std::net::Ipv4Addr;

use testbed_delivery::{Digest, EdgeOrders, Fetch, Holders, Notice, Reply};
use testbed_model::log::{Record, Refusal, RequestRecord, SourceKind};
use testbed_model::{Object, ObjectId, RegionId, ServerId, Time, UserId, VideoId};
use testbed_net::{Error, Keypair};
use testbed_scenario::{Overrides, Plan, Scenario};

use super::*;
use crate::pipe::Knowledge;
use crate::protocol::{Answer, Call, Cue, SETTLING, Want};
use crate::roster::Entry;
use crate::supervisor::{common, listing};

const ANN: NodeId = NodeId::Peer(UserId(0));
const BOB: NodeId = NodeId::Peer(UserId(1));
const EDGE: NodeId = NodeId::Edge(ServerId::of(RegionId(0)));
const REPLAYER: Member = Member::Replayer(0);

const SCENARIO: &str = r#"
workload.trace = "posts.csv"
edge.policy = "pull"
peer.policy = "lru"
region = [{ name = "Here", lat = 0, lon = 0 }]
"#;

/// Ann posts a video, and Bob re-shares it.
struct Town {
    plan: Plan,
    actors: Actors,
    replayer: Net,
    answered: Rc<RefCell<Vec<RequestRecord>>>,
    _folder: tempfile::TempDir,
}

impl Town {
    fn start() -> Self {
        let (temporary, registry) = (tempfile::tempdir().unwrap(), Registry::builtin());
        let (folder, file) = (Folder(temporary.path().into()), temporary.path().join("s.toml"));
        std::fs::write(&file, SCENARIO).unwrap();
        std::fs::write(
            folder.0.join("posts.csv"),
            "time,user,video,parent\n0,ann,v,\n9,bob,v,ann\n",
        )
        .unwrap();
        let scenario = Scenario::load(&file, &Overrides::default(), &registry).unwrap();
        let variant = &scenario.variants()[0];
        let plan = scenario.plan(variant, &scenario.world(variant, 1).unwrap()).unwrap();
        folder.prepare(&common(&plan), &[listing(&plan, plan.workload.videos()[0])]).unwrap();

        let part = |member| Part {
            member,
            key: Keypair::generate_ed25519().to_protobuf_encoding().unwrap(),
            bind: (Ipv4Addr::LOCALHOST, 0).into(),
            connections: 9,
            capture: None,
            knowledge: match member {
                Member::Node(EDGE) => Knowledge::Foresight(Default::default()),
                _ => Knowledge::Friends(Vec::new()),
            },
            restart: None,
        };
        let nodes = [ANN, BOB, EDGE, NodeId::Tracker, NodeId::Origin].map(Member::Node);
        let parts = nodes.into_iter().chain([REPLAYER]).map(part).collect();
        let bound =
            Bound::new(folder.clone(), Setup { role: String::new(), host: 0, parts }).unwrap();
        let entry = |(part, net, _): &(Part, Net, _)| Entry {
            member: part.member,
            id: net.id().to_bytes(),
            address: Some(net.address()),
            host: 0,
        };
        folder.publish(bound.members.iter().map(entry).collect()).unwrap();

        let (replayer, answered) = (bound.members[5].1.clone(), Rc::<RefCell<Vec<_>>>::default());
        let log = answered.clone();
        let notes: Notes = Rc::new(move |note| {
            let Note::Records(records) = note else { return };
            let request = |record| if let Record::Request(row) = record { Some(row) } else { None };
            log.borrow_mut().extend(records.into_iter().filter_map(request));
        });
        let actors = bound.start(&registry, &notes).unwrap();
        Self { plan, actors, replayer, answered, _folder: temporary }
    }

    fn actor(&self, node: NodeId) -> &Rc<Actor> {
        &self.actors[&node]
    }

    fn row(&self, row: usize) -> Call {
        let request = self.plan.workload.request(row);
        Call::Cue(NodeId::Peer(request.user), Cue::Row(request, Vec::new()))
    }

    async fn call(&self, from: &Net, to: NodeId, call: &Call) -> Result<Answer, Error> {
        from.call(self.actor(to).net.contact(), call, SETTLING).await
    }
}

#[test]
fn corrupt_bytes_are_fetched_elsewhere_and_never_stored() {
    for is_corrupt in [false, true] {
        crate::runtime().unwrap().block_on(async {
            let (town, video) = (Town::start(), VideoId(0));
            town.call(&town.replayer, ANN, &town.row(0)).await.unwrap();
            let original = town.actor(ANN).store.read(video).unwrap();
            let mut bytes = original.concat();
            bytes[100] ^= u8::from(is_corrupt);
            town.actor(ANN).store.insert(video, vec![bytes.into()]);

            town.call(&town.replayer, BOB, &town.row(1)).await.unwrap();
            let RequestRecord { source_kind, friend_refusal, .. } = town.answered.borrow()[1];
            let expected = match is_corrupt {
                true => (SourceKind::Edge, Some(Refusal::Corrupt)),
                false => (SourceKind::Friend, None),
            };
            assert_eq!((source_kind, friend_refusal), expected);
            assert_eq!(town.actor(BOB).store.read(video), Some(original));
        });
    }
}

#[test]
fn a_peer_of_the_run_can_give_neither_rows_nor_orders() {
    crate::runtime().unwrap().block_on(async {
        let town = Town::start();
        let (bob, orders) =
            (&town.actor(BOB).net, Call::Notice(Notice::Orders(EdgeOrders::default())));
        assert_eq!(town.call(bob, ANN, &town.row(0)).await, Err(Error::Unanswered));
        assert_eq!(town.call(bob, EDGE, &orders).await, Err(Error::Unanswered));
        let for_another = Call::Cue(BOB, Cue::Row(town.plan.workload.request(0), Vec::new()));
        assert_eq!(town.call(&town.replayer, BOB, &for_another).await, Err(Error::Unanswered));
        assert!(town.answered.borrow().is_empty());
        assert!(town.actor(EDGE).gate().passes_call(Member::Node(NodeId::Controller), &orders));
    });
}

#[test]
fn a_false_sender_or_an_id_that_does_not_exist_reaches_no_role() {
    crate::runtime().unwrap().block_on(async {
        let town = Town::start();
        let (gate, bob, video) =
            (town.actor(ANN).gate(), Member::Node(BOB), town.plan.workload.videos()[0]);
        let (time, late, mut larger) = (Time::from_secs(9), Time::from_secs(10), video);
        larger.size += 1;

        let true_fetch = Fetch {
            from: BOB,
            time,
            object: Object::whole(video),
            row: 1,
            user: Some(UserId(1)),
            tree_born: time,
            friend: true,
        };
        assert!(gate.passes_want(bob, &Want::Video(true_fetch)));
        assert!(!gate.passes_want(Member::Guest, &Want::Video(true_fetch)));
        assert!(!gate.passes_want(bob, &Want::Sample(video.id)));
        for forged in [
            Fetch { from: EDGE, ..true_fetch },
            Fetch { user: Some(UserId(0)), ..true_fetch },
            Fetch { time: late, ..true_fetch },
            Fetch { tree_born: Time::from_micros(i64::MIN), ..true_fetch },
            Fetch { row: 2, ..true_fetch },
            Fetch { object: Object::whole(larger), ..true_fetch },
        ] {
            assert!(!gate.passes_want(bob, &Want::Video(forged)), "{forged:?}");
        }

        let digest = |from, added, removed| {
            let (added, removed) =
                ([Object::whole(added)].into(), [ObjectId::whole(VideoId(removed))][..].into());
            let digest = Digest {
                from,
                time,
                added,
                removed,
                whole: false,
                wants_reply: false,
                filled: false,
            };
            gate.passes_call(bob, &Call::Notice(Notice::Digest(digest)))
        };
        assert!(digest(BOB, video, 0));
        assert!(!digest(EDGE, video, 0) && !digest(BOB, larger, 0) && !digest(BOB, video, 1));

        let named = |user, region| {
            gate.passes_holders(&Holders {
                peers: [UserId(user)][..].into(),
                edges: [ServerId::of(RegionId(region))][..].into(),
            })
        };
        assert!(named(1, 0) && !named(2, 0) && !named(1, 1));
        let filled = |asked, source| {
            gate.passes_reply(
                asked,
                &true_fetch,
                &Reply::Filled { source, reason: Refusal::NotHeld },
            )
        };
        assert!(filled(EDGE, NodeId::Origin));
        assert!(
            !filled(BOB, NodeId::Origin) && !filled(EDGE, NodeId::Edge(ServerId::of(RegionId(1))))
        );
    });
}
