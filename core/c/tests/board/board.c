// Runs a C program on QEMU's mps2-an386: its output goes to the UART, and its status becomes QEMU's.
#include <stdarg.h>
#include <stdint.h>

#include "stdio.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_BAUD_DIVIDER REGISTER(0x40004010)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define MPU_CONTROL REGISTER(0xE000ED94)
#define MPU_REGION_BASE REGISTER(0xE000ED9C)
#define MPU_REGION_ATTRIBUTES REGISTER(0xE000EDA0)

#define STACK_PAINT 0xCCCCCCCCu

extern uint32_t stack_bottom[], stack_top[];
int main(void);
void reset(void);

static void put(char letter) {
    const uint32_t tx_full = 1;
    while (UART_STATE & tx_full) {}
    UART_DATA = (uint8_t)letter;
}

static void put_unsigned(unsigned number) {
    if (number >= 10) put_unsigned(number / 10);
    put((char)('0' + number % 10));
}

static void put_signed(int number) {
    if (number < 0) put('-');
    put_unsigned(number < 0 ? -(unsigned)number : (unsigned)number);
}

static void put_text(const char *text) {
    while (*text) put(*text++);
}

int printf(const char *format, ...) {
    va_list values;
    va_start(values, format);
    for (; *format; format++) {
        if (*format != '%') {
            put(*format);
            continue;
        }
        format++;
        if (*format == 's') put_text(va_arg(values, const char *));
        if (*format == 'd') put_signed(va_arg(values, int));
        if (*format == 'u') put_unsigned(va_arg(values, unsigned));
    }
    va_end(values);
    return 0;
}

// Semihosting's SYS_EXIT. QEMU ends with 0 for "application exit", and with 1 for any other reason.
static void leave(int status) {
    register uint32_t operation __asm__("r0") = 0x18;
    register uint32_t reason __asm__("r1") = status == 0 ? 0x20026 : 0x20023;
    __asm__ volatile("bkpt 0xAB" : : "r"(operation), "r"(reason) : "memory");
}

// After an overflow there is no stack to run on, so this leaves with a failure and uses none.
__attribute__((naked)) static void fault(void) {
    __asm__("movs r0, #0x18\n movs r1, #0\n bkpt 0xAB");
}

// Forbids the 256 MiB below the stack.
static void guard_stack(void) {
    const uint32_t enable = 1;
    const uint32_t never_execute_no_access = 1u << 28;
    const uint32_t size_log2 = 28;
    const uint32_t default_map_elsewhere = 1u << 2;
    MPU_REGION_BASE = 0x10000000;
    MPU_REGION_ATTRIBUTES = never_execute_no_access | (size_log2 - 1) << 1 | enable;
    MPU_CONTROL = default_map_elsewhere | enable;
}

static void paint_stack(void) {
    uint32_t *in_use;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (volatile uint32_t *word = stack_bottom; word < in_use; word++) *word = STACK_PAINT;
}

static unsigned peak_stack_bytes(void) {
    const volatile uint32_t *word = stack_bottom;
    while (*word == STACK_PAINT) word++;
    return (unsigned)((uintptr_t)stack_top - (uintptr_t)word);
}

void reset(void) {
    const uint32_t fpu_full_access = 0xFu << 20;
    const uint32_t tx_enable = 1;
    COPROCESSOR_ACCESS |= fpu_full_access;
    guard_stack();
    __asm__ volatile("dsb\n isb" : : : "memory");
    UART_BAUD_DIVIDER = 217;
    UART_CONTROL = tx_enable;
    paint_stack();
    int status = main();
    printf("peak stack: %u\n", peak_stack_bytes());
    leave(status);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void);
    void (*non_maskable)(void);
    void (*hard_fault)(void);
} vectors = {stack_top, reset, fault, fault};
