"""The product's settings, in a home that is thrown away."""

import atexit
import os
import shutil
import tempfile

from emr import home

os.environ["EMR_HOME"] = tempfile.mkdtemp(prefix="emr-test-")
atexit.register(shutil.rmtree, os.environ["EMR_HOME"], ignore_errors=True)
home.create()

from emr.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]  # For speed.
WHITENOISE_AUTOREFRESH = True  # Or each new test client would list every static file.
