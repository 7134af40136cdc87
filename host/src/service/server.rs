//! A TCP server with a thread for each client, and a limit on their number.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::board::Board;

const MAX_CLIENTS: usize = 64;
/// How often the port is asked for new clients.
const ACCEPTING: Duration = Duration::from_millis(25);
/// How long a client has to send a request that it has begun, or to take an answer.
pub(super) const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Client {
    stream: TcpStream,
    pub(super) peer: SocketAddr,
    has_spoken: AtomicBool,
}

fn left_until(deadline: Instant) -> io::Result<Duration> {
    let left = deadline.saturating_duration_since(Instant::now());
    if left.is_zero() { Err(ErrorKind::TimedOut.into()) } else { Ok(left) }
}

impl Client {
    /// Notes that it speaks the protocol, so that it does not have to make way for a newcomer.
    pub(super) fn approve(&self) {
        self.has_spoken.store(true, Ordering::Relaxed);
    }

    /// Adds what comes before the deadline to `bytes`, and says whether anything did. A closed link is an error.
    pub(super) fn receive(&self, bytes: &mut Vec<u8>, deadline: Instant) -> io::Result<bool> {
        let Ok(left) = left_until(deadline) else { return Ok(false) };
        self.stream.set_read_timeout(Some(left))?;
        let mut buffer = [0; 1024];
        loop {
            match (&self.stream).read(&mut buffer) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(count) => {
                    bytes.extend(&buffer[..count]);
                    return Ok(true);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                    return Ok(false);
                }
                Err(error) => return Err(error),
            }
        }
    }

    pub(super) fn send(&self, mut bytes: &[u8], deadline: Instant) -> io::Result<()> {
        while !bytes.is_empty() {
            self.stream.set_write_timeout(Some(left_until(deadline)?))?;
            match (&self.stream).write(bytes) {
                Ok(count) => bytes = &bytes[count..],
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn hang_up(&self) {
        let _ = self.stream.shutdown(Shutdown::Both);
    }
}

/// Talks to one client. Any error drops it.
pub(super) type Dialogue = fn(&Client, &Board) -> io::Result<()>;

/// Dropping it closes its port and its clients' links.
pub(super) struct Server {
    is_stopped: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    pub(super) fn start(port: TcpListener, board: Board, dialogue: Dialogue) -> io::Result<Self> {
        port.set_nonblocking(true)?;
        let is_stopped = Arc::new(AtomicBool::new(false));
        let stop = is_stopped.clone();
        let thread = thread::Builder::new().spawn(move || {
            let mut clients = Clients { connected: Vec::new(), board, dialogue };
            while !stop.load(Ordering::Relaxed) {
                clients.review();
                match port.accept() {
                    Ok((stream, peer)) => _ = clients.admit(stream, peer),
                    Err(_) => thread::sleep(ACCEPTING),
                }
            }
            clients.connected.iter().for_each(|(client, _)| client.hang_up());
        })?;
        Ok(Self { is_stopped, thread: Some(thread) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::Relaxed);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Clients {
    /// The oldest first.
    connected: Vec<(Arc<Client>, JoinHandle<()>)>,
    board: Board,
    dialogue: Dialogue,
}

impl Clients {
    fn allows(&self, peer: SocketAddr) -> bool {
        let allowed = &self.board.lock().clients;
        allowed.is_empty() || allowed.iter().any(|network| network.holds(peer.ip()))
    }

    /// Forgets those that have left, and drops those that a new configuration shuts out.
    fn review(&mut self) {
        self.connected.retain(|(_, thread)| !thread.is_finished());
        let shut_out = self.connected.iter().filter(|(client, _)| !self.allows(client.peer));
        shut_out.for_each(|(client, _)| client.hang_up());
    }

    fn admit(&mut self, stream: TcpStream, peer: SocketAddr) -> io::Result<()> {
        if !self.allows(peer) {
            return Ok(());
        }
        if self.connected.len() >= MAX_CLIENTS {
            let silent =
                self.connected.iter().position(|(client, _)| !client.has_spoken.load(Ordering::Relaxed));
            let Some(at) = silent else { return Ok(()) };
            self.connected.remove(at).0.hang_up();
        }
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        let client = Arc::new(Client { stream, peer, has_spoken: AtomicBool::new(false) });
        let (own, board, dialogue) = (client.clone(), self.board.clone(), self.dialogue);
        let thread = thread::Builder::new().spawn(move || {
            let _ = dialogue(&own, &board);
            own.hang_up();
        })?;
        self.connected.push((client, thread));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn greeter(board: &Board) -> (Server, SocketAddr) {
        let port = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = port.local_addr().unwrap();
        let greet: Dialogue = |client, _| {
            let later = Instant::now() + Duration::from_secs(600);
            client.send(b"!", later)?;
            client.receive(&mut Vec::new(), later).map(drop)
        };
        (Server::start(port, board.clone(), greet).unwrap(), address)
    }

    fn is_open(mut stream: &TcpStream) -> bool {
        stream.read(&mut [0]).is_ok_and(|count| count == 1)
    }

    #[test]
    fn the_oldest_silent_client_makes_way_for_a_newcomer() {
        let (_server, address) = greeter(&Board::default());
        let clients: Vec<_> = (0..=MAX_CLIENTS).map(|_| TcpStream::connect(address).unwrap()).collect();
        assert!(clients[1..].iter().all(is_open));
        assert!(!(is_open(&clients[0]) && is_open(&clients[0])));
    }

    #[test]
    fn a_client_that_is_not_allowed_gets_nothing() {
        let board = Board::default();
        let (_server, address) = greeter(&board);
        for (allowed, is_served) in [("127.0.0.2", false), ("127.0.0.0/8", true)] {
            board.lock().clients = vec![allowed.parse().unwrap()];
            assert_eq!(is_open(&TcpStream::connect(address).unwrap()), is_served);
        }
    }
}
