//! A run's log as four CSV files.

mod read;
mod write;

pub use read::{LogNames, read_logs};
pub use write::LogWriter;

/// One file of the log.
struct Layout {
    file: &'static str,
    header: &'static str,
}

const REQUESTS: Layout = Layout {
    file: "requests.csv",
    header: "time,user,video,region,source_kind,source,source_region,distance_km,bytes,measured,\
             first_byte_ms,download_ms,startup_ms,stalls,stalled_ms,\
             filled,friend_refusal,edge_refusal,row",
};
const TRANSFERS: Layout = Layout {
    file: "transfers.csv",
    header: "time,kind,video,region,source_kind,source,source_region,bytes,measured,row",
};
const NODES: Layout =
    Layout { file: "nodes.csv", header: "time,node_kind,node,event,video,to_kind,to,bytes,row" };
const CONTROL: Layout = Layout { file: "control.csv", header: "kind,messages,bytes" };
