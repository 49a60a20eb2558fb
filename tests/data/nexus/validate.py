"""Validates NeXus files with punx and with nexusformat, each against the definitions that it ships.

Prints JSON: for each file the errors of both, and how many things punx has checked.
"""

import json
import logging
import os
import re
import sys
import tempfile
from types import SimpleNamespace


class Settings:
    """punx asks Qt only where its settings are. PyQt5 5.15.12 reads freed memory for that, and now and then crashes."""

    IniFormat = UserScope = None

    def __init__(self, path, *_):
        self.fileName = lambda: path or os.path.expanduser("~/punx/punx.ini")


sys.modules["PyQt5"] = SimpleNamespace(QtCore=SimpleNamespace(QSettings=Settings))


def by_punx(path):
    from punx import validate

    validator = validate.Data_File_Validator()
    validator.validate(path)
    errors = [item for item in validator.validations if str(item.status) == "ERROR"]
    return {"checks": len(validator.validations), "punx": [f"{item.h5_address}: {item.test_name}" for item in errors]}


def by_nexusformat(path):
    from nexusformat.nexus import validate

    errors = []
    handler = logging.Handler(logging.ERROR)
    handler.emit = lambda record: errors.append(re.sub(r"\x1b\[\d+m", "", record.getMessage()).strip())
    validate.logger.handlers = [handler]
    validate.logger.setLevel(logging.ERROR)
    _, total = validate.validate_file(path)
    # Its log also has headings, and the path to each error.
    errors = [
        line for line in errors if not re.match(r"(NX\w+|Link|Field|Filename|Path|Definitions|Total .*):|$", line)
    ]
    assert len(errors) == total, (total, errors)
    return {"nexusformat": errors}


with tempfile.TemporaryDirectory() as home:
    # Both keep settings of their own, which must not be the user's.
    os.environ.update(HOME=home, XDG_CONFIG_HOME=home)
    print(json.dumps([by_punx(path) | by_nexusformat(path) for path in sys.argv[1:]]))
