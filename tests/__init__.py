import os

os.environ["JAMROUTE_CHECK_KERNELS"] = "1"  # before any kernel is defined, here and in the servers that tests start
