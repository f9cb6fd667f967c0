"""Settings, all taken from the environment. Importing them creates nothing."""

import environ

from emr import home

env = environ.Env()

EMR_HOME = home.path()
SECRET_KEY = env.str("EMR_SECRET_KEY", "") or home.secret_key()
DEBUG = False

INSTALLED_APPS = ["emr"]

if env.str("DATABASE_URL", ""):
    DATABASES = {"default": env.db_url("DATABASE_URL")}
else:
    DATABASES = {
        "default": {"ENGINE": "django.db.backends.sqlite3", "NAME": EMR_HOME / "emr.sqlite3"}
    }
if DATABASES["default"].get("ENGINE") == "django.db.backends.sqlite3":
    # Several writers need all three: each waits for its turn at BEGIN, and readers never wait.
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 600,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA cache_size=-32000",
    }
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

LANGUAGE_CODE = "en-gb"
TIME_ZONE = "Europe/London"
USE_I18N = False
USE_TZ = True
