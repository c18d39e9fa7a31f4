"""What both packages share: errors, settings, years, files and numba's options."""

import time

#: Before any compiled module is read. A file edited since may differ from what Python holds.
IMPORTED_AT = time.time()
