//! HTTP: one `GET` or `HEAD` on each connection.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::time::{Duration, Instant};

use gridproof_core::track::Health;

use super::board::{Board, State, health_name};
use super::server::{Client, PATIENCE};
use super::{metrics, page, points};
use crate::files::output::entries;
use crate::report::html::live;
use crate::verify::chain::REPORT_FILE;

const MAX_REQUEST_BYTES: usize = 16 * 1024;
const MAX_HEADERS: usize = 64;
/// How long a client has to take the whole answer.
const SENDING: Duration = Duration::from_secs(30);

const TEXT: &str = "text/plain; charset=utf-8";
const HTML: &str = "text/html; charset=utf-8";
const JSON: &str = "application/json";
const CSV: &str = "text/csv; charset=utf-8";
const PROMETHEUS: &str = "text/plain; version=0.0.4; charset=utf-8";

pub(super) struct Response {
    pub(super) status: &'static str,
    kind: &'static str,
    length: u64,
    body: Box<dyn Read>,
}

impl Response {
    fn new(status: &'static str, kind: &'static str, body: impl Into<Vec<u8>>) -> Self {
        let body = body.into();
        Self { status, kind, length: body.len() as u64, body: Box::new(io::Cursor::new(body)) }
    }

    fn ok(kind: &'static str, body: impl Into<Vec<u8>>) -> Self {
        Self::new("200 OK", kind, body)
    }

    fn refusal(status: &'static str) -> Self {
        Self::new(status, TEXT, format!("{status}\n"))
    }
}

/// Whether it can only name something inside a folder, and no draft.
fn is_plain_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.chars().all(|each| each.is_ascii_alphanumeric() || ".-_".contains(each))
}

/// Links are never followed.
fn kind_of(path: &Path) -> Option<fs::FileType> {
    fs::symlink_metadata(path).ok().map(|found| found.file_type())
}

fn is_event(path: &Path) -> bool {
    kind_of(path).is_some_and(|kind| kind.is_dir()) && path.join(REPORT_FILE).is_file()
}

fn is_file(path: &Path) -> bool {
    kind_of(path).is_some_and(|kind| kind.is_file())
}

fn names(folder: &Path, is_wanted: fn(&Path) -> bool) -> Vec<String> {
    let wanted = entries(folder).filter(|entry| is_wanted(&entry.path()));
    let mut names: Vec<String> = wanted.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.retain(|name| is_plain_name(name));
    names.sort();
    names
}

/// What `path` names under `/events/`.
fn kept(folder: Option<&Path>, path: &str) -> Option<Response> {
    if path.is_empty() {
        let events = folder.map(|folder| names(folder, is_event)).unwrap_or_default();
        let links: Vec<String> = events.iter().rev().map(|name| format!("{name}/")).collect();
        let title = if folder.is_some() { "Kept events" } else { "No events are kept without --out" };
        return Some(Response::ok(HTML, live::index(title, &links)));
    }
    let (event, file) = path.split_once('/')?;
    let folder = Some(folder?.join(event)).filter(|folder| is_plain_name(event) && is_event(folder))?;
    if file.is_empty() {
        return Some(Response::ok(HTML, live::index(event, &names(&folder, is_file))));
    }
    let path = Some(folder.join(file)).filter(|path| is_plain_name(file) && is_file(path))?;
    let kind = match file.rsplit('.').next() {
        Some("html") => HTML,
        Some("json") => JSON,
        Some("csv") => CSV,
        _ => "application/octet-stream",
    };
    let file = File::open(path).ok()?;
    let length = file.metadata().ok()?.len();
    Some(Response { status: "200 OK", kind, length, body: Box::new(file.take(length)) })
}

fn route(target: &str, state: &State) -> Option<Response> {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    Some(match path {
        "/" => Response::ok(HTML, page::whole(state)),
        "/live" if query == page::version(state) => Response::ok(HTML, ""),
        "/live" => Response::ok(HTML, page::content(state)),
        "/timeline" => Response::ok(HTML, page::entry(state, query.parse().ok()?)?),
        "/state.json" => Response::ok(JSON, metrics::state_json(state)),
        "/metrics" => Response::ok(PROMETHEUS, metrics::prometheus(state)),
        "/points.csv" => Response::ok(CSV, points::to_csv(state)),
        "/healthz" => match state.condition() {
            (Health::Watching, _) => Response::ok(TEXT, "watching\n"),
            (health, cause) => {
                Response::new("503 Service Unavailable", TEXT, format!("{}: {cause}\n", health_name(health)))
            }
        },
        _ => kept(state.folder.as_deref(), path.strip_prefix("/events/")?)?,
    })
}

/// The answer to a request, once its head is whole.
pub(super) fn respond(bytes: &[u8], board: &Board) -> Option<Response> {
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut request = httparse::Request::new(&mut headers);
    Some(match (request.parse(bytes), request.method, request.path) {
        _ if bytes.len() > MAX_REQUEST_BYTES => Response::refusal("431 Request Header Fields Too Large"),
        (Ok(httparse::Status::Partial), ..) => return None,
        (Ok(_), Some(method @ ("GET" | "HEAD")), Some(target)) => {
            let response =
                route(target, &board.state()).unwrap_or_else(|| Response::refusal("404 Not Found"));
            if method == "HEAD" { Response { body: Box::new(io::empty()), ..response } } else { response }
        }
        (Ok(_), ..) => Response::refusal("405 Method Not Allowed"),
        (Err(_), ..) => Response::refusal("400 Bad Request"),
    })
}

pub(super) fn serve(client: &Client, board: &Board) -> io::Result<()> {
    let deadline = Instant::now() + PATIENCE;
    let mut bytes = Vec::new();
    let Response { status, kind, length, mut body } = loop {
        if !client.receive(&mut bytes, deadline)? {
            return Ok(());
        }
        if let Some(response) = respond(&bytes, board) {
            break response;
        }
    };
    client.approve();
    let deadline = Instant::now() + SENDING;
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {length}\r\nAllow: GET, HEAD\r\n\
         Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\nConnection: close\r\n\r\n"
    );
    client.send(head.as_bytes(), deadline)?;
    let mut buffer = [0; 16 * 1024];
    while let count @ 1.. = body.read(&mut buffer)? {
        client.send(&buffer[..count], deadline)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_files_of_kept_events_are_served() {
        let root = tempfile::tempdir().unwrap();
        let out = root.path().join("out");
        fs::create_dir_all(out.join("one")).unwrap();
        for file in ["report.json", "out/state.json", "out/one/report.json"] {
            fs::write(root.path().join(file), "{}").unwrap();
        }
        std::os::unix::fs::symlink(root.path(), out.join("link")).unwrap();
        std::os::unix::fs::symlink(root.path().join("report.json"), out.join("one/link")).unwrap();
        let board = Board::default();
        board.lock().state.folder = Some(out);
        let status =
            |line: &str| &respond(format!("{line} HTTP/1.1\r\n\r\n").as_bytes(), &board).unwrap().status[..3];
        assert_eq!(
            ["GET /events/", "GET /events/one/", "HEAD /events/one/report.json"].map(status),
            ["200"; 3]
        );
        for path in
            ["../report.json", "one/../state.json", "%2e%2e/report.json", "link/report.json", "one/link", "/"]
        {
            assert_eq!(status(&format!("GET /events/{path}")), "404", "{path}");
        }
        assert_eq!(["POST /", "GET /healthz", "GET"].map(status), ["405", "503", "400"]);
        assert!(respond(b"GET / HTTP/1.1\r\n", &board).is_none());
    }
}
