//! Who is where: the members of a run, by name, by address and by identity.

use std::hash::Hash as Key;
use std::net::SocketAddr;
use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use testbed_net::{Contact, PeerId};

use crate::protocol::Member;
use crate::table::Table;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub member: Member,
    /// Its peer id.
    pub id: Vec<u8>,
    /// `None` for those who only dial.
    pub address: Option<SocketAddr>,
    pub host: u32,
}

/// The entries in the three orders that [`Roster::new`] takes.
pub fn sorted(entries: Vec<Entry>) -> [Vec<Entry>; 3] {
    let [mut by_member, mut by_address, mut by_id] = [entries.clone(), entries.clone(), entries];
    by_member.sort_by_key(|entry| entry.member);
    by_address.sort_by_key(|entry| entry.address);
    by_id.sort_by(|a, b| a.id.cmp(&b.id));
    [by_member, by_address, by_id]
}

/// A sorted table of entries, and what has been found in it.
struct Index<K, V> {
    table: Table<Entry>,
    found: Mutex<FxHashMap<K, V>>,
}

impl<K: Key + Eq, V: Copy> Index<K, V> {
    fn new(table: Table<Entry>) -> Self {
        Self { table, found: Mutex::default() }
    }

    /// A miss is not remembered, so strangers cost no memory.
    fn find(
        &self,
        key: K,
        compare: impl Fn(&Entry) -> std::cmp::Ordering,
        value: impl FnOnce(Entry) -> Option<V>,
    ) -> Option<V> {
        let mut found = self.found.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = found.get(&key) {
            return Some(*known);
        }
        let (mut low, mut high) = (0, self.table.count());
        while low < high {
            let middle = low.midpoint(high);
            let entry = self.table.get(middle)?;
            match compare(&entry) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Greater => high = middle,
                std::cmp::Ordering::Equal => {
                    return Some(*found.entry(key).or_insert(value(entry)?));
                }
            }
        }
        None
    }
}

/// The members of a run.
pub struct Roster {
    by_member: Index<Member, Contact>,
    by_address: Index<SocketAddr, (Member, u32)>,
    by_id: Index<PeerId, Member>,
}

impl Roster {
    pub fn new([by_member, by_address, by_id]: [Table<Entry>; 3]) -> Self {
        Self {
            by_member: Index::new(by_member),
            by_address: Index::new(by_address),
            by_id: Index::new(by_id),
        }
    }

    pub fn in_memory(entries: Vec<Entry>) -> Self {
        Self::new(sorted(entries).map(Table::Memory))
    }

    pub fn contact(&self, member: Member) -> Option<Contact> {
        let contact = |entry: Entry| {
            Some(Contact { id: PeerId::from_bytes(&entry.id).ok()?, address: entry.address? })
        };
        self.by_member.find(member, |entry| entry.member.cmp(&member), contact)
    }

    /// Who listens at an address, and on which host.
    pub fn at(&self, address: SocketAddr) -> Option<(Member, u32)> {
        let compare = |entry: &Entry| entry.address.cmp(&Some(address));
        self.by_address.find(address, compare, |entry| Some((entry.member, entry.host)))
    }

    pub fn identify(&self, id: PeerId) -> Option<Member> {
        self.by_id.find(id, |entry| entry.id.cmp(&id.to_bytes()), |entry| Some(entry.member))
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::{NodeId, UserId};
    use testbed_net::Keypair;

    use super::*;

    #[test]
    fn every_member_is_found_by_each_key_and_no_stranger_is() {
        let new_id = || Keypair::generate_ed25519().public().to_peer_id();
        let address = |port: u16| SocketAddr::from((std::net::Ipv6Addr::LOCALHOST, 60_000 - port));
        let member = |number: u16| Member::Node(NodeId::Peer(UserId(u32::MAX - u32::from(number))));
        let ids: Vec<PeerId> = (0..37).map(|_| new_id()).collect();
        let entry = |(number, id): (u16, &PeerId)| Entry {
            member: member(number),
            id: id.to_bytes(),
            address: Some(address(number)),
            host: number.into(),
        };
        let folder = tempfile::tempdir().unwrap();
        let mut names = 0..;
        let roster = Roster::new(sorted((0..).zip(&ids).map(entry).collect()).map(|entries| {
            let file = folder.path().join(names.next().unwrap().to_string());
            Table::write(&file, &entries).unwrap();
            Table::open(&file).unwrap()
        }));
        for (number, &id) in (0..).zip(&ids) {
            assert_eq!(roster.identify(id), Some(member(number)));
            assert_eq!(roster.at(address(number)), Some((member(number), number.into())));
            assert_eq!(
                roster.contact(member(number)),
                Some(Contact { id, address: address(number) })
            );
        }
        assert_eq!((roster.identify(new_id()), roster.at(address(37))), (None, None));
    }
}
