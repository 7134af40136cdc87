//! The two CMSDK UARTs. An interrupt moves each byte that arrives into a queue, so none is lost
//! while the gateway works.

use core::cell::RefCell;
use core::convert::Infallible;
use core::ptr::{read_volatile, write_volatile};

use cortex_m::interrupt::{self, CriticalSection, InterruptNumber, Mutex};
use cortex_m::peripheral::NVIC;
use heapless::Deque;
use heapless::deque::DequeView;

/// A host sends one request and waits. While the gateway proves an event, that is a sealed order.
const HOST_QUEUE_BYTES: usize = 128;
/// What arrives in 22 ms at 921,600 baud.
pub(crate) const PMU_QUEUE_BYTES: usize = 2048;

static HOST_QUEUE: Mutex<RefCell<Deque<u8, HOST_QUEUE_BYTES>>> = Mutex::new(RefCell::new(Deque::new()));
static PMU_QUEUE: Mutex<RefCell<Deque<u8, PMU_QUEUE_BYTES>>> = Mutex::new(RefCell::new(Deque::new()));

const CLOCK_HZ: u32 = 25_000_000;
const HOST_BAUD: u32 = 115_200;
const PMU_BAUD: u32 = 921_600;

/// The registers, as word offsets from a UART's base.
#[derive(Clone, Copy)]
enum Register {
    Data,
    State,
    Control,
    InterruptClear,
    BaudDivider,
}

const STATE_TX_FULL: u32 = 1 << 0;
const STATE_RX_FULL: u32 = 1 << 1;
const STATE_RX_OVERRUN: u32 = 1 << 3;
const CONTROL_TX_RX_AND_RX_INTERRUPT: u32 = 0b1011;
const INTERRUPT_RX: u32 = 1 << 1;

#[derive(Clone, Copy)]
pub(crate) enum Uart {
    /// UART 0.
    Host,
    /// UART 1.
    Pmus,
}

// SAFETY: the numbers are constant, and are those of the two receive interrupts on this board.
unsafe impl InterruptNumber for Uart {
    fn number(self) -> u16 {
        match self {
            Self::Host => 0,
            Self::Pmus => 2,
        }
    }
}

impl Uart {
    pub(super) const BOTH: [Self; 2] = [Self::Host, Self::Pmus];

    fn address(self, register: Register) -> *mut u32 {
        let base = match self {
            Self::Host => 0x4000_4000 as *mut u32,
            Self::Pmus => 0x4000_5000 as *mut u32,
        };
        base.wrapping_add(register as usize)
    }

    fn get(self, register: Register) -> u32 {
        // SAFETY: a register of this UART.
        unsafe { read_volatile(self.address(register)) }
    }

    fn set(self, register: Register, value: u32) {
        // SAFETY: as in `get`.
        unsafe { write_volatile(self.address(register), value) }
    }

    pub(super) fn start(self) {
        let baud = match self {
            Self::Host => HOST_BAUD,
            Self::Pmus => PMU_BAUD,
        };
        self.set(Register::BaudDivider, CLOCK_HZ / baud);
        self.set(Register::Control, CONTROL_TX_RX_AND_RX_INTERRUPT);
        // Drops a stale byte, and tells QEMU that the receiver is ready.
        self.get(Register::Data);
        // SAFETY: no critical section rests on this interrupt's mask.
        unsafe { NVIC::unmask(self) };
    }

    /// Moves a byte that has arrived into the queue, and gives `work` the queue. If that is full the
    /// byte stays in the UART, and the next one overruns it.
    fn with_queue<T: Default>(
        self,
        section: &CriticalSection,
        work: impl FnOnce(&mut DequeView<u8>) -> T,
    ) -> T {
        let cell: &RefCell<DequeView<u8>> = match self {
            Self::Host => HOST_QUEUE.borrow(section),
            Self::Pmus => PMU_QUEUE.borrow(section),
        };
        let Ok(mut queue) = cell.try_borrow_mut() else { return T::default() };
        if self.get(Register::State) & STATE_RX_FULL != 0 && !queue.is_full() {
            let _ = queue.push_back(self.get(Register::Data) as u8);
        }
        work(&mut queue)
    }

    pub(super) fn on_interrupt(self) {
        self.set(Register::InterruptClear, INTERRUPT_RX);
        interrupt::free(|section| self.with_queue(section, |_| ()));
    }

    pub(super) fn has_input(self, section: &CriticalSection) -> bool {
        self.with_queue(section, |queue| !queue.is_empty())
    }

    /// Whether a byte has been lost since the last call.
    pub(crate) fn has_overrun(self) -> bool {
        let overrun = self.get(Register::State) & STATE_RX_OVERRUN;
        if overrun != 0 {
            self.set(Register::State, overrun);
        }
        overrun != 0
    }
}

impl embedded_io::ErrorType for Uart {
    type Error = Infallible;
}

impl embedded_io::Read for Uart {
    /// Gives what has arrived, without waiting.
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Infallible> {
        let mut count = 0;
        for slot in buffer {
            // One byte at a time, so that the interrupts are never held off for long.
            let Some(byte) = interrupt::free(|section| self.with_queue(section, DequeView::pop_front)) else {
                break;
            };
            *slot = byte;
            count += 1;
        }
        Ok(count)
    }
}

impl embedded_io::Write for Uart {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        for &byte in bytes {
            while self.get(Register::State) & STATE_TX_FULL != 0 {}
            self.set(Register::Data, byte.into());
        }
        Ok(bytes.len())
    }

    fn write_all(&mut self, bytes: &[u8]) -> Result<(), Infallible> {
        self.write(bytes).map(drop)
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}
