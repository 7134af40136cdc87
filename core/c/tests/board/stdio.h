// The part of a C library that the programs under QEMU use. It knows %s, %d and %u.
int printf(const char *format, ...);
