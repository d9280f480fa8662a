/* Requests and replies, with the values of the Modbus application protocol's examples. */
#include <string.h>

#include "adapters/modbus/message.h"
#include "tests/unit/unit.h"

#define BYTES(text)                               \
    {                                             \
        (const uint8_t *)(text), sizeof(text) - 1 \
    }

struct bytes {
    const uint8_t *at;
    size_t length;
};

static struct profile profile;
static const struct device device = {.profile = &profile, .unit = 0x11};

static const struct exchange {
    bool writing;
    struct span span;
    struct bytes data, request, reply;
} exchanges[] = {
    {false,
     {TABLE_COIL, 19, 10},
     BYTES("\1\0\1\1\0\0\1\1\1\0"),
     BYTES("\x11\x01\0\x13\0\x0A"),
     BYTES("\x11\x01\x02\xCD\x01")},
    {false,
     {TABLE_DISCRETE, 196, 8},
     BYTES("\0\0\1\1\0\1\0\1"),
     BYTES("\x11\x02\0\xC4\0\x08"),
     BYTES("\x11\x02\x01\xAC")},
    {false,
     {TABLE_HOLDING, 107, 3},
     BYTES("\x02\x2B\0\0\0\x64"),
     BYTES("\x11\x03\0\x6B\0\x03"),
     BYTES("\x11\x03\x06\x02\x2B\0\0\0\x64")},
    {false,
     {TABLE_INPUT, 8, 1},
     BYTES("\0\x0A"),
     BYTES("\x11\x04\0\x08\0\x01"),
     BYTES("\x11\x04\x02\0\x0A")},
    {true,
     {TABLE_COIL, 172, 1},
     BYTES("\1"),
     BYTES("\x11\x05\0\xAC\xFF\0"),
     BYTES("\x11\x05\0\xAC\xFF\0")},
    {true,
     {TABLE_HOLDING, 1, 1},
     BYTES("\0\x03"),
     BYTES("\x11\x06\0\x01\0\x03"),
     BYTES("\x11\x06\0\x01\0\x03")},
    {true,
     {TABLE_COIL, 19, 10},
     BYTES("\1\0\1\1\0\0\1\1\1\0"),
     BYTES("\x11\x0F\0\x13\0\x0A\x02\xCD\x01"),
     BYTES("\x11\x0F\0\x13\0\x0A")},
    {true,
     {TABLE_HOLDING, 1, 2},
     BYTES("\0\x0A\x01\x02"),
     BYTES("\x11\x10\0\x01\0\x02\x04\0\x0A\x01\x02"),
     BYTES("\x11\x10\0\x01\0\x02")},
};

static struct transfer transfer_of(const struct exchange *exchange)
{
    struct transfer transfer = {
        .device = &device, .writing = exchange->writing, .span = exchange->span};
    if (exchange->writing)
        memcpy(transfer.data, exchange->data.at, exchange->data.length);
    return transfer;
}

TEST(each_function_is_built_and_its_reply_taken)
{
    for (const struct exchange *e = exchanges; e < exchanges + COUNT_OF(exchanges); e++) {
        struct transfer transfer = transfer_of(e);
        uint8_t request[MESSAGE_SIZE_MAX];
        assert_int_equal(message_build(&transfer, request), e->request.length);
        assert_memory_equal(request, e->request.at, e->request.length);
        enum outcome outcome;
        assert_true(message_match(&transfer, e->reply.at, e->reply.length, &outcome));
        assert_int_equal(outcome, OUTCOME_DONE);
        assert_memory_equal(transfer.data, e->data.at, e->data.length);
    }
}

TEST(reply_of_another_length_or_with_any_wrong_bit_outside_its_data_is_refused)
{
    for (const struct exchange *e = exchanges; e < exchanges + COUNT_OF(exchanges); e++) {
        struct transfer transfer = transfer_of(e);
        uint8_t reply[MESSAGE_SIZE_MAX] = {0};
        enum outcome outcome;
        memcpy(reply, e->reply.at, e->reply.length);
        for (size_t length = 0; length < sizeof reply; length++)
            assert_int_equal(message_match(&transfer, reply, length, &outcome),
                             length == e->reply.length);
        for (size_t bit = 0; bit < 8 * (e->writing ? e->reply.length : 3); bit++) {
            reply[bit / 8] ^= 1U << bit % 8;
            assert_false(message_match(&transfer, reply, e->reply.length, &outcome));
            reply[bit / 8] ^= 1U << bit % 8;
        }
    }
}

TEST(exception_is_a_refusal_unless_a_gateway_says_that_the_device_is_silent)
{
    for (int code = 0; code < 256; code++) {
        struct transfer transfer = transfer_of(&exchanges[2]);
        enum outcome outcome;
        assert_false(message_match(&transfer, (uint8_t[]){0x11, 0x84, code}, 3, &outcome));
        assert_true(message_match(&transfer, (uint8_t[]){0x11, 0x83, code}, 3, &outcome));
        assert_int_equal(outcome, code == 10 || code == 11 ? OUTCOME_TIMEOUT : OUTCOME_REFUSED);
        if (code == 2)
            assert_string_equal(transfer.refusal, "Illegal data address");
    }
}

TEST(dialect_changes_only_the_functions_that_it_names)
{
    static const uint8_t functions[] = {1, 2, 4, 3, 15, 16, 15, 16};
    struct profile odd = {.dialect = {.writes = WRITES_MULTIPLE, .swapped_reads = true}};
    struct device odd_device = {.profile = &odd};
    for (size_t i = 0; i < COUNT_OF(exchanges); i++) {
        struct transfer transfer = transfer_of(&exchanges[i]);
        transfer.device = &odd_device;
        uint8_t request[MESSAGE_SIZE_MAX];
        message_build(&transfer, request);
        assert_int_equal(request[1], functions[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_function_is_built_and_its_reply_taken),
        cmocka_unit_test(reply_of_another_length_or_with_any_wrong_bit_outside_its_data_is_refused),
        cmocka_unit_test(exception_is_a_refusal_unless_a_gateway_says_that_the_device_is_silent),
        cmocka_unit_test(dialect_changes_only_the_functions_that_it_names),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
