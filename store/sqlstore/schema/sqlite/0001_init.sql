CREATE TABLE IF NOT EXISTS protect_records (
    link_id  TEXT    NOT NULL PRIMARY KEY,
    revision INTEGER NOT NULL,
    record   BLOB    NOT NULL
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS protect_counters (
    name       TEXT    NOT NULL PRIMARY KEY,
    state      TEXT    NOT NULL,
    expires_ms INTEGER NOT NULL
) WITHOUT ROWID;

CREATE INDEX IF NOT EXISTS protect_counters_expiry ON protect_counters (expires_ms);

CREATE TABLE IF NOT EXISTS protect_schema (
    version INTEGER NOT NULL PRIMARY KEY
);

INSERT INTO protect_schema (version) VALUES (1) ON CONFLICT DO NOTHING;
