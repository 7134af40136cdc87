//! Writing a C37.118 stream: CFG-2, and data frames with phasors as polar floats.

use gridproof_core::c37118::{MAX_FRAME_BYTES, Phasor, Quality, Quantity, checksum};

use super::names;
use super::time::NS_PER_S;
use crate::bad_input::{Result, refuse};

const NAME_BYTES: usize = 16;
const TIME_BASE: u32 = 1_000_000;
/// The first two bytes of each kind of frame, in the 2011 version.
const DATA: u16 = 0xAA02;
const CONFIGURATION_2: u16 = 0xAA32;
/// The bytes of a frame that are not its body.
const OVERHEAD_BYTES: usize = 16;
const FLOAT_POLAR: u16 = 0b0011;
const STATUS_ABSENT: u16 = 0x8000;

/// A PMU. Names have at most 16 bytes.
#[derive(Clone, Debug)]
pub(crate) struct Pmu {
    pub(crate) name: String,
    pub(crate) phasors: Vec<(String, Quantity)>,
}

/// What a stream has besides its PMUs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StreamSettings {
    pub(crate) idcode: u16,
    pub(crate) frames_per_second: u16,
    /// 50 or 60.
    pub(crate) nominal_hz: u8,
}

pub(crate) struct FrameWriter {
    idcode: u16,
    /// The body of the configuration frame.
    configuration: Vec<u8>,
    /// How many phasors each PMU has.
    widths: Vec<usize>,
}

impl FrameWriter {
    /// Refuses what one CFG-2 frame cannot describe: more than 1,310 PMUs of one phasor each.
    pub(crate) fn new(settings: StreamSettings, pmus: &[Pmu]) -> Result<Self> {
        let Ok(rate @ 1..) = i16::try_from(settings.frames_per_second) else {
            refuse!("a stream has from 1 to {} frames a second", i16::MAX);
        };
        let mut body = Vec::from(TIME_BASE.to_be_bytes());
        body.extend((pmus.len() as u16).to_be_bytes());
        for (at, pmu) in pmus.iter().enumerate() {
            put_name(&mut body, &pmu.name)?;
            // Its own idcode, its format, and how many phasors, analog values and digital words it has.
            for field in [(at + 1) as u16, FLOAT_POLAR, pmu.phasors.len() as u16, 0, 0] {
                body.extend(field.to_be_bytes());
            }
            for (name, _) in &pmu.phasors {
                put_name(&mut body, name)?;
            }
            for (_, quantity) in &pmu.phasors {
                body.extend([u8::from(*quantity == Quantity::Current), 0, 0, 1]);
            }
            // The nominal frequency, and a count of no changes.
            body.extend([0, u8::from(settings.nominal_hz == 50), 0, 0]);
        }
        body.extend(rate.to_be_bytes());
        if body.len() + OVERHEAD_BYTES > MAX_FRAME_BYTES {
            refuse!("{} PMUs with their phasors are more than one stream can describe", pmus.len());
        }
        let widths = pmus.iter().map(|pmu| pmu.phasors.len()).collect();
        Ok(Self { idcode: settings.idcode, configuration: body, widths })
    }

    /// Appends the CFG-2 frame.
    pub(crate) fn configuration(&self, time_ns: u64, out: &mut Vec<u8>) {
        self.frame(CONFIGURATION_2, time_ns, out, |out| out.extend(&self.configuration));
    }

    /// Appends a data frame. `phasors` has those of the first PMU, then the second's, and so on.
    /// Each PMU's quality goes into its STAT, and those beyond `qualities` are good.
    pub(crate) fn data(
        &self,
        time_ns: u64,
        phasors: &[Option<Phasor>],
        qualities: &[Quality],
        out: &mut Vec<u8>,
    ) {
        assert_eq!(phasors.len(), self.widths.iter().sum::<usize>(), "one reading for each phasor");
        self.frame(DATA, time_ns, out, |out| {
            let mut rest = phasors;
            for (pmu, &width) in self.widths.iter().enumerate() {
                let (own, others) = rest.split_at(width);
                rest = others;
                let quality = qualities.get(pmu).copied().unwrap_or_default();
                let status =
                    if own.iter().any(Option::is_some) { quality.status().bits() } else { STATUS_ABSENT };
                out.extend(status.to_be_bytes());
                for phasor in own {
                    let phasor = phasor.unwrap_or(Phasor { magnitude: f32::NAN, angle_rad: f32::NAN });
                    out.extend(phasor.magnitude.to_be_bytes());
                    out.extend(phasor.angle_rad.to_be_bytes());
                }
                // The frequency is nominal, and steady.
                out.extend([0; 4]);
            }
        });
    }

    fn frame(&self, kind: u16, time_ns: u64, out: &mut Vec<u8>, put_body: impl FnOnce(&mut Vec<u8>)) {
        let start = out.len();
        let time_base = u64::from(TIME_BASE);
        let ticks = (time_ns + NS_PER_S / time_base / 2) / (NS_PER_S / time_base);
        for field in [kind, 0, self.idcode] {
            out.extend(field.to_be_bytes());
        }
        out.extend(((ticks / time_base) as u32).to_be_bytes());
        out.extend(((ticks % time_base) as u32).to_be_bytes());
        put_body(out);
        let size = (out.len() - start + 2) as u16;
        out[start + 2..start + 4].copy_from_slice(&size.to_be_bytes());
        out.extend(checksum(&out[start..]).to_be_bytes());
    }
}

fn put_name(body: &mut Vec<u8>, name: &str) -> Result<()> {
    if name.len() > NAME_BYTES {
        refuse!("{} is over the {NAME_BYTES} bytes of a name in a stream", names::quoted(name));
    }
    body.extend(name.bytes().chain(std::iter::repeat(b' ')).take(NAME_BYTES));
    Ok(())
}
