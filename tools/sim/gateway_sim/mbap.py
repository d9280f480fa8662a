"""Modbus TCP framing."""

import struct
from dataclasses import dataclass

_HEADER = struct.Struct(">HHHB")
MAX_PDU = 253


class FramingError(Exception):
    pass


@dataclass(frozen=True)
class Frame:
    transaction: int
    unit: int
    pdu: bytes


def take_frame(buffer: bytearray) -> Frame | None:
    """Removes the first frame from the buffer, if it is whole."""
    if len(buffer) < _HEADER.size:
        return None
    transaction, protocol, length, unit = _HEADER.unpack_from(buffer)
    if protocol != 0 or not 1 <= length - 1 <= MAX_PDU:
        raise FramingError
    end = _HEADER.size + length - 1
    if len(buffer) < end:
        return None
    pdu = bytes(buffer[_HEADER.size:end])
    del buffer[:end]
    return Frame(transaction, unit, pdu)


def frame_reply(request: Frame, pdu: bytes, fault: str | None) -> bytes:
    frame = _HEADER.pack(request.transaction ^ (0x5555 if fault == "wrong_transaction" else 0),
                         1 if fault == "wrong_protocol" else 0,
                         len(pdu) + (0 if fault == "wrong_length" else 1),
                         request.unit ^ (0x02 if fault == "wrong_unit" else 0)) + pdu
    return frame[:-1] if fault == "truncated" else frame
