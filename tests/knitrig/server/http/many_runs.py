"""Records by the hundred, as altered copies of one."""

import json
import shutil
import sqlite3
from contextlib import closing


def altered(record, target, result=None, **header):
    shutil.copyfile(record, target)
    with closing(sqlite3.connect(target)) as db, db:
        db.execute("PRAGMA synchronous = OFF")
        for key, changes in (("header", header), ("result", result or {})):
            patch = "UPDATE meta SET value = json_patch(value, ?) WHERE key = ?"
            db.execute(patch, (json.dumps(changes), key))
    return target
