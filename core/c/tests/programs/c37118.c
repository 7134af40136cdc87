// Decoding of C37.118 frames.
#include "check.h"

// Stream 7 has one PMU, number 9, with the integer polar phasors VA (10 V a step), IA and IB (1 A).
static const uint8_t configuration[] = {
    0xAA, 0x31, 0x00, 0x72, 0x00, 0x07, 0x65, 0x53, 0xF1, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x0F,
    0x42, 0x40, 0x00, 0x01, 0x54, 0x4F, 0x57, 0x4E, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20,
    0x20, 0x20, 0x20, 0x20, 0x00, 0x09, 0x00, 0x01, 0x00, 0x03, 0x00, 0x00, 0x00, 0x00, 0x56, 0x41,
    0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x49, 0x41,
    0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x49, 0x42,
    0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x20, 0x00, 0x0F,
    0x42, 0x40, 0x01, 0x01, 0x86, 0xA0, 0x01, 0x01, 0x86, 0xA0, 0x00, 0x01, 0x00, 0x00, 0x00, 0x32,
    0x36, 0x84,
};
// At 1,700,000,000.02 s: VA is 132,790 V at -30 degrees, IA is 400 A, and IB is absent.
static uint8_t frame[] = {
    0xAA, 0x01, 0x00, 0x22, 0x00, 0x07, 0x65, 0x53, 0xF1, 0x00, 0x00, 0x00, 0x4E, 0x20, 0x00, 0x00,
    0x33, 0xDF, 0xEB, 0x8C, 0x01, 0x90, 0x00, 0x00, 0x00, 0x00, 0x80, 0x00, 0x00, 0x00, 0x00, 0x00,
    0x84, 0xAA,
};

static GridproofPhasor phasors[3];
static GridproofInstant instant;

static GridproofStatus decode(size_t frame_bytes, GridproofPhasor *into, size_t capacity) {
    return gridproof_c37118_decode(configuration, sizeof configuration, frame, frame_bytes, into, capacity,
                                   &instant);
}

static void channels_are_listed(void) {
    GridproofChannel channel;
    GIVES(OK, gridproof_c37118_channel(configuration, sizeof configuration, 1, &channel));
    CHECK(channel.is_current && channel.station_idcode == 9);
    CHECK(channel.name_bytes == 2 && channel.name[0] == 'I' && channel.name[1] == 'A');
    GIVES(BAD_INDEX, gridproof_c37118_channel(configuration, sizeof configuration, 3, &channel));
    GIVES(BAD_CONFIGURATION, gridproof_c37118_channel(frame, sizeof frame, 0, &channel));
    GIVES(NULL_POINTER, gridproof_c37118_channel(NULL, sizeof configuration, 0, &channel));
}

static void phasors_are_read_and_a_missing_one_is_nan(void) {
    GIVES(OK, decode(sizeof frame, phasors, 3));
    CHECK(instant.time_ns == 1700000000020000000u && instant.phasor_count == 3 && instant.missing_count == 1);
    CHECK(phasors[0].magnitude > 132789 && phasors[0].magnitude < 132791);
    CHECK(phasors[0].angle_deg > -30.001 && phasors[0].angle_deg < -29.999);
    CHECK(phasors[1].magnitude > 399.9f && phasors[1].magnitude < 400.1f);
    CHECK(__builtin_isnan(phasors[2].magnitude));
}

static void bad_frames_and_short_outputs_are_refused(void) {
    GIVES(SHORT_MEMORY, decode(sizeof frame, phasors, 2));
    GIVES(NULL_POINTER, decode(sizeof frame, NULL, 3));
    GIVES(MISALIGNED, decode(sizeof frame, MISALIGNED(phasors), 3));
    for (size_t bytes = 0; bytes < sizeof frame; bytes++) {
        GIVES(BAD_FRAME, decode(bytes, phasors, 3));
        frame[bytes] ^= 1;
        GIVES(BAD_FRAME, decode(sizeof frame, phasors, 3));
        frame[bytes] ^= 1;
    }
}

// The same frame with another STAT, and the CRC that goes with it.
static GridproofQuality quality_under(uint16_t status) {
    uint8_t flagged[sizeof frame];
    uint16_t crc = 0xFFFF;
    for (size_t at = 0; at < sizeof frame - 2; at++) {
        flagged[at] = at == 14 ? (uint8_t)(status >> 8) : at == 15 ? (uint8_t)status : frame[at];
        crc ^= (uint16_t)(flagged[at] << 8);
        for (int bit = 0; bit < 8; bit++) {
            crc = (uint16_t)(crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0));
        }
    }
    flagged[sizeof frame - 2] = (uint8_t)(crc >> 8);
    flagged[sizeof frame - 1] = (uint8_t)crc;
    GridproofQuality qualities[3];
    GIVES(SHORT_MEMORY,
          gridproof_c37118_qualities(configuration, sizeof configuration, flagged, sizeof frame, qualities, 2));
    GIVES(OK, gridproof_c37118_qualities(configuration, sizeof configuration, flagged, sizeof frame, qualities, 3));
    return qualities[2];
}

static void all_of_stat_is_told(void) {
    CHECK(quality_under(0).code == 0 && quality_under(0).angle_error_deg == 0 && !quality_under(0).is_disowned);
    CHECK(quality_under(0x0200).code != 0 && quality_under(0x0010).code != quality_under(0x0200).code);
    CHECK(quality_under(0x00C0).angle_error_deg > 0.215f && quality_under(0x00C0).angle_error_deg < 0.217f);
    CHECK(quality_under(0x01C0).is_disowned && quality_under(0x2000).is_disowned);
    CHECK(quality_under(0x0400).announces_change && !quality_under(0).announces_change);
}

static void a_held_value_is_nan(void) {
    static GridproofMotion motions[2];
    for (int number = 0; number < 40; number++) {
        phasors[0].magnitude = phasors[1].magnitude = 1;
        phasors[0].angle_deg = number;
        phasors[1].angle_deg = number < 30 ? number : 30;
        GIVES(OK, gridproof_c37118_drop_held(phasors, motions, 2));
        CHECK(phasors[0].magnitude == 1 && (__builtin_isnan(phasors[1].magnitude) != 0) == (number > 30));
    }
    GIVES(NULL_POINTER, gridproof_c37118_drop_held(phasors, NULL, 2));
}

static void commands_are_encoded(void) {
    uint8_t command[GRIDPROOF_COMMAND_BYTES];
    GIVES(OK, gridproof_c37118_command(GRIDPROOF_COMMAND_START, 7, command, sizeof command));
    CHECK(command[5] == 7 && command[15] == 2 && command[16] == 0x64 && command[17] == 0xFB);
    GIVES(BAD_SETTINGS, gridproof_c37118_command(3, 7, command, sizeof command));
    GIVES(SHORT_MEMORY, gridproof_c37118_command(GRIDPROOF_COMMAND_STOP, 7, command, sizeof command - 1));
}

int main(void) {
    channels_are_listed();
    phasors_are_read_and_a_missing_one_is_nan();
    bad_frames_and_short_outputs_are_refused();
    all_of_stat_is_told();
    a_held_value_is_nan();
    commands_are_encoded();
    return finish();
}
