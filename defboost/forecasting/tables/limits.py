"""Limits well above real use, so that a wrong file is refused before it fills the memory."""

MAX_COLUMNS = 10_000
MIB = 2**20
LONGEST_LINE = 4 * MIB
# Past the first 64 MiB, a compressed file may expand at most this much. Real tables expand 3 to 30 times.
FREE_BYTES, MOST_EXPANSION = 64 * MIB, 250
BLOCK = 3 * MIB
CELLS_IN_A_BATCH = 2**19
MOST_CLASSES = 256
UNBOUNDED = 1e100  # of an outcome or a weight, so that no square overflows
