//! The name and the columns of each file of the log.

/// One file of the log.
pub(super) struct Layout {
    pub file: &'static str,
    pub header: &'static str,
    /// The columns that follow where videos have segments, each after a comma.
    pub of_segments: &'static str,
}

pub(super) const REQUESTS: Layout = Layout {
    file: "requests.csv",
    header: "time,user,video,region,source_kind,source,source_region,distance_km,bytes,measured,\
             first_byte_ms,download_ms,startup_ms,stalls,stalled_ms,\
             filled,friend_refusal,edge_refusal,row",
    of_segments: ",watched_ms,segments,mean_bit_rate,switches,used_bytes,qoe",
};

/// Only where videos have segments.
pub(super) const SEGMENTS: Layout = Layout {
    file: "segments.csv",
    header: "time,user,video,region,source_kind,source,source_region,distance_km,bytes,measured,\
             first_byte_ms,download_ms,filled,friend_refusal,edge_refusal,row,\
             segment,rung,bit_rate,position_ms,asked_ms,buffer_ms,preload,abandoned_bytes",
    of_segments: "",
};

/// In place of the `source_kind` of a segment that the player stopped waiting for.
pub(super) const CANCELLED: &str = "cancelled";

pub(super) const TRANSFERS: Layout = Layout {
    file: "transfers.csv",
    header: "time,kind,video,region,source_kind,source,source_region,bytes,measured,row",
    of_segments: ",segment,rung",
};

pub(super) const NODES: Layout = Layout {
    file: "nodes.csv",
    header: "time,node_kind,node,event,video,to_kind,to,bytes,row",
    of_segments: ",segment,rung",
};

pub(super) const CONTROL: Layout =
    Layout { file: "control.csv", header: "kind,messages,bytes", of_segments: "" };

/// Only where links are shared.
pub(super) const LINKS: Layout =
    Layout { file: "links.csv", header: "link,start,seconds,bytes", of_segments: "" };
