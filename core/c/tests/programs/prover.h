// The one prover of a test program.
#include "check.h"

static _Alignas(GRIDPROOF_MEMORY_ALIGN) unsigned char memory[GRIDPROOF_MEMORY_BYTES];
static GridproofProver *prover;
static GridproofAnswer answer;

static inline GridproofFinding finding_of(size_t line) {
    GridproofFinding finding = {0};
    GIVES(OK, gridproof_finding(prover, line, &finding));
    return finding;
}
