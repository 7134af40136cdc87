/* The gateway's whole budget. The link fails if it is exceeded. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 192K
  /* The rest of 256 KiB, beyond the sector that holds the key. */
  UPPER : ORIGIN = 0x00031000, LENGTH = 60K
  /* The stack comes first, so that it overflows into the MPU's guard and not into data. */
  STACK : ORIGIN = 0x20000000, LENGTH = 8K
  RAM   : ORIGIN = ORIGIN(STACK) + LENGTH(STACK), LENGTH = 128K - LENGTH(STACK)
}

/* The code for steps lies in the upper part, so that the key stays where every host puts it. */
SECTIONS
{
  .upper ORIGIN(UPPER) : { *(.text.*gridproof_core*ranges*step* .text.*gridproof_core*solve*step*) } > UPPER
}

_stack_end = ORIGIN(STACK);
_stack_start = ORIGIN(STACK) + LENGTH(STACK);

/* Outside the image, so that a new image leaves them alone. QEMU keeps both through a reset. */
_key_page = 0x00030000;
_reset_count = 0x00030100;

/* Quicker than the compiler's own. See src/board/copy.rs. */
__aeabi_memcpy4 = copy_words;
__aeabi_memcpy8 = copy_words;
__aeabi_memclr4 = clear_words;
__aeabi_memclr8 = clear_words;
