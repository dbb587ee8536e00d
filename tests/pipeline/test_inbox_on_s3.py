"""An inbox on S3, against moto on loopback."""

from datetime import timedelta

import pytest
from upath import UPath

from settlement.pipeline.locating import uploads
from tests.ingest.opening.test_s3 import bucket  # noqa: F401
from tests.tables import DAY, GENERATION, RATE, meters

pytestmark = pytest.mark.usefixtures("bucket")


def test_an_upload_under_way_is_waited_for_and_a_later_one_outdates_the_date(site, monkeypatch):
    site.configure('inbox = "s3://bucket/inbox"\n[schedule]\nrequired = ["meter"]\nquiet_seconds = 0')
    folder = site.extracts(meters(G=100) | {RATE: "0.5"}, UPath(f"s3://bucket/inbox/{DAY}/T+9B"))
    assert "Its files are ready" in site.needs("late")[DAY]
    key = {"Bucket": "bucket", "Key": f"inbox/{DAY}/T+9B/{GENERATION}_2.csv"}
    key["UploadId"] = folder.fs.call_s3("create_multipart_upload", **key)["UploadId"]
    folder.fs.call_s3("upload_part", **key, PartNumber=1, Body=b"ba_id")
    assert f"{GENERATION}_2.csv is still being uploaded" in site.needs("late")[DAY]
    monkeypatch.setattr(uploads, "_ABANDONED_AFTER", timedelta(seconds=-5))
    assert "Its files are ready" in site.needs("late")[DAY]

    site.run(folder.parent)
    assert (site.billed(), site.needs("outdated")) == (50, {})
    site.extracts(meters("_2", H=20), folder)
    assert f"{GENERATION}_2.csv was added" in site.needs("outdated")[DAY]
