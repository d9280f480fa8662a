/* The input is a DBC file, for all of `gatewayctl import-dbc`, which also loads what it makes. */
#include <stdlib.h>

#include "tests/fuzz/sandbox.h"
#include "tools/ctl/commands/commands.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char name[] = "input.dbc";
    sandbox_offer("input.dbc", data, size);
    int status = command_import_dbc(
        &(struct options){.operands = (char *[]){name}, .operand_count = 1, .ranges = size % 2});
    assert(status == EXIT_SUCCESS || status == EXIT_USAGE);
    return 0;
}
