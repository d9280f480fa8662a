#include "schema/model/return_address.h"

#include <stdlib.h>

void return_address_free(struct return_address *address)
{
    free(address->topic);
    free(address->correlation);
    *address = (struct return_address){0};
}
