//! The cells of each kind of record.

use testbed_model::log::{
    NodeRecord, Record, Refusal, RequestRecord, SegmentRecord, SessionRecord, TransferRecord,
};
use testbed_model::{NodeId, Part, RegionId, ServerId, UserId, VideoId};

use super::layout::CANCELLED;
use super::line::Line;
use crate::context::RunContext;

impl RunContext<'_> {
    /// Writes a record as one row of its file, with the input's names in place of ids.
    #[inline]
    pub(super) fn write_row(&self, record: &Record, line: &mut impl Line) {
        match record {
            Record::Request(request) => {
                self.part(request.part, self.request(request, line));
                self.server(request.via, line).end()
            }
            Record::Session(session) => self.session(session, line),
            Record::Segment(segment) => self.segment(segment, line),
            Record::Transfer(transfer) => self.transfer(transfer, line),
            Record::Node(entry) => self.journal(entry, line),
            Record::Link(load) => {
                let Some(links) = self.contention else { return };
                line.name(&links.network.shared.all()[load.link as usize].name);
                line.decimal::<6>(load.start.micros()).decimal::<6>(load.length.micros());
                line.integer(load.bytes).end();
            }
            Record::Control(control) => line
                .word(control.kind.name())
                .integer(control.messages)
                .integer(control.bytes)
                .end(),
        }
    }

    fn request<'t, L: Line>(&self, request: &RequestRecord, line: &'t mut L) -> &'t mut L {
        self.answer(request, request.source_word(), line);
        match request.playback {
            Some(play) => line.float(play.startup_ms).integer(play.stalls).float(play.stalled_ms),
            None => line.empty(3),
        };
        refusals(request, line)
    }

    fn session(&self, session: &SessionRecord, line: &mut impl Line) {
        self.request(&session.request, line);
        line.float(session.watched_ms).integer(session.segments).float(session.mean_bit_rate);
        line.integer(session.switches).integer(session.used_bytes).float(session.qoe);
        line.optional(session.latency_ms, Line::float);
        self.server(session.request.via, line).end();
    }

    fn segment(&self, segment: &SegmentRecord, line: &mut impl Line) {
        let download = &segment.download;
        self.answer(
            download,
            if segment.is_cancelled { CANCELLED } else { download.source_word() },
            line,
        );
        self.part(Some(segment.part), refusals(download, line)).integer(segment.bit_rate);
        line.float(segment.position_ms).float(segment.asked_ms).float(segment.buffer_ms);
        line.flag(segment.is_preload).integer(segment.abandoned_bytes);
        match segment.abandoned_from {
            Some((node, region)) => {
                self.node(node, line.word(node.kind())).name(self.region(region))
            }
            None => line.empty(3),
        };
        self.server(download.via, line.integer(segment.size).flag(segment.is_piece)).end();
    }

    /// The columns up to `download_ms`.
    fn answer(&self, request: &RequestRecord, source_kind: &'static str, line: &mut impl Line) {
        line.time(request.time);
        self.user(request.user, line);
        self.video(request.video, line);
        line.name(self.region(request.region)).word(source_kind);
        if let Some((node, from)) = request.source {
            self.node(node, line);
            let km = self.geography.distance_km(request.region, from);
            line.name(self.region(from));
            line.optional(km, |line, km| line.decimal::<3>((km * 1e3).round() as i64));
        } else {
            line.empty(3);
        }
        line.integer(request.bytes).flag(request.measured);
        match request.timing {
            Some(timing) => {
                line.float(timing.first_byte_ms).optional(timing.download_ms, Line::float)
            }
            None => line.empty(2),
        };
    }

    fn part<'t, L: Line>(&self, part: Option<Part>, line: &'t mut L) -> &'t mut L {
        match part {
            _ if self.has_logged_parts() => {
                line.optional(part, |line, part| line.integer(part.segment() as u64))
            }
            Some(part) => line.integer(part.segment() as u64).integer(part.rung() as u64),
            None => line.empty(if self.has_segments { 2 } else { 0 }),
        }
    }

    /// The two columns that name a server, where a region does not tell it.
    fn server<'t, L: Line>(&self, server: Option<ServerId>, line: &'t mut L) -> &'t mut L {
        match server {
            _ if !self.has_other_servers => line,
            Some(server) => self.node(NodeId::Edge(server), line.word(server.kind().name())),
            None => line.empty(2),
        }
    }

    fn transfer(&self, transfer: &TransferRecord, line: &mut impl Line) {
        let TransferRecord { source: (source, from), to: (to, region), .. } = *transfer;
        line.time(transfer.time).word(transfer.kind.name());
        self.video(transfer.video, line);
        self.node(source, line.name(self.region(region)).word(source.kind()));
        line.name(self.region(from)).integer(transfer.bytes).flag(transfer.measured);
        self.part(transfer.part, line.optional(transfer.row, Line::integer));
        if self.has_other_servers {
            self.node(to, line.word(to.kind()));
        }
        if self.pushes_beyond_edges {
            line.optional(transfer.arrival, Line::time);
        }
        line.end();
    }

    fn journal(&self, entry: &NodeRecord, line: &mut impl Line) {
        self.node(entry.node, line.time(entry.time).word(entry.node.kind()));
        line.word(entry.event.name()).optional(entry.video, |line, video| self.video(video, line));
        match entry.to {
            Some(to) => self.node(to, line.word(to.kind())),
            None => line.empty(2),
        };
        self.part(entry.part, line.integer(entry.bytes).optional(entry.row, Line::integer)).end();
    }

    fn node<'t, L: Line>(&self, node: NodeId, line: &'t mut L) -> &'t mut L {
        match node {
            NodeId::Peer(user) => self.user(user, line),
            NodeId::Edge(server) if server.number() == 0 => line.name(self.region(server.region())),
            NodeId::Edge(server) => line.name(&server.name(self.geography.name(server.region()))),
            _ => line.word(node.kind()),
        }
    }

    fn user<'t, L: Line>(&self, user: UserId, line: &'t mut L) -> &'t mut L {
        line.name(&self.workload.users.names.get(user.index()))
    }

    fn video<'t, L: Line>(&self, video: VideoId, line: &'t mut L) -> &'t mut L {
        line.name(&self.workload.video_names.get(video.index()))
    }

    fn region(&self, region: RegionId) -> &str {
        self.geography.name(region)
    }
}

/// The columns from `filled` to `row`.
fn refusals<'t, L: Line>(request: &RequestRecord, line: &'t mut L) -> &'t mut L {
    line.flag(request.via.is_some());
    line.word(request.friend_refusal.map_or("", Refusal::name));
    line.word(request.edge_refusal.map_or("", Refusal::name));
    line.integer(request.row)
}
