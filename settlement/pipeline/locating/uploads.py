"""Uploads to S3 that are under way. Unlike a file being copied, an object shows in no listing until it is whole."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

from upath import UPath

# S3 keeps an upload that was given up until someone aborts it.
_ABANDONED_AFTER = timedelta(hours=1)


def upload_under_way(folder: str) -> str | None:
    """The URL of one in the folder. Only uploads in parts can be seen, and only with permission to list them."""
    if not folder.startswith(("s3://", "s3a://")):
        return None
    path = UPath(folder)
    bucket, _, prefix = path.path.partition("/")
    with suppress(PermissionError):
        uploads = path.fs.call_s3("list_multipart_uploads", Bucket=bucket, Prefix=f"{prefix.rstrip('/')}/")
        for upload in uploads.get("Uploads", []):
            # It may have ended since it was listed.
            with suppress(FileNotFoundError):
                parts = path.fs.call_s3("list_parts", Bucket=bucket, Key=upload["Key"], UploadId=upload["UploadId"])
                last_active = max([upload["Initiated"], *(part["LastModified"] for part in parts.get("Parts", []))])
                if datetime.now(UTC) - last_active > _ABANDONED_AFTER:
                    continue
            return f"{path.protocol}://{bucket}/{upload['Key']}"
    return None
