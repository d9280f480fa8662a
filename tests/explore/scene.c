#include "tests/explore/scene.h"

#include "platform/memory.h"
#include "tests/explore/heap.h"

/* Off the tick, so that polls fall between the moments when things happen. */
#define START (1000 * SECOND + 100 * MILLISECOND)
/* Each event takes this long, so that no two have the same stamp. */
#define MOMENT (4 * MILLISECOND)
#define ROUNDS_MAX 1000

struct scene *scene;
static struct config *config;

void scene_open(unsigned features)
{
    struct build build = {
        .needs_enable = features >> FEATURE_ENABLE & 1,
        .needs_ramp = features >> FEATURE_RAMP & 1,
        .stamps_ticks = features >> FEATURE_TICKS & 1,
        .was_killed = features >> FEATURE_KILLED & 1,
        .stop_timeout = (features >> FEATURE_HASTY & 1 ? 750 : 1500) * MILLISECOND,
    };
    heap_clear();
    config = gateway_configure(build);
    heap_use(true);
    scene = memory_new(1, sizeof *scene);
    scene->world = (struct world){.build = build, .now = START};
    judge_init(&scene->judge, &scene->world);
    gateway_start(config);
    heap_use(false);
}

void scene_close(void)
{
    config_destroy(config);
}

bool scene_allows(const struct letter *letter)
{
    const struct world *world = &scene->world;
    const struct gateway *gateway = &scene->gateway;
    bool is_heard = !world->circumstances[BROKER_AWAY];
    bool is_delayed = world->delayed[letter->message.kind].sent_at != 0;
    if (gateway->exited)
        return false;
    switch (letter->act) {
    case ACT_SEND:
        return is_heard;
    case ACT_SEND_DELAYED:
        return !is_delayed;
    case ACT_DELIVER:
        return is_heard && is_delayed;
    case ACT_CHANGE:
        return world->circumstances[letter->circumstance] != letter->value;
    case ACT_DROP_LINK:
        return !world->circumstances[CART_BUS_STALLED];
    case ACT_RELOAD:
        return !gateway->retiring && gateway->loop->phase == LOOP_RUNNING;
    case ACT_HAND_OVER:
        return gateway->retiring != NULL;
    case ACT_SHUT_DOWN:
        return !gateway->retiring && !gateway->loop->terminated;
    default:
        return true;
    }
}

static void pass_time(nanos until)
{
    struct world *world = &scene->world;
    struct judge *judge = &scene->judge;
    for (;;) {
        for (int rounds = 0; !judge->broken && gateway_work(); rounds++)
            if (rounds == ROUNDS_MAX)
                judge->broken = "no thread spins";
        if (judge->broken || scene->gateway.exited)
            return;
        nanos step = world_next_step(world);
        nanos next = earlier(earlier(until, step), gateway_deadline());
        /* Time that passes between two wake-ups must not hide a stop that comes late. */
        if (next - world->now > MOMENT)
            judge_check_devices(judge);
        if (world->now == until)
            return;
        world->now = next;
        if (next == step)
            world_step(world);
        judge_follow_world(judge);
    }
}

static struct message compose(const struct letter *letter)
{
    struct message message = letter->message;
    message.sent_at = scene->world.now;
    message.stamp = gateway_stamp();
    return message;
}

static void change(enum circumstance circumstance, int value)
{
    struct vehicle *vehicle = scene->gateway.context.vehicle;
    scene->world.circumstances[circumstance] = value;
    judge_follow_world(&scene->judge);
    if (circumstance == PAUSE_ASKED)
        vehicle_pause(vehicle, "fleet", value);
    if (circumstance == BROKER_AWAY && value) {
        judge_broker_lost(&scene->judge);
        vehicle_lose_broker(vehicle);
    }
}

static void act(const struct letter *letter)
{
    struct message *delayed = &scene->world.delayed[letter->message.kind];
    struct message message;
    switch (letter->act) {
    case ACT_SEND:
        message = compose(letter);
        gateway_receive(&message);
        break;
    case ACT_SEND_DELAYED:
        *delayed = compose(letter);
        break;
    case ACT_DELIVER:
        gateway_receive(delayed);
        *delayed = (struct message){0};
        break;
    case ACT_CHANGE:
        change(letter->circumstance, letter->value);
        break;
    case ACT_DROP_LINK:
        judge_link_dropped(&scene->judge);
        bus_reconnect(scene->gateway.buses[CART]);
        break;
    case ACT_RELOAD:
    case ACT_SHUT_DOWN:
        gateway_close(letter->act == ACT_SHUT_DOWN);
        break;
    case ACT_WAIT:
    case ACT_HAND_OVER:
        /* Handing over takes a moment, which is long enough for commands, but not for a tick. */
        if (scene->gateway.retiring)
            gateway_hand_over();
        break;
    }
}

void scene_play(const struct letter *letter)
{
    nanos now = scene->world.now;
    heap_use(true);
    act(letter);
    pass_time(letter->act == ACT_WAIT ? now + TICK - now % TICK : now + MOMENT);
    heap_use(false);
}
