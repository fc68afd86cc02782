-- VARBINARY, because text collations ignore letter case or trailing spaces.
CREATE TABLE IF NOT EXISTS protect_records (
    link_id  VARBINARY(255) NOT NULL PRIMARY KEY,
    revision BIGINT         NOT NULL,
    record   BLOB           NOT NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS protect_counters (
    name       VARBINARY(128) NOT NULL PRIMARY KEY,
    state      MEDIUMBLOB     NOT NULL,
    expires_ms BIGINT         NOT NULL,
    INDEX protect_counters_expiry (expires_ms)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS protect_schema (
    version INTEGER NOT NULL PRIMARY KEY
) ENGINE = InnoDB;

INSERT IGNORE INTO protect_schema (version) VALUES (1);
