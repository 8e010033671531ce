"""Which lines of a file were not taken as rows."""

_MOST_LISTED = 10


class SkippedLines:
    """Lines count from 1."""

    def __init__(self) -> None:
        self.above_header: list[str] = []
        self.blank: list[int] = []
        self.blank_count = 0

    def add_blank(self, line: int) -> None:
        self.blank_count += 1
        if len(self.blank) < _MOST_LISTED:
            self.blank.append(line)

    def notes(self) -> list[str]:
        notes = []
        if count := len(self.above_header):
            lines = "Line 1, above the header, was" if count == 1 else f"Lines 1 to {count}, above the header, were"
            first = next((text.strip() for text in self.above_header if text.strip()), "")
            notes.append(f"{lines} skipped" + (f": {first[:60]!r}." if first else "."))
        if self.blank:
            more = self.blank_count - len(self.blank)
            lines = ", ".join(map(str, self.blank)) + (f" and {more:,} more" if more else "")
            notes.append(f"Blank lines were skipped: {lines}.")
        return notes
