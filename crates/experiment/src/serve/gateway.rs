//! The HTTP side of serving: what each path gives. A file is served only if a playlist of the folder
//! named it at the start, so no path leads out of the folder.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};
use testbed_live::Remote;
use testbed_model::log::RequestRecord;
use testbed_model::{NodeId, Part, UserId, VideoId};
use testbed_report::http::{Request, Response, StatusCode};
use testbed_scenario::Plan;

/// Of each peer, the latest segments that the page lists.
const MOST_LISTED: usize = 200;

pub enum Resource {
    /// It goes through the emulated network.
    Segment(VideoId, Part),
    /// A playlist or the like, which comes straight from here.
    Bytes(Vec<u8>),
}

pub struct Gateway {
    pub plan: Plan,
    pub remote: Remote,
    pub page: String,
    pub hls_js: Option<Vec<u8>>,
    /// By path within the folder.
    pub resources: BTreeMap<String, Resource>,
    /// Each chosen peer's user, and the segments that it has fetched.
    pub peers: Vec<(UserId, Mutex<VecDeque<Value>>)>,
}

impl Gateway {
    pub fn answer(&self, request: &Request) -> Response {
        // A link from anywhere may open the page, which then is this site's own.
        if request.is_from_another_site() && request.path != "/" {
            return Response::refusal(StatusCode::FORBIDDEN, "Other sites' pages are not served.");
        }
        self.find(request).unwrap_or_else(|| {
            Response::refusal(StatusCode::NOT_FOUND, "The page at / lists what is served.")
        })
    }

    fn find(&self, request: &Request) -> Option<Response> {
        let steps: Vec<&str> = request.path.strip_prefix('/')?.splitn(3, '/').collect();
        let peer = || self.peers.get(steps.get(1)?.parse::<usize>().ok()?);
        Some(match (request.method, &steps[..]) {
            ("GET" | "HEAD", [""]) => Response::text("text/html", self.page.clone()),
            ("GET" | "HEAD", ["hls.js"]) => {
                Response::bytes("text/javascript", self.hls_js.clone()?)
            }
            ("GET" | "HEAD", ["segments", _]) => {
                let listed = peer()?.1.lock().unwrap_or_else(PoisonError::into_inner);
                Response::text("application/json", json!(*listed).to_string())
            }
            ("GET" | "HEAD", ["peers", _, path]) => {
                let path = percent_decode_str(path).decode_utf8().ok()?;
                self.file(peer()?, &path, request.method == "HEAD")?
            }
            ("POST", ["kill", _]) => {
                self.remote.kill(peer()?.0);
                Response::text("text/plain", "The peer has been killed.\n".to_owned())
            }
            _ => return None,
        })
    }

    fn file(
        &self,
        (user, listed): &(UserId, Mutex<VecDeque<Value>>),
        path: &str,
        is_head: bool,
    ) -> Option<Response> {
        let (video, part) = match self.resources.get(path)? {
            Resource::Bytes(bytes) => {
                return Some(Response::bytes(content_type(path), bytes.clone()));
            }
            Resource::Segment(video, part) => (*video, *part),
        };
        // Only the length is sent. A download would fill the caches before the player's own.
        if is_head {
            let encoding = self.plan.rules.video.as_ref()?.media.of(video);
            let size = encoding.size(part.segment(), part.rung());
            return Some(Response::bytes(content_type(path), vec![0; size as usize]));
        }
        Some(match self.remote.segment(*user, video, part) {
            Err(why) => Response::refusal(StatusCode::BAD_GATEWAY, &why),
            Ok((record, bytes)) => {
                let mut listed = listed.lock().unwrap_or_else(PoisonError::into_inner);
                listed.push_back(self.describe(&record, part));
                let surplus = listed.len().saturating_sub(MOST_LISTED);
                listed.drain(..surplus);
                Response::bytes(content_type(path), bytes)
            }
        })
    }

    fn describe(&self, record: &RequestRecord, part: Part) -> Value {
        let Plan { rules, workload, .. } = &self.plan;
        let source = record.source.map(|(node, region)| match node {
            NodeId::Peer(user) => format!(
                "{} in {}",
                workload.users.names.get(user.index()),
                rules.geography.name(region)
            ),
            _ => rules.geography.name(region).to_owned(),
        });
        json!({
            "segment": part.segment(),
            "bit_rate": rules.video.as_ref().map(|video| video.media.of(record.video).ladder()[part.rung()].0),
            "source_kind": record.source_kind.name(),
            "source": source,
            "bytes": record.bytes,
            "download_ms": record.download_ms(),
        })
    }
}

/// Never one that a browser would run.
fn content_type(path: &str) -> &'static str {
    match Path::new(path).extension().and_then(|extension| extension.to_str()) {
        Some("m3u8") => "application/vnd.apple.mpegurl",
        Some("ts") => "video/mp2t",
        Some("mp4" | "m4s") => "video/mp4",
        _ => "application/octet-stream",
    }
}
