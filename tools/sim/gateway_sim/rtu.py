"""Modbus RTU framing."""

from .modbus import WRITE_MULTIPLE

BROADCAST = 0
MAX_FRAME = 256
_WRITE_COILS = 15


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc = crc >> 8 ^ _TABLE[(crc ^ byte) & 0xFF]
    return crc.to_bytes(2, "little")


def is_intact(frame: bytes) -> bool:
    return len(frame) >= 4 and _crc(frame[:-2]) == frame[-2:]


def request_size(buffer: bytearray) -> int:
    """Of the request that starts the buffer. Where that is unknown, only silence can end it."""
    if len(buffer) >= 2 and 1 <= buffer[1] <= 6:
        return 8
    if len(buffer) >= 7 and buffer[1] in (_WRITE_COILS, WRITE_MULTIPLE):
        return 9 + buffer[6]
    return MAX_FRAME


def frame_reply(unit: int, pdu: bytes, fault: str | None) -> bytes:
    body = bytes([unit % 247 + 1 if fault == "wrong_unit" else unit]) + pdu
    frame = bytearray(body + _crc(body))
    if fault == "corrupt":
        frame[-3] ^= 0x10
    elif fault == "truncated":
        del frame[-1]
    elif fault == "noise":
        frame[:0] = b"\x00\xff"
    return bytes(frame)
