/* Properties of the read plan, on random register maps. */
#include <string.h>

#include "schema/model/image.h"
#include "tests/unit/models.h"
#include "tests/unit/rng.h"
#include "tests/unit/unit.h"

#define ADDRESSES 400

static json_t *random_points(uint64_t *rng)
{
    static const char *const types[] = {"uint16", "uint32", "uint48", "uint64"};
    static const char *const rates[] = {"", "'poll_ms': 20", "'poll_ms': 5000",
                                        "'poll_ms': 'once'"};
    json_t *points = json_object();
    /* Some maps are dense and of one rate, so that reads reach their greatest length. */
    unsigned irregular_one_in = 2 + 100 * rng_below(rng, 2);
    for (int table = 0; table < 2; table++) {
        for (unsigned address = rng_below(rng, 5); address < ADDRESSES - 4;) {
            unsigned type = rng_below(rng, COUNT_OF(types));
            const char *rate = rates[rng_below(rng, irregular_one_in) ? 0 : rng_below(rng, 4)];
            json_object_update_new(
                points,
                model_json("{'p%d_%u': {'table': '%s', 'address': %u, 'type': '%s', %s}}", table,
                           address, table ? "input" : "holding", address, types[type], rate));
            address += type + 1 + (rng_below(rng, irregular_one_in) ? 0 : rng_below(rng, 6));
        }
    }
    return points;
}

static void check_block(const struct device *device, size_t index)
{
    const struct profile *profile = device->profile;
    struct span span = device->blocks[index].span;
    assert_in_range(span.count, 1, profile->dialect.max_read);
    bool own[ADDRESSES] = {false};
    for (const struct point *p = profile->points; p < profile->points + profile->point_count; p++) {
        if (p->block != index)
            continue;
        assert_true(p->span.table == span.table && p->span.address >= span.address &&
                    span_end(p->span) <= span_end(span));
        assert_true(device->blocks[index].period == (p->period ? p->period : 100 * MILLISECOND));
        memset(&own[p->span.address], true, p->span.count);
    }
    assert_true(own[span.address] && own[span_end(span) - 1]);
    for (uint32_t address = span.address, gap = 0; address < span_end(span); address++) {
        gap = own[address] ? 0 : gap + 1;
        assert_true(gap <= profile->dialect.max_gap);
    }
}

static void check_no_two_blocks_could_be_one(const struct device *device)
{
    const struct dialect *dialect = &device->profile->dialect;
    for (const struct block *a = device->blocks; a < device->blocks + device->block_count; a++)
        for (const struct block *b = device->blocks; b < device->blocks + device->block_count; b++)
            if (a->period == b->period && a->span.table == b->span.table &&
                a->span.address < b->span.address)
                assert_true(b->span.address > span_end(a->span) + dialect->max_gap ||
                            span_end(b->span) - a->span.address > dialect->max_read);
}

static uint8_t held(struct span span, size_t byte)
{
    return (uint8_t)((2 * (size_t)span.address + byte) * 31 + span.table);
}

static void check_each_point_gets_its_own_bytes(const struct device *device)
{
    struct image image;
    image_init(&image, device, 0);
    for (size_t i = 0; i < device->block_count; i++) {
        uint8_t reply[SPAN_BYTES_MAX];
        for (size_t byte = 0; byte < span_bytes(device->blocks[i].span); byte++)
            reply[byte] = held(device->blocks[i].span, byte);
        image_store(&image, i, reply, 0);
    }
    for (size_t i = 0; i < device->profile->point_count; i++) {
        const struct point *point = &device->profile->points[i];
        uint64_t expected = 0;
        for (size_t byte = 0; byte < span_bytes(point->span); byte++)
            expected = expected << 8 | held(point->span, byte);
        struct value value;
        assert_int_equal(image_read(&image, point, 0, &value), QUALITY_GOOD);
        assert_int_equal(value.magnitude, expected);
    }
    image_free(&image);
}

TEST(reads_are_few_whole_within_their_limits_and_at_each_points_rate)
{
    for (uint64_t seed = 1; seed <= 100; seed++) {
        uint64_t rng = seed;
        unsigned max_read = seed % 2 ? 125 : 4 + rng_below(&rng, 30);
        unsigned max_gap = seed % 3 ? 0 : rng_below(&rng, 8);
        struct device device = model_modbus(
            model_json("{'max_read': %u, 'max_gap': %u}", max_read, max_gap), random_points(&rng));
        for (size_t i = 0; i < device.block_count; i++)
            check_block(&device, i);
        check_no_two_blocks_could_be_one(&device);
        check_each_point_gets_its_own_bytes(&device);
        device_free(&device);
    }
}

TEST(value_is_stale_after_three_periods_or_half_a_second)
{
    struct device device = model_modbus(
        json_object(),
        model_json("{'fast': {'table': 'input', 'address': 0, 'type': 'int16'},"
                   " 'slow': {'table': 'input', 'address': 1, 'type': 'int16', 'poll_ms': 400}}"));
    static const nanos stale_after[] = {500 * MILLISECOND, 1200 * MILLISECOND};
    struct image image;
    image_init(&image, &device, 0);
    for (size_t i = 0; i < COUNT_OF(stale_after); i++) {
        const struct point *point = &device.profile->points[i];
        struct value value;
        assert_int_equal(image_read(&image, point, 0, &value), QUALITY_UNREAD);
        image_store(&image, point->block, (uint8_t[2]){0}, SECOND);
        assert_int_equal(image_read(&image, point, SECOND + stale_after[i] - 1, &value),
                         QUALITY_GOOD);
        assert_int_equal(image_read(&image, point, SECOND + stale_after[i], &value), QUALITY_STALE);
    }
    image_free(&image);
    device_free(&device);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_are_few_whole_within_their_limits_and_at_each_points_rate),
        cmocka_unit_test(value_is_stale_after_three_periods_or_half_a_second),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
