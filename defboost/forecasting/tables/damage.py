"""What reading a damaged zip, or the damaged contents of one, can raise. Workbooks and state files are zips."""

import zipfile
import zlib

ARCHIVE_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    ValueError,
    SyntaxError,
    RuntimeError,
    AttributeError,
    OverflowError,
)
