"""The most that clients may ask for. None of it applies to stop and abort."""

BODY_BYTES = 16_384
BODY_SECONDS = 5.0
NAME_LENGTH = 64

# These two count for each token apart, so that wall displays cannot crowd out the operator.
VIEWERS = 64
REQUESTS = 32
CONNECTIONS = 240
"""More than all viewers and requests together, so that there is always an idle one to close."""
UNREAD_MESSAGES = 50

HISTORY_SECONDS = 300
RUNS_LISTED = 200
RUNS_SKIPPED = 100_000
INDEXING_SECONDS = 0.1
"""Of one search, spent on records that the index lacks."""

READING_SHARE = 0.1
"""Of the time, for reading records while a run is under way, so that control finds a core free."""
LONGEST_REST = 0.15

JOBS_AT_WORK = 2
JOBS = 8
JOB_SECONDS = 600.0

LOG_BYTES = 2_000_000
LOG_FILES = 5
STRANGERS_LOGGED = 60
"""A minute, of commands with no valid token. More could push the real ones out of the log."""
