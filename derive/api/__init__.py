"""What a program sees. Every name without an underscore here is kept for good."""

import numpy  # noqa: F401  (so that `exclusive` sets how it treats errors, from the first call on)
