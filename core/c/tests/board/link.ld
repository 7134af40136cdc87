/* QEMU's mps2-an386, with the gateway firmware's stack of 8 KiB. There is no heap. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  /* The stack comes first, so that it overflows into the MPU's guard and not into data. */
  STACK : ORIGIN = 0x20000000, LENGTH = 8K
  RAM   : ORIGIN = ORIGIN(STACK) + LENGTH(STACK), LENGTH = 256K - LENGTH(STACK)
}

ENTRY(reset)
stack_bottom = ORIGIN(STACK);
stack_top = ORIGIN(STACK) + LENGTH(STACK);

/* QEMU loads the data in place and starts with zeroed RAM, so the start-up code does neither. */
SECTIONS
{
  .text : { KEEP(*(.vectors)) *(.text .text.*) *(.rodata .rodata.*) } > FLASH
  .data : { *(.data .data.*) } > RAM
  .bss : { *(.bss .bss.* COMMON) } > RAM
  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }
}
