//! The messages between a host and a gateway. Both ends use this one definition.
//!
//! A frame is COBS around postcard values and their CRC-32, with a zero byte on either side. Its
//! first byte is the [`VERSION`]. A request goes on with a sequence number; a response with the
//! [`Tag`] of the request it answers. Decoding works in place and borrows from the frame, and
//! lists are read item by item, so neither end needs an allocator or a second buffer.
//!
//! [`track`] has the messages for steps, [`watch`] those for a gateway that reads PMUs itself, and [`seal`] authenticates frames.

mod answer;
mod encoder;
mod error;
mod frame;
mod header;
mod list;
mod request;
mod response;
pub mod seal;
mod status;
pub mod track;
pub mod watch;

pub use self::answer::{AnswerMessage, Cost, encode_answer};
pub use self::error::WireError;
pub use self::header::{AreaId, Tag, VERSION};
pub use self::list::List;
pub use self::request::{
    AreaMessage, CompareMessage, Details, Extension, Part, Request, encode_area, encode_compare,
    encode_describe, encode_extension, encode_hello, encode_measure,
};
pub use self::response::{Capacities, ChangeCapacities, Notice, Response};
