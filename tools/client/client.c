#include "tools/client/client.h"

#include "platform/memory.h"
#include "platform/text.h"
#include "tools/client/json_member.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

/* Random, because process ids repeat across machines and containers. */
static const char *process_token(void)
{
    static char token[sizeof "ffffffff"];
    if (!*token) {
        uint32_t number = 0;
        if (getrandom(&number, sizeof number, GRND_NONBLOCK) != sizeof number)
            number = (uint32_t)clock_now() ^ (uint32_t)getpid();
        text_format(token, sizeof token, "%08" PRIx32, number);
    }
    return token;
}

static json_t *new_source(const struct options *options)
{
    if (options->source)
        return json_string(options->source);
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, sizeof host - 1);
    return json_sprintf("gatewayctl@%s-%s", text_is_name(host) ? host : "host", process_token());
}

send_time request_send(struct connection *connection, const struct options *options,
                       const char *vehicle, const char *verb, json_t *arguments, enum qos qos)
{
    static send_time newest;
    newest = later(clock_now(), newest + 1);
    json_object_set_new(arguments, "id", json_sprintf("%s-%" PRIx64, process_token(), newest));
    json_object_set_new(arguments, "source", new_source(options));
    char *topic = memory_format("%s/%s/cmd/%s", options->prefix, vehicle, verb);
    connection_publish(connection, topic, arguments, qos);
    free(topic);
    json_decref(arguments);
    return newest;
}

bool request_is_ours(const struct options *options, const json_t *event)
{
    json_t *source = new_source(options);
    bool ours = json_equal(source, json_object_get(event, "source"));
    json_decref(source);
    return ours;
}

send_time request_ticket(const json_t *reply)
{
    const char *id = member_text(reply, "id", "");
    size_t length = strlen(process_token());
    if (strncmp(id, process_token(), length) != 0 || id[length] != '-')
        return 0;
    send_time sent = strtoll(id + length + 1, NULL, 16);
    return sent > 0 && sent <= clock_now() + MILLISECOND ? sent : 0;
}
