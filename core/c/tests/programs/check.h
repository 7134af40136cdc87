// What the test programs share. Each prints its failed checks, and ends with "passed" if there are none.
#include <stdio.h>

#include "gridproof.h"

#define COUNT(list) (sizeof(list) / sizeof((list)[0]))
#define NOT_A_NUMBER __builtin_nanf("")
#define INFINITE __builtin_inff()
#define MISALIGNED(pointer) ((void *)((uintptr_t)(pointer) + 1))

#define CHECK(holds) check(holds, __LINE__, #holds)
#define GIVES(status, call) CHECK((call) == GRIDPROOF_STATUS_##status)
#define GIVES_AT(status, index, call) \
    CHECK((call) == GRIDPROOF_STATUS_##status && gridproof_fault_index(prover) == (index))

static int failures;

static inline void check(bool holds, int line, const char *text) {
    if (holds) return;
    printf("line %d: %s\n", line, text);
    failures++;
}

static inline int finish(void) {
    if (failures == 0) printf("passed\n");
    return failures != 0;
}
