"""The summary's notes on when outcomes were used, and on the rows that were set aside or still wait."""

from collections import Counter

from defboost import Schema


def timing_notes(schema: Schema, counts: Counter[str]) -> list[str]:
    """For a file with outcomes: when each was first used."""
    if schema.known_at is not None:
        return [f"No outcome was used before the time in {schema.known_at!r}, nor for rows of its own time."]
    if schema.delay is not None and schema.delay != "0":
        is_in_rows = schema.delay.isdecimal()
        wait = f"until {int(schema.delay):,} more rows had been forecast" if is_in_rows else f"for {schema.delay}"
        return [f"Each outcome was withheld {wait}. All scores are of the forecasts as they were served."]
    if schema.time and schema.delay is None and counts["late"]:
        return ["Outcomes of rows with the same time are withheld until the time moves on. --delay 0 turns that off."]
    return []


def count_notes(counts: Counter[str], pending: int, silence: str | None) -> list[str]:
    fate = "" if silence is None else f" and were given the outcome {silence!r}, which this file's scores leave out"
    words = {
        "Rows without a time": counts["no_time"],
        "Absent steps that were filled in, and count as rows": counts["filled"],
        "Outcomes for unknown ids": counts["unknown_id"],
        "Ids that were given before, and count once": counts["repeated_id"],
        "Outcomes that differ from an earlier one, and were not learned": counts["corrected_id"],
        f"Pending rows that expired{fate}": counts["expired"],
        "Rows now waiting for their outcomes": pending,
    }
    return [f"{what}: {count:,}." for what, count in words.items() if count]
