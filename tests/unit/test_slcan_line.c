#include <linux/can/error.h>
#include <string.h>

#include "adapters/can/slcan_line.h"
#include "tests/unit/rng.h"
#include "tests/unit/unit.h"

static struct canfd_frame frame;

static enum slcan_line_type read_line(const char *line)
{
    struct slcan_reader reader = {0};
    const char *end = line + strlen(line);
    enum slcan_line_type type = slcan_read(&reader, &line, end, &frame);
    assert_ptr_equal(line, end);
    return type;
}

static void expect_frame(const char *line, canid_t id, const char *data, size_t length)
{
    assert_int_equal(read_line(line), SLCAN_FRAME);
    assert_int_equal(frame.can_id, id);
    assert_int_equal(frame.len, length);
    assert_memory_equal(frame.data, data, length);
}

TEST(frames_answers_and_states_are_told_apart)
{
    expect_frame("t1232DEad\r", 0x123, "\xDE\xAD", 2);
    expect_frame("\nT00000181101EA5F\r", 0x181 | CAN_EFF_FLAG, "\x01", 1);
    expect_frame("r7FF8\r", 0x7FF | CAN_RTR_FLAG, "", 0);
    expect_frame("sp128256\r", CAN_ERR_FLAG | CAN_ERR_CRTL | 0x200, "\0\x20\0\0\0\0\xFF\x80", 8);
    expect_frame("e2ao\r", CAN_ERR_FLAG | CAN_ERR_ACK | CAN_ERR_CRTL, "\0\x01\0\0\0\0\0\0", 8);
    assert_int_equal(read_line("\r"), SLCAN_OK);
    assert_int_equal(read_line("Z\r"), SLCAN_SENT);
    assert_int_equal(read_line("\a"), SLCAN_REFUSED);
    assert_int_equal(read_line("V1013\r"), SLCAN_OTHER);
    assert_int_equal(read_line("t1232DE"), SLCAN_INCOMPLETE);
}

TEST(a_line_ends_with_cr_or_lf_or_both)
{
    static const char *const texts[] = {"t1230\r\rz\r\a\r", "t1230\n\nz\n\a\n",
                                        "t1230\r\n\r\nz\r\n\a\r\n"};
    static const enum slcan_line_type types[] = {SLCAN_FRAME,   SLCAN_OK, SLCAN_SENT,
                                                 SLCAN_REFUSED, SLCAN_OK, SLCAN_INCOMPLETE};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct slcan_reader reader = {0};
        const char *next = texts[i];
        for (size_t j = 0; j < COUNT_OF(types); j++)
            assert_int_equal(slcan_read(&reader, &next, strchr(next, '\0'), &frame), types[j]);
    }
}

TEST(damaged_lines_are_no_frames)
{
    static const char *const lines[] = {
        "t\r",          "t123\r",      "t1232DE\r",       "t1232DEAD0\r",
        "t8000\r",      "t12G0\r",     "t1231\x11\x12\r", "t1239000000000000000000\r",
        "T200000000\r", "t1230EA5G\r", "sx000000\r",      "sb25625\r",
        "e2a\r",        "zt1230\r",    "t1231t1230\r",    "T00000000800000000000000000000000000\r",
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        if (read_line(lines[i]) != SLCAN_GARBAGE)
            fail_msg("took %s", lines[i]);
}

TEST(any_frame_survives_noise_before_it_and_a_split_anywhere)
{
    uint64_t seed = 1;
    struct slcan_reader reader = {0};
    for (int round = 0; round < 20000; round++) {
        for (unsigned left = rng_below(&seed, 60); left-- > 0;) {
            const char *noise = left ? &"tTrse0189Fa\r\a\xFF"[rng_below(&seed, 15)] : "\r";
            slcan_read(&reader, &noise, noise + 1, &frame);
        }
        struct canfd_frame sent = {
            .can_id = round % 2 ? rng_below(&seed, CAN_SFF_MASK + 1)
                                : rng_below(&seed, CAN_EFF_MASK + 1) | CAN_EFF_FLAG,
            .len = (uint8_t)rng_below(&seed, CAN_MAX_DLEN + 1),
        };
        memcpy(sent.data, &seed, sent.len);
        char line[SLCAN_LINE_MAX];
        size_t length = slcan_format(&sent, line);
        const char *next = line;
        const char *split = line + rng_below(&seed, (unsigned)length);
        assert_int_equal(slcan_read(&reader, &next, split, &frame), SLCAN_INCOMPLETE);
        assert_int_equal(slcan_read(&reader, &next, line + length, &frame), SLCAN_FRAME);
        assert_int_equal(frame.can_id, sent.can_id);
        assert_int_equal(frame.len, sent.len);
        assert_memory_equal(frame.data, sent.data, sent.len);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frames_answers_and_states_are_told_apart),
        cmocka_unit_test(a_line_ends_with_cr_or_lf_or_both),
        cmocka_unit_test(damaged_lines_are_no_frames),
        cmocka_unit_test(any_frame_survives_noise_before_it_and_a_split_anywhere),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
