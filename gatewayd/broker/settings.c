#include "gatewayd/broker/settings.h"

#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"

/* Where in the settings each text is. Any may be NULL. */
static const size_t texts[] = {
    offsetof(struct mqtt_settings, host),
    offsetof(struct mqtt_settings, root),
    offsetof(struct mqtt_settings, client_id),
    offsetof(struct mqtt_settings, login.username),
    offsetof(struct mqtt_settings, login.password_file),
    offsetof(struct mqtt_settings, login.tls.ca_file),
    offsetof(struct mqtt_settings, login.tls.cert_file),
    offsetof(struct mqtt_settings, login.tls.key_file),
    offsetof(struct mqtt_settings, login.tls.server_name),
};

static char *text_at(const struct mqtt_settings *settings, size_t offset)
{
    char *text;
    memcpy(&text, (const char *)settings + offset, sizeof text);
    return text;
}

struct mqtt_settings settings_copy(const struct mqtt_settings *settings)
{
    struct mqtt_settings copy = *settings;
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        char *text = text_at(settings, texts[i]);
        if (text)
            text = memory_format("%s", text);
        memcpy((char *)&copy + texts[i], &text, sizeof text);
    }
    return copy;
}

void settings_free(struct mqtt_settings *copy)
{
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        free(text_at(copy, texts[i]));
    *copy = (struct mqtt_settings){0};
}

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

bool settings_name_same_client(const struct mqtt_settings *a, const struct mqtt_settings *b)
{
    return a->port == b->port && same_text(a->host, b->host) &&
           same_text(a->client_id, b->client_id);
}

bool settings_equal(const struct mqtt_settings *a, const struct mqtt_settings *b)
{
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        if (!same_text(text_at(a, texts[i]), text_at(b, texts[i])))
            return false;
    return a->port == b->port && a->protocol == b->protocol && a->keepalive_s == b->keepalive_s &&
           a->login.tls.enabled == b->login.tls.enabled &&
           a->login.tls.unverified == b->login.tls.unverified;
}
