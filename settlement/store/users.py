"""Who an entry of the ledger is put down to, and why it was made."""

import getpass
import os

from settlement.errors import UsageError


def current_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


def required_reason(reason: str) -> str:
    if not reason.strip():
        raise UsageError("Give a reason: auditors will read it.")
    return reason.strip()
