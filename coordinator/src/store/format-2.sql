-- Format 2: each result and each stored search names the build that made it.
-- Only release 0.1.0 wrote format 1. A default rewrites no row, so this is quick on any run.
ALTER TABLE results ADD COLUMN build TEXT NOT NULL DEFAULT '0.1.0';
ALTER TABLE islands ADD COLUMN build TEXT NOT NULL DEFAULT '0.1.0';
CREATE INDEX builds ON results (build);
