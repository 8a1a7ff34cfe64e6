"""Builds RDB bytes by hand, for input that no server would write."""

JONES_POLYNOMIAL = 0x95AC9329AC4BC9B5


def crc64(data):
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (JONES_POLYNOMIAL if crc & 1 else 0)
    return crc.to_bytes(8, "little")


def payload(body, version=10):
    """What RESTORE takes, for a type byte and a value."""
    covered = body + version.to_bytes(2, "little")
    return covered + crc64(covered)
