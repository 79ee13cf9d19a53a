"""How large an input may be. Each limit is checked before the work that it bounds."""

MAX_BYTES = 100_000_000  # of a file, and of what a compressed file unpacks to
MAX_ROWS = 500_000  # buses in a network, and rows in any table
MAX_COLUMNS = 200
MAX_DIGITS = 1000
MAX_EXPONENT = 100
MAX_NESTING = 50
FREE_TAGS, TAGS_PER_BYTE = 500_000, 5  # of a worksheet's XML; one of data has about 1 to a byte of its file

TOO_MANY_ROWS = f"more than {MAX_ROWS:,} rows, which is the limit on buses and on lines"
TOO_MANY_BYTES = f"more than {MAX_BYTES // 10**6} MB, which is the limit"
TOO_DEEP = f"nested more than {MAX_NESTING} deep, which is the limit"
