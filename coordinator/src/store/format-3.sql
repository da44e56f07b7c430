-- Format 3: a run takes in new data.

-- While an update is unfinished: each result that was made from other data than its lens now has, or whose lens has left.
-- The result stays in `results` until another replaces it, and counts again if the data with this fingerprint come back.
-- `verdicts` is JSON, from which the update tells the statuses that it changed.
CREATE TABLE outdated (
    name TEXT PRIMARY KEY,
    fingerprint BLOB,
    verdicts TEXT NOT NULL,
    is_replaced INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- `meta` gains `keys` and `absent`, which a shard has, and `counted`, which is there while `progress` has the true counts.
