//! The files that a host shares among its processes: who is where, the catalogue, and the news.
//!
//! A process looks up only what it needs, so a run's memory is not quadratic in its nodes.

use std::fs::File;
use std::hash::Hash as Key;
use std::io::{self, Write};
use std::marker::PhantomData;
use std::net::SocketAddr;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use testbed_model::{NodeId, Video};
use testbed_net::{Contact, PeerId};

use crate::content::Hash;
use crate::pipe::{self, Common, News};
use crate::protocol::Member;

/// Room for any record of a table.
const SLOT: usize = 128;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub member: Member,
    /// Its peer id.
    pub id: Vec<u8>,
    /// `None` for those who only dial.
    pub address: Option<SocketAddr>,
    pub host: u32,
}

/// A run's temporary folder on one host.
#[derive(Clone, Serialize, Deserialize)]
pub struct Folder(pub PathBuf);

impl Folder {
    pub fn prepare(&self, common: &Common, catalogue: &[(Video, Hash)]) -> io::Result<()> {
        std::fs::write(self.0.join("common"), pipe::frame(common)?)?;
        File::create(self.0.join("bulletin"))?;
        Table::write(&self.0.join("catalogue"), catalogue)
    }

    pub fn publish(&self, mut entries: Vec<Entry>) -> io::Result<()> {
        entries.sort_by_key(|entry| entry.member);
        Table::write(&self.0.join("by-member"), &entries)?;
        entries.sort_by_key(|entry| entry.address);
        Table::write(&self.0.join("by-address"), &entries)?;
        entries.sort_by(|a, b| a.id.cmp(&b.id));
        Table::write(&self.0.join("by-id"), &entries)
    }

    pub fn announce(&self, news: &[News]) -> io::Result<()> {
        let mut bulletin = File::options().append(true).open(self.0.join("bulletin"))?;
        news.iter().try_for_each(|item| bulletin.write_all(&pipe::frame(item)?))
    }

    pub fn common(&self) -> io::Result<Common> {
        pipe::read(&mut File::open(self.0.join("common"))?)
    }

    pub fn catalogue(&self) -> io::Result<Table<(Video, Hash)>> {
        Table::open(&self.0.join("catalogue"))
    }

    pub fn bulletin(&self) -> io::Result<Bulletin> {
        Ok(Bulletin { file: File::open(self.0.join("bulletin"))?, position: 0 })
    }

    /// Only after [`Self::publish`].
    pub fn roster(&self) -> io::Result<Roster> {
        Ok(Roster {
            by_member: Index::open(&self.0.join("by-member"))?,
            by_address: Index::open(&self.0.join("by-address"))?,
            by_id: Index::open(&self.0.join("by-id"))?,
        })
    }

    /// The database of the process whose first member this is.
    pub fn store(&self, member: Member) -> PathBuf {
        self.0.join(match member {
            Member::Node(NodeId::Peer(user)) => format!("peer-{}", user.0),
            Member::Node(NodeId::Edge(server)) => format!("edge-{}", server.region().0),
            _ => "unused".to_owned(),
        })
    }
}

/// Records in slots of one size.
pub struct Table<T> {
    file: File,
    len: usize,
    records: PhantomData<fn() -> T>,
}

impl<T: Serialize + DeserializeOwned> Table<T> {
    fn write(path: &Path, records: &[T]) -> io::Result<()> {
        let mut file = io::BufWriter::new(File::create(path)?);
        for record in records {
            let mut slot = [0; SLOT];
            (&mut slot[..]).write_all(&pipe::frame(record)?)?;
            file.write_all(&slot)?;
        }
        file.flush()
    }

    fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self { len: file.metadata()?.len() as usize / SLOT, file, records: PhantomData })
    }

    pub fn has(&self, position: usize) -> bool {
        position < self.len
    }

    pub fn get(&self, position: usize) -> Option<T> {
        let mut slot = [0; SLOT];
        self.has(position).then(|| {
            let read = self.file.read_exact_at(&mut slot, (position * SLOT) as u64);
            read.and_then(|()| pipe::read(&mut &slot[..])).expect("the run's tables stay readable")
        })
    }
}

/// A sorted table of entries, and what has been found in it.
struct Index<K, V> {
    table: Table<Entry>,
    found: Mutex<FxHashMap<K, V>>,
}

impl<K: Key + Eq, V: Copy> Index<K, V> {
    fn open(path: &Path) -> io::Result<Self> {
        Ok(Self { table: Table::open(path)?, found: Mutex::default() })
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
        let (mut low, mut high) = (0, self.table.len);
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

/// The news so far, which only grows.
pub struct Bulletin {
    file: File,
    position: u64,
}

impl Bulletin {
    /// What has been announced since the last look.
    pub fn unread(&mut self) -> io::Result<Vec<News>> {
        let mut bytes = vec![0; (self.file.metadata()?.len() - self.position) as usize];
        self.file.read_exact_at(&mut bytes, self.position)?;
        let (mut news, mut rest, start) = (Vec::new(), &bytes[..], self.position);
        // The last item may be half written.
        while let Ok(item) = pipe::read(&mut rest) {
            news.push(item);
            self.position = start + (bytes.len() - rest.len()) as u64;
        }
        Ok(news)
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::UserId;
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
        let temporary = tempfile::tempdir().unwrap();
        let folder = Folder(temporary.path().into());
        folder.publish((0..).zip(&ids).map(entry).collect()).unwrap();
        let roster = folder.roster().unwrap();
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
