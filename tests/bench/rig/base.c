/*
 * An AGV base on Modbus TCP that answers at once, as every unit, and logs when:
 *   R <request ns> <reply ns> <address> <count> <serial>    a read of input registers
 *   W <request ns> <left rpm> <command>                     a write
 *   H <request ns>                                          a read that it leaves hanging
 * position_x is the serial number of the status read, so a message names its poll.
 */
#include <modbus.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "tests/bench/rig/common.h"

enum {
    LEFT,
    RIGHT,
    COMMAND,
    DRIVE_COUNT
};

#define COMMAND_RESET 4
#define SERIALS 30000

struct request {
    uint8_t bytes[MODBUS_TCP_MAX_ADU_LENGTH];
    int length;
    long long at;
};

struct base {
    modbus_t *modbus;
    modbus_mapping_t *map;
    bool hangs; /* while it moves, a read is answered only when a write comes */
    struct request hung;
    uint16_t serial;
};

static void refresh_status(struct base *base)
{
    const uint16_t *drive = base->map->tab_registers;
    base->serial = base->serial % SERIALS + 1;
    uint16_t status = drive[COMMAND] == COMMAND_RESET ? 0 : drive[COMMAND];
    uint16_t heading = (uint16_t)(base->serial * 7 % 3600);
    uint16_t values[] = {status, drive[LEFT], drive[RIGHT], base->serial, 1234, heading, 87, 0};
    memcpy(base->map->tab_input_registers, values, sizeof values);
}

static void refresh_bulk(struct base *base, int address, int count)
{
    uint16_t *values = base->map->tab_input_registers + (address - STATUS_ADDRESS);
    for (int i = 0; i < count; i++)
        values[i] = (uint16_t)((values[i] + 8 + i) % 32768);
}

static void answer(struct base *base, const struct request *request)
{
    int function = request->bytes[7];
    int address = MODBUS_GET_INT16_FROM_INT8(request->bytes, 8);
    int count = MODBUS_GET_INT16_FROM_INT8(request->bytes, 10);
    bool polls = function == MODBUS_FC_READ_INPUT_REGISTERS;
    if (polls && address == STATUS_ADDRESS)
        refresh_status(base);
    if (polls && address >= BULK_ADDRESS && address + count <= BULK_ADDRESS + BULK_COUNT)
        refresh_bulk(base, address, count);
    /* Before sending: the client that it wakes may take our core. */
    long long replied_at = now_ns();
    modbus_reply(base->modbus, request->bytes, request->length, base->map);
    const uint16_t *drive = base->map->tab_registers;
    if (polls)
        printf("R %lld %lld %d %d %d\n", request->at, replied_at, address, count, base->serial);
    else if (function == MODBUS_FC_WRITE_MULTIPLE_REGISTERS)
        printf("W %lld %d %d\n", request->at, drive[LEFT], drive[COMMAND]);
}

static void serve(struct base *base)
{
    struct request request;
    while ((request.length = modbus_receive(base->modbus, request.bytes)) > 0) {
        request.at = now_ns();
        if (base->hung.length)
            answer(base, &base->hung);
        base->hung.length = 0;
        if (base->hangs && base->map->tab_registers[COMMAND] == COMMAND_MOVE &&
            request.bytes[7] != MODBUS_FC_WRITE_MULTIPLE_REGISTERS) {
            base->hung = request;
            printf("H %lld\n", request.at);
        } else {
            answer(base, &request);
        }
    }
    base->hung.length = 0;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: bench_base PORT prompt|hanging\n", stderr);
        return 2;
    }
    begin();
    static struct base base;
    base.hangs = strcmp(argv[2], "hanging") == 0;
    base.modbus = modbus_new_tcp(HOST, number(argv[1]));
    base.map =
        modbus_mapping_new_start_address(0, 0, 0, 0, DRIVE_ADDRESS, DRIVE_COUNT, STATUS_ADDRESS,
                                         BULK_ADDRESS + BULK_COUNT - STATUS_ADDRESS);
    int listener = base.modbus && base.map ? modbus_tcp_listen(base.modbus, 8) : -1;
    while (!stopping) {
        int client = accept(listener, NULL, NULL);
        if (client < 0)
            fail("cannot listen");
        setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        modbus_set_socket(base.modbus, client);
        serve(&base);
        close(client);
    }
    return 0;
}
