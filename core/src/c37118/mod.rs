//! A decoder for the synchrophasor frames of IEEE C37.118 (2005) and C37.118.2 (2011).
//!
//! 1. A [`Framer`] cuts bytes, split or joined in any way, into [`Frame`]s whose CRC holds.
//! 2. A [`Configuration`] names the phasors of a stream. [`Fragments`] joins one that came in parts.
//! 3. The caller keeps its [`Layout`], and a [`Slot`] for each phasor that it wants. Neither holds a
//!    name, so the configuration frame need not be kept.
//! 4. With those, [`Data`] reads single phasors from a data frame, each with its [`Quality`].
//! 5. A [`Validity`] for each stream says when an announced change has outdated its configuration, and
//!    a [`Motion`] for each channel finds values that are only repeated.
//!
//! The caller owns the buffers, and no input makes any of this panic. Frequencies, analog values
//! and digital words are stepped over.
//!
//! ```
//! use gridproof_core::c37118::{Command, Framer};
//!
//! let mut framer = Framer::new([0; 256]);
//! framer.push(b"noise");
//! framer.push(&Command::Start.encode(7));
//! assert_eq!(framer.pop().and_then(|frame| frame.command()), Some(Command::Start));
//! ```

#![deny(clippy::indexing_slicing)]

mod configuration;
mod data;
mod fragments;
mod frame;
mod framer;
mod motion;
mod quality;
mod reader;
mod validity;

pub use configuration::{Channel, Component, Configuration, ConfigurationError, Quantity, Station};
pub use data::{Data, Layout, Phasor, Rate, Slot, Status};
pub use fragments::Fragments;
pub use frame::{Command, Frame, Kind, MAX_FRAME_BYTES, TimeQuality, checksum};
pub use framer::Framer;
pub use motion::Motion;
pub use quality::Quality;
pub use validity::Validity;
