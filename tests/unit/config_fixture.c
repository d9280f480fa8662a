#include "tests/unit/config_fixture.h"

#include <ftw.h>
#include <stdlib.h>

#include "gatewayd/config/load.h"
#include "platform/text.h"
#include "tests/unit/models.h"
#include "tests/unit/unit.h"

#define BUS                                                                 \
    "{'name': '%s', 'type': 'modbus-tcp', 'host': '127.0.0.1', 'port': %d," \
    " 'devices': [{'name': '%s', 'profile': 'agv-base', 'unit': 1}]}"

static char folder[512];

struct config *config_fixture_load(const char *safety)
{
    text_format(folder, sizeof folder, "%s/gatewayd-test-XXXXXX",
                getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    assert_non_null(mkdtemp(folder));
    char *path = memory_format("%s/config.json", folder);
    json_t *document = model_json(
        "{'vehicle': {'id': 'agv', 'drive': 'base', 'battery': 'base'}, 'state_dir': '.',"
        " 'safety': {'watchdog_ms': 30000, 'stale_ms': 60000, 'stop_timeout_ms': 60000,"
        " %s}, 'buses': [" BUS ", " BUS "]}",
        safety, "first", 1, "base", "second", 2, "spare");
    assert_int_equal(json_dump_file(document, path, 0), 0);
    struct config *config = config_load(path, SOURCE_DIR "/profiles", &(struct report){stderr});
    assert_non_null(config);
    json_decref(document);
    free(path);
    return config;
}

static int remove_entry(const char *path, const struct stat *status __attribute__((unused)),
                        int type __attribute__((unused)), struct FTW *walk __attribute__((unused)))
{
    return remove(path);
}

void config_fixture_clear(struct config *config)
{
    config_destroy(config);
    assert_int_equal(nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS), 0);
}
