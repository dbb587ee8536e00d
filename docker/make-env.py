"""Writes .env, with new secrets for docker-compose.yml, and makes the folder that it mounts."""

import base64
import os
import secrets
from pathlib import Path

names = ("POSTGRES_PASSWORD", "REDIS_PASSWORD", "OPERATOR_PASSWORD", "AIRFLOW_JWT_SECRET", "AIRFLOW_API_SECRET")
values = {name: secrets.token_hex(32) for name in names}
values["AIRFLOW_FERNET_KEY"] = base64.urlsafe_b64encode(os.urandom(32)).decode()

file = Path(".env")
if file.exists():
    raise SystemExit(".env exists, and the volumes may depend on its secrets. Remove it to start afresh.")
file.touch(mode=0o600)
file.write_text("".join(f"{name}={value}\n" for name, value in values.items()))
Path("site/inbox").mkdir(parents=True, exist_ok=True)
print("Wrote .env. Log in as operator, with its OPERATOR_PASSWORD. Extracts go in site/inbox.")
