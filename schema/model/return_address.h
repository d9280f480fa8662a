/* Where a sender wants its reply. It comes in with a command, and is carried along unread. */
#pragma once

#include <stdint.h>

/* Owns what it points to. Zeroed, it means the usual place. */
struct return_address {
    char *topic;
    void *correlation; /* goes back with the reply; or NULL */
    uint16_t correlation_size;
};

/* Leaves it zeroed. */
void return_address_free(struct return_address *address);
