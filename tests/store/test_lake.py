"""The lake, in a folder and on S3."""

import fcntl
import os

from upath import UPath

from settlement.store.lake import Lake
from tests.ingest.opening.test_s3 import bucket  # noqa: F401


def test_no_listing_hides_what_another_process_wrote_on_s3(bucket):  # noqa: F811
    lake = Lake(UPath("s3://bucket/lake"))
    lake.write("manifests/1.json", b"1")
    assert lake.names("manifests") == ["1.json"]
    lake.root.fs.call_s3("put_object", Bucket="bucket", Key="lake/manifests/2.json", Body=b"2")
    assert lake.read("manifests/2.json") == b"2"
    assert lake.names("manifests") == ["1.json", "2.json"]


def test_reading_makes_no_lake_and_the_first_write_marks_its_format(tmp_path):
    lake = Lake(UPath(tmp_path / "lake"))
    assert (lake.read("a"), lake.names("manifests"), list(tmp_path.iterdir())) == (None, [], [])
    lake.write("a", b"")
    assert lake.read_json("format.json") == {"format_version": 1}


def test_where_fsync_stops_short_of_the_disk_a_full_flush_is_asked_for(tmp_path, monkeypatch):
    """As on macOS, which is simulated."""
    lake, flushed = Lake(UPath(tmp_path)), []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda file, command: flushed.append((os.fstat(file).st_ino, command)))
    lake.write("a", b"1")
    assert flushed[-2:] == [((tmp_path / "a").stat().st_ino, 51), (tmp_path.stat().st_ino, 51)]
