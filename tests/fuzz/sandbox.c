#include "tests/fuzz/sandbox.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"

#define OFFERS_MAX 2

static struct offer {
    const char *name;
    const void *bytes;
    size_t size;
} offers[OFFERS_MAX];

int __real_file_read(const char *path, size_t limit, char **content, size_t *length);

void sandbox_offer(const char *name, const void *bytes, size_t size)
{
    struct offer *offer = offers;
    while (offer->name && strcmp(offer->name, name) != 0) {
        offer++;
        assert(offer < offers + OFFERS_MAX);
    }
    *offer = (struct offer){name, bytes, size};
}

int __wrap_file_read(const char *path, size_t limit, char **content, size_t *length)
{
    const char *slash = strrchr(path, '/');
    for (const struct offer *offer = offers; offer < offers + OFFERS_MAX && offer->name; offer++) {
        if (strcmp(slash ? slash + 1 : path, offer->name) == 0) {
            *content = memcpy(memory_new(offer->size + 1, 1), offer->bytes, offer->size);
            *length = offer->size;
            return 0;
        }
    }
    *content = NULL;
    *length = 0;
    return strstr(path, "/share/gatewayd/profiles/")
               ? __real_file_read(path, limit, content, length)
               : -ENOENT;
}

void __wrap_socket(void)
{
    abort();
}

void __wrap_getaddrinfo(void)
{
    abort();
}

void __wrap_tty_open(void)
{
    abort();
}

void __wrap_thread_start(void)
{
    abort();
}
