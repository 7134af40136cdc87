//! The MPS2 AN386 board: its UART, an instruction meter and the stack guard.
//! A port to another board changes this file and `memory.x`.

#![allow(unsafe_code)]

use core::convert::Infallible;
use core::ptr::{read_volatile, write_volatile};

use cortex_m::peripheral::syst::SystClkSource;
use cortex_m::peripheral::{MPU, NVIC, SCB, SYST};
use gridproof_core::wire::Cost;
use gridproof_firmware::Meter;

/// The registers of CMSDK UART 0, as word offsets from its base.
#[derive(Clone, Copy)]
enum Register {
    Data,
    State,
    Control,
    InterruptClear,
    BaudDivider,
}

const UART_BASE: *mut u32 = 0x4000_4000 as *mut u32;
const STATE_TX_FULL: u32 = 1 << 0;
const STATE_RX_FULL: u32 = 1 << 1;
const CONTROL_TX_RX_AND_RX_INTERRUPT: u32 = 0b1011;
const INTERRUPT_RX: u32 = 1 << 1;
/// 115,200 baud from the 25 MHz clock.
const BAUD_DIVIDER: u32 = 217;

/// Under QEMU's `-icount shift=0` an instruction takes 1 ns, and SysTick runs at 25 MHz.
/// On silicon a tick is one cycle.
const INSTRUCTIONS_PER_TICK: u32 = 40;
const SYSTICK_MASK: u32 = 0x00FF_FFFF;

/// The 256 MiB below RAM. The stack lies at the start of RAM, so it overflows into them.
const GUARD_BASE: u32 = 0x1000_0000;
const GUARD_SIZE_LOG2: u32 = 28;

/// `cortex-m-rt` fills the stack with this word before `main`.
const STACK_PAINT: u32 = 0xCCCC_CCCC;

unsafe extern "C" {
    static _stack_end: u32;
    static _stack_start: u32;
}

#[derive(Clone, Copy)]
struct UartRxInterrupt;

// SAFETY: the number is constant, and is that of UART 0's receive interrupt on this board.
unsafe impl cortex_m::interrupt::InterruptNumber for UartRxInterrupt {
    fn number(self) -> u16 {
        0
    }
}

pub(crate) struct Uart(());

impl Uart {
    fn get(&self, register: Register) -> u32 {
        // SAFETY: a register of the UART, which only the one `Uart` touches.
        unsafe { read_volatile(UART_BASE.add(register as usize)) }
    }

    fn set(&mut self, register: Register, value: u32) {
        // SAFETY: as in `get`.
        unsafe { write_volatile(UART_BASE.add(register as usize), value) }
    }
}

impl embedded_io::ErrorType for Uart {
    type Error = Infallible;
}

impl embedded_io::Read for Uart {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Infallible> {
        let Some(slot) = buffer.first_mut() else { return Ok(0) };
        // The interrupt is never taken. While it is pending, though, `wfi` does not sleep.
        while self.get(Register::State) & STATE_RX_FULL == 0 {
            cortex_m::asm::wfi();
            self.set(Register::InterruptClear, INTERRUPT_RX);
            NVIC::unpend(UartRxInterrupt);
        }
        *slot = self.get(Register::Data) as u8;
        Ok(1)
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

pub(crate) struct SysTickMeter {
    started: u32,
}

impl Meter for SysTickMeter {
    fn start(&mut self) {
        self.started = SYST::get_current();
    }

    fn stop(&mut self) -> Option<Cost> {
        let ticks = self.started.wrapping_sub(SYST::get_current()) & SYSTICK_MASK;
        let (bottom, top) = (&raw const _stack_end as usize, &raw const _stack_start as usize);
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

/// Sets the board up. Call it once.
pub(crate) fn start() -> (Uart, SysTickMeter) {
    cortex_m::interrupt::disable();
    // SAFETY: nothing else takes the core's peripherals.
    let mut core = unsafe { cortex_m::Peripherals::steal() };
    guard_stack(&core.MPU);
    core.SYST.set_clock_source(SystClkSource::Core);
    core.SYST.set_reload(SYSTICK_MASK);
    core.SYST.clear_current();
    core.SYST.enable_counter();
    let mut uart = Uart(());
    uart.set(Register::BaudDivider, BAUD_DIVIDER);
    uart.set(Register::Control, CONTROL_TX_RX_AND_RX_INTERRUPT);
    // Drops a stale byte, and tells QEMU that the receiver is ready.
    uart.get(Register::Data);
    // SAFETY: interrupts are disabled, so no handler runs.
    unsafe { NVIC::unmask(UartRxInterrupt) };
    (uart, SysTickMeter { started: 0 })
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
