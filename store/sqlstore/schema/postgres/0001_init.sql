CREATE TABLE IF NOT EXISTS protect_records (
    link_id  TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    revision BIGINT           NOT NULL,
    record   BYTEA            NOT NULL
);

CREATE TABLE IF NOT EXISTS protect_counters (
    name       TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    state      TEXT             NOT NULL,
    expires_ms BIGINT           NOT NULL
);

CREATE INDEX IF NOT EXISTS protect_counters_expiry ON protect_counters (expires_ms);

CREATE TABLE IF NOT EXISTS protect_schema (
    version INTEGER NOT NULL PRIMARY KEY
);

INSERT INTO protect_schema (version) VALUES (1) ON CONFLICT DO NOTHING;
