"""The encoder in plain Python, one row at a time: the check on the compiled one."""

import csv
import hashlib
import io
import math

import numpy as np


def encode_csv(content, numbers, categories, delimiter=",", dimension=128):
    moments, contexts = dict.fromkeys(numbers, (0, 0.0, 0.0)), []
    for row in csv.DictReader(io.StringIO(content.decode()), delimiter=delimiter):
        terms = {"__bias__": 1.0} | {f"{name}={row[name] or '__missing__'}": 1.0 for name in categories}
        for name in numbers:
            if not row[name]:
                terms[f"{name}=__missing__"] = 1.0
                continue
            value, (count, mean, squares) = float(row[name]), moments[name]
            if count >= 2:
                terms[f"{name}:num"] = min(5, max(-5, (value - mean) / math.sqrt(max(squares / count, 1e-12)))) / 5
            new_mean = mean + (value - mean) / (count + 1)
            moments[name] = (count + 1, new_mean, squares + (value - mean) * (value - new_mean))
        context = np.zeros(dimension)
        for key, value in terms.items():
            digest = int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), "little")
            context[digest % dimension] += -value if digest >> 63 else value
        contexts.append(context / (np.linalg.norm(context) or 1))
    return np.array(contexts)
