"""Reads {"dialect", "statements"} as JSON, and writes those that no parser takes.

Each parser lacks some of a vendor's syntax. sqlglot is quick, so sqlfluff sees only what it refuses.
"""
import json
import logging
import sys

import sqlglot
from sqlfluff.core import Linter

logging.disable(logging.CRITICAL)
request = json.load(sys.stdin)
linter = Linter(dialect=request["dialect"])


def sqlglot_takes(sql):
    try:
        trees = sqlglot.parse(sql, read=request["dialect"])
    except Exception:
        return False
    # A Command is text that it passed over without parsing.
    return not any(tree is None or tree.find(sqlglot.exp.Command) for tree in trees)


faults = []
for sql in request["statements"]:
    violations = [] if sqlglot_takes(sql) else linter.parse_string(sql + "\n").violations
    if violations:
        faults.append(f"{violations[0].desc()} in {sql}")
json.dump(faults, sys.stdout)
