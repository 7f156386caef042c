//! Writes the log. Lines are put together by hand, because a run can have tens of millions.

use std::io;
use std::path::Path;

use testbed_model::log::{NodeRecord, Record, Refusal, RequestRecord, Sink, TransferRecord};
use testbed_model::{NodeId, RegionId, Time, UserId, VideoId};

use super::layout::{CONTROL, LINKS, Layout, NODES, REQUESTS, TRANSFERS};
use crate::context::RunContext;
use crate::files::{PartialFile, create_folder};
use crate::spreadsheet::field;

const BUFFER_BYTES: usize = 1 << 16;

/// A [`Sink`] that writes `requests.csv`, `transfers.csv`, `nodes.csv` and `control.csv`, and the
/// logs that only some runs have. They get their names only in [`LogWriter::finish`].
pub struct LogWriter<'a> {
    lines: LineWriter<'a>,
    requests: CsvFile,
    transfers: CsvFile,
    nodes: CsvFile,
    control: CsvFile,
    links: Option<CsvFile>,
}

impl<'a> LogWriter<'a> {
    /// Starts the files in `dir`, which is made if need be.
    pub fn create(dir: &Path, context: RunContext<'a>) -> io::Result<Self> {
        create_folder(dir)?;
        let regions = context.geography.regions().iter();
        let regions = regions.map(|region| field(&region.name).into_owned()).collect();
        Ok(Self {
            lines: LineWriter { context, regions },
            requests: CsvFile::create(dir, &REQUESTS)?,
            transfers: CsvFile::create(dir, &TRANSFERS)?,
            nodes: CsvFile::create(dir, &NODES)?,
            control: CsvFile::create(dir, &CONTROL)?,
            links: context
                .contention
                .filter(|it| !it.network.shared.all().is_empty())
                .map(|_| CsvFile::create(dir, &LINKS))
                .transpose()?,
        })
    }

    /// Completes the files, or reports the first write that failed and leaves none of them.
    pub fn finish(self) -> io::Result<()> {
        let partials =
            self.links.into_iter().chain([self.control, self.nodes, self.transfers, self.requests]);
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
            Record::Request(request) => self.lines.request(request, &mut self.requests),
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
    fn request(&self, request: &RequestRecord, line: &mut CsvFile) {
        line.time(request.time);
        self.user(request.user, line);
        self.video(request.video, line);
        line.word(self.region(request.region)).word(request.source_kind.name());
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
        match request.timing.and_then(|timing| timing.playback) {
            Some(play) => line.float(play.startup_ms).integer(play.stalls).float(play.stalled_ms),
            None => line.empty(3),
        };
        line.flag(request.filled);
        line.word(request.friend_refusal.map_or("", Refusal::name));
        line.word(request.edge_refusal.map_or("", Refusal::name));
        line.integer(request.row).end();
    }

    fn transfer(&self, transfer: &TransferRecord, line: &mut CsvFile) {
        let (source, from) = transfer.source;
        line.time(transfer.time).word(transfer.kind.name());
        self.video(transfer.video, line);
        self.node(source, line.word(self.region(transfer.to)).word(source.kind()));
        line.word(self.region(from)).integer(transfer.bytes).flag(transfer.measured);
        line.optional(transfer.row, CsvFile::integer).end();
    }

    fn journal(&self, entry: &NodeRecord, line: &mut CsvFile) {
        self.node(entry.node, line.time(entry.time).word(entry.node.kind()));
        line.word(entry.event.name()).optional(entry.video, |line, video| self.video(video, line));
        match entry.to {
            Some(to) => self.node(to, line.word(to.kind())),
            None => line.empty(2),
        };
        line.integer(entry.bytes).optional(entry.row, CsvFile::integer).end();
    }

    fn node<'t>(&self, node: NodeId, line: &'t mut CsvFile) -> &'t mut CsvFile {
        match node {
            NodeId::Peer(user) => self.user(user, line),
            NodeId::Edge(server) => line.word(self.region(server.region())),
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

/// A CSV file being written. Each cell is followed by a comma, which `end` turns into a newline.
struct CsvFile {
    buffer: Vec<u8>,
    /// The first error takes the file's place.
    partial: io::Result<PartialFile>,
}

impl CsvFile {
    fn create(dir: &Path, layout: &Layout) -> io::Result<Self> {
        let partial = Ok(PartialFile::create(&dir.join(layout.file))?);
        Ok(Self { buffer: format!("{}\n", layout.header).into_bytes(), partial })
    }

    #[inline]
    fn word(&mut self, word: &str) -> &mut Self {
        self.buffer.extend_from_slice(word.as_bytes());
        self.buffer.push(b',');
        self
    }

    fn empty(&mut self, cells: usize) -> &mut Self {
        self.buffer.resize(self.buffer.len() + cells, b',');
        self
    }

    fn optional<T>(
        &mut self,
        value: Option<T>,
        write: impl FnOnce(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        match value {
            Some(value) => write(self, value),
            None => self.empty(1),
        }
    }

    fn flag(&mut self, flag: bool) -> &mut Self {
        self.word(if flag { "1" } else { "0" })
    }

    fn integer(&mut self, number: impl itoa::Integer) -> &mut Self {
        self.word(itoa::Buffer::new().format(number))
    }

    /// The shortest digits that read back as the same number.
    fn float(&mut self, number: f32) -> &mut Self {
        self.word(ryu::Buffer::new().format(number))
    }

    fn time(&mut self, time: Time) -> &mut Self {
        self.decimal(time.micros(), 6)
    }

    /// `scaled ÷ 10^places`, with no more decimals than it takes.
    #[inline]
    fn decimal(&mut self, scaled: i64, places: u32) -> &mut Self {
        let size = scaled.unsigned_abs();
        let unit = 10u64.pow(places);
        if scaled < 0 {
            self.buffer.push(b'-');
        }
        self.integer(size / unit);
        if !size.is_multiple_of(unit) {
            self.end_cell_with(b'.');
            // The leading 1 keeps the fraction's leading zeros.
            self.word(itoa::Buffer::new().format(unit + size % unit)[1..].trim_end_matches('0'));
        }
        self
    }

    fn end_cell_with(&mut self, byte: u8) {
        self.buffer.pop();
        self.buffer.push(byte);
    }

    fn end(&mut self) {
        self.end_cell_with(b'\n');
        if self.buffer.len() >= BUFFER_BYTES {
            self.flush();
        }
    }

    fn flush(&mut self) {
        if let Ok(partial) = &mut self.partial
            && let Err(error) = partial.write(&self.buffer)
        {
            self.partial = Err(error);
        }
        self.buffer.clear();
    }

    fn close(mut self) -> io::Result<PartialFile> {
        self.flush();
        self.partial
    }
}
