#include "gatewayd/commands/quota.h"

#define MESSAGE_COST (SECOND / 2000)
#define BYTE_COST (SECOND / 4000000)
#define CAPACITY (200 * MILLISECOND)
#define STRAIN (CAPACITY / 4)
/* How long a flood must pause to count as over. */
#define OVERFLOW_MAX (100 * MILLISECOND)
#define TRICKLE_FACTOR 100
#define SENDERS_AT_FULL_RATE 2

/* True if it has not overflowed. */
static bool fill(struct leaky_bucket *bucket, nanos cost, nanos now)
{
    bucket->empty_at = earlier(later(bucket->empty_at, now) + cost, now + CAPACITY + OVERFLOW_MAX);
    return bucket->empty_at <= now + CAPACITY;
}

static bool take(struct leaky_bucket *bucket, nanos cost, nanos now)
{
    if (fill(bucket, cost, now))
        return true;
    if (now < bucket->trickle_at)
        return false;
    bucket->trickle_at = now + earlier(TRICKLE_FACTOR * cost, SECOND);
    return true;
}

static void charge(struct leaky_bucket *bucket, nanos cost, nanos now)
{
    if (!fill(bucket, cost, now))
        bucket->trickle_at =
            earlier(later(bucket->trickle_at, now) + TRICKLE_FACTOR * cost, now + SECOND);
}

/* A new sender takes the place of the one that has sent least. */
static struct leaky_bucket *bucket_of(struct quota *quota, uint64_t sender)
{
    size_t emptiest = 0;
    for (size_t i = 0; i < QUOTA_SENDERS; i++) {
        if (quota->busiest[i].sender == sender)
            return &quota->busiest[i].bucket;
        if (quota->busiest[i].bucket.empty_at < quota->busiest[emptiest].bucket.empty_at)
            emptiest = i;
    }
    quota->busiest[emptiest].sender = sender;
    quota->busiest[emptiest].bucket = (struct leaky_bucket){0};
    return &quota->busiest[emptiest].bucket;
}

bool quota_allows(struct quota *quota, uint64_t sender, size_t bytes, nanos now)
{
    nanos cost = later(MESSAGE_COST, (nanos)bytes * BYTE_COST);
    return take(bucket_of(quota, sender), cost, now) &&
           take(&quota->total, cost / SENDERS_AT_FULL_RATE, now);
}

bool quota_is_strained(const struct quota *quota, uint64_t sender, nanos now)
{
    for (size_t i = 0; i < QUOTA_SENDERS; i++)
        if (quota->busiest[i].sender == sender && quota->busiest[i].bucket.empty_at > now + STRAIN)
            return true;
    return false;
}

void quota_charge(struct quota *quota, uint64_t sender, size_t bytes, nanos now)
{
    nanos cost = (nanos)bytes * BYTE_COST;
    charge(bucket_of(quota, sender), cost, now);
    charge(&quota->total, cost / SENDERS_AT_FULL_RATE, now);
}
