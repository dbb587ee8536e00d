"""Listing folders in S3, against moto on loopback."""

import pytest
from upath import UPath

from settlement.ingest.opening.sources import files_under, folder_names, is_folder

moto_server = pytest.importorskip("moto.server")
s3fs = pytest.importorskip("s3fs")

FILES = ["in/day/a.csv", "in/day//b.csv", "in//day/c.csv", "in/day/meter/d.csv", "in/day/tags//e.csv", "in/day/tags"]
MARKERS = ["in", "in/day", "in/day/", "in/day/meter", "in/day/empty/", "in/day/meter_$folder$"]


@pytest.fixture(scope="module")
def bucket():
    server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in ("AWS_PROFILE", "AWS_ENDPOINT_URL_S3", "AWS_SESSION_TOKEN"):
            patch.delenv(name, raising=False)
        patch.setenv("AWS_ACCESS_KEY_ID", "dummy")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        s3fs.S3FileSystem.clear_instance_cache()
        store = s3fs.S3FileSystem()
        store.call_s3("create_bucket", Bucket="bucket")
        for key in [*FILES, *MARKERS, "in/day2/z.csv"]:
            store.call_s3("put_object", Bucket="bucket", Key=key, Body=b"" if key in MARKERS else key.encode())
        yield
        s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


@pytest.mark.parametrize("path", ["/in/day", "/in/day/", "/in//day", "//in/day//"])
def test_no_slash_or_object_of_the_same_name_hides_a_file(bucket, path):
    folder = UPath(f"s3://bucket{path}")
    assert is_folder(folder)
    assert {file.name: file.path.read_text() for file in files_under(folder)} == {
        key.replace("//", "/").removeprefix("in/day/"): key for key in FILES
    }
    assert folder_names(str(folder)) == ["empty", "meter", "tags"]


@pytest.mark.parametrize("url", ["s3://bucket/in/da", "s3://bucket/in/day/a.csv", "s3://no-bucket/in"])
def test_what_is_not_a_folder_has_no_files(bucket, url):
    assert (is_folder(UPath(url)), files_under(UPath(url)), folder_names(url)) == (False, [], [])
