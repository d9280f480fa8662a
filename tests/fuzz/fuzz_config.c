/* The input is a configuration file. */
#include "tests/fuzz/sandbox.h"
#include "tests/fuzz/workout.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    workout_config(data, size);
    return 0;
}
