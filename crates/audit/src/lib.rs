//! Checks a result from its logs alone, so that a fault in a policy, a role, an engine or a
//! metric's formula does not become a published number.
//!
//! Before a run, its limits are saved as [`Facts`]. [`Audit`] takes the run's records as they
//! come, holds them against those limits and against each other, and computes every metric again.
//! [`audit_run`] does the same from a run's files, and [`audit_result`] for each run of a result folder:
//!
//! ```no_run
//! let sound = testbed_audit::audit_result("results/weibo".as_ref(), |run, violations| {
//!     violations.iter().for_each(|violation| println!("{run}: {violation}"));
//! })?;
//! # Ok::<(), testbed_model::InputError>(())
//! ```
//!
//! Start reading at [`Rule`], and then at `run.rs`. The audit shares the reader of the logs with
//! `testbed-report`, and none of its arithmetic: the formulas in `metrics.rs` are a second set.
//!
//! # The rules
//!
//! | Rule | What must hold |
//! |---|---|
//! | `readable` | The logs are there and well formed, and each distance is that between its two regions |
//! | `answered` | The requests are the trace's rows, each once and in order. None failed while the origin could be reached, unless a link was set to lose everything, or in a live or virtual run to lose or delay packets heavily, or the trace asks for more than the origin's uplink carries |
//! | `source` | Each download, fill and push has its upload in the source's journal. The source held the video, was up, and was not cut off. A node stores only what it has received, and a server sends no copy that has expired. A first copy comes from the origin, at its video's first row |
//! | `visit` | A peer that is offline between visits sent nothing outside one, and no download outlasted the browser that sent it. A browser held nothing after it left |
//! | `sharing` | A peer that does not share sent nothing |
//! | `nat` | No transfer crossed a pair of NATs that cannot connect |
//! | `storage` | No store ever held more than its capacity, and each video counts at its size |
//! | `budget` | No node sent more than its budget in a slot, and no edge reserved more |
//! | `link` | No shared link carried more than its capacity in any interval, beyond 4 ms of sending. No download of a live, virtual or paced run took less than a round trip on each leg plus its payload at the slowest rate. The allowance is 5%, 3,000 bytes of burst, and six standard deviations of jitter |
//! | `playback` | Each session played only segments that had come by then, and its bit rate, switches and used bytes are theirs |
//! | `bytes` | A replay of an access log asked for the bytes that the log says were sent, and each source sent its request's |
//! | `summary` | Every metric in `summary.json` follows from the logs, and `summary.csv` says the same |
//!
//! The limits come from each run's `facts.json`, which is written before the run starts. It has the trace's
//! length and checksum, the regions, the storage, the budgets, the partitions, the prices, and the links of a
//! live, virtual or paced run. What each user's peer is like comes from `users.csv`.
//!
//! In a paced run the trace's time goes on during a download. So a request may fail there because of a
//! partition that began after it, or be served across one that later healed. A node may also be asked twice
//! for one request, after a deadline has passed. Then the request must name the try that served it.
//!
//! # Pushes beyond the edges
//!
//! A push to a dedicated peer, a shield or an app breaks `source` if it is of a whole video that has not been
//! published, goes to a browser, or arrives sooner than the run's links allow. So does a `use_push` that is
//! not the first play of a pushed copy, and where no time passes, such a play without one.
//!
//! # Visits
//!
//! A peer's journal says when it joined and left. The audit does not take its word: the user's own requests
//! must allow a visit that long. They allow each row its viewing and a pause of 30 s, or `peer.session` if
//! that is longer. A paced run allows for its downloads too, and for another minute of the network's time.
//!
//! | Where | The audit can tell only that |
//! |---|---|
//! | The trace gives watch times or durations, and videos have no segments | No row was watched for longer than the longest of them |
//! | An access log is replayed as logged | A visit lies between its user's first request and the end of their last |
//! | A peer has crashed; or in a paced run, its user's download failed, was a sample or waited for a first copy | From then on, a browser's uploads lie within its journal's visits |
//! | A run is not paced, or sends samples | A browser stayed for as long as its uplink needs for the bytes. Otherwise the download's own time counts, less 10 s or two deadlines for bytes under way |
//!
//! An app may finish an upload after its visit. One with a `peer.online` above 0% is not held to visits.
//!
//! # Metrics
//!
//! | Metrics | Must agree to |
//! |---|---|
//! | Percentiles | 0.2% plus a microsecond. The run takes them from a histogram, and the audit from all the samples |
//! | Distances | 1 part in 10⁷. The two use different formulas for a great circle |
//! | All others | 1 part in 10¹² |

mod by_time;
mod costs;
mod expiry;
mod facts;
mod journal;
mod links;
mod metrics;
mod peaks;
mod peers;
mod requests;
mod result;
mod run;
mod running;
mod sessions;
mod totals;
mod violation;

pub use facts::{Facts, Fingerprint, Links, NameHashes};
pub use peers::VisitLimits;
pub use result::audit_result;
pub use run::audit_run;
pub use running::Audit;
pub use violation::{Rule, Violation};
