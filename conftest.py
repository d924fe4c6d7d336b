"""Settings that must be made before the tests import jamroute, and that the servers which they start inherit."""

import os

os.environ["JAMROUTE_CHECK_KERNELS"] = "1"
