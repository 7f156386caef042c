//! What a policy from outside is written with. The crate's root re-exports all of it.

pub use testbed_model::log::SourceKind;
pub use testbed_model::{
    Action, Basis, Bytes, Category, Column, Encoding, Friendships, Geography, InputError,
    Kilometres, Object, ObjectId, Parameter, Part, Place, Price, Prices, Rate, Region, RegionId,
    Request, Settings, Share, Span, Time, Tree, UserId, Video, VideoId,
};
pub use testbed_policy::{
    Abr, AbrPolicy, Access, Advice, Cache, CacheConfig, Cause, Estimate, Eviction, EvictionPolicy,
    Foresight, Order, Orders, Placement, PlacementPolicy, Player, Queue, Ranking, Registry,
    Replicas, Seat, SeatMap, Signal, Supplier, TestCache, Tier, View,
};
