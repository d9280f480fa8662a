#include "platform/resolver.h"

#include <errno.h>
#include <netdb.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/thread.h"

#define ADDRESSES_MAX 4

struct addresses {
    struct address items[ADDRESSES_MAX];
    size_t count;
};

struct resolver {
    char *host;
    char port[8];
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct addresses known;
    size_t current;
    bool has_thread;
    bool looked_up;
    bool wanted;
    bool abandoned;
};

static struct addresses look_up(const struct resolver *resolver, int flags)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | flags};
    struct addrinfo *list = NULL;
    struct addresses found = {0};
    if (getaddrinfo(resolver->host, resolver->port, &hints, &list) != 0)
        return found;
    for (struct addrinfo *item = list; item && found.count < ADDRESSES_MAX; item = item->ai_next) {
        struct address *address = &found.items[found.count++];
        memcpy(&address->socket, item->ai_addr, item->ai_addrlen);
        address->length = item->ai_addrlen;
    }
    freeaddrinfo(list);
    return found;
}

static void release(struct resolver *resolver)
{
    pthread_cond_destroy(&resolver->changed);
    pthread_mutex_destroy(&resolver->lock);
    free(resolver->host);
    free(resolver);
}

/* A look-up cannot be interrupted, so the thread is detached and frees the resolver itself. */
static void *serve(void *argument)
{
    struct resolver *resolver = argument;
    pthread_mutex_lock(&resolver->lock);
    while (!resolver->abandoned) {
        if (!resolver->wanted) {
            pthread_cond_wait(&resolver->changed, &resolver->lock);
            continue;
        }
        pthread_mutex_unlock(&resolver->lock);
        struct addresses found = look_up(resolver, 0);
        pthread_mutex_lock(&resolver->lock);
        if (found.count > 0)
            resolver->known = found;
        resolver->looked_up = true;
        resolver->wanted = false;
    }
    pthread_mutex_unlock(&resolver->lock);
    release(resolver);
    return NULL;
}

struct resolver *resolver_create(const char *host, int port)
{
    struct resolver *resolver = memory_new(1, sizeof *resolver);
    resolver->host = memory_format("%s", host);
    snprintf(resolver->port, sizeof resolver->port, "%d", port);
    thread_mutex_init(&resolver->lock);
    pthread_cond_init(&resolver->changed, NULL);
    resolver->known = look_up(resolver, AI_NUMERICHOST);
    if (resolver->known.count == 0) {
        resolver->has_thread = true;
        resolver->wanted = true;
        pthread_detach(thread_start("resolver", serve, resolver));
    }
    return resolver;
}

void resolver_destroy(struct resolver *resolver)
{
    if (!resolver->has_thread) {
        release(resolver);
        return;
    }
    pthread_mutex_lock(&resolver->lock);
    resolver->abandoned = true;
    pthread_cond_signal(&resolver->changed);
    pthread_mutex_unlock(&resolver->lock);
}

static void look_up_again(struct resolver *resolver)
{
    resolver->wanted = true;
    pthread_cond_signal(&resolver->changed);
}

int resolver_address(struct resolver *resolver, struct address *address)
{
    int result = 0;
    pthread_mutex_lock(&resolver->lock);
    if (resolver->known.count > 0) {
        *address = resolver->known.items[resolver->current % resolver->known.count];
    } else {
        result = resolver->looked_up ? -ENXIO : -EAGAIN;
        look_up_again(resolver);
    }
    pthread_mutex_unlock(&resolver->lock);
    return result;
}

void resolver_advance(struct resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    if (++resolver->current >= resolver->known.count) {
        resolver->current = 0;
        look_up_again(resolver);
    }
    pthread_mutex_unlock(&resolver->lock);
}
