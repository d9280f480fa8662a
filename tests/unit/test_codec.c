/* Points to and from the wire: vectors worked out from the standards, then properties. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/models.h"
#include "tests/unit/rng.h"
#include "tests/unit/unit.h"

#define BYTES_MAX 8
#define ROUNDS 200

/* The one point of a device, with these keys. */
static struct device with_point(const char *type, const char *keys)
{
    return model_modbus(
        json_object(),
        model_json("{'x': {'table': 'holding', 'address': 0, 'type': '%s', %s}}", type, keys));
}

static void from_hex(const char *hex, uint8_t bytes[BYTES_MAX])
{
    for (size_t i = 0; hex[2 * i]; i++)
        bytes[i] = (uint8_t)strtoul((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
}

static enum encoding encode(const struct point *point, const char *json, uint8_t *bytes)
{
    char why[256];
    json_t *value = model_json("%s", json);
    enum encoding result = point_encode_json(point, value, bytes, why, sizeof why);
    json_decref(value);
    return result;
}

static const struct vector {
    const char *type, *keys, *value, *hex;
} vectors[] = {
    {"int16", "", "-32768", "8000"},
    {"int16", "'order': 'BADC'", "-259", "FDFE"},
    {"uint16", "'order': 'CDAB'", "258", "0102"},
    {"int32", "'order': 'CDAB'", "-2", "FFFEFFFF"},
    {"uint32", "'order': 'DCBA'", "16909060", "04030201"},
    {"int48", "", "-140737488355328", "800000000000"},
    {"uint48", "'order': 'CDAB'", "1108152157446", "050603040102"},
    {"int64", "", "9007199254740993", "0020000000000001"},
    {"int64", "'order': 'DCBA'", "-9223372036854775808", "0000000000000080"},
    {"uint64", "", "'18446744073709551615'", "FFFFFFFFFFFFFFFF"},
    {"float32", "", "0.1", "3DCCCCCD"},
    {"float32", "", "123456.0", "47F12000"},
    {"float32", "'order': 'CDAB'", "3000.0", "8000453B"},
    {"float32", "'order': 'BADC'", "1500.0", "BB440080"},
    {"float64", "'order': 'CDAB'", "-0.1", "999A99999999BFB9"},
    {"int16", "'scale': 0.1", "-0.1", "FFFF"},
    {"int16", "'scale': 0.1", "0.3", "0003"},
    {"uint16", "'scale': 0.1, 'max': 359.9", "359.9", "0E0F"},
    {"uint16", "'scale': -0.5, 'offset': 40", "-21.5", "007B"},
    {"int16", "'bit': 4, 'bits': 4", "-2", "00E0"},
    {"uint32", "'bit': 14, 'bits': 4, 'order': 'CDAB'", "11", "C0000002"},
    {"bool", "'bit': 15", "true", "8000"},
    {"string", "'registers': 3", "'AGV'", "414756000000"},
    {"string", "'registers': 2, 'order': 'BADC'", "'AGV1'", "47413156"},
};

static void check_vector(const struct vector *vector)
{
    struct device device = with_point(vector->type, vector->keys);
    const struct point *point = device.profile->points;
    uint8_t expected[BYTES_MAX] = {0};
    uint8_t written[BYTES_MAX] = {0};
    from_hex(vector->hex, expected);
    assert_int_equal(encode(point, vector->value, written), ENCODED);
    assert_memory_equal(written, expected, BYTES_MAX);

    struct value value;
    assert_int_equal(point_decode(point, expected, &value), QUALITY_GOOD);
    json_t *pair = json_pack("[o o]", value_to_json(&value), model_json("%s", vector->value));
    if (!json_equal(json_array_get(pair, 0), json_array_get(pair, 1)))
        fail_msg("read and expected: %s", json_dumps(pair, 0));
    json_decref(pair);
    device_free(&device);
}

TEST(vectors_are_written_and_read)
{
    for (size_t i = 0; i < COUNT_OF(vectors); i++)
        check_vector(&vectors[i]);
}

TEST(value_that_does_not_fit_is_refused_and_nothing_is_written)
{
    static const struct {
        const char *type, *keys, *value;
        enum encoding result;
    } cases[] = {
        {"int16", "", "32768", ENCODING_OUT_OF_RANGE},
        {"int16", "'scale': 0.1", "4000", ENCODING_OUT_OF_RANGE},
        {"uint16", "", "-1", ENCODING_OUT_OF_RANGE},
        {"uint16", "", "4294967297", ENCODING_OUT_OF_RANGE},
        {"uint16", "'bit': 2, 'bits': 3", "8", ENCODING_OUT_OF_RANGE},
        {"uint16", "'enum': {'A': 1, 'B': 3}", "2", ENCODING_OUT_OF_RANGE},
        {"int64", "", "9223372036854775808.0", ENCODING_OUT_OF_RANGE},
        {"uint64", "", "18446744073709551616.0", ENCODING_OUT_OF_RANGE},
        {"float32", "", "1e39", ENCODING_OUT_OF_RANGE},
        {"bool", "", "2", ENCODING_OUT_OF_RANGE},
        {"string", "'registers': 1", "'abc'", ENCODING_OUT_OF_RANGE},
        {"int16", "", "'1'", ENCODING_WRONG_TYPE},
        {"int16", "", "true", ENCODING_WRONG_TYPE},
        {"float32", "", "null", ENCODING_WRONG_TYPE},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct device device = with_point(cases[i].type, cases[i].keys);
        uint8_t bytes[BYTES_MAX] = "untouche";
        assert_int_equal(encode(device.profile->points, cases[i].value, bytes), cases[i].result);
        assert_memory_equal(bytes, "untouche", BYTES_MAX);
        device_free(&device);
    }
}

TEST(bytes_that_are_no_value_say_why)
{
    static const struct {
        const char *type, *keys, *hex;
        enum quality quality;
    } cases[] = {
        {"float32", "", "7FC00000", QUALITY_NOT_FINITE},
        {"float64", "", "FFF0000000000000", QUALITY_NOT_FINITE},
        {"int16", "'no_value': [-32768]", "8000", QUALITY_NO_VALUE},
        {"uint16", "'max': 100", "0065", QUALITY_OUT_OF_RANGE},
        {"uint16", "'max': 100, 'access': 'read-write'", "0065", QUALITY_GOOD},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct device device = with_point(cases[i].type, cases[i].keys);
        uint8_t bytes[BYTES_MAX] = {0};
        from_hex(cases[i].hex, bytes);
        assert_int_equal(point_decode(device.profile->points, bytes, &(struct value){0}),
                         cases[i].quality);
        device_free(&device);
    }
}

/* As manuals explain a byte order: swap the bytes of each word, reverse the words, or both. */
static void lay_out(uint64_t whole, size_t words, enum byte_order byte_order, uint8_t *bytes)
{
    bool low_word_first = byte_order == BYTE_ORDER_CDAB || byte_order == BYTE_ORDER_DCBA;
    bool low_byte_first = byte_order == BYTE_ORDER_BADC || byte_order == BYTE_ORDER_DCBA;
    for (size_t i = 0; i < words; i++) {
        uint16_t word = (uint16_t)(whole >> 16 * (low_word_first ? i : words - 1 - i));
        bytes[2 * i + low_byte_first] = (uint8_t)(word >> 8);
        bytes[2 * i + !low_byte_first] = (uint8_t)word;
    }
}

static void check_bit_field(uint64_t *rng, unsigned words, enum byte_order byte_order,
                            bool is_signed)
{
    unsigned bit = rng_below(rng, 16 * words);
    unsigned bits = 1 + rng_below(rng, 16 * words - bit);
    char type[16], keys[80];
    snprintf(type, sizeof type, "%sint%u", is_signed ? "" : "u", 16 * words);
    snprintf(keys, sizeof keys, "'order': '%s', 'bit': %u, 'bits': %u",
             byte_order_names[byte_order], bit, bits);
    struct device device = with_point(type, keys);

    uint64_t source = rng_next(rng), target = rng_next(rng);
    uint64_t ones = UINT64_MAX >> (64 - bits);
    uint64_t raw = source >> bit & ones;
    bool negative = is_signed && raw >> (bits - 1);
    uint8_t bytes[BYTES_MAX] = {0}, expected[BYTES_MAX] = {0};
    struct value value;
    lay_out(source, words, byte_order, bytes);
    assert_int_equal(point_decode(device.profile->points, bytes, &value), QUALITY_GOOD);
    assert_int_equal(value.magnitude, negative ? ones - raw + 1 : raw);
    assert_int_equal(value.number < 0, negative);

    lay_out(target, words, byte_order, bytes);
    lay_out((target & ~(ones << bit)) | raw << bit, words, byte_order, expected);
    assert_int_equal(point_encode(device.profile->points, &value, bytes), ENCODED);
    assert_memory_equal(bytes, expected, BYTES_MAX);
    device_free(&device);
}

TEST(any_bit_field_is_read_exactly_and_written_without_touching_its_neighbours)
{
    uint64_t rng = 1;
    for (unsigned words = 1; words <= 4; words++)
        for (enum byte_order byte_order = BYTE_ORDER_ABCD; byte_order <= BYTE_ORDER_DCBA;
             byte_order++)
            for (int round = 0; round < ROUNDS; round++)
                check_bit_field(&rng, words, byte_order, round % 2);
}

TEST(whatever_is_read_is_written_back_as_the_same_bytes)
{
    static const char *const kinds[][2] = {
        {"float32", "'order': 'CDAB'"},
        {"float64", "'order': 'BADC'"},
        {"int16", "'scale': 0.1"},
        {"int32", "'scale': -0.003, 'offset': 273.15"},
        {"uint48", "'scale': 0.001, 'order': 'DCBA'"},
    };
    uint64_t rng = 2;
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        struct device device = with_point(kinds[i][0], kinds[i][1]);
        const struct point *point = device.profile->points;
        for (int round = 0; round < 50 * ROUNDS; round++) {
            uint64_t read = rng_next(&rng), written = 0;
            struct value value;
            enum quality quality = point_decode(point, (uint8_t *)&read, &value);
            if (quality == QUALITY_NOT_FINITE && point->kind == POINT_FLOAT)
                continue;
            assert_int_equal(quality, QUALITY_GOOD);
            assert_int_equal(point_encode(point, &value, (uint8_t *)&written), ENCODED);
            assert_memory_equal(&written, &read, span_bytes(point->span));
        }
        device_free(&device);
    }
}

TEST(written_value_is_rounded_to_the_nearest_unit_on_the_wire)
{
    uint64_t rng = 3;
    struct device device = with_point("int16", "'scale': 0.25, 'offset': -10");
    for (int round = 0; round < 50 * ROUNDS; round++) {
        double wanted = rng_below(&rng, 16000000) / 1000.0 - 8000;
        struct value value;
        uint8_t bytes[2] = {0};
        value_set_real(&value, wanted);
        assert_int_equal(point_encode(device.profile->points, &value, bytes), ENCODED);
        assert_near((int16_t)(bytes[0] << 8 | bytes[1]) * 0.25 - 10, wanted, 0.125);
    }
    device_free(&device);
}

TEST(rounding_never_carries_a_value_past_a_limit)
{
    static const struct vector limits[] = {
        {"int16", "'scale': 0.001, 'min': -0.5236, 'max': 0.5236", "0.5236", "020B"},
        {"int16", "'scale': 0.001, 'min': -0.5236, 'max': 0.5236", "-0.5236", "FDF5"},
        {"int16", "'scale': 0.001, 'min': -0.5236, 'max': 0.5236", "0.5226", "020B"},
        {"int16", "'scale': -0.001, 'min': 0, 'max': 0.5236", "0.5236", "FDF5"},
        {"uint16", "'scale': 10, 'min': 3, 'max': 100", "4", "0001"},
        {"uint16", "'scale': 0.1, 'offset': -0.3, 'max': 0", "-0.01", "0003"},
    };
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        struct device device = with_point(limits[i].type, limits[i].keys);
        uint8_t bytes[BYTES_MAX] = {0};
        uint8_t expected[BYTES_MAX] = {0};
        from_hex(limits[i].hex, expected);
        assert_int_equal(encode(device.profile->points, limits[i].value, bytes), ENCODED);
        assert_memory_equal(bytes, expected, BYTES_MAX);
        device_free(&device);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(vectors_are_written_and_read),
        cmocka_unit_test(value_that_does_not_fit_is_refused_and_nothing_is_written),
        cmocka_unit_test(bytes_that_are_no_value_say_why),
        cmocka_unit_test(any_bit_field_is_read_exactly_and_written_without_touching_its_neighbours),
        cmocka_unit_test(whatever_is_read_is_written_back_as_the_same_bytes),
        cmocka_unit_test(written_value_is_rounded_to_the_nearest_unit_on_the_wire),
        cmocka_unit_test(rounding_never_carries_a_value_past_a_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
