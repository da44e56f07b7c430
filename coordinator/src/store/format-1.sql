-- Format 1. A later format adds a file to the list in `format.rs`, and never edits this one.

-- `manifest` and `progress`, each as JSON.
CREATE TABLE meta (
    key TEXT PRIMARY KEY,
    value TEXT NOT NULL
) STRICT;

-- Every lens of the run. The fingerprint is a hash of its data, or NULL if it could not be read.
CREATE TABLE lenses (
    name TEXT PRIMARY KEY,
    fingerprint BLOB
) STRICT, WITHOUT ROWID;

-- The finished lenses. `retry` marks a failure that the next attempt at the run tries again.
-- `curves` is a `lenslag.v1.Lens`, or empty, so that a report needs no input file.
CREATE TABLE results (
    name TEXT PRIMARY KEY,
    failed INTEGER NOT NULL,
    retry INTEGER NOT NULL,
    fits TEXT NOT NULL,
    source TEXT NOT NULL,
    curves BLOB NOT NULL
) STRICT;
CREATE INDEX failures ON results (failed, retry);

-- The latest round of each search of an unfinished lens, as a `lenslag.v1.Archipelago`.
CREATE TABLE islands (
    name TEXT NOT NULL,
    search INTEGER NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (name, search)
) STRICT;
