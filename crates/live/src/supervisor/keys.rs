//! The identities of a run.

use rustc_hash::FxHashMap;
use testbed_model::InputError;
use testbed_net::{Keypair, PeerId, runtime};
use testbed_scenario::{Engine, Plan};

use crate::layout::Layout;
use crate::protocol::Member;

/// They are kept only in memory. Those of a live run come from the system's randomness.
pub struct Keys {
    pairs: FxHashMap<Member, (Keypair, PeerId)>,
    pub guest: Option<PeerId>,
}

impl Keys {
    pub fn new(plan: &Plan, layout: &Layout) -> Result<Self, InputError> {
        let members = layout.processes.iter().flat_map(|process| &process.members).copied();
        let generate = |member| {
            let pair = runtime::new_identity();
            let id = pair.public().to_peer_id();
            (member, (pair, id))
        };
        let pairs = members.chain([Member::Supervisor]).map(generate).collect();
        Ok(Self { pairs, guest: guest(plan)? })
    }

    pub fn pair(&self, member: Member) -> &Keypair {
        &self.pairs[&member].0
    }

    pub fn id(&self, member: Member) -> PeerId {
        self.pairs[&member].1
    }
}

/// The outside client that may connect. A virtual run has no socket for one.
pub fn guest(plan: &Plan) -> Result<Option<PeerId>, InputError> {
    let parse = |text: &String| {
        text.parse().map_err(|_| {
            InputError::new(format!("`{text}` is not a libp2p peer id"))
                .for_key("network.guest")
                .cure("give the client's id, which for an Ed25519 key begins with 12D3KooW")
        })
    };
    plan.live.guest.as_ref().filter(|_| plan.engine != Engine::Virtual).map(parse).transpose()
}
