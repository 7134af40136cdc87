// A plant feeds a town over two lines, and one of them opens. Two PMU frames prove which.
#include <stdio.h>

#include "gridproof.h"

#define COUNT(list) (sizeof(list) / sizeof((list)[0]))

enum { PLANT, TOWN, BUSES };

static const GridproofBranch branches[] = {
    {.from = PLANT, .to = TOWN, .reactance_pu = 0.05f},
    {.from = PLANT, .to = TOWN, .reactance_pu = 0.15f},
};
static const GridproofArea area = {
    .base_mva = 100, .inside = BUSES, .branches = branches, .branch_count = COUNT(branches)};

// The solved state before: the lines carried 60 and 20 MW to a load of 80.
static const GridproofBusState buses_before[BUSES] = {
    [PLANT] = {.generation_mw = 80, .has_generator = true, .is_fed = true, .grid_share = 0.5f},
    [TOWN] = {.load_mw = 80, .has_bank = true, .grid_share = 0.5f},
};
static const GridproofBranchState branches_before[] = {
    {.from = {.voltage_pu = 1, .real_pu = 0.6f, .reactive_pu = 0.009f},
     .to = {.voltage_pu = 1, .real_pu = -0.6f, .reactive_pu = 0.009f}},
    {.from = {.voltage_pu = 1, .real_pu = 0.2f, .reactive_pu = 0.003f},
     .to = {.voltage_pu = 1, .real_pu = -0.2f, .reactive_pu = 0.003f}},
};

// Magnitude and degrees before, the same after, and the jitter in degrees and in percent.
static const GridproofVoltage voltages[BUSES] = {
    [PLANT] = {{1, 0}, {1, 0}, 0.02f, 0.02f},
    [TOWN] = {{1, -1.719}, {1, -6.892}, 0.02f, 0.02f},
};
static const GridproofCurrent currents[] = {
    {.branch = 1, .end = GRIDPROOF_END_FROM, .before = {0.2f, -0.86}, .after = {0.801f, -3.446}},
};
static const GridproofFrames frames = {voltages, COUNT(voltages), currents, COUNT(currents)};

static _Alignas(GRIDPROOF_MEMORY_ALIGN) unsigned char memory[GRIDPROOF_MEMORY_BYTES];
static GridproofProver *prover;

static bool refused(GridproofStatus status) {
    if (status == GRIDPROOF_STATUS_OK) return false;
    printf("%s (index %d)\n", gridproof_status_text(status), (int)gridproof_fault_index(prover));
    return true;
}

int main(void) {
    static const char *const verdicts[] = {"unverifiable", "failed", "operational"};
    GridproofBounds bounds;
    GridproofFit fit;
    GridproofAnswer answer;

    if (refused(gridproof_init(memory, sizeof memory, &prover))) return 1;
    if (refused(gridproof_set_area(prover, &area))) return 1;
    if (refused(gridproof_set_state(prover, buses_before, BUSES, branches_before, COUNT(branches)))) return 1;
    if (refused(gridproof_default_bounds(&bounds))) return 1;

    if (refused(gridproof_fits_all_closed(prover, &frames, &bounds, &fit))) return 1;
    printf("all closed: %s\n", fit.all_closed ? "fits" : "does not fit");

    if (refused(gridproof_compare(prover, &frames, &bounds, &answer))) return 1;
    if (answer.outcome == GRIDPROOF_OUTCOME_INCONSISTENT) printf("contradiction %d\n", answer.contradiction);
    for (unsigned line = 0; line < answer.line_count; line++) {
        GridproofFinding finding;
        if (refused(gridproof_finding(prover, line, &finding))) return 1;
        printf("line %u: %s, by rule %d", line, verdicts[finding.state], finding.rule);
        for (unsigned bus = 0; bus < BUSES; bus++) {
            if (gridproof_has_bus(&finding.cut.buses, bus)) printf(", bus %u", bus);
        }
        printf("\n");
    }
    return 0;
}
