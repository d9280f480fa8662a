/* JSON as people save it. Encodings and size limits are in test_configuration.py. */
#include <stdlib.h>
#include <string.h>

#include "schema/json/document.h"
#include "tests/unit/rng.h"
#include "tests/unit/unit.h"

static char message[512];

/* Parses a copy of exactly that size, so that a sanitizer sees any read past its end. */
static json_t *parse(const char *text, size_t length)
{
    char *copy = memcpy(memory_new(length, 1), text, length);
    message[0] = '\0';
    struct report report = {.out = fmemopen(message, sizeof message - 1, "w")};
    json_t *json = document_parse(copy, length, "f", &report);
    fclose(report.out);
    free(copy);
    assert_int_equal(report.count, json == NULL);
    return json;
}

TEST(untidy_text_means_what_strict_json_would)
{
    static const char *const pairs[][2] = {
        {"\xEF\xBB\xBF[1]", "[1]"},
        {"[1, /* a */ ]// b", "[1]"},
        {"{\"a\": [1,],// \xF6\r}", "{\"a\": [1]}"},
        {"[/*/ 1, /* */2/**/]", "[2]"},
        {"[0x1f,0x10, 0X7FFFFFFFFFFFFFFF]", "[31, 16, 9223372036854775807]"},
        {"[\"// /* 0x1 ,]\"]", "[\"// /* 0x1 ,]\"]"},
        {"[\"\\\\\", \"\\\"//\"] // \"", "[\"\\\\\", \"\\\"//\"]"},
    };
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        json_t *found = parse(pairs[i][0], strlen(pairs[i][0]));
        json_t *expected = json_loads(pairs[i][1], 0, NULL);
        if (!json_equal(found, expected))
            fail_msg("%s is not read as %s. %s", pairs[i][0], pairs[i][1], message);
        json_decref(found);
        json_decref(expected);
    }
}

TEST(mistake_is_refused_with_its_line_and_never_read_as_something_else)
{
    static const char *const pairs[][2] = {
        {"[,]", "line 1"},
        {"[1,\n,]", "line 2"},
        {"[1/**/2]", "line 1"},
        {"[10x1]", "line 1"},
        {"[0x1.5]", "line 1"},
        {"[0x]", "hex digits"},
        {"[0x10000000000000000]", "line 1"},
        {"[0x8000000000000000]", "too big"},
        {"{\"a\": 1,\r\n/*\r*/\n\"a\": 2}", "line 4: duplicate"},
        {"[1]\n/* open", "line 2: this comment is never closed"},
        {"[\n\"open]\n", "line 2: this string is never closed"},
        {"[\xE2\x80\x9C"
         "a\xE2\x80\x9D]",
         "curly quote"},
        {"[\"\xF6\"]", "not UTF-8"},
        {"// nothing", "empty"},
    };
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if (parse(pairs[i][0], strlen(pairs[i][0])) || !strstr(message, pairs[i][1]))
            fail_msg("%s does not give \"%s\" but \"%s\"", pairs[i][0], pairs[i][1], message);
}

TEST(nesting_ends_at_its_limit)
{
    for (size_t depth = DOCUMENT_DEPTH_MAX; depth <= DOCUMENT_DEPTH_MAX + 1; depth++) {
        char text[2 * DOCUMENT_DEPTH_MAX + 2];
        memset(text, '[', depth);
        memset(text + depth, ']', depth);
        json_t *json = parse(text, 2 * depth);
        assert_int_equal(json != NULL, depth == DOCUMENT_DEPTH_MAX);
        json_decref(json);
    }
}

TEST(damaged_text_gets_one_message_or_the_meaning_that_jansson_gives_it)
{
    static const char valid[] =
        "{\"a//\": [10, -2.5e3, \"x\\\\\", \"/*\\\"\"], \"b\": {\"c\": null}}";
    static const char damage[] = "\"\\/*,[]{}0x \n\r\xC3\xFF";
    uint64_t rng = 1;
    unsigned still_json = 0;
    for (int round = 0; round < 20000; round++) {
        char text[sizeof valid];
        memcpy(text, valid, sizeof valid);
        for (unsigned hits = 1 + rng_below(&rng, 3); hits > 0; hits--)
            text[rng_below(&rng, sizeof valid - 1)] = damage[rng_below(&rng, sizeof damage)];
        size_t length = round % 4 ? sizeof valid - 1 : rng_below(&rng, sizeof valid);
        json_t *found = parse(text, length);
        json_t *strict = json_loadb(text, length, JSON_REJECT_DUPLICATES, NULL);
        /* jansson passes over a zero byte that ends a number. */
        if (strict && !memchr(text, 0, length) && !json_equal(found, strict))
            fail_msg("%.*s is misread. %s", (int)length, text, message);
        still_json += strict != NULL;
        json_decref(found);
        json_decref(strict);
    }
    assert_true(still_json > 1000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(untidy_text_means_what_strict_json_would),
        cmocka_unit_test(mistake_is_refused_with_its_line_and_never_read_as_something_else),
        cmocka_unit_test(nesting_ends_at_its_limit),
        cmocka_unit_test(damaged_text_gets_one_message_or_the_meaning_that_jansson_gives_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
