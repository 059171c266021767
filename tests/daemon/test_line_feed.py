import os

from streamchisq.daemon.line_feed import LineFeed


def test_a_stalled_reader_loses_whole_lines_which_are_counted(caplog):
    source, sink = os.pipe()
    feed = LineFeed(sink, "the feed", most_bytes=100_000)
    for number in range(10_000):
        feed.write(f"{number:099}\n")
    assert 0 < feed.dropped < 10_000
    with os.fdopen(source) as reader:
        numbers = [int(reader.readline()) for _ in range(10_000 - feed.dropped)]
        assert feed.flush(60)
        feed.write("after\n")
        assert reader.readline() == "after\n"
    os.close(sink)
    assert numbers == sorted(set(numbers))
    assert "the reader of the feed has stalled" in caplog.text
    assert f"goes on, with {feed.dropped} lines left out" in caplog.text
