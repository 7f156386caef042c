//! What members are called in messages and in files.

use testbed_model::NodeId;
use testbed_scenario::Plan;

use crate::protocol::Member;

pub fn kind(member: Member) -> &'static str {
    match member {
        Member::Node(node) => node.kind(),
        Member::Replayer(_) => "replayer",
        Member::Supervisor => "supervisor",
        Member::Guest => "guest",
    }
}

/// A member's number and name among those of its kind, if there are several.
fn label(plan: &Plan, member: Member) -> Option<(usize, String)> {
    Some(match member {
        Member::Node(NodeId::Peer(user)) => {
            (user.index(), plan.workload.users.names.get(user.index()).into_owned())
        }
        Member::Node(NodeId::Edge(server)) => {
            let region = server.region();
            (
                plan.rules.edge.servers.position(server),
                server.name(plan.rules.geography.name(region)).into_owned(),
            )
        }
        Member::Replayer(number) => (number as usize, number.to_string()),
        _ => return None,
    })
}

/// As `network.capture` spells it.
pub fn name(plan: &Plan, member: Member) -> String {
    let kind = kind(member);
    label(plan, member).map_or(kind.to_owned(), |(_, name)| format!("{kind}:{name}"))
}

/// A name that is not a plain word gives way to the number.
pub fn file_stem(plan: &Plan, member: Member) -> String {
    let is_plain = |name: &str| name.len() <= 64 && name.chars().all(char::is_alphanumeric);
    match label(plan, member) {
        Some((_, name)) if is_plain(&name) => format!("{}-{name}", kind(member)),
        Some((number, _)) => format!("{}-number-{number}", kind(member)),
        None => kind(member).to_owned(),
    }
}
