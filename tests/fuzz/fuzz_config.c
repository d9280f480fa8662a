/* The input is a configuration file. */
#include "tests/fuzz/sandbox.h"
#include "tests/fuzz/use_config.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    use_config(data, size);
    return 0;
}
