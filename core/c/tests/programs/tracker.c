// A plant feeds a town over two lines. The load halves, one line opens, and a crew closes it again.
#include "prover.h"

enum { PLANT, TOWN, BUSES };

static const GridproofBranch branches[] = {
    {.from = PLANT, .to = TOWN, .reactance_pu = 0.05f},
    {.from = PLANT, .to = TOWN, .reactance_pu = 0.15f},
};
static const GridproofArea area = {.base_mva = 100, .inside = BUSES, .branches = branches, .branch_count = 2};
static const GridproofBusState buses[BUSES] = {
    [PLANT] = {.generation_mw = 80, .has_generator = true, .is_fed = true, .grid_share = 0.5f},
    [TOWN] = {.load_mw = 80, .has_bank = true, .grid_share = 0.5f},
};
static const GridproofBranchState flows[] = {
    {.from = {1, 0.6f, 0.009f, 0, 0}, .to = {1, -0.6f, 0.009f, 0, 0}},
    {.from = {1, 0.2f, 0.003f, 0, 0}, .to = {1, -0.2f, 0.003f, 0, 0}},
};
static const GridproofBusTraits bus_traits[BUSES];
static const GridproofBranchTraits branch_traits[2];
static const GridproofSite site = {bus_traits, BUSES, branch_traits, 2};
static const GridproofPlace places[] = {
    {GRIDPROOF_PLACE_KIND_VOLTAGE, PLANT, 0},
    {GRIDPROOF_PLACE_KIND_VOLTAGE, TOWN, 0},
    {GRIDPROOF_PLACE_KIND_FROM_CURRENT, 0, 0},
};

static _Alignas(GRIDPROOF_MEMORY_ALIGN) unsigned char room[GRIDPROOF_TRACKER_BYTES];
static GridproofTracker *tracker;
static GridproofNews news;
static uint64_t time_ns = 1700000000000000000u;
static unsigned baselines;

// Plays four seconds with the town's angle and the first line's current, and counts the reports.
static unsigned play(float town_deg, float current_pu) {
    const GridproofSample samples[] = {{1, 0, 0}, {1, town_deg, 0}, {current_pu, town_deg / 2, 0}};
    GridproofNotice notice;
    unsigned reports = 0;
    for (unsigned frame = 0; frame < 100; frame++, time_ns += 40000000) {
        GIVES(OK, gridproof_track(tracker, prover, time_ns, samples, 3, &notice, 1, &news));
        reports += news.is_report;
        baselines += news.notice_count > 0 && notice.kind == GRIDPROOF_NOTICE_KIND_BASELINE;
    }
    return reports;
}

static GridproofStanding standing_of(size_t branch) {
    GridproofLine line = {0};
    GIVES(OK, gridproof_tracker_line(tracker, branch, &line));
    return line.standing;
}

int main(void) {
    GridproofPlan plan;
    GridproofLine line;
    GIVES(OK, gridproof_default_plan(&plan));
    GIVES(OK, gridproof_init(memory, sizeof memory, &prover));
    GIVES(OK, gridproof_set_area(prover, &area));
    GIVES(NO_STATE, gridproof_tracker_init(room, sizeof room, prover, &plan, &site, places, 3, &tracker));
    GIVES(NOT_INITIALISED, gridproof_tracker_line((GridproofTracker *)room, 0, &line));
    GIVES(OK, gridproof_set_state(prover, buses, BUSES, flows, 2));
    GIVES(SHORT_MEMORY, gridproof_tracker_init(room, 64, prover, &plan, &site, places, 3, &tracker));
    GIVES(OK, gridproof_tracker_init(room, sizeof room, prover, &plan, &site, places, 3, &tracker));

    CHECK(play(-1.719f, 0.6f) == 0 && news.health == GRIDPROOF_HEALTH_WATCHING && baselines == 1);
    CHECK(play(-0.859f, 0.3f) == 0);
    CHECK(play(-3.440f, 0.0003f) == 1 && standing_of(0) == GRIDPROOF_STANDING_FAILED);
    CHECK(finding_of(0).state == GRIDPROOF_STATE_FAILED && finding_of(1).state != GRIDPROOF_STATE_FAILED);
    GIVES_AT(SET_ASIDE, 0, gridproof_tracker_take_up(tracker, prover, &site, buses, flows));
    CHECK(play(-0.859f, 0.3f) == 1 && standing_of(0) == GRIDPROOF_STANDING_OPERATIONAL);
    GIVES(OK, gridproof_tracker_take_up(tracker, prover, &site, buses, flows));
    CHECK(play(-0.859f, 0.3f) == 0 && baselines == 2);
    CHECK(play(NOT_A_NUMBER, 0.3f) == 0);

    GIVES(BAD_INDEX, gridproof_tracker_line(tracker, 2, &line));
    GIVES(WRONG_LENGTH, gridproof_track(tracker, prover, time_ns, NULL, 0, NULL, 0, &news));
    GIVES(OK, gridproof_set_state(prover, buses, BUSES, flows, 2));
    GIVES(NO_STATE, gridproof_track(tracker, prover, time_ns, NULL, 0, NULL, 0, &news));
    (void)answer;
    return finish();
}
