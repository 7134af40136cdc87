/* The gateway's whole budget. The link fails if it is exceeded. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 192K
  /* The stack comes first, so that it overflows into the MPU's guard and not into data. */
  STACK : ORIGIN = 0x20000000, LENGTH = 7K - 256
  RAM   : ORIGIN = ORIGIN(STACK) + LENGTH(STACK), LENGTH = 96K - LENGTH(STACK)
}

_stack_end = ORIGIN(STACK);
_stack_start = ORIGIN(STACK) + LENGTH(STACK);

/* Beyond the image, so that a new image leaves them alone. QEMU keeps both through a reset. */
_key_page = 0x00030000;
_reset_count = 0x00030100;
