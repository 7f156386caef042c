//! The name and the columns of each file of the log.

/// One file of the log.
pub(super) struct Layout {
    pub file: &'static str,
    pub header: &'static str,
}

pub(super) const REQUESTS: Layout = Layout {
    file: "requests.csv",
    header: "time,user,video,region,source_kind,source,source_region,distance_km,bytes,measured,\
             first_byte_ms,download_ms,startup_ms,stalls,stalled_ms,\
             filled,friend_refusal,edge_refusal,row",
};
pub(super) const TRANSFERS: Layout = Layout {
    file: "transfers.csv",
    header: "time,kind,video,region,source_kind,source,source_region,bytes,measured,row",
};
pub(super) const NODES: Layout =
    Layout { file: "nodes.csv", header: "time,node_kind,node,event,video,to_kind,to,bytes,row" };
pub(super) const CONTROL: Layout = Layout { file: "control.csv", header: "kind,messages,bytes" };

/// Only where links are shared.
pub(super) const LINKS: Layout = Layout { file: "links.csv", header: "link,start,seconds,bytes" };
