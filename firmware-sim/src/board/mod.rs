//! The MPS2 AN386 board: its UARTs, its key, an instruction meter and the stack guard.
//! A port to another board changes this folder and `memory.x`.

#![allow(unsafe_code)]

mod copy;
mod uart;

use core::ptr::{read_volatile, write_volatile};
use core::sync::atomic::{AtomicU32, Ordering};

use cortex_m::interrupt::InterruptNumber;
use cortex_m::peripheral::syst::SystClkSource;
use cortex_m::peripheral::{MPU, SCB, SYST};
use cortex_m_rt::exception;
use gridproof_core::wire::Cost;
use gridproof_core::wire::seal::{Key, Nonce};
use gridproof_firmware::Meter;

pub(crate) use self::uart::{PMU_QUEUE_BYTES, Uart};

/// The processor's clock, which SysTick counts.
const CLOCK_HZ: u32 = 25_000_000;
/// Under QEMU's `-icount shift=0` an instruction takes 1 ns. On silicon a tick is one cycle.
const INSTRUCTIONS_PER_TICK: u32 = 40;
const SYSTICK_MASK: u32 = 0x00FF_FFFF;
/// Rounded to the nearest: one at 25 MHz, and ten at 168 MHz.
const WRAPS_PER_SECOND: u32 =
    if CLOCK_HZ > SYSTICK_MASK { (CLOCK_HZ + SYSTICK_MASK / 2) / SYSTICK_MASK } else { 1 };

/// The 256 MiB below RAM. The stack lies at the start of RAM, so it overflows into them.
const GUARD_BASE: u32 = 0x1000_0000;
const GUARD_SIZE_LOG2: u32 = 28;

/// `cortex-m-rt` fills the stack with this word before `main`.
const STACK_PAINT: u32 = 0xCCCC_CCCC;

/// The page that the board is given when it is commissioned.
#[repr(C)]
struct Page {
    /// The text of the key file, padded as erased memory is.
    key_file: [u8; 128],
    /// Random bytes, new for each start of QEMU.
    seed: [u8; 12],
}

unsafe extern "C" {
    static _stack_end: u32;
    static _stack_start: u32;
    static _key_page: Page;
    static mut _reset_count: u32;
}

/// How often SysTick has wrapped since [`has_ticked`] last said so.
static WRAPS: AtomicU32 = AtomicU32::new(0);

pub(crate) enum Provision {
    /// The page is erased, so the gateway has no key.
    Blank,
    Key(Key, Nonce),
    Damaged,
}

/// The key, with a nonce that no earlier reset has had. Call it once.
///
/// This board has no random number generator, so the nonce is the page's seed and a count of the
/// resets since. A real board must take it from its generator, or from a count that outlasts power cuts.
#[cold]
#[inline(never)]
pub(crate) fn provision() -> Provision {
    // SAFETY: `memory.x` sets both aside, and nothing else touches them.
    let (page, resets) = unsafe {
        let resets = read_volatile(&raw const _reset_count).wrapping_add(1);
        write_volatile(&raw mut _reset_count, resets);
        (&_key_page, resets)
    };
    let is_erased = |byte: &u8| matches!(byte, 0x00 | 0xFF);
    if page.key_file.iter().all(is_erased) {
        return Provision::Blank;
    }
    let mut nonce = Nonce::default();
    for (to, from) in nonce.0.iter_mut().zip(page.seed.into_iter().chain(resets.to_le_bytes())) {
        *to = from;
    }
    match page.key_file.split(is_erased).next().and_then(Key::parse) {
        Some(key) if !page.seed.iter().all(is_erased) => Provision::Key(key, nonce),
        _ => Provision::Damaged,
    }
}

pub(crate) struct SysTickMeter {
    started: u32,
}

impl Meter for SysTickMeter {
    fn start(&mut self) {
        self.started = SYST::get_current();
    }

    fn stop(&mut self) -> Option<Cost> {
        let ticks = self.started.wrapping_sub(SYST::get_current()) & SYSTICK_MASK;
        let bottom = &raw const _stack_end as usize;
        let top = &raw const _stack_start as usize;
        // SAFETY: aligned words of the stack's own region, which was painted at reset.
        let used = |&at: &usize| unsafe { read_volatile(at as *const u32) } != STACK_PAINT;
        let deepest = (bottom..top).step_by(4).find(used)?;
        Some(Cost::new(ticks * INSTRUCTIONS_PER_TICK, (top - deepest) as u32))
    }
}

fn guard_stack(mpu: &MPU) {
    const NEVER_EXECUTE_NO_ACCESS: u32 = 1 << 28;
    const ENABLE: u32 = 1;
    const DEFAULT_MAP_ELSEWHERE: u32 = 1 << 2;
    // SAFETY: the region holds nothing that the program uses.
    unsafe {
        mpu.rnr.write(0);
        mpu.rbar.write(GUARD_BASE);
        mpu.rasr.write(NEVER_EXECUTE_NO_ACCESS | (GUARD_SIZE_LOG2 - 1) << 1 | ENABLE);
        mpu.ctrl.write(DEFAULT_MAP_ELSEWHERE | ENABLE);
    }
    cortex_m::asm::dsb();
    cortex_m::asm::isb();
}

pub(crate) struct Board {
    pub(crate) host: Uart,
    pub(crate) pmus: Uart,
    pub(crate) meter: SysTickMeter,
}

/// Sets the board up. Call it once.
pub(crate) fn start() -> Board {
    // SAFETY: nothing else takes the core's peripherals.
    let mut core = unsafe { cortex_m::Peripherals::steal() };
    guard_stack(&core.MPU);
    core.SYST.set_clock_source(SystClkSource::Core);
    core.SYST.set_reload(SYSTICK_MASK);
    core.SYST.clear_current();
    core.SYST.enable_interrupt();
    core.SYST.enable_counter();
    Uart::BOTH.into_iter().for_each(Uart::start);
    Board { host: Uart::Host, pmus: Uart::Pmus, meter: SysTickMeter { started: 0 } }
}

/// Whether about a second has passed since it last said so.
pub(crate) fn has_ticked() -> bool {
    let has_ticked = WRAPS.load(Ordering::Relaxed) >= WRAPS_PER_SECOND;
    if has_ticked {
        WRAPS.store(0, Ordering::Relaxed);
    }
    has_ticked
}

/// Waits for an interrupt, unless a byte has arrived already.
pub(crate) fn sleep_if_idle() {
    // An interrupt that is held off still ends `wfi`, so none can slip in between.
    cortex_m::interrupt::free(|section| {
        if !Uart::BOTH.iter().any(|uart| uart.has_input(section)) {
            cortex_m::asm::wfi();
        }
    });
}

#[exception]
fn SysTick() {
    WRAPS.fetch_add(1, Ordering::Relaxed);
}

#[exception]
unsafe fn DefaultHandler(number: i16) {
    match Uart::BOTH.into_iter().find(|uart| uart.number() as i16 == number) {
        Some(uart) => uart.on_interrupt(),
        None => reset(),
    }
}

// After an overflow there is no stack to run on, so the handler takes a fresh one first.
core::arch::global_asm!(
    ".section .HardFault.user, \"ax\"",
    ".global HardFault",
    ".thumb_func",
    "HardFault:",
    "ldr r0, =_stack_start",
    "mov sp, r0",
    "b {reset}",
    reset = sym reset,
);

/// A gateway in doubt starts again with no area, and the host sends it anew.
extern "C" fn reset() -> ! {
    SCB::sys_reset()
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    #[cfg(feature = "no-panic")]
    {
        unsafe extern "C" {
            /// Defined nowhere: the link succeeds only if this handler is dead code.
            safe fn a_panic_is_reachable();
        }
        a_panic_is_reachable();
    }
    reset()
}
