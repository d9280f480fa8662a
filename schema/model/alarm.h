/* A cause in words: who raised it, and why. */
#pragma once

#include <stdbool.h>

#define SOURCE_SIZE 256
#define MESSAGE_SIZE 256
/* The source of what no sender and no device has caused. */
#define OWN_SOURCE "gateway"

struct alarm {
    bool active;
    bool latched;
    char source[SOURCE_SIZE]; /* empty if a sender gave none */
    char message[MESSAGE_SIZE];
};
