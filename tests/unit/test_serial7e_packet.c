#include <string.h>

#include "adapters/serial7e/packet.h"
#include "tests/unit/rng.h"
#include "tests/unit/unit.h"

struct vector {
    struct packet packet;
    uint8_t bytes[PACKET_SIZE + 1];
};

static const struct vector vectors[] = {
    {{PACKET_READ, 0x21, {0}}, "\x7E\x3A\x21\x00\x00\x00\x00\xA4"},
    {{PACKET_WRITE, 0x21, {0}}, "\x7E\x3B\x21\x00\x00\x00\x00\xA3"},
    {{PACKET_RESPONSE, 0x21, {0, 0, 0, 1}}, "\x7E\x3C\x21\x00\x00\x00\x01\xA1"},
    {{PACKET_READ, 0x22, {0}}, "\x7E\x3A\x22\x00\x00\x00\x00\xA3"},
    {{PACKET_RESPONSE, 0x22, {0, 0, 0, 43}}, "\x7E\x3C\x22\x00\x00\x00\x2B\x76"},
    {{PACKET_WRITE, 0x2A, {0}}, "\x7E\x3B\x2A\x00\x00\x00\x00\x9A"},
    {{PACKET_WRITE, 0x2A, {0, 40, 0, 40}}, "\x7E\x3B\x2A\x00\x28\x00\x28\x4A"},
    {{PACKET_WRITE, 0x2A, {255, 216, 0, 40}}, "\x7E\x3B\x2A\xFF\xD8\x00\x28\x9B"},
    {{PACKET_WRITE, 0x2A, {0, 0, 1, 44}}, "\x7E\x3B\x2A\x00\x00\x01\x2C\x6D"},
    {{PACKET_RESPONSE, 0x30, {0, 3, 255, 254}}, "\x7E\x3C\x30\x00\x03\xFF\xFE\x93"},
    {{PACKET_RESPONSE, 0x30, {0, 126, 0, 126}}, "\x7E\x3C\x30\x00\x7E\x00\x7E\x97"},
    {{PACKET_RESPONSE, 0x30, {0, 10, 0, 11}}, "\x7E\x3C\x30\x00\x0A\x00\x0B\x7E"},
    {{PACKET_RESPONSE, 0x2D, {255, 251, 0, 7}}, "\x7E\x3C\x2D\xFF\xFB\x00\x07\x95"},
    {{PACKET_RESPONSE, 0x23, {0, 0, 1, 212}}, "\x7E\x3C\x23\x00\x00\x01\xD4\xCB"},
    {{PACKET_RESPONSE, 0x0E, {0, 0, 4, 33}}, "\x7E\x3C\x0E\x00\x00\x04\x21\x90"},
    {{PACKET_READ, 0x32, {0}}, "\x7E\x3A\x32\x00\x00\x00\x00\x93"},
    {{PACKET_RESPONSE, 0x32, {0, 0, 0, 1}}, "\x7E\x3C\x32\x00\x00\x00\x01\x90"},
    {{PACKET_RESPONSE, 0x32, {0}}, "\x7E\x3C\x32\x00\x00\x00\x00\x91"},
    {{PACKET_RESPONSE, 0x38, {0, 0, 0, 1}}, "\x7E\x3C\x38\x00\x00\x00\x01\x8A"},
    {{PACKET_ERROR, 0x2A, {0}}, "\x7E\x3D\x2A\x00\x00\x00\x00\x98"},
    /* The start of a frame in the register and the data. */
    {{PACKET_RESPONSE, 0x7E, {126, 126, 126, 126}}, "\x7E\x3C\x7E\x7E\x7E\x7E\x7E\x4D"},
    {{PACKET_RESPONSE, 0x7E, {60, 126, 60, 126}}, "\x7E\x3C\x7E\x3C\x7E\x3C\x7E\xD1"},
};

/* How many frames the bytes complete. The last is left in `packet`. */
static size_t feed(struct packet_finder *finder, const void *bytes, size_t count,
                   struct packet *packet)
{
    size_t found = 0;
    for (size_t i = 0; i < count; i++)
        found += packet_find(finder, ((const uint8_t *)bytes)[i], packet);
    return found;
}

/* Returns how many false frames its bytes completed first. */
static size_t expect_frame(struct packet_finder *finder, const struct vector *vector)
{
    struct packet packet;
    size_t false_frames = feed(finder, vector->bytes, PACKET_SIZE - 1, &packet);
    assert_true(packet_find(finder, vector->bytes[PACKET_SIZE - 1], &packet));
    assert_int_equal(packet.type, vector->packet.type);
    assert_int_equal(packet.address, vector->packet.address);
    assert_memory_equal(packet.data, vector->packet.data, PACKET_DATA_SIZE);
    return false_frames;
}

TEST(vectors_go_both_ways)
{
    struct packet_finder finder = {0};
    for (size_t i = 0; i < COUNT_OF(vectors); i++) {
        uint8_t bytes[PACKET_SIZE];
        packet_encode(&vectors[i].packet, bytes);
        assert_memory_equal(bytes, vectors[i].bytes, PACKET_SIZE);
        assert_int_equal(expect_frame(&finder, &vectors[i]), 0);
    }
    assert_int_equal(finder.damaged, 0);
}

TEST(wrong_examples_of_the_vendor_are_refused)
{
    struct packet_finder finder = {0};
    struct packet packet;
    assert_int_equal(feed(&finder, "\x7E\x3C\x21\x00\x00\x00\x01\xA3", PACKET_SIZE, &packet), 0);
    /* Its checksum is right, but it is of version 2. */
    assert_int_equal(feed(&finder, "\x7E\x2A\xF3\xC2\xD3\x3E\x4F\xC0", PACKET_SIZE, &packet), 0);
    assert_int_equal(finder.damaged, 2);
}

TEST(any_flipped_bit_costs_that_frame_only)
{
    for (size_t i = 0; i < COUNT_OF(vectors); i++) {
        for (unsigned bit = 0; bit < 8 * PACKET_SIZE; bit++) {
            struct packet_finder finder = {0};
            struct packet packet;
            uint8_t bytes[PACKET_SIZE];
            memcpy(bytes, vectors[i].bytes, PACKET_SIZE);
            bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
            assert_int_equal(feed(&finder, bytes, PACKET_SIZE, &packet), 0);
            expect_frame(&finder, &vectors[4]);
            assert_int_equal(finder.damaged, 1);
        }
    }
}

/* Over all values of a byte, some of the cut frames happen to get a right checksum. */
TEST(frame_after_one_cut_at_any_byte_is_found)
{
    size_t false_frames = 0;
    for (unsigned address = 0; address < 256; address++) {
        for (size_t length = 1; length < PACKET_SIZE; length++) {
            struct packet_finder finder = {0};
            struct packet packet = {PACKET_RESPONSE, (uint8_t)address, {0, 126, 0, 3}};
            uint8_t bytes[PACKET_SIZE];
            packet_encode(&packet, bytes);
            assert_int_equal(feed(&finder, bytes, length, &packet), 0);
            false_frames += expect_frame(&finder, &vectors[10]);
            assert_int_equal(expect_frame(&finder, &vectors[11]), 0);
        }
    }
    assert_in_range(false_frames, 1, PACKET_SIZE);
}

TEST(noise_between_frames_loses_none)
{
    static const char *const noises[] = {"\x7E", "\x7E\x7E\x7E", "\x7E\x3C", "\x01\xFF\x3C",
                                         "\x7E\x3D\x7E\x3C\x7E"};
    struct packet_finder finder = {0};
    for (size_t i = 0; i < COUNT_OF(vectors); i++) {
        for (size_t j = 0; j < COUNT_OF(noises); j++) {
            struct packet packet;
            assert_int_equal(feed(&finder, noises[j], strlen(noises[j]), &packet), 0);
            expect_frame(&finder, &vectors[i]);
        }
    }
    assert_true(finder.damaged > COUNT_OF(vectors) * (COUNT_OF(noises) - 1));
}

/* Bytes that often start a frame, and often end one by chance. */
TEST(frame_is_found_after_any_junk)
{
    static const uint8_t junk[] = {0x7E, 0x7E, 0x3C, 0x3C, 0x3D, 0x00, 0x45, 0xD1};
    struct packet_finder finder = {0};
    uint64_t seed = 1;
    for (int round = 0; round < 100000; round++) {
        struct packet packet;
        for (int i = 0; i < round % 23; i++)
            packet_find(&finder, junk[rng_below(&seed, COUNT_OF(junk))], &packet);
        expect_frame(&finder, &vectors[4]);
    }
}

TEST(filler_makes_no_frame_of_any_part_of_one)
{
    for (unsigned speeds = 0; speeds <= UINT16_MAX; speeds++) {
        uint8_t frame[PACKET_SIZE];
        struct packet packet = {
            PACKET_WRITE, 0x2A, {0, (uint8_t)(speeds >> 8), 0, (uint8_t)speeds}};
        packet_encode(&packet, frame);
        uint8_t filler = packet_filler(frame);
        for (size_t cut = 1; cut < PACKET_SIZE; cut++) {
            unsigned sum = 0;
            for (size_t i = 1; i < PACKET_SIZE; i++)
                sum += i < cut ? frame[i] : filler;
            assert_int_not_equal(sum % 256, 0xFF);
        }
        assert_int_not_equal(filler, 0x7E);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(vectors_go_both_ways),
        cmocka_unit_test(wrong_examples_of_the_vendor_are_refused),
        cmocka_unit_test(any_flipped_bit_costs_that_frame_only),
        cmocka_unit_test(frame_after_one_cut_at_any_byte_is_found),
        cmocka_unit_test(noise_between_frames_loses_none),
        cmocka_unit_test(frame_is_found_after_any_junk),
        cmocka_unit_test(filler_makes_no_frame_of_any_part_of_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
