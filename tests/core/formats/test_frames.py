"""Checksummed frames."""

from halfwidth_core.formats.frames import HEADER_SIZE, FrameHeader, frame


def test_an_empty_frame_has_the_published_checksum_of_no_bytes():
    assert frame(b"") == bytes(8) + (0x2D06800538D394C2).to_bytes(8, "little")


def test_a_change_to_any_byte_is_noticed():
    def is_whole(data):
        return FrameHeader.parse(data[:HEADER_SIZE]).matches(data[HEADER_SIZE:])

    framed = frame(b"some draws")
    assert is_whole(framed)
    assert not is_whole(framed[:-1])
    for i, byte in enumerate(framed):
        assert not is_whole(framed[:i] + bytes([byte ^ 1]) + framed[i + 1 :])
