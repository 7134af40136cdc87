// Proofs from one snapshot, and the refusals of memory, areas and readings.
#include "prover.h"

// A plant outside the area feeds a town and a mill through a hub. The mill's line is open.
enum { HUB, TOWN, MILL, PLANT, BUSES };

static GridproofBranch branches[3];
static GridproofArea area;
static GridproofReading readings[BUSES];
static GridproofSettings settings;

static GridproofStatus set_area(void) { return gridproof_set_area(prover, &area); }
static GridproofStatus verify(void) { return gridproof_verify(prover, readings, BUSES, &settings, &answer); }

static void begin(GridproofModel model) {
    branches[0] = (GridproofBranch){.from = HUB, .to = TOWN, .reactance_pu = 0.1f};
    branches[1] = (GridproofBranch){.from = HUB, .to = MILL, .reactance_pu = 0.1f};
    branches[2] = (GridproofBranch){.from = PLANT, .to = HUB, .reactance_pu = 0.1f};
    area = (GridproofArea){
        .base_mva = 100, .inside = 3, .outside = 1, .branches = branches, .branch_count = 3};
    readings[HUB] = (GridproofReading){-2.865, 1, 0, 0, true, true, false};
    readings[TOWN] = (GridproofReading){-5.730, 1, -50, 0, true, true, false};
    readings[MILL] = (GridproofReading){-14, 0, -30, 0, true, true, false};
    readings[PLANT] = (GridproofReading){0, 1, 80, 50, true, true, true};
    GIVES(OK, gridproof_init(memory, sizeof memory, &prover));
    GIVES(OK, set_area());
    GIVES(OK, gridproof_default_settings(model, &settings));
    settings.angle_error_deg = 0.01f;
}

static void memory_must_be_there_aligned_and_large_enough(void) {
    size_t exact = gridproof_memory_bytes();
    for (size_t at = 0; at < sizeof memory; at++) memory[at] = 0xA5;
    GIVES(NOT_INITIALISED, gridproof_set_area((GridproofProver *)memory, &area));
    CHECK(gridproof_fault_index((GridproofProver *)memory) == GRIDPROOF_NO_INDEX);
    GIVES(NULL_POINTER, gridproof_init(NULL, exact, &prover));
    GIVES(NULL_POINTER, gridproof_init(memory, exact, NULL));
    GIVES(MISALIGNED, gridproof_init(MISALIGNED(memory), exact, &prover));
    GIVES(OK, gridproof_init(memory, exact, &prover));
    GIVES(SHORT_MEMORY, gridproof_init(memory, exact - 1, &prover));
    GIVES_AT(NULL_POINTER, GRIDPROOF_NO_INDEX, set_area());

    begin(GRIDPROOF_MODEL_DC);
    GIVES(OK, verify());
    for (size_t at = exact; at < sizeof memory; at++) CHECK(memory[at] == 0xA5);
}

static void dc_proves_both_lines_by_cuts(void) {
    begin(GRIDPROOF_MODEL_DC);
    GIVES(OK, verify());
    CHECK(answer.outcome == GRIDPROOF_OUTCOME_COMPLETE && answer.line_count == 2);
    CHECK(finding_of(0).state == GRIDPROOF_STATE_OPERATIONAL);
    GridproofFinding open = finding_of(1);
    CHECK(open.state == GRIDPROOF_STATE_FAILED && open.rule == GRIDPROOF_RULE_CUT && open.step > 0);
    // If closed, the line would bring the mill 194 MW.
    CHECK(open.cut.must_w > open.cut.can_w && open.cut.must_w > 100000000);
    CHECK(gridproof_has_bus(&open.cut.buses, MILL) != gridproof_has_bus(&open.cut.buses, HUB));
    CHECK(gridproof_has_bus(&open.cut.buses, MILL) == open.cut.is_import);
    CHECK(!gridproof_has_bus(&open.cut.buses, SIZE_MAX) && !gridproof_has_bus(NULL, MILL));
}

static void ac_sees_the_dead_bus(void) {
    begin(GRIDPROOF_MODEL_AC);
    GIVES(OK, verify());
    CHECK(finding_of(0).state == GRIDPROOF_STATE_OPERATIONAL);
    CHECK(finding_of(1).state == GRIDPROOF_STATE_FAILED && finding_of(1).rule == GRIDPROOF_RULE_DE_ENERGISED);
}

static void a_witness_recovers_a_missing_angle(void) {
    begin(GRIDPROOF_MODEL_DC);
    readings[HUB].has_angle = false;
    area.witnesses = 1;
    GIVES(OK, set_area());
    GIVES(OK, verify());
    CHECK(finding_of(1).state == GRIDPROOF_STATE_FAILED);
}

static void a_contradiction_names_its_buses_and_leaves_no_findings(void) {
    GridproofFinding finding;
    begin(GRIDPROOF_MODEL_AC);
    readings[HUB].voltage_pu = 0;
    GIVES(OK, verify());
    CHECK(answer.outcome == GRIDPROOF_OUTCOME_INCONSISTENT && answer.line_count == 0);
    CHECK(answer.contradiction == GRIDPROOF_CONTRADICTION_DEAD_TIE);
    CHECK(answer.bus == HUB && answer.other_bus == PLANT);
    GIVES(NO_FINDINGS, gridproof_finding(prover, 0, &finding));

    begin(GRIDPROOF_MODEL_DC);
    readings[PLANT].angle_deg = 40;
    GIVES(OK, verify());
    CHECK(answer.contradiction == GRIDPROOF_CONTRADICTION_IMBALANCE && answer.cut.must_w > answer.cut.can_w);
    CHECK(gridproof_has_bus(&answer.cut.buses, HUB));
}

static void calls_must_come_in_order(void) {
    GridproofFinding finding;
    begin(GRIDPROOF_MODEL_DC);
    GIVES(NO_FINDINGS, gridproof_finding(prover, 0, &finding));
    GIVES(OK, verify());
    GIVES(BAD_INDEX, gridproof_finding(prover, 2, &finding));
    GIVES(NULL_POINTER, gridproof_finding(prover, 0, NULL));
    GIVES(NULL_POINTER, gridproof_verify(prover, NULL, BUSES, &settings, &answer));
    GIVES(NO_FINDINGS, gridproof_finding(prover, 0, &finding));
    GIVES(NULL_POINTER, gridproof_set_area(prover, NULL));
    GIVES(NO_AREA, verify());
}

static void a_bad_area_is_refused(void) {
    static GridproofBranch many[GRIDPROOF_MAX_BRANCHES + 1];
    static const uint16_t routes[] = {HUB, TOWN, PLANT};
    static const GridproofMakeup makeup[BUSES] = {[MILL] = {.load_mw = -1, .has_both = true}};
    for (size_t at = 0; at < COUNT(many); at++) many[at] = (GridproofBranch){.to = TOWN, .reactance_pu = 1};
#define AFTER(change, status, index) \
    begin(GRIDPROOF_MODEL_DC);       \
    change;                          \
    GIVES_AT(status, index, set_area())
    AFTER(area.base_mva = NOT_A_NUMBER, BAD_AREA, GRIDPROOF_NO_INDEX);
    AFTER(area.witnesses = 2, BAD_AREA, GRIDPROOF_NO_INDEX);
    AFTER((area.routes = routes, area.route_count = 3), BAD_AREA, GRIDPROOF_NO_INDEX);
    AFTER((area.makeup = makeup, area.makeup_count = BUSES), BAD_AREA, GRIDPROOF_NO_INDEX);
    AFTER(area.inside = GRIDPROOF_MAX_BUSES + 1, TOO_MANY_BUSES, GRIDPROOF_NO_INDEX);
    AFTER(area.outside = UINT16_MAX, TOO_MANY_READINGS, GRIDPROOF_NO_INDEX);
    AFTER((area.branches = many, area.branch_count = COUNT(many)), TOO_MANY_BRANCHES, GRIDPROOF_NO_INDEX);
    AFTER((area.branches = many, area.branch_count = COUNT(many) - 1), TOO_MANY_LINES, GRIDPROOF_NO_INDEX);
    area.merge_parallel = true;
    GIVES(OK, set_area());
    AFTER(area.branch_count = SIZE_MAX, WRONG_LENGTH, GRIDPROOF_NO_INDEX);
    AFTER(area.branches = NULL, NULL_POINTER, GRIDPROOF_NO_INDEX);
    AFTER(area.branches = MISALIGNED(branches), MISALIGNED, GRIDPROOF_NO_INDEX);
    AFTER(branches[1].to = BUSES, BAD_BRANCH, 1);
    AFTER(branches[1].resistance_pu = INFINITE, BAD_BRANCH, 1);
    AFTER(branches[2].reactance_pu = NOT_A_NUMBER, BAD_BRANCH, 2);
    AFTER(branches[2].tap = NOT_A_NUMBER, BAD_BRANCH, 2);
    AFTER(branches[2].shift_deg = NOT_A_NUMBER, BAD_BRANCH, 2);
#undef AFTER
}

static void bad_readings_and_settings_are_refused(void) {
#define AFTER(change, status, index) \
    begin(GRIDPROOF_MODEL_DC);       \
    change;                          \
    GIVES_AT(status, index, verify())
    AFTER(readings[TOWN].angle_deg = NOT_A_NUMBER, BAD_READING, TOWN);
    AFTER(readings[TOWN].voltage_pu = -1, BAD_READING, TOWN);
    AFTER(readings[MILL].before_mw = NOT_A_NUMBER, BAD_READING, MILL);
    AFTER(readings[PLANT].after_mw = INFINITE, BAD_READING, PLANT);
    AFTER(readings[PLANT].has_after = 0xFF, OK, GRIDPROOF_NO_INDEX);
    AFTER(settings.method = 2, BAD_SETTINGS, GRIDPROOF_NO_INDEX);
    AFTER(settings.model = UINT32_MAX, BAD_SETTINGS, GRIDPROOF_NO_INDEX);
    AFTER(settings.shedding = 4, BAD_SETTINGS, GRIDPROOF_NO_INDEX);
    AFTER(settings.shedding = GRIDPROOF_SHEDDING_ISLANDS, BAD_SETTINGS, GRIDPROOF_NO_INDEX);
    float *numbers[] = {&settings.angle_error_deg, &settings.voltage_error_pct, &settings.impedance_error_pct,
                        &settings.power_error_pct, &settings.power_rounding_mw, &settings.headroom_pct,
                        &settings.eta};
    for (size_t at = 0; at < COUNT(numbers); at++) {
        AFTER(*numbers[at] = NOT_A_NUMBER, BAD_SETTINGS, GRIDPROOF_NO_INDEX);
    }
    begin(GRIDPROOF_MODEL_DC);
    GIVES(WRONG_LENGTH, gridproof_verify(prover, readings, BUSES - 1, &settings, &answer));
    GIVES(NULL_POINTER, gridproof_verify(prover, readings, BUSES, NULL, &answer));
    GIVES(MISALIGNED, gridproof_verify(prover, readings, BUSES, &settings, MISALIGNED(&answer)));
    GIVES(MISALIGNED, gridproof_verify(MISALIGNED(prover), readings, BUSES, &settings, &answer));
    GIVES(BAD_SETTINGS, gridproof_default_settings(2, &settings));
    GIVES(NULL_POINTER, gridproof_default_settings(GRIDPROOF_MODEL_DC, NULL));
}

// A chain at full capacity: bus 0 sends 10 MW to the last bus, over pairs of like lines.
static void the_largest_area_is_judged_by_both_methods(void) {
    enum { LAST = GRIDPROOF_MAX_BUSES - 1, OPEN = 2 * LAST - 1 };
    static GridproofBranch chain[2 * LAST];
    static GridproofReading along[GRIDPROOF_MAX_BUSES];
    const double degrees_for_5_mw = 0.05 * 0.125 * 57.29577951308232;
    for (uint16_t bus = 0; bus < LAST; bus++) {
        chain[2 * bus] = (GridproofBranch){.from = bus, .to = bus + 1, .reactance_pu = 0.125f};
        chain[2 * bus + 1] = chain[2 * bus];
        along[bus] = (GridproofReading){.angle_deg = -bus * degrees_for_5_mw, .has_angle = true};
    }
    // The last pair differ, and only the first of them carries the 10 MW.
    chain[OPEN].reactance_pu = 0.025f;
    along[LAST] = (GridproofReading){.angle_deg = -(LAST + 1) * degrees_for_5_mw, .has_angle = true};
    along[0].before_mw = 10;
    along[LAST].before_mw = -10;
    area = (GridproofArea){
        .base_mva = 100, .inside = LAST + 1, .branches = chain, .branch_count = COUNT(chain)};
    GIVES(OK, set_area());

    for (uint32_t method = GRIDPROOF_METHOD_CUTS; method <= GRIDPROOF_METHOD_PAPER; method++) {
        GIVES(OK, gridproof_default_settings(GRIDPROOF_MODEL_DC, &settings));
        settings.method = method;
        settings.shedding = GRIDPROOF_SHEDDING_NONE;
        GIVES(OK, gridproof_verify(prover, along, COUNT(along), &settings, &answer));
        CHECK(answer.outcome == GRIDPROOF_OUTCOME_COMPLETE && answer.line_count == COUNT(chain));
        CHECK(finding_of(OPEN).estimate == GRIDPROOF_STATE_FAILED);
        for (size_t line = 0; line < OPEN; line++) CHECK(finding_of(line).state != GRIDPROOF_STATE_FAILED);
    }
    settings.work_budget = 1;
    GIVES(OK, gridproof_verify(prover, along, COUNT(along), &settings, &answer));
    CHECK(answer.outcome == GRIDPROOF_OUTCOME_TRUNCATED);
}

static void every_status_has_a_text_of_its_own(void) {
    const char *unknown = gridproof_status_text(UINT32_MAX);
    CHECK(unknown != NULL && gridproof_status_text(GRIDPROOF_STATUS_SET_ASIDE + 1) == unknown);
    for (uint32_t status = 0; status <= GRIDPROOF_STATUS_SET_ASIDE; status++) {
        CHECK(gridproof_status_text(status) != unknown);
    }
}

int main(void) {
    memory_must_be_there_aligned_and_large_enough();
    dc_proves_both_lines_by_cuts();
    ac_sees_the_dead_bus();
    a_witness_recovers_a_missing_angle();
    a_contradiction_names_its_buses_and_leaves_no_findings();
    calls_must_come_in_order();
    a_bad_area_is_refused();
    bad_readings_and_settings_are_refused();
    the_largest_area_is_judged_by_both_methods();
    every_status_has_a_text_of_its_own();
    printf("prover bytes: %u\n", (unsigned)gridproof_memory_bytes());
    return finish();
}
