//! Frames that are authentic and fresh, under a key that both ends share.
//!
//! Each frame is preceded by a *seal*: a short frame with a stamp, and an HMAC-SHA-256 over its own
//! purpose, that stamp and the frame that follows. The stamp has three parts.
//!
//! | Part | Makes fresh |
//! |---|---|
//! | The gateway's [`Nonce`], new at each reset | Requests, across resets |
//! | A counter, which must exceed every one that the gateway has taken | Requests, between resets |
//! | The host's [`Nonce`], new for each session | Responses, which bear their request's stamp |
//!
//! A request that is authentic but not fresh is not carried out. It gets a *correction*, with the
//! gateway's nonce and counter. That is also how a session starts, so a replay changes no state.
//! Nothing is encrypted.

use core::fmt;

use hmac::{Hmac, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use super::error::WireError;
use super::frame::{Reader, Writer};

/// A buffer of this size holds any seal.
pub const MAX_SEAL_BYTES: usize = 80;

/// Stands where other frames have their version.
const MARK: u8 = b'S';
const KEY_BYTES: usize = 32;
const KEY_PREFIX: &str = "gridproof-key-1 ";
/// The HMAC is cut to this length.
const CODE_BYTES: usize = 16;

/// A pre-shared key. It prints only through [`file_text`](Self::file_text).
#[derive(Clone)]
pub struct Key([u8; KEY_BYTES]);

impl Key {
    /// The key with these bytes, which must be secret and random.
    pub const fn new(bytes: [u8; KEY_BYTES]) -> Self {
        Self(bytes)
    }

    /// Reads the text of a key file: `gridproof-key-1`, a space, and 64 hexadecimal digits.
    #[cold]
    pub fn parse(text: &[u8]) -> Option<Self> {
        let digits = text.trim_ascii().strip_prefix(KEY_PREFIX.as_bytes())?;
        let (pairs, []) = digits.as_chunks() else { return None };
        if pairs.len() != KEY_BYTES {
            return None;
        }
        let value = |digit: u8| char::from(digit).to_digit(16);
        let mut key = [0; KEY_BYTES];
        for (byte, &[high, low]) in key.iter_mut().zip(pairs) {
            *byte = (16 * value(high)? + value(low)?) as u8;
        }
        Some(Self(key))
    }

    /// The text of its key file.
    pub fn file_text(&self) -> impl fmt::Display {
        struct FileText<'a>(&'a Key);

        impl fmt::Display for FileText<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(KEY_PREFIX)?;
                self.0.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))?;
                f.write_str("\n")
            }
        }
        FileText(self)
    }

    #[inline(never)]
    fn hmac(&self, purpose: Purpose, stamp: &Stamp, covered: &[u8]) -> Option<Hmac<Sha256>> {
        let mut hmac = Hmac::<Sha256>::new_from_slice(&self.0).ok()?;
        let counter = stamp.counter.to_le_bytes();
        for part in [&[MARK, purpose as u8][..], &stamp.gateway.0, &stamp.host.0, &counter, covered] {
            hmac.update(part);
        }
        Some(hmac)
    }

    /// Builds the seal of `covered` in `buffer`.
    fn seal<'a>(
        &self,
        purpose: Purpose,
        stamp: Stamp,
        covered: &[u8],
        buffer: &'a mut [u8],
    ) -> Result<&'a [u8], WireError> {
        let whole =
            self.hmac(purpose, &stamp, covered).ok_or(WireError::Unauthentic)?.finalize().into_bytes();
        let code = *whole.first_chunk().ok_or(WireError::Unauthentic)?;
        let mut writer = Writer::new(buffer);
        writer.put(&(MARK, Seal { purpose, stamp, code }))?;
        writer.into_frame()
    }

    /// Whether this key made `seal` for that purpose, over `covered`. It compares in constant time.
    fn has_made(&self, seal: &Seal, purpose: Purpose, covered: &[u8]) -> bool {
        let hmac = self.hmac(purpose, &seal.stamp, covered);
        seal.purpose == purpose && hmac.is_some_and(|hmac| hmac.verify_truncated_left(&seal.code).is_ok())
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// A value that is never used twice with one key: random bytes, or a count of resets that is stored
/// before it is used. It need not be secret.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Nonce(pub [u8; 16]);

/// Keeps a frame from being reflected back to its sender.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Purpose {
    Request,
    Response,
    Correction,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Stamp {
    gateway: Nonce,
    host: Nonce,
    counter: u64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Seal {
    purpose: Purpose,
    stamp: Stamp,
    code: [u8; CODE_BYTES],
}

impl Seal {
    /// Reads a copy of the frame, which may yet turn out to be another kind.
    fn read(frame: &[u8]) -> Option<Self> {
        if frame.len() > MAX_SEAL_BYTES || frame.get(1) != Some(&MARK) {
            return None;
        }
        let mut copy = [0; MAX_SEAL_BYTES];
        copy.iter_mut().zip(frame).for_each(|(to, from)| *to = *from);
        let (reader, _) = Reader::open(copy.get_mut(..frame.len())?).ok()?;
        let (_mark, seal): (u8, Self) = reader.take_last().ok()?;
        Some(seal)
    }
}

/// Whether a frame, given without its zeros, is a seal.
pub fn is_seal(frame: &[u8]) -> bool {
    Seal::read(frame).is_some()
}

fn without_zeros(frame: &[u8]) -> &[u8] {
    if let [0, inner @ .., 0] = frame { inner } else { frame }
}

/// What one end makes of a frame that has come in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admission {
    /// It is a seal, and is held for the next frame.
    Seal,
    /// It is authentic and fresh. Act on it.
    Fresh,
    /// The host's stamp was out of date. A gateway sends its correction, and a host its request again.
    Stale,
    /// Do not act on it.
    Unauthentic,
}

/// The gateway's end of a sealed link.
pub struct GatewayEnd {
    key: Key,
    nonce: Nonce,
    /// The highest counter taken so far.
    counter: u64,
    waiting: Option<Seal>,
    /// That of the last authentic request.
    asked: Stamp,
}

impl GatewayEnd {
    /// Whoever can make `nonce` repeat can replay the requests that were sent under it.
    pub fn new(key: Key, nonce: Nonce) -> Self {
        Self { key, nonce, counter: 0, waiting: None, asked: Stamp::default() }
    }

    /// Judges a frame, given without its zeros and before it is decoded.
    pub fn admit(&mut self, frame: &[u8]) -> Admission {
        let earlier = self.waiting;
        self.waiting = Seal::read(frame);
        if self.waiting.is_some() {
            return Admission::Seal;
        }
        let Some(seal) = earlier.filter(|seal| self.key.has_made(seal, Purpose::Request, frame)) else {
            return Admission::Unauthentic;
        };
        self.asked = seal.stamp;
        if seal.stamp.gateway != self.nonce || seal.stamp.counter <= self.counter {
            return Admission::Stale;
        }
        self.counter = seal.stamp.counter;
        Admission::Fresh
    }

    /// Builds in `buffer` the seal that goes ahead of a response to the last fresh request.
    pub fn seal<'a>(&self, response: &[u8], buffer: &'a mut [u8]) -> Result<&'a [u8], WireError> {
        self.key.seal(Purpose::Response, self.asked, without_zeros(response), buffer)
    }

    /// Builds in `buffer` the correction for the last stale request. It covers that request's counter.
    pub fn correction<'a>(&self, buffer: &'a mut [u8]) -> Result<&'a [u8], WireError> {
        let stamp = Stamp { gateway: self.nonce, host: self.asked.host, counter: self.counter };
        self.key.seal(Purpose::Correction, stamp, &self.asked.counter.to_le_bytes(), buffer)
    }
}

/// The host's end of a sealed link.
pub struct HostEnd {
    key: Key,
    /// That of the last request sent.
    stamp: Stamp,
    /// The counter before the first attempt at the request in hand.
    settled: u64,
    waiting: Option<Seal>,
}

impl HostEnd {
    /// Whoever can make `nonce` repeat can replay the responses that were sent under it.
    pub fn new(key: Key, nonce: Nonce) -> Self {
        Self { key, stamp: Stamp { host: nonce, ..Stamp::default() }, settled: 0, waiting: None }
    }

    /// Turns to a new request. No response to an earlier one is admitted from here on.
    pub fn begin_request(&mut self) {
        self.settled = self.stamp.counter;
    }

    /// Builds in `buffer` the seal that goes ahead of a request. Each attempt needs its own.
    pub fn seal<'a>(&mut self, request: &[u8], buffer: &'a mut [u8]) -> Result<&'a [u8], WireError> {
        self.stamp.counter = self.stamp.counter.checked_add(1).ok_or(WireError::Unauthentic)?;
        self.key.seal(Purpose::Request, self.stamp, without_zeros(request), buffer)
    }

    /// Judges a frame, given without its zeros and before it is decoded.
    pub fn admit(&mut self, frame: &[u8]) -> Admission {
        let earlier = self.waiting;
        self.waiting = Seal::read(frame);
        match (earlier, self.waiting) {
            (_, Some(seal)) if seal.purpose == Purpose::Correction => self.take_correction(&seal),
            (_, Some(_)) => Admission::Seal,
            (Some(seal), None)
                if self.is_awaited(&seal.stamp) && self.key.has_made(&seal, Purpose::Response, frame) =>
            {
                Admission::Fresh
            }
            _ => Admission::Unauthentic,
        }
    }

    fn is_awaited(&self, stamp: &Stamp) -> bool {
        stamp.host == self.stamp.host && stamp.counter > self.settled
    }

    fn take_correction(&mut self, seal: &Seal) -> Admission {
        let asked = self.stamp.counter.to_le_bytes();
        if seal.stamp.host != self.stamp.host || !self.key.has_made(seal, Purpose::Correction, &asked) {
            return Admission::Unauthentic;
        }
        self.stamp.gateway = seal.stamp.gateway;
        self.stamp.counter = self.stamp.counter.max(seal.stamp.counter);
        Admission::Stale
    }
}
