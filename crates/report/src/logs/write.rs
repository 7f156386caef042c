//! Writes the log.

use std::io;
use std::path::Path;

use testbed_model::log::{
    NodeRecord, Playback, Record, Refusal, RequestRecord, SegmentRecord, SessionRecord, Sink,
    TransferRecord,
};
use testbed_model::{NodeId, Part, RegionId, ServerId, UserId, VideoId};

use super::csv_file::CsvFile;
use super::layout::{CANCELLED, CONTROL, LINKS, NODES, REQUESTS, SEGMENTS, TRANSFERS};
use crate::context::RunContext;
use crate::files::{PartialFile, create_folder};
use crate::spreadsheet::field;

/// A [`Sink`] that writes `requests.csv`, `transfers.csv`, `nodes.csv` and `control.csv`, and the
/// logs that only some runs have. They get their names only in [`LogWriter::finish`].
pub struct LogWriter<'a> {
    lines: LineWriter<'a>,
    requests: CsvFile,
    transfers: CsvFile,
    nodes: CsvFile,
    control: CsvFile,
    links: Option<CsvFile>,
    segments: Option<CsvFile>,
}

impl<'a> LogWriter<'a> {
    /// Starts the files in `dir`, which is made if need be.
    pub fn create(dir: &Path, context: RunContext<'a>) -> io::Result<Self> {
        create_folder(dir)?;
        let regions = context.geography.regions().iter();
        let regions = regions.map(|region| field(&region.name).into_owned()).collect();
        let create = |layout| CsvFile::create(dir, layout, &context);
        Ok(Self {
            lines: LineWriter { context, regions },
            requests: create(&REQUESTS)?,
            transfers: create(&TRANSFERS)?,
            nodes: create(&NODES)?,
            control: create(&CONTROL)?,
            segments: context.has_segments.then(|| create(&SEGMENTS)).transpose()?,
            links: context
                .contention
                .filter(|it| !it.network.shared.all().is_empty())
                .map(|_| create(&LINKS))
                .transpose()?,
        })
    }

    /// Completes the files, or reports the first write that failed and leaves none of them.
    pub fn finish(self) -> io::Result<()> {
        let partials = self.links.into_iter().chain(self.segments).chain([
            self.control,
            self.nodes,
            self.transfers,
            self.requests,
        ]);
        partials
            .map(CsvFile::close)
            .collect::<io::Result<Vec<_>>>()?
            .into_iter()
            .try_for_each(PartialFile::commit)
    }
}

impl Sink for LogWriter<'_> {
    fn record(&mut self, record: &Record) {
        match record {
            Record::Request(request) => {
                let playback = request.timing.and_then(|timing| timing.playback);
                let line = self.lines.request(request, playback, &mut self.requests);
                self.lines.server(request.via, line).end()
            }
            Record::Session(session) => self.lines.session(session, &mut self.requests),
            Record::Segment(segment) => {
                self.segments.iter_mut().for_each(|line| self.lines.segment(segment, line))
            }
            Record::Transfer(transfer) => self.lines.transfer(transfer, &mut self.transfers),
            Record::Node(entry) => self.lines.journal(entry, &mut self.nodes),
            Record::Link(load) => {
                let Some((line, links)) = self.links.as_mut().zip(self.lines.context.contention)
                else {
                    return;
                };
                line.word(&field(&links.network.shared.all()[load.link as usize].name));
                line.decimal(load.start.micros(), 6).decimal(load.length.micros(), 6);
                line.integer(load.bytes).end();
            }
            Record::Control(control) => {
                let line = self.control.word(control.kind.name());
                line.integer(control.messages).integer(control.bytes).end();
            }
        }
    }
}

/// Turns ids back into the input's names.
struct LineWriter<'a> {
    context: RunContext<'a>,
    /// Escaped once.
    regions: Vec<String>,
}

impl LineWriter<'_> {
    fn request<'t>(
        &self,
        request: &RequestRecord,
        playback: Option<Playback>,
        line: &'t mut CsvFile,
    ) -> &'t mut CsvFile {
        self.answer(request, request.source_word(), line);
        match playback {
            Some(play) => line.float(play.startup_ms).integer(play.stalls).float(play.stalled_ms),
            None => line.empty(3),
        };
        refusals(request, line)
    }

    fn session(&self, session: &SessionRecord, line: &mut CsvFile) {
        self.request(&session.request, session.playback, line);
        line.float(session.watched_ms).integer(session.segments).float(session.mean_bit_rate);
        line.integer(session.switches).integer(session.used_bytes).float(session.qoe);
        self.server(session.request.via, line).end();
    }

    fn segment(&self, segment: &SegmentRecord, line: &mut CsvFile) {
        let download = &segment.download;
        self.answer(
            download,
            if segment.is_cancelled { CANCELLED } else { download.source_word() },
            line,
        );
        self.part(Some(segment.part), refusals(download, line)).integer(segment.bit_rate);
        line.float(segment.position_ms).float(segment.asked_ms).float(segment.buffer_ms);
        line.flag(segment.is_preload).integer(segment.abandoned_bytes);
        self.server(download.via, line).end();
    }

    /// The columns up to `download_ms`.
    fn answer(&self, request: &RequestRecord, source_kind: &str, line: &mut CsvFile) {
        line.time(request.time);
        self.user(request.user, line);
        self.video(request.video, line);
        line.word(self.region(request.region)).word(source_kind);
        if let Some((node, from)) = request.source {
            self.node(node, line);
            let km = self.context.geography.distance_km(request.region, from);
            line.word(self.region(from));
            line.optional(km, |line, km| line.decimal((km * 1e3).round() as i64, 3));
        } else {
            line.empty(3);
        }
        line.integer(request.bytes).flag(request.measured);
        match request.timing {
            Some(timing) => line.float(timing.first_byte_ms).float(timing.download_ms),
            None => line.empty(2),
        };
    }

    fn part<'t>(&self, part: Option<Part>, line: &'t mut CsvFile) -> &'t mut CsvFile {
        match part {
            Some(part) => line.integer(part.segment()).integer(part.rung()),
            None => line.empty(if self.context.has_segments { 2 } else { 0 }),
        }
    }

    /// The two columns that name a server, where a region does not tell it.
    fn server<'t>(&self, server: Option<ServerId>, line: &'t mut CsvFile) -> &'t mut CsvFile {
        match server {
            _ if !self.context.has_other_servers => line,
            Some(server) => self.node(NodeId::Edge(server), line.word(server.kind().name())),
            None => line.empty(2),
        }
    }

    fn transfer(&self, transfer: &TransferRecord, line: &mut CsvFile) {
        let (source, from) = transfer.source;
        line.time(transfer.time).word(transfer.kind.name());
        self.video(transfer.video, line);
        self.node(source, line.word(self.region(transfer.to.region())).word(source.kind()));
        line.word(self.region(from)).integer(transfer.bytes).flag(transfer.measured);
        self.part(transfer.part, line.optional(transfer.row, CsvFile::integer));
        self.server(Some(transfer.to), line).end();
    }

    fn journal(&self, entry: &NodeRecord, line: &mut CsvFile) {
        self.node(entry.node, line.time(entry.time).word(entry.node.kind()));
        line.word(entry.event.name()).optional(entry.video, |line, video| self.video(video, line));
        match entry.to {
            Some(to) => self.node(to, line.word(to.kind())),
            None => line.empty(2),
        };
        self.part(entry.part, line.integer(entry.bytes).optional(entry.row, CsvFile::integer))
            .end();
    }

    fn node<'t>(&self, node: NodeId, line: &'t mut CsvFile) -> &'t mut CsvFile {
        match node {
            NodeId::Peer(user) => self.user(user, line),
            NodeId::Edge(server) if server.number() == 0 => line.word(self.region(server.region())),
            NodeId::Edge(server) => {
                line.word(&field(&server.name(self.context.geography.name(server.region()))))
            }
            _ => line.word(node.kind()),
        }
    }

    fn user<'t>(&self, user: UserId, line: &'t mut CsvFile) -> &'t mut CsvFile {
        line.word(&field(&self.context.workload.users.names.get(user.index())))
    }

    fn video<'t>(&self, video: VideoId, line: &'t mut CsvFile) -> &'t mut CsvFile {
        line.word(&field(&self.context.workload.video_names.get(video.index())))
    }

    fn region(&self, region: RegionId) -> &str {
        &self.regions[region.index()]
    }
}

/// The columns from `filled` to `row`.
fn refusals<'t>(request: &RequestRecord, line: &'t mut CsvFile) -> &'t mut CsvFile {
    line.flag(request.via.is_some());
    line.word(request.friend_refusal.map_or("", Refusal::name));
    line.word(request.edge_refusal.map_or("", Refusal::name));
    line.integer(request.row)
}
