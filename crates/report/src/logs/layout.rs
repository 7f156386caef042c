//! The name and the columns of each file of the log.

/// One file of the log.
pub(super) struct Layout {
    pub file: &'static str,
    pub header: &'static str,
    /// The columns that follow where videos have segments, each after a comma.
    pub of_segments: &'static str,
    /// Likewise, where a region has no edge or several, or there is any other server.
    pub of_servers: &'static str,
}

pub(super) const REQUESTS: Layout = Layout {
    file: "requests.csv",
    header: "time,user,video,region,source_kind,source,source_region,distance_km,bytes,measured,\
             first_byte_ms,download_ms,startup_ms,stalls,stalled_ms,\
             filled,friend_refusal,edge_refusal,row",
    of_segments: ",watched_ms,segments,mean_bit_rate,switches,used_bytes,qoe",
    of_servers: ",via_kind,via",
};

/// Only where videos have segments.
pub(super) const SEGMENTS: Layout = Layout {
    file: "segments.csv",
    header: "time,user,video,region,source_kind,source,source_region,distance_km,bytes,measured,\
             first_byte_ms,download_ms,filled,friend_refusal,edge_refusal,row,\
             segment,rung,bit_rate,position_ms,asked_ms,buffer_ms,preload,abandoned_bytes",
    of_segments: "",
    of_servers: ",via_kind,via",
};

/// In place of the `source_kind` of a segment that the player stopped waiting for.
pub(super) const CANCELLED: &str = "cancelled";

pub(super) const TRANSFERS: Layout = Layout {
    file: "transfers.csv",
    header: "time,kind,video,region,source_kind,source,source_region,bytes,measured,row",
    of_segments: ",segment,rung",
    of_servers: ",to_kind,to",
};

pub(super) const NODES: Layout = Layout {
    file: "nodes.csv",
    header: "time,node_kind,node,event,video,to_kind,to,bytes,row",
    of_segments: ",segment,rung",
    of_servers: "",
};

pub(super) const CONTROL: Layout =
    Layout { file: "control.csv", header: "kind,messages,bytes", of_segments: "", of_servers: "" };

/// Only where links are shared.
pub(super) const LINKS: Layout = Layout {
    file: "links.csv",
    header: "link,start,seconds,bytes",
    of_segments: "",
    of_servers: "",
};

impl Layout {
    /// Its columns in a run with or without segments and other servers.
    pub fn columns(
        &self,
        has_segments: bool,
        has_other_servers: bool,
    ) -> impl Iterator<Item = &'static str> {
        let groups = [
            (true, self.header),
            (has_segments, self.of_segments),
            (has_other_servers, self.of_servers),
        ];
        let present = groups.into_iter().filter(|(is_there, _)| *is_there);
        present.flat_map(|(_, names)| names.split(',')).filter(|name| !name.is_empty())
    }
}
