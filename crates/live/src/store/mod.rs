//! Where a node keeps the bytes of what its cache holds.

mod disk;
mod interface;
mod memory;

pub use self::disk::{DiskStores, log_sizes};
pub use self::interface::{Store, Stores};
pub use self::memory::MemoryStores;

#[cfg(test)]
mod tests {
    use testbed_model::{NodeId, ObjectId, UserId, VideoId};
    use testbed_net::runtime;
    use testbed_scenario::Payload;

    use super::*;
    use crate::content::{self, PIECE, Pieces};

    fn pieces(video: u32) -> Pieces {
        content::pieces(1, ObjectId::whole(VideoId(video)), 3 * PIECE as u64).collect()
    }

    #[test]
    fn changes_show_at_once_and_reach_each_nodes_own_store_in_order() {
        let id = |video| ObjectId::whole(VideoId(video));
        let folder = tempfile::tempdir().unwrap();
        let disk = DiskStores::new(folder.path().join("db"), Payload::Full);
        for stores in [&disk as &dyn Stores, &MemoryStores::default()] {
            let test = async {
                let [own, other] = [0, 1].map(|user| stores.open(NodeId::Peer(UserId(user))));
                [1, 256, 2].into_iter().for_each(|video| own.insert(id(video), pieces(video)));
                own.remove(id(1));
                other.insert(id(256), pieces(7));
                for _ in 0..2 {
                    assert_eq!(own.read(id(1)), None);
                    assert_eq!(own.read(id(256)), Some(pieces(256)));
                    assert_eq!(other.read(id(256)), Some(pieces(7)));
                    while !(own.is_written() && other.is_written()) {
                        runtime::yield_now().await;
                    }
                }
                assert_eq!(own.objects(), [id(2), id(256)]);
            };
            runtime::run_live(test).unwrap();
        }
    }
}
